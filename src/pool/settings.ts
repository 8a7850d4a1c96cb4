// How a keystore or an agent behaves, wherever its keys come from.

import { optional, requireFlag, requireInteger, requireObject } from '../common/arguments.js'
import { type BatchOptions, threadsOf } from '../common/task.js'
import { fail } from '../errors.js'
import { type HeaderGuard, headerGuardOf } from '../journal/header-guard.js'
import type { JournalOptions } from '../journal/options.js'
import type { HeaderPolicy } from '../keys/header-shape.js'
import { clockOf } from '../time/instant.js'
import { type Network, projected, requireNetwork } from '../time/network.js'
import { warnOfMisspeltSettings } from './option-names.js'
import { maxQueueOf } from './signing/gatherer.js'

/** How near an expiry is. */
export type ExpiryLevel = 'info' | 'warning' | 'critical'

/** How a keystore behaves, wherever its keys come from. */
export interface KeystoreSettings extends BatchOptions {
  network: Network
  /** The clock, in POSIX milliseconds. Default: `Date.now`. */
  now?: () => number
  /**
   * Also sign messages that are shaped like a header's body. Whoever can have such a message signed can forge the
   * pool's blocks, so by default they are refused.
   */
  allowHeaders?: boolean
  /** Load, evolve and report, but do not sign until `activate()`. */
  standby?: boolean
  /** The KES periods remaining at which `expiryApproaching` fires. Default: 14, 7 and 1. */
  thresholds?: Partial<Record<ExpiryLevel, number>>
  /**
   * If the clock jumps forward by more KES periods than this, it may be wrong, so the key from before the jump is kept.
   * Default and minimum: 1.
   */
  maxPeriodJump?: number
  /** How many `sign` calls may wait for their result. Default: 65,536. */
  maxQueue?: number
  /** Keep a journal of what is signed, and of installs, evolutions and drops. A string is the journal's folder. */
  journal?: string | JournalOptions
  /** Keep `signHeader` from signing two bodies for one slot. A string is the file of a {@link FileHeaderGuard}. */
  headerGuard?: string | HeaderGuard
}

/** The settings, with every default filled in. */
export interface CheckedSettings {
  network: Network
  now: () => number
  threads: number | undefined
  headerBodies: HeaderPolicy
  standby: boolean
  thresholds: [ExpiryLevel, number][]
  maxPeriodJump: number
  maxQueue: number
  headerGuard: HeaderGuard | undefined
}

export function checkSettings(options: KeystoreSettings): CheckedSettings {
  warnOfMisspeltSettings(options)
  const thresholds = requireObject(requireObject(options, 'options').thresholds ?? {}, 'thresholds')
  const threshold = (level: ExpiryLevel, periods: number): [ExpiryLevel, number] => [
    level,
    optional(thresholds[level], (value) => requireInteger(value, `thresholds.${level}`)) ?? periods,
  ]
  if (options.headerGuard !== undefined && options.allowHeaders) {
    fail('INVALID_ARGUMENT', 'allowHeaders would let sign go round the headerGuard; give only one of them')
  }
  const network = projected(requireNetwork(options.network))
  return {
    network,
    now: clockOf(options.now, network.eras.systemStartPosixMs),
    threads: threadsOf(options),
    // Only the user's own `allowHeaders: true` turns the check off.
    headerBodies: requireFlag(options.allowHeaders, 'allowHeaders') ? 'allow' : 'refuse',
    standby: requireFlag(options.standby, 'standby'),
    thresholds: [threshold('info', 14), threshold('warning', 7), threshold('critical', 1)],
    maxPeriodJump: requireInteger(options.maxPeriodJump ?? 1, 'maxPeriodJump', 1),
    maxQueue: maxQueueOf(options.maxQueue),
    headerGuard: optional(options.headerGuard, headerGuardOf),
  }
}
