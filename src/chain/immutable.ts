// The node's `immutable` folder.

import { promises as fs } from 'node:fs'
import { copyOfBytes, optional, requireObject, requirePath } from '../common/arguments.js'
import { type AbortOptions, runTask, signalOf, type TaskOptions, threadsOf } from '../common/task.js'
import { explain, fail } from '../errors.js'
import { native } from '../native/index.js'
import type { HeaderParameters } from '../time/known-parameters.js'
import { epochPairs, type Network, requireNetwork } from '../time/network.js'
import type { ByEpoch } from '../time/network-definition.js'
import { previousBlockFacts } from './checkpoint.js'
import { Counters } from './counters.js'
import type { Tip } from './header.js'
import { headerLimits } from './header-limits.js'
import { type NonceState, nonceFields } from './nonce-state.js'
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

/** A block that a chain ends with. */
export interface ChainTip extends Tip {
  /** Set for a Byron boundary block, which shares its slot with the next block. */
  isBoundary?: boolean
}

/**
 * What {@link verifyChain} takes. VRF proofs are checked only where a nonce is known, but a chain that starts at
 * genesis needs none to be given. Progress is in bytes.
 */
export interface VerifyChainOptions extends TaskOptions {
  network: Network
  /** The nonce of the first block's epoch. */
  epochNonce?: Uint8Array
  epochNonces?: ByEpoch
  /** The state before the first block, such as an earlier report's. */
  nonceState?: NonceState
  /** The block that the first one must follow, such as an earlier report's `tip`. */
  previousBlock?: ChainTip
  /** An earlier report's, to be carried on into this one's. They are not checked. */
  counters?: Readonly<Record<string, number>>
  hasAllCounters?: boolean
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
  /** The first hundred failures. */
  failures: ChainFailure[]
  /** For how many blocks each check lacked its input. */
  unchecked: Partial<Record<HeaderCheck, number>>
  /** The last block. `null` if there is none. */
  tip: ChainTip | null
  /** Where the last file ends inside a block, as one that the node is still writing may. */
  truncated?: ChunkPlace
  /** After the last block, if the nonces could be followed. */
  nonceState?: NonceState
  /**
   * The issue number in each pool's latest block, by pool id. With these, a report is a checkpoint for `followChain`.
   */
  counters: Record<string, number>
  /** Whether the run, with those before it, saw every block since Byron. */
  hasAllCounters: boolean
}

/**
 * Checks links, body hashes, certificates, KES and Byron signatures, and VRF proofs wherever the nonce is known.
 *
 * @example
 * ```js
 * const report = await verifyChain('db/immutable', { network: Network.mainnet })
 * console.log(report.invalid, report.truncated) // 0 undefined
 * ```
 * @throws `FILE_NOT_FOUND` or `IO_ERROR` if the files cannot be read. An invalid block is in the report, and is no
 * error.
 */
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
    envelope: headerLimits(network, options.protocolParameters),
    previous: optional(options.previousBlock, (block) => previousBlockFacts(block, 'previousBlock')),
    counters: Counters.from(options).toFields(),
  }
  const files = await native.chunkFiles(requirePath(path, 'path'))
  let totalBytes = 0
  for (const file of files)
    totalBytes += (await fs.stat(file).catch((cause) => Promise.reject(explain(`cannot read ${file}`, cause)))).size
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
    ...Counters.fromFields(report.counters).toJSON(),
  }
}
