import type { SlotBounds } from '../../time/era-history.js'
import { type Network, slotOrZero } from '../../time/network.js'

/** The clock has moved to a KES period other than the next one. */
export interface ClockMove {
  direction: 'forward' | 'backward'
  fromKesPeriod: number
  toKesPeriod: number
  /** False for a jump forward by more than `maxPeriodJump`. The clock may be wrong, so the key from before is kept. */
  trusted: boolean
}

/** A clock that has jumped is trusted again once it has crossed this many period boundaries in the ordinary way. */
const BOUNDARIES_TO_EARN_TRUST = 2

/** Reads the KES period off the wall clock, and judges whether the reading can be trusted enough to erase keys. */
export class PeriodClock {
  posixMs = 0
  period = 0
  readonly #network: Network
  readonly #now: () => number
  readonly #maxJump: number
  #bounds: Pick<SlotBounds, 'startPosixMs' | 'endPosixMs'> = { startPosixMs: 0, endPosixMs: 0 }
  /** The last reading that was trusted, with the time by the monotonic clock, which nobody can set. */
  #trusted = { period: Infinity, posixMs: 0, monotonicMs: 0 }
  /** The period that an untrusted jump landed in. */
  #jumpedTo: number | undefined
  #highestPeriod = 0

  /** The network must be unbounded. There is nothing to compare the first reading with, so it is trusted. */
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

  /** The latest period that the clock has ever been trusted to be in. */
  get highestPeriod(): number {
    return this.#highestPeriod
  }

  /** The last reading in microseconds, which is how installs and drops are dated. */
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

  /**
   * Call it when a key is installed. The clock may once have been trusted at a later period, and a jump back to there
   * would then erase the new key unchecked. So the trust is lowered to the present.
   */
  trustNoFurther(): void {
    if (this.period < this.#trusted.period) this.trust()
  }

  /** Takes a new reading. Returns the move if the KES period has changed in any but the ordinary way. */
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
    // Many periods may really have passed since the last reading. The monotonic clock says how many, and that is no
    // jump.
    const expected = this.#network.slotToKesPeriod(
      slotOrZero(this.#network, this.#trusted.posixMs + performance.now() - this.#trusted.monotonicMs),
    )
    const isOrdinary = to === from + 1 || to === expected
    const hasEarnedTrust = isOrdinary && to >= (this.#jumpedTo ?? Infinity) + BOUNDARIES_TO_EARN_TRUST
    const trusted = to <= Math.max(expected, this.#trusted.period) + this.#maxJump || hasEarnedTrust
    if (trusted) this.trust()
    else if (!isOrdinary) this.#jumpedTo = to
    if (isOrdinary) return undefined
    return { direction: to > from ? 'forward' : 'backward', fromKesPeriod: from, toKesPeriod: to, trusted }
  }
}
