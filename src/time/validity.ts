// A transaction's validity interval, and the time range that a Plutus script sees.
import { optional, requireFlag, requireInstance, requireInteger, requireObject } from '../common/arguments.js'
import { concat } from '../common/bytes.js'
import { cborHead, encodeCbor, INDEFINITE_LIST, MAJOR } from '../common/cbor.js'
import { fail } from '../errors.js'
import { Interval } from './interval.js'

/** A transaction is valid for `invalidBefore <= slot < invalidHereafter`. Either bound may be absent. */
export interface ValidityInterval<Slot = number> {
  invalidBefore?: Slot | null
  invalidHereafter?: Slot | null
}

/**
 * The time range that a Plutus script sees, in POSIX milliseconds. `null` is infinite, which the ledger flags as
 * closed.
 */
export interface PlutusTimeRange {
  lower: number | null
  lowerClosed: boolean
  upper: number | null
  upperClosed: boolean
}

/** Both bounds are optional, so a misnamed one would pass for "always". */
export function requireValidity<T extends object>(validity: T): T {
  const other = Object.keys(requireObject(validity, 'validity')).find(
    (key) => key !== 'invalidBefore' && key !== 'invalidHereafter',
  )
  return other === undefined
    ? validity
    : fail(
        'INVALID_ARGUMENT',
        'a validity interval has invalidBefore and invalidHereafter, ' +
          `but this has ${JSON.stringify(other.slice(0, 40))}`,
      )
}

/** The validity interval of exactly these slots. */
export function slotRangeToValidity(slots: Interval): ValidityInterval {
  if (requireInstance(slots, 'slots', Interval).isEmpty()) return { invalidBefore: 0, invalidHereafter: 0 }
  return {
    ...(Number.isFinite(slots.lower) && { invalidBefore: slots.lower }),
    ...(Number.isFinite(slots.upper) && {
      invalidHereafter: requireInteger(slots.upper + 1, 'the slot after the range'),
    }),
  }
}

/** The slots in which a transaction is valid. */
export function validityToSlotRange(validity: ValidityInterval<number | bigint>): Interval {
  const { invalidBefore, invalidHereafter } = requireValidity(validity)
  const lower = optional(invalidBefore ?? undefined, (slot) => requireInteger(slot, 'invalidBefore'))
  const end = optional(invalidHereafter ?? undefined, (slot) => requireInteger(slot, 'invalidHereafter'))
  return end === 0 ? Interval.never : Interval.of(lower ?? -Infinity, (end ?? Infinity) - 1)
}

const FIRST_CONSTRUCTOR_TAG = 121
/** The constructors of Plutus's types, by their index. */
const ONLY_CONSTRUCTOR = 0
const EXTENDED = { negativeInfinity: 0, finite: 1, positiveInfinity: 2 }
const BOOL = { false: 0, true: 1 }

/** Plutus writes a constructor's fields as an indefinite list, unless there are none. */
function constr(index: number, ...fields: Uint8Array[]): Uint8Array {
  const tag = cborHead(MAJOR.tag, FIRST_CONSTRUCTOR_TAG + index)
  if (fields.length === 0) return concat(tag, encodeCbor([]))
  return concat(tag, Uint8Array.of(INDEFINITE_LIST.start), ...fields, Uint8Array.of(INDEFINITE_LIST.end))
}

/** The range as Plutus Data, in CBOR. */
export function plutusRangeToCbor(range: PlutusTimeRange): Uint8Array {
  const bound = (side: 'lower' | 'upper', infinity: number) => {
    const ms = requireObject(range, 'range')[side]
    const extended = ms === null ? constr(infinity) : constr(EXTENDED.finite, encodeCbor(requireInteger(ms, side)))
    const isClosed = requireFlag(range[`${side}Closed`] ?? null, `${side}Closed`)
    return constr(ONLY_CONSTRUCTOR, extended, constr(isClosed ? BOOL.true : BOOL.false))
  }
  return constr(ONLY_CONSTRUCTOR, bound('lower', EXTENDED.negativeInfinity), bound('upper', EXTENDED.positiveInfinity))
}
