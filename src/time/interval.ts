import { requireInstance, requireInteger } from '../common/arguments.js'

function checked(interval: Interval): Interval {
  return requireInstance(interval, 'the other interval', Interval)
}

/**
 * A set of consecutive integers, such as slots or POSIX milliseconds. Both ends are included, and arguments are never
 * negative.
 *
 * @example
 * ```js
 * const slots = Interval.finite(100, 200)
 * console.log(slots.member(200), slots.intersection(Interval.from(150)).lower) // true 150
 * ```
 * @throws `INVALID_ARGUMENT` wherever it is given a negative, fractional or unsafe number.
 */
export class Interval {
  /** Everything. */
  static readonly always: Interval = new Interval(-Infinity, Infinity)
  /** The empty set. */
  static readonly never: Interval = new Interval(Infinity, -Infinity)

  /** `-Infinity` if there is no least member, and `Infinity` if there is no member. */
  readonly lower: number
  /** `Infinity` if there is no greatest member, and `-Infinity` if there is no member. */
  readonly upper: number

  private constructor(lower: number, upper: number) {
    this.lower = lower > upper ? Infinity : lower
    this.upper = lower > upper ? -Infinity : upper
    Object.freeze(this)
  }

  /** @internal */
  static of(lower: number, upper: number): Interval {
    return new Interval(lower, upper)
  }

  /** `lower` and everything after it. */
  static from(lower: number | bigint): Interval {
    return new Interval(requireInteger(lower, 'lower'), Infinity)
  }

  /** `upper` and everything before it. */
  static to(upper: number | bigint): Interval {
    return new Interval(-Infinity, requireInteger(upper, 'upper'))
  }

  /** Empty if `lower` is above `upper`. */
  static finite(lower: number | bigint, upper: number | bigint): Interval {
    return new Interval(requireInteger(lower, 'lower'), requireInteger(upper, 'upper'))
  }

  static singleton(value: number | bigint): Interval {
    return Interval.finite(value, value)
  }

  isEmpty(): boolean {
    return this.lower > this.upper
  }

  member(value: number | bigint): boolean {
    return !this.before(value) && !this.after(value)
  }

  /** Whether `value` comes before every member, as in Plutus. True for the empty interval. */
  before(value: number | bigint): boolean {
    return requireInteger(value, 'value') < this.lower
  }

  /** Whether `value` comes after every member, as in Plutus. True for the empty interval. */
  after(value: number | bigint): boolean {
    return requireInteger(value, 'value') > this.upper
  }

  /** Whether every member of `other` is one of this. */
  contains(other: Interval): boolean {
    return this.lower <= checked(other).lower && other.upper <= this.upper
  }

  overlaps(other: Interval): boolean {
    return !this.intersection(other).isEmpty()
  }

  intersection(other: Interval): Interval {
    return new Interval(Math.max(this.lower, checked(other).lower), Math.min(this.upper, other.upper))
  }

  /** The smallest interval that contains both. */
  hull(other: Interval): Interval {
    return new Interval(Math.min(this.lower, checked(other).lower), Math.max(this.upper, other.upper))
  }

  equals(other: Interval): boolean {
    return this.lower === checked(other).lower && this.upper === other.upper
  }

  /** `null` stands for an infinite end, and for the empty interval as a whole. */
  toJSON(): { lower: number | null; upper: number | null } | null {
    const end = (value: number) => (Number.isFinite(value) ? value : null)
    return this.isEmpty() ? null : { lower: end(this.lower), upper: end(this.upper) }
  }
}
