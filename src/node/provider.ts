// What every source of facts about a running chain can answer.
import type { Point } from '../chain/point.js'
import type { AbortOptions } from '../common/task.js'
import type { EraHistory } from '../time/era-history.js'
import type { EraName } from '../time/era-table.js'

/** A source of facts about a running chain. Every call asks the service anew, apart from the system start. */
export interface ChainProvider {
  /** The era history. It ends at the service's horizon, beyond which a hard fork could change it. */
  eraHistory(options?: AbortOptions): Promise<EraHistory>
  systemStart(options?: AbortOptions): Promise<Date>
  /** The latest block, or `'origin'` before the first. */
  tip(options?: AbortOptions): Promise<Point | 'origin'>
  /** The epoch of the tip, not of the clock. */
  currentEpoch(options?: AbortOptions): Promise<number>
  /** The era of the tip, not of the clock. */
  currentEra(options?: AbortOptions): Promise<EraName | 'unknown'>
}
