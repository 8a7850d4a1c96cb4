// Verifying what a relay sends against the end of its chain.

import { dependsOnParameters } from '../../chain/header-limits.js'
import type { ChainFailure } from '../../chain/immutable.js'
import type { HeaderCheck } from '../../chain/verify-headers.js'
import { concat, toHex } from '../../common/bytes.js'
import { pack, toBatch } from '../../common/messages.js'
import { type Native, native } from '../../native/index.js'
import type { Network } from '../../time/network.js'
import type { Fragment } from './fragment.js'
import { Link, PACKED_BYTES } from './link.js'

export type LinkFailure = Exclude<ChainFailure['reason'], 'truncated'>

export interface Rules {
  network: Network
  /** On a header's sizes and protocol version. */
  limits: Native.EnvelopeFacts
  /** The same limits without the caller's protocol parameters. Absent if the caller gave none. */
  networkLimits: Native.EnvelopeFacts | undefined
  threads: number | undefined
}

export interface Refusal {
  subject: 'header' | 'block'
  reason: LinkFailure
  /**
   * Who is at fault.
   *
   *   - `sender`: the relay, since a node checks this before it passes anything on.
   *   - `ledger`: perhaps only the pool, since a node checks this after it has announced the header.
   *   - `parameters`: perhaps nobody, since it fails only by the caller's protocol parameters, which may be outdated.
   */
  cause: 'sender' | 'ledger' | 'parameters'
  header: Uint8Array
}

export interface Extension {
  /** One for each header, up to the first that fails. */
  links: Link[]
  failure?: Refusal
  /** Whether more headers followed the one that failed. */
  isBuiltOn?: boolean
}

/** Where each of a header's numbers is in the addon's answer. One that it does not have is negative. */
const NUMBER = { slot: 0, blockNumber: 1, isBoundary: 2, pool: 3, issueNumber: 4, epoch: 5, count: 6 }

function linksOf({ numbers, hashes, pools, verdicts }: Native.ExtensionFields, headers: Uint8Array[]): Link[] {
  const poolsInHex = pools.map(toHex)
  const uncheckedKinds = verdicts.kinds.map(([, unchecked]) => Object.freeze(unchecked as HeaderCheck[]))
  const numberOf = (index: number, field: number): number | undefined => {
    const value = numbers[index * NUMBER.count + field] as number
    return value < 0 ? undefined : value
  }
  return verdicts.indexes.map((kind, index) => {
    const link = new Link(numberOf(index, NUMBER.slot) as number, hashes, index * PACKED_BYTES)
    const pool = numberOf(index, NUMBER.pool)
    link.blockNumber = numberOf(index, NUMBER.blockNumber)
    link.isBoundary = numberOf(index, NUMBER.isBoundary) === 1
    link.pool = pool === undefined ? undefined : poolsInHex[pool]
    link.issueNumber = numberOf(index, NUMBER.issueNumber)
    link.epoch = numberOf(index, NUMBER.epoch)
    link.header = headers[index]
    link.unchecked = uncheckedKinds[kind]
    return link
  })
}

function refusalOf(fields: Native.RefusalFields, subject: Refusal['subject'], header: Uint8Array): Refusal {
  return { subject, reason: fields.reason as LinkFailure, cause: fields.isLedgerFailure ? 'ledger' : 'sender', header }
}

async function extend(fragment: Fragment, headers: Uint8Array[], rules: Rules): Promise<Extension> {
  const { network, limits } = rules
  const { tip, counters } = fragment
  const { slot, hash, blockNumber, isBoundary } = tip
  const fields = await native.extendChain(network.handle, toBatch(pack(headers), rules), {
    nonces: { ...network.nonceSeeds, byEpoch: [], state: tip.nonces },
    envelope: limits,
    previous: tip.isOrigin ? undefined : { slot, hash, blockNumber, isBoundary },
    counters: counters.toFields(),
  })
  const links = linksOf(fields, headers)
  if (!fields.failure) return { links }
  const failure = refusalOf(fields.failure, 'header', headers[links.length] as Uint8Array)
  return { links, failure, isBuiltOn: headers.length > links.length + 1 }
}

/** Verifies headers that are to follow the fragment, and leaves the fragment as it is. */
export async function verifyNext(fragment: Fragment, headers: Uint8Array[], rules: Rules): Promise<Extension> {
  const extension = await extend(fragment, headers, rules)
  const { links, failure } = extension
  if (!failure || !rules.networkLimits || !dependsOnParameters(failure.reason)) return extension
  // The caller's parameters may be outdated. Verifying again without them shows whether they alone are the cause.
  const upToFailure = headers.slice(0, links.length + 1)
  const again = await extend(fragment, upToFailure, { ...rules, limits: rules.networkLimits })
  const failsAnyway = again.failure !== undefined && again.links.length === links.length
  return { ...extension, failure: failsAnyway ? again.failure : { ...failure, cause: 'parameters' } }
}

/** For each block, why it does not match its link's header, or `undefined` if it does. */
export async function checkBlocks(links: Link[], blocks: Uint8Array[], rules: Rules): Promise<(Refusal | undefined)[]> {
  const hashes = concat(...links.map((link) => link.hash))
  const failures = await native.checkBlocks(rules.network.handle, toBatch(pack(blocks), rules), hashes)
  return links.map(({ header }, index) => {
    const failure = failures[index]
    return failure ? refusalOf(failure, 'block', header as Uint8Array) : undefined
  })
}
