// Ranges of time and of slots, converted as the ledger does.

import { optional, requireChoice, requireInstance, requireUint } from '../common/arguments.js'
import { fail } from '../errors.js'
import { ERA_NAMES, type EraName } from './era-table.js'
import { refuseSeconds } from './instant.js'
import { Interval } from './interval.js'
import { type PlutusTimeRange, requireValidity, type ValidityInterval } from './validity.js'

/** What these conversions need of an era history. */
interface SlotTimes {
  readonly systemStartPosixMs: number
  readonly horizon: { readonly posixMs: number } | undefined
  slotToPosixMs(slot: number | bigint): number
  posixMsToSlot(ms: number): number
  posixMsToSlotPosition(ms: number): { slot: number; msSpent: number; msLeft: number }
  eraAtSlot(slot: number): { readonly slotLengthMs: number }
  unbounded(): SlotTimes
}

function mapEnds(range: Interval, lower: (value: number) => number, upper: (value: number) => number): Interval {
  if (requireInstance(range, 'range', Interval).isEmpty()) return range
  return Interval.of(
    Number.isFinite(range.lower) ? lower(range.lower) : -Infinity,
    Number.isFinite(range.upper) ? upper(range.upper) : Infinity,
  )
}

function firstSlotFrom(history: SlotTimes, ms: number): number {
  const { slot, msSpent } = history.posixMsToSlotPosition(ms)
  return msSpent === 0 ? slot : slot + 1
}

function lastMsOf(history: SlotTimes, slot: number): number {
  const ms = history.slotToPosixMs(slot) + (history.eraAtSlot(slot).slotLengthMs - 1)
  return Number.isSafeInteger(ms) ? ms : fail('LIMIT_EXCEEDED', `slot ${slot} ends past 2^53 ms`)
}

export function slotRangeToPosixMsRange(history: SlotTimes, slots: Interval): Interval {
  return mapEnds(
    slots,
    (slot) => history.slotToPosixMs(slot),
    (slot) => lastMsOf(history, slot),
  )
}

export function posixMsRangeToSlotRange(
  history: SlotTimes,
  range: Interval,
  rounding: 'inside' | 'covering',
): Interval {
  const slotOf = (ms: number) => history.posixMsToSlot(ms)
  if (requireChoice(rounding, 'rounding', ['inside', 'covering']) === 'covering') return mapEnds(range, slotOf, slotOf)
  const lastSlotBy = (ms: number) => slotOf(ms) - (history.posixMsToSlotPosition(ms).msLeft === 1 ? 0 : 1)
  const slots = mapEnds(range, (ms) => firstSlotFrom(history, ms), lastSlotBy)
  return slots.upper < 0 ? Interval.never : slots
}

export function validityToPlutusRange(
  history: SlotTimes,
  validity: ValidityInterval<number | bigint>,
  era: EraName,
): PlutusTimeRange {
  requireChoice(era, 'era (one that has Plutus)', ERA_NAMES.slice(ERA_NAMES.indexOf('alonzo')))
  // Alonzo extrapolates; later eras refuse a slot that is not before the horizon.
  const clock = era === 'alonzo' ? history.unbounded() : history
  const timeOf = (name: keyof ValidityInterval) =>
    optional(requireValidity(validity)[name] ?? undefined, (slot) => clock.slotToPosixMs(requireUint(slot, name))) ??
    null
  const lower = timeOf('invalidBefore')
  const upper = timeOf('invalidHereafter')
  const closesLoneUpperBound = era === 'alonzo' || era === 'babbage'
  return { lower, lowerClosed: true, upper, upperClosed: upper === null || (lower === null && closesLoneUpperBound) }
}

export function posixMsRangeToValidity(history: SlotTimes, wanted: Interval): ValidityInterval {
  const { lower, upper } = requireInstance(wanted, 'range', Interval)
  const { horizon, systemStartPosixMs } = history
  refuseSeconds(lower, "the range's lower end", systemStartPosixMs)
  const validity: ValidityInterval = {}
  if (Number.isFinite(lower)) {
    validity.invalidBefore = firstSlotFrom(history, Math.max(lower, systemStartPosixMs))
    // This throws if the slot is not before the horizon, as the ledger would.
    history.slotToPosixMs(validity.invalidBefore)
  }
  if (Number.isFinite(upper)) {
    // Before Conway a lone upper bound is closed, so it must itself lie inside.
    const end = Number.isFinite(lower) ? upper + 1 : upper
    validity.invalidHereafter = history.posixMsToSlot(Math.min(end, (horizon?.posixMs ?? Number.MAX_SAFE_INTEGER) - 1))
  }
  if (wanted.isEmpty() || (validity.invalidHereafter ?? Infinity) <= (validity.invalidBefore ?? 0)) {
    fail('INVALID_ARGUMENT', 'no whole slot lies inside the range and before the horizon; ask for a wider range')
  }
  return validity
}
