// What `followChain` takes, yields and reports.

import type { Tip } from '../../chain/header.js'
import { headerLimits } from '../../chain/header-limits.js'
import type { ChainFailure } from '../../chain/immutable.js'
import type { Point } from '../../chain/point.js'
import type { HeaderCheck } from '../../chain/verify-headers.js'
import {
  optional,
  requireFlag,
  requireFunction,
  requireList,
  requireObject,
  requirePath,
  requireString,
} from '../../common/arguments.js'
import { type AbortOptions, type BatchOptions, signalOf, threadsOf } from '../../common/task.js'
import { type ErrorCode, fail } from '../../errors.js'
import { formatRelayAddress, parseRelayName, type RelayName } from '../../node/relay-address.js'
import { clockOf } from '../../time/instant.js'
import type { HeaderParameters } from '../../time/known-parameters.js'
import { type Network, projected, requireNetwork, slotOrZero } from '../../time/network.js'
import type { DoubleSigning } from '../state/double-signing.js'
import type { Rules } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import { type FollowStart, startingFragment } from '../state/start.js'

const MOST_RELAYS = 32

/** Which relays to follow, and from where. */
export interface FollowOptions extends BatchOptions, AbortOptions {
  network: Network
  /** Each is `host:port`, or a domain that has SRV records. Only the addresses of these names are ever dialled. */
  relays: readonly string[]
  /** A folder to keep the state in, and to resume from. */
  stateDir?: string
  /** Where to start if there is no state yet. Default: `shelley`. */
  from?: FollowStart
  /** End once the relays have no more, and give up on one that fails three times in a row. */
  untilTip?: boolean
  /** Also fetch each block, and check its body against its header. */
  fetchBlocks?: boolean
  /**
   * Limits on headers, in place of those that the network knows. They hold until the end of the epoch in which the run
   * begins.
   */
  protocolParameters?: HeaderParameters
  /** What messages call `protocolParameters`, such as the file that they are from. */
  protocolParametersName?: string
  /**
   * Is told of connections, disagreements and double signing, in order with the events. Without it, the last two become
   * process warnings.
   */
  onNotice?: (notice: FollowNotice) => void
  /** Awaited before the state is stored, so that you can flush the events that you have buffered. */
  beforeSave?: () => void | Promise<void>
  /** The clock, in POSIX milliseconds. Default: `Date.now`. */
  now?: () => number
}

/** The next header of the chain. It has passed every check but those in `unchecked`. */
export interface FollowedHeader extends Tip {
  type: 'header'
  /** The pool that made the block. `undefined` in Byron, which has no pools. */
  poolId: string | undefined
  issueNumber: number | undefined
  unchecked: readonly HeaderCheck[]
  /** As `decodeHeader` takes it. It is a view of a larger buffer: copy it before you change it or keep it for long. */
  header: Uint8Array
  /** With `fetchBlocks`, as a chunk file stores it. */
  block?: Uint8Array
}

/** Every header after `point` is undone. */
export interface FollowedRollback {
  type: 'rollback'
  point: Point | 'origin'
}

/** What {@link followChain} yields. */
export type FollowEvent = FollowedHeader | FollowedRollback

/** Why a relay is no longer followed. */
export type RelayDropReason =
  Exclude<ChainFailure['reason'], 'truncated'> | 'rollbackTooDeep' | 'refused' | 'unreachable'

/**
 * What happens beside the chain. In a disagreement, `forkPoint` is the last shared block, or `null` if none is known.
 */
export type FollowNotice =
  | { type: 'resumed'; point: Point | 'origin' }
  | { type: 'connected'; relay: string; tip: Tip | 'origin' }
  | { type: 'caughtUp'; relay: string }
  | { type: 'disconnected'; relay: string; code: ErrorCode; message: string }
  | { type: 'dropped'; relay: string; reason: RelayDropReason; message: string }
  | { type: 'disagreement'; relay: string; forkPoint: Point | 'origin' | null; message: string }
  | ({ type: 'doubleSigning'; message: string; evidenceFile: string | undefined } & DoubleSigning)

