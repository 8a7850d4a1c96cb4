import type { AbortOptions } from '../../common/task.js'
import { fail } from '../../errors.js'
import type { EraHistory } from '../era-history.js'
import type { EraName } from '../era-table.js'

/** A block's place on the chain. */
export interface Point {
  slot: number
  hash: Uint8Array
}

/** A source of facts about a running chain. Every call asks the service anew, apart from the system start. */
export interface ChainProvider {
  /** Bounded at the service's horizon. */
  eraHistory(options?: AbortOptions): Promise<EraHistory>
  systemStart(options?: AbortOptions): Promise<Date>
  /** `'origin'` before the first block. */
  tip(options?: AbortOptions): Promise<Point | 'origin'>
  /** Of the tip, not of the clock. */
  currentEpoch(options?: AbortOptions): Promise<number>
  /** Of the tip, not of the clock. */
  currentEra(options?: AbortOptions): Promise<EraName | 'unknown'>
}

export function slotOf(tip: Point | 'origin'): number {
  return tip === 'origin' ? 0 : tip.slot
}

export function unexpected(what: string): never {
  return fail('INVALID_REPLY', `the reply does not hold ${what}`)
}

export function replyInteger(value: unknown, what: string): number {
  return typeof value === 'number' && Number.isSafeInteger(value) && value >= 0 ? value : unexpected(what)
}
