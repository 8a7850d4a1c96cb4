import type { SlotBounds } from '../../time/era-history.js'
import { type Network, slotOrZero } from '../../time/network.js'

/** The clock left its KES period for one other than the next. */
export interface ClockMove {
  direction: 'forward' | 'backward'
  fromKesPeriod: number
  toKesPeriod: number
  /** False for a step forward past `maxPeriodJump`: the key from before it is then kept. */
  trusted: boolean
}

/** A clock that has jumped is believed once it has crossed this many period boundaries in the ordinary way. */
const BOUNDARIES_TO_EARN_TRUST = 2

/** Reads the KES period off the wall clock, and judges whether to believe it enough to erase keys. */
export class PeriodClock {
  posixMs = 0
  period = 0
  readonly #network: Network
  readonly #now: () => number
  readonly #maxJump: number
  #bounds: Pick<SlotBounds, 'startPosixMs' | 'endPosixMs'> = { startPosixMs: 0, endPosixMs: 0 }
  #trusted = { period: Infinity, posixMs: 0, monotonicMs: 0 }
  #jumpedTo: number | undefined
  #highestPeriod = 0

  /** The network must be unbounded. The first reading is believed. */
  constructor(network: Network, now: () => number, maxJump: number) {
    this.#network = network
    this.#now = now
    this.#maxJump = maxJump
    this.read()
    this.trust()
  }

  /** The latest period that keys may be erased up to. */
  get safePeriod(): number {
    return Math.min(this.period, this.#trusted.period)
  }

  /** The latest that it has been believed to be in. */
  get highestPeriod(): number {
    return this.#highestPeriod
  }

  /** As installs and drops are dated. */
  get posixMicros(): bigint {
    return BigInt(this.posixMs) * 1000n
  }

  get slot(): number {
    return slotOrZero(this.#network, this.posixMs)
  }

  get msUntilNextPeriod(): number {
    return this.#bounds.endPosixMs - this.posixMs
  }

  trust(): void {
    this.#trusted = { period: this.period, posixMs: this.posixMs, monotonicMs: performance.now() }
    this.#highestPeriod = Math.max(this.#highestPeriod, this.period)
    this.#jumpedTo = undefined
  }

  /** For a new key. A later time that was once believed must not let the next jump erase this key too. */
  trustNoFurther(): void {
    if (this.period < this.#trusted.period) this.trust()
  }

  read(): ClockMove | undefined {
    this.posixMs = this.#now()
    if (this.posixMs >= this.#bounds.startPosixMs && this.posixMs < this.#bounds.endPosixMs) return undefined
    const from = this.period
    const to = this.#network.slotToKesPeriod(this.slot)
    this.#bounds = this.#network.kesPeriodBounds(to)
    this.period = to
    if (to === from) return undefined
    if (to <= this.#trusted.period) {
      this.#jumpedTo = undefined
      return to < from ? { direction: 'backward', fromKesPeriod: from, toKesPeriod: to, trusted: true } : undefined
    }
    // Time that has really passed, as while nobody asked, is no jump.
    const expected = this.#network.slotToKesPeriod(
      slotOrZero(this.#network, this.#trusted.posixMs + performance.now() - this.#trusted.monotonicMs),
    )
    const isOrdinary = to === from + 1 || to === expected
    const hasEarnedTrust = isOrdinary && to >= (this.#jumpedTo ?? Infinity) + BOUNDARIES_TO_EARN_TRUST
    const trusted = to <= Math.max(expected, this.#trusted.period) + this.#maxJump || hasEarnedTrust
    if (trusted) this.trust()
    else if (!isOrdinary) this.#jumpedTo = to
    return isOrdinary
      ? undefined
      : { direction: to > from ? 'forward' : 'backward', fromKesPeriod: from, toKesPeriod: to, trusted }
  }
}