/** What is known of one relay. */
export interface RelayStatus {
  relay: string
  /** The address at which it was last reached, as `ip:port`. */
  address?: string
  state: 'connecting' | 'catchingUp' | 'caughtUp' | 'dropped'
  /** What it last said of its own tip. Nothing verifies this. */
  tip?: Tip | 'origin'
  /** Whether it is on another fork than the one that is followed. */
  disagrees: boolean
  /** Why it, or one address of its name, was dropped. */
  reason?: RelayDropReason
  /** Why it was last disconnected, or dropped. */
  message?: string
}

/** What a follower has seen in this run so far. */
export interface FollowReport {
  headers: number
  rollbacks: number
  /** Invalid headers and blocks that a relay is to blame for. The address that sent one is not dialled again. */
  invalid: number
  /**
   * For how many headers each check lacked its input. Headers cannot prove stake, so `leaderThreshold` is always here.
   */
  unchecked: Partial<Record<HeaderCheck, number>>
  /** The last block. `null` if there is none. */
  tip: (Point & { blockNumber?: number }) | null
  relays: RelayStatus[]
  disagreements: number
  doubleSignings: number
}

export interface FollowSettings extends Rules {
  protocolParametersName: string
  relays: RelayName[]
  stateDir: string | undefined
  /** `undefined` for a start at a relay's tip. */
  start: Fragment | undefined
  untilTip: boolean
  fetchBlocks: boolean
  onNotice: (notice: FollowNotice) => void
  beforeSave: FollowOptions['beforeSave']
  now: () => number
  signal: AbortSignal | undefined
}

function warnOfWhatMatters(notice: FollowNotice): void {
  if (notice.type === 'doubleSigning' || notice.type === 'disagreement')
    process.emitWarning(notice.message, 'CardanoKesWarning')
}

function relaysOf(given: readonly string[]): RelayName[] {
  const addresses = requireList(given, 'relays').map((relay) => parseRelayName(relay, 'a relay'))
  const distinct = new Map(addresses.map((address) => [formatRelayAddress(address), address]))
  if (distinct.size === 0 || distinct.size > MOST_RELAYS)
    fail('INVALID_ARGUMENT', `give from 1 to ${MOST_RELAYS} relays, not ${distinct.size}`)
  return [...distinct.values()]
}

export function checkFollowOptions(options: FollowOptions): FollowSettings {
  const network = projected(requireNetwork(requireObject(options, 'options').network))
  const now = clockOf(options.now, network.eras.systemStartPosixMs)
  // Governance may change the parameters at the start of any later epoch.
  const presentEpoch = () => network.eras.slotToEpoch(slotOrZero(network, now())).epoch
  const { protocolParameters } = options
  return {
    network,
    limits: headerLimits(network, protocolParameters, optional(protocolParameters, presentEpoch)),
    networkLimits: optional(protocolParameters, () => headerLimits(network, undefined)),
    protocolParametersName: requireString(
      options.protocolParametersName ?? 'protocolParameters',
      'protocolParametersName',
    ),
    threads: threadsOf(options),
    relays: relaysOf(options.relays),
    stateDir: optional(options.stateDir, (path) => requirePath(path, 'stateDir')),
    start: startingFragment(options.from ?? 'shelley', network),
    untilTip: requireFlag(options.untilTip, 'untilTip'),
    fetchBlocks: requireFlag(options.fetchBlocks, 'fetchBlocks'),
    onNotice: requireFunction(options.onNotice ?? warnOfWhatMatters, 'onNotice'),
    beforeSave: optional(options.beforeSave, (callback) => requireFunction(callback, 'beforeSave')),
    now,
    signal: signalOf(options),
  }
}

/** @internal */
export const FOLLOW_OPTIONS: (keyof FollowOptions)[] = [
  'network',
  'relays',
  'stateDir',
  'from',
  'untilTip',
  'fetchBlocks',
  'protocolParameters',
  'protocolParametersName',
  'onNotice',
  'beforeSave',
  'now',
  'threads',
  'signal',
]
