import { copyOfBytes, optional, requireList, requireObject, requireUint } from '../common/arguments.js'
import { toHex } from '../common/bytes.js'
import { type Messages, pack, toBatch } from '../common/messages.js'
import { runTask, type TaskOptions } from '../common/task.js'
import { fail } from '../errors.js'
import { poolIdToBytes } from '../keys/pool-id.js'
import { type Native, native } from '../native/index.js'
import { type FractionLike, fractionOf } from '../time/fraction.js'
import type { HeaderParameters } from '../time/known-parameters.js'
import { epochPairs, type Network, requireNetwork } from '../time/network.js'
import type { ByEpoch } from '../time/network-definition.js'
import { headerLimits } from './header-limits.js'

/** Why a header is not valid. */
export type HeaderFailure =
  | 'malformed'
  | 'byronHeader'
  | 'byronSignature'
  | 'wrongEra'
  | 'protocolVersion'
  | 'headerSize'
  | 'bodySize'
  | 'kesNotYetValid'
  | 'kesExpired'
  | 'opcertSignature'
  | 'kesSignature'
  | 'counterTooSmall'
  | 'counterTooFarAhead'
  | 'poolUnknown'
  | 'vrfKeyHash'
  | 'vrfProof'
  | 'leaderThreshold'
  | 'bodyHash'

/** A check that needs more than the header. */
export type HeaderCheck =
  | 'blockNumber'
  | 'protocolVersion'
  | 'headerSize'
  | 'bodySize'
  | 'counter'
  | 'poolRegistered'
  | 'vrfKeyHash'
  | 'vrfProof'
  | 'leaderThreshold'
  | 'bodyHash'
  | 'byronSignature'
  | 'byronDelegation'
  | 'byronIssuerShare'

/** The verdict on one header. `valid` says only that no check failed, so also look at which ones are `unchecked`. */
export interface HeaderVerdict {
  valid: boolean
  /** The first failure, in the node's order. */
  reason?: HeaderFailure
  /** The checks that lacked their input. */
  unchecked: readonly HeaderCheck[]
}

/** What the ledger knows of a pool. Each fact that is given enables one check. */
export interface PoolView {
  /** In bech32 or hex. */
  poolId: string
  vrfKeyHash?: Uint8Array
  /** Its active stake. */
  stake?: bigint
  /** The issue number in its latest block, or 0 if it has made none. */
  counter?: number | bigint
}

/** The ledger's state for one epoch. A header of a pool that is not listed is invalid. */
export interface LedgerView {
  pools: readonly PoolView[]
  /** Needed if any pool's stake is given. */
  totalStake?: bigint
  /** TPraos's d. The ledger's checks are not made in its overlay slots. Default: 0. */
  decentralisation?: FractionLike
}

/** What headers are judged against. */
export interface VerifyHeadersOptions extends TaskOptions {
  network: Network
  /** The nonce for every header whose epoch is not in `epochNonces`. */
  epochNonce?: Uint8Array
  epochNonces?: ByEpoch
  ledgerView?: LedgerView
  /** These hold for every header, in place of what the network knows. */
  protocolParameters?: HeaderParameters
}

export function stakeFraction(poolStake: unknown, totalStake: unknown): Native.Fraction {
  const numerator = requireUint(poolStake, "the pool's stake")
  const denominator = requireUint(totalStake, 'totalStake')
  if (denominator <= 0 || numerator > denominator) {
    fail(
      'INVALID_ARGUMENT',
      `the total stake must be above 0 and no less than the pool's, but they are ${denominator} and ${numerator}`,
    )
  }
  return { numerator, denominator }
}

function ledgerFacts(view: LedgerView): Native.LedgerFacts {
  const pools = requireList(requireObject(view, 'ledgerView').pools, 'ledgerView.pools').map((pool) => ({
    id: poolIdToBytes(requireObject(pool, 'a pool').poolId),
    vrfKeyHash: optional(pool.vrfKeyHash, (hash) => copyOfBytes(hash, 'vrfKeyHash', 32)),
    stake: optional(pool.stake, (stake) => stakeFraction(stake, view.totalStake)),
    counter: optional(pool.counter, (counter) => requireUint(counter, 'counter')),
  }))
  if (new Set(pools.map(({ id }) => toHex(id))).size < pools.length)
    fail('INVALID_ARGUMENT', 'ledgerView lists a pool twice')
  return { pools, decentralisation: fractionOf(view.decentralisation ?? 0, 'decentralisation') }
}

/**
 * Judges each header, or block, on its own: the KES window, certificate and KES signature always, and whatever more
 * the options allow. Bytes that are no header get a verdict too.
 */
export async function verifyHeaders(headers: Messages, options: VerifyHeadersOptions): Promise<HeaderVerdict[]> {
  const network = requireNetwork(requireObject(options, 'options').network)
  const facts = {
    nonces: epochPairs(options.epochNonces ?? {}, 'epochNonces'),
    otherNonce: optional(options.epochNonce, (bytes) => copyOfBytes(bytes, 'epochNonce', 32)),
    ledger: optional(options.ledgerView, ledgerFacts),
    envelope: headerLimits(network, options.protocolParameters),
  }
  const packed = pack(headers, 'headers')
  const { kinds, indexes } = await runTask(options, packed.count, (control) =>
    native.verifyHeaders(network.handle, toBatch(packed, options), facts, control),
  )
  const verdicts = kinds.map(([reason, unchecked]) => ({
    valid: !reason,
    ...(reason && { reason }),
    unchecked: Object.freeze(unchecked),
  }))
  return indexes.map((index) => ({ ...verdicts[index] }) as HeaderVerdict)
}
