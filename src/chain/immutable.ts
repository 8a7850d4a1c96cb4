// The node's `immutable` folder.
import { stat } from 'node:fs/promises'
import { copyOfBytes, optional, requireFlag, requireInteger, requireObject, requirePath } from '../common/arguments.js'
import { type AbortOptions, runTask, signalOf, type TaskOptions, threadsOf } from '../common/task.js'
import { explain, fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import type { HeaderParameters } from '../time/known-parameters.js'
import { epochPairs, type Network, requireNetwork } from '../time/network.js'
import type { ByEpoch } from '../time/network-definition.js'
import { envelopeFacts } from './envelope.js'
import type { Tip } from './header.js'
import type { HeaderCheck, HeaderFailure } from './verify-headers.js'

/** A place in a chunk file. */
export interface ChunkPlace {
  file: string
  /** In bytes. */
  offset: number
}

/** An era-tagged block, as `decodeHeader` and `verifyHeaders` take it. */
export interface StoredBlock extends ChunkPlace {
  bytes: Uint8Array
}

/**
 * Streams the blocks of a chunk file or an `immutable` folder, in constant memory. After the last whole block of a file
 * that is truncated or malformed, it fails with `INVALID_CHUNK`.
 */
export async function* readBlocks(path: string, options: AbortOptions = {}): AsyncGenerator<StoredBlock, void> {
  for (const file of await native.chunkFiles(requirePath(path, 'path'))) {
    const chunk = native.Chunk.open(file)
    try {
      for (let batch = await chunk.nextBatch(); batch; batch = await chunk.nextBatch()) {
        let start = 0
        for (const end of batch.ends) {
          signalOf(options)
          yield { file, offset: batch.offset + start, bytes: batch.bytes.slice(start, end) }
          start = end
        }
        if (batch.leftover)
          fail('INVALID_CHUNK', `the block at byte ${batch.offset + start} of ${file} is ${batch.leftover}`)
      }
    } finally {
      chunk.close()
    }
  }
}

/** The nonces after some block, from which those of all later epochs follow. An absent one is the neutral nonce. */
export interface NonceState {
  epoch: number
  epochNonce?: Uint8Array
  evolving?: Uint8Array
  candidate?: Uint8Array
  /** The node's `labNonce`: the previous hash of the latest block. */
  lastBlock?: Uint8Array
  /** The node's `lastEpochBlockNonce`. */
  lastEpochBlock?: Uint8Array
}

export const NONCE_NAMES = ['epochNonce', 'evolving', 'candidate', 'lastBlock', 'lastEpochBlock'] as const

/** A block that a chain ends with. */
export interface ChainTip extends Tip {
  /** Set for a Byron boundary block, which shares its slot with the next block. */
  isBoundary?: boolean
}

/** Where the nonces for VRF proofs come from. A chain that starts at genesis needs none of these. Progress is in bytes. */
export interface VerifyChainOptions extends TaskOptions {
  network: Network
  /** The nonce of the first block's epoch. */
  epochNonce?: Uint8Array
  epochNonces?: ByEpoch
  /** The state before the first block, such as an earlier report's. */
  nonceState?: NonceState
  /** The block that the first one must follow, such as an earlier report's `tip`. */
  previousBlock?: ChainTip
  /** These hold for every block, in place of what the network knows. */
  protocolParameters?: HeaderParameters
}

/** A block that failed, or bytes that are no block. */
export interface ChainFailure extends ChunkPlace {
  reason: HeaderFailure | 'brokenLink' | 'slotOrder' | 'blockNumber' | 'truncated'
  block?: Tip
}

/** The chain is sound if `invalid` is 0 and `truncated` is absent. */
export interface ChainReport {
  blocks: number
  invalid: number
  /** The first hundred. */
  failures: ChainFailure[]
  /** For how many blocks each check lacked its input. */
  unchecked: Partial<Record<HeaderCheck, number>>
  /** The last block. `null` if there is none. */
  tip: ChainTip | null
  /** Where the last file ends inside a block, as one that the node is still writing may. */
  truncated?: ChunkPlace
  /** After the last block, if the nonces could be followed. */
  nonceState?: NonceState
}

function nonceFields(state: NonceState): Native.NonceFields {
  const fields: Native.NonceFields = {
    epoch: requireInteger(requireObject(state, 'nonceState').epoch, 'nonceState.epoch'),
  }
  for (const name of NONCE_NAMES)
    fields[name] = optional(state[name], (nonce) => copyOfBytes(nonce, `nonceState.${name}`, 32))
  return fields
}

export function previousBlockFacts(block: ChainTip, name: string): Native.PreviousBlock {
  return {
    slot: requireInteger(requireObject(block, name).slot, `${name}.slot`),
    hash: copyOfBytes(block.hash, `${name}.hash`, 32),
    blockNumber: requireInteger(block.blockNumber, `${name}.blockNumber`),
    isBoundary: requireFlag(block.isBoundary, `${name}.isBoundary`),
  }
}

/** Checks links, body hashes, certificates, KES signatures, and VRF proofs wherever the epoch's nonce is known. */
export async function verifyChain(path: string, options: VerifyChainOptions): Promise<ChainReport> {
  const network = requireNetwork(requireObject(options, 'options').network)
  const nonces = {
    ...network.nonceSeeds,
    byEpoch: epochPairs(options.epochNonces ?? {}, 'epochNonces'),
    ofFirstEpoch: optional(options.epochNonce, (nonce) => copyOfBytes(nonce, 'epochNonce', 32)),
    state: optional(options.nonceState, nonceFields),
  }
  const facts = {
    nonces,
    envelope: envelopeFacts(network, options.protocolParameters),
    previous: optional(options.previousBlock, (block) => previousBlockFacts(block, 'previousBlock')),
  }
  const files = await native.chunkFiles(requirePath(path, 'path'))
  let totalBytes = 0
  for (const file of files)
    totalBytes += (await stat(file).catch((cause) => Promise.reject(explain(`cannot read ${file}`, cause)))).size
  const report = await runTask(options, totalBytes, (control) =>
    native.verifyChain(network.handle, files, facts, threadsOf(options), control),
  )
  return {
    ...report,
    failures: report.failures.map(
      ([reason, place, block]) => ({ reason, ...place, ...(block && { block }) }) as ChainFailure,
    ),
    unchecked: Object.fromEntries(report.unchecked),
    tip: report.tip ?? null,
  }
}
