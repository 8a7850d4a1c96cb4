import { requireFlag, requireInstance, requireObject } from '../common/arguments.js'
import { type AbortOptions, signalOf, sleep } from '../common/task.js'
import { EraHistory } from './era-history.js'
import { clockOf } from './instant.js'
import { Network } from './network.js'

/**
 * Timers stand still while the machine sleeps, and ignore a clock that is set. So the clock is read at least this
 * often.
 */
export const LONGEST_WAIT_MS = 1000

/** Where a {@link SlotClock} gets the time, and whether it holds the process. */
export interface SlotClockOptions {
  /** The clock, in POSIX milliseconds. Default: `Date.now`. */
  now?: () => number
  /** Whether a wait keeps the process alive. Default: true. */
  keepAlive?: boolean
}

/** A slot that has begun. */
export interface SlotTick {
  slot: number
  /** When it began. */
  posixMs: number
  /** The slots since the previous tick that had none, as after a suspend or a slow consumer. */
  skipped: number
}

/**
 * The chain's slots on the wall clock. Every wait is measured from the clock itself, so nothing drifts.
 *
 * @example
 * ```js
 * const clock = new SlotClock(Network.mainnet)
 * for await (const { slot, skipped } of clock.ticks()) {
 *   console.log(slot, skipped)
 *   break
 * }
 * ```
 * @throws From each call: `BEFORE_SYSTEM_START` before the chain began, and `PAST_HORIZON` once a bounded history has
 * run out.
 */
export class SlotClock {
  readonly #eras: EraHistory
  readonly #now: () => number
  readonly #keepAlive: boolean

  constructor(chain: Network | EraHistory, options: SlotClockOptions = {}) {
    this.#eras = chain instanceof Network ? chain.eras : requireInstance(chain, 'chain, if not a Network,', EraHistory)
    this.#now = clockOf(requireObject(options, 'options').now, this.#eras.systemStartPosixMs)
    this.#keepAlive = requireFlag(options.keepAlive, 'keepAlive', true)
  }

  currentSlot(): number {
    return this.#eras.posixMsToSlot(this.#now())
  }

  /** Resolves once the slot has begun, which may be months away or already so. */
  async waitForSlot(slot: number | bigint, options: AbortOptions = {}): Promise<void> {
    const signal = signalOf(options)
    const start = this.#eras.slotToPosixMs(slot)
    for (let left = start - this.#now(); left > 0; left = start - this.#now()) {
      await sleep(Math.min(left, LONGEST_WAIT_MS), signal, this.#keepAlive)
    }
  }

  /**
   * The current slot, then each as it begins. Slots only rise: after a step back there is no tick until the clock has
   * caught up. Aborting ends the loop without an error.
   */
  async *ticks(options: AbortOptions = {}): AsyncGenerator<SlotTick, void> {
    const { signal } = requireObject(options, 'options')
    for (let next: number | undefined; !signal?.aborted; ) {
      try {
        await this.waitForSlot(next ?? 0, options)
      } catch (error) {
        if (signal?.aborted) return
        throw error
      }
      const slot = this.currentSlot()
      if (slot < (next ?? 0)) continue
      yield { slot, posixMs: this.#eras.slotToPosixMs(slot), skipped: slot - (next ?? slot) }
      next = slot + 1
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<SlotTick, void> {
    return this.ticks()
  }
}
