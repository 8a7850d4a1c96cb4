import { EraHistory, Interval, Network, plutusRangeToCbor, slotRangeToValidity, validityToSlotRange } from 'cardano-kes'
import { expect, test } from 'vitest'
import { codeOf, fixtureJson, hex, seeded, withFixtures } from '../support/index.js'

// Ends lie from 1 to 5, so 0 and 6 stand for everything beyond.
const UNIVERSE = [0, 1, 2, 3, 4, 5, 6]
const ENDS = UNIVERSE.slice(1, -1)
const MODELS = [
  [Interval.always, () => true],
  [Interval.never, () => false],
  ...ENDS.flatMap((a) => [
    [Interval.from(a), (x) => x >= a],
    [Interval.to(a), (x) => x <= a],
    [Interval.singleton(a), (x) => x === a],
    ...ENDS.map((b) => [Interval.finite(a, b), (x) => a <= x && x <= b]),
  ]),
].map(([interval, has]) => [interval, UNIVERSE.filter(has)])
const membersOf = (interval) => UNIVERSE.filter((value) => interval.member(value))

test('intervals behave as sets of integers', () => {
  for (const [a, setA] of MODELS) {
    expect([membersOf(a), a.isEmpty()]).toEqual([setA, setA.length === 0])
    expect(membersOf(validityToSlotRange(slotRangeToValidity(a)))).toEqual(setA)
    for (const value of ENDS)
      expect([a.before(value), a.after(value)]).toEqual([setA.every((x) => value < x), setA.every((x) => value > x)])
    for (const [b, setB] of MODELS) {
      const both = setA.filter((x) => setB.includes(x))
      const either = [...setA, ...setB]
      expect([membersOf(a.intersection(b)), a.overlaps(b), a.contains(b)]).toEqual([
        both,
        both.length > 0,
        both.length === setB.length,
      ])
      expect(membersOf(a.hull(b))).toEqual(UNIVERSE.filter((x) => x >= Math.min(...either) && x <= Math.max(...either)))
    }
  }
})

withFixtures("the ledger's answers", () => {
  test('a script sees the same range', () => {
    const { clock, ledgerAnswers, conwayComputedFromTheRule } = fixtureJson('eras/validity-ranges.json')
    const history = EraHistory.fromEras([{ name: 'alonzo', startEpoch: 0, ...clock }], {
      systemStart: clock.systemStartMs,
    })
    for (const { era, invalidBefore, invalidHereafter, lower, lowerClosed, upper, upperClosed } of [
      ...ledgerAnswers,
      ...conwayComputedFromTheRule,
    ]) {
      expect(history.validityToPlutusRange({ invalidBefore, invalidHereafter }, era)).toEqual({
        lower,
        lowerClosed,
        upper,
        upperClosed,
      })
    }
  })
})

test('from Babbage on, a bound at the horizon fails; Alonzo extrapolates', async () => {
  const history = Network.mainnet.eras.withTip(170_000_000)
  const validity = { invalidHereafter: history.horizon.slot }
  expect(await codeOf(() => history.validityToPlutusRange(validity, 'babbage'))).toBe('PAST_HORIZON')
  expect(history.validityToPlutusRange(validity, 'alonzo').upper).toBe(history.horizon.posixMs)
  expect(await codeOf(() => history.validityToPlutusRange({}, 'mary'))).toBe('INVALID_ARGUMENT')
  for (const misnamed of [{ ttl: 5 }, Interval.finite(1, 5)])
    expect(await codeOf(() => history.validityToPlutusRange(misnamed, 'conway'))).toBe('INVALID_ARGUMENT')
})

test('a range is written as Plutus Data', () => {
  expect(hex(plutusRangeToCbor({ lower: null, lowerClosed: true, upper: null, upperClosed: true }))).toBe(
    'd8799fd8799fd87980d87a80ffd8799fd87b80d87a80ffff',
  )
  expect(hex(plutusRangeToCbor({ lower: 1000, lowerClosed: true, upper: 2 ** 40, upperClosed: false }))).toBe(
    'd8799fd8799fd87a9f1903e8ffd87a80ffd8799fd87a9f1b0000010000000000ffd87980ffff',
  )
})

test('a tightened range is the widest inside what was asked for and before the horizon', async () => {
  const eras = [
    { name: 'byron', startEpoch: 0, epochLength: 3, slotLengthMs: 7, safeZone: 2 },
    { name: 'conway', startEpoch: 2, epochLength: 10, slotLengthMs: 3, safeZone: 5 },
  ]
  const history = EraHistory.fromEras(eras, { systemStart: 100 }).withTip(20)
  const random = seeded(4)
  const slots = Array.from({ length: history.horizon.slot }, (_, slot) => slot)
  const timesOf = (slot) => history.slotRangeToPosixMsRange(Interval.singleton(slot))
  for (let round = 0; round < 500; round++) {
    const wanted = Interval.finite(100 + random.below(60), 100 + random.below(130))
    const inside = slots.filter((slot) => wanted.contains(timesOf(slot)))
    const usable = inside.filter((slot) => slot + 1 < history.horizon.slot)
    if (usable.length === 0) expect(await codeOf(() => history.posixMsRangeToValidity(wanted))).toBe('INVALID_ARGUMENT')
    else
      expect(history.posixMsRangeToValidity(wanted)).toEqual({
        invalidBefore: usable[0],
        invalidHereafter: usable.at(-1) + 1,
      })
    if (wanted.upper >= history.horizon.posixMs) continue
    const chosen = (rounding) => slots.filter((slot) => history.posixMsRangeToSlotRange(wanted, rounding).member(slot))
    expect([chosen('inside'), chosen('covering')]).toEqual([
      inside,
      slots.filter((slot) => wanted.overlaps(timesOf(slot))),
    ])
  }
  // Babbage closes a lone upper bound, and that too must lie inside.
  expect(history.validityToPlutusRange(history.posixMsRangeToValidity(Interval.to(113)), 'babbage').upper).toBe(107)
})
