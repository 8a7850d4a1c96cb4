import { EraHistory, Interval, Network, PoolKeystore, SlotClock } from 'cardano-kes'
import { expect, test } from 'vitest'
import { errorOf, makePool } from '../support/index.js'

const SECONDS = 1_654_041_600
const network = Network.preprod
const { eras } = network

test('a time that can only be seconds is named as such, wherever it goes in', async () => {
  const { files } = await makePool()
  const calls = [
    ...[SECONDS, BigInt(SECONDS), new Date(SECONDS)].map(
      (systemStart) => () => EraHistory.parse(eras.toJSON(), { systemStart }),
    ),
    () => EraHistory.fromEras([], { systemStart: SECONDS }),
    () => eras.posixMsToSlot(SECONDS + 0.5),
    () => eras.posixMsToSlotPosition(SECONDS),
    () => eras.eraAtPosixMs(SECONDS),
    () => eras.posixMsToSlots(Float64Array.of(1000 * SECONDS, SECONDS)),
    () => eras.posixMsRangeToSlotRange(Interval.to(SECONDS)),
    () => eras.posixMsRangeToValidity(Interval.from(SECONDS)),
    () => eras.posixMsRangeToValidity(Interval.to(SECONDS)),
    () => new SlotClock(network, { now: () => SECONDS }).currentSlot(),
    () => PoolKeystore.open({ network, ...files, now: () => SECONDS }),
  ]
  for (const call of calls)
    expect((await errorOf(call)).message).toMatch(/milliseconds.* looks like seconds \(2022-06-01/)
})

test('zero is a start, and a chain that starts there has times in 1970', () => {
  const early = EraHistory.parse(Network.preview.eras.toJSON(), { systemStart: 0 })
  expect([early.posixMsToSlot(SECONDS), new SlotClock(early, { now: () => SECONDS }).currentSlot()]).toEqual([
    1_654_041, 1_654_041,
  ])
})

// The values are those that Lucid ships as SLOT_CONFIG_NETWORK.
test.each([
  ['mainnet', 1_596_059_091_000, 4_492_800],
  ['preprod', 1_655_769_600_000, 86_400],
  ['preview', 1_666_656_000_000, 0],
])("%s has Lucid's slot config", (name, zeroTime, zeroSlot) => {
  expect(Network[name].slotConfig()).toEqual({ zeroTime, zeroSlot, slotLength: 1000 })
})
