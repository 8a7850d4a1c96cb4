import { readdirSync } from 'node:fs'
import { ERAS, EraHistory, Network } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cbor, tagged } from '../support/cbor-model.js'
import { codeOf, errorOf, fixture, fixtureBytes, fixtureJson, hex, variantsOf, withFixtures } from '../support/index.js'

const mainnet = Network.mainnet.eras

withFixtures('facts from the chain and its services', () => {
  test('slots, epochs and times are those of real blocks', () => {
    const { points, epochs } = fixtureJson('eras/points.json')
    for (const { network, era, slot, epoch, slotInEpoch, posixMs } of points) {
      const { eras } = Network[network]
      expect([eras.slotToPosixMs(slot), eras.slotToPosixMs(BigInt(slot)), eras.posixMsToSlot(posixMs + 999)]).toEqual([
        posixMs,
        posixMs,
        slot,
      ])
      expect(eras.slotToEpoch(slot)).toMatchObject({ epoch, slotInEpoch })
      expect([eras.eraAtSlot(slot).name, eras.eraAtPosixMs(posixMs).name]).toEqual([era, era])
    }
    for (const { network, epoch, startPosixMs } of epochs)
      expect(Network[network].eras.epochBounds(epoch).startPosixMs).toBe(startPosixMs)
    const column = (name) =>
      Float64Array.from(
        points.filter(({ network }) => network === 'mainnet'),
        (point) => point[name],
      )
    expect(mainnet.slotsToPosixMs(column('slot'))).toEqual(column('posixMs'))
    expect(mainnet.posixMsToSlots(column('posixMs'))).toEqual(column('slot'))
    expect(mainnet.slotsToEpochs(column('slot'))).toEqual(column('epoch'))
  })

  test('the built-in networks have the published parameters', () => {
    for (const [name, facts] of Object.entries(fixtureJson('eras/networks.json').networks)) {
      expect(Network[name]).toMatchObject({
        magic: facts.networkMagic,
        securityParam: facts.securityParam,
        slotsPerKesPeriod: facts.slotsPerKESPeriod,
        maxKesEvolutions: facts.maxKESEvolutions,
      })
      const expected = facts.eras.map(
        ({ name, startSlot, startEpoch, startPosixMs, epochLength, slotLengthMs, safeZone }) => ({
          name,
          start: { slot: startSlot, epoch: startEpoch, posixMs: startPosixMs },
          epochLength,
          slotLengthMs,
          safeZone,
        }),
      )
      expect(Network[name].eras).toMatchObject({ summaries: expected, horizon: undefined })
    }
  })

  test('every format is read as stated, or refused for the stated reason', async () => {
    for (const { file, systemStart: start, tipSlot, problems, eras } of fixtureJson('eras/expected.json').histories) {
      const bytes = fixtureBytes(`eras/${file}`)
      const options = { systemStart: start ?? 0 }
      if (problems.length > 0) {
        expect(await errorOf(() => EraHistory.parse(bytes, options))).toMatchObject({
          code: 'INVALID_ERA_HISTORY',
          message: expect.stringContaining(problems[0]),
        })
        continue
      }
      const history = EraHistory.parse(bytes, options)
      const bound = (it) =>
        it ? { slot: it.slot, epoch: it.epoch, posixMs: it.relativeMs + history.systemStartPosixMs } : undefined
      expect(history.summaries, file).toMatchObject(
        eras.map((era) => ({
          ...era,
          start: bound(era.start),
          end: bound(era.end),
          // amaru states only the safe zone of the eras after Byron.
          safeZone: era.safeZone ?? (era.slotLengthMs === 20_000 ? 4320 : 129_600),
        })),
      )
      if (tipSlot !== null) expect(history.unbounded().withTip(tipSlot).summaries).toEqual(history.summaries)
      const texts = file.endsWith('.json')
        ? [JSON.parse(bytes), `${bytes}`, ...Object.values(variantsOf(`${bytes}`))]
        : [hex(bytes).toUpperCase()]
      for (const input of [...texts, history.toCbor(), JSON.stringify(history)])
        expect(EraHistory.parse(input, options).summaries.at(-1)).toEqual(history.summaries.at(-1))
    }
  })

  test("CBOR is written in the node's bytes", () => {
    const envelope = fixtureJson('eras/cardano-cli/preview.era-history.json')
    expect(hex(EraHistory.parse(envelope, { systemStart: 0 }).toCbor())).toBe(envelope.cborHex)
  })

  test('well-shaped random numbers are refused', async () => {
    for (const name of readdirSync(fixture('eras/shape-only'))) {
      expect(
        await codeOf(() => EraHistory.parse(fixtureBytes(`eras/shape-only/${name}`), { systemStart: 0 })),
        name,
      ).toBe('INVALID_ERA_HISTORY')
    }
  })
})

test('the horizon is excluded as in the node, and the error says how to go on', async () => {
  const bounded = mainnet.withTip(170_000_000)
  const { slot, epoch, posixMs } = bounded.horizon
  expect([slot, bounded.slotToPosixMs(slot - 1), bounded.epochToFirstSlot(epoch)]).toEqual([
    170_380_800,
    posixMs - 1000,
    slot,
  ])
  for (const ask of [
    () => bounded.slotToPosixMs(slot),
    () => bounded.posixMsToSlot(posixMs),
    () => bounded.slotToEpoch(slot),
    () => bounded.epochBounds(epoch),
    () => bounded.slotsToEpochs(Float64Array.of(0, slot)),
  ]) {
    expect(await errorOf(ask)).toMatchObject({
      code: 'PAST_HORIZON',
      message: expect.stringMatching(/170380800.*unbounded/),
    })
  }
  // A safe zone that ends on a boundary stays there.
  expect([129_601, 129_600].map((distance) => mainnet.withTip(slot - distance).horizon.epoch)).toEqual([
    epoch,
    epoch + 1,
  ])
  // A fork inside the safe zone is known, and the next era's zone counts from its start.
  expect(mainnet.withTip(4_492_799).summaries.at(-1)).toMatchObject({ name: 'shelley', end: { epoch: 209 } })
})

test('numbers are never wrapped or rounded', async () => {
  for (const bad of [-1, 0.5, Number.NaN, 2 ** 53, Infinity]) {
    expect(await codeOf(() => mainnet.slotToPosixMs(bad))).toBe('INVALID_ARGUMENT')
    expect(await errorOf(() => mainnet.slotsToPosixMs(Float64Array.of(1, bad)))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('item 1'),
    })
  }
  for (const huge of [2 ** 52, 9_007_199_254_741, 2n ** 63n]) {
    expect(await codeOf(() => mainnet.slotToPosixMs(huge))).toBe('LIMIT_EXCEEDED')
    if (typeof huge === 'number')
      expect(await codeOf(() => mainnet.slotsToPosixMs(Float64Array.of(huge)))).toBe('LIMIT_EXCEEDED')
  }
  expect(await codeOf(() => mainnet.posixMsToSlot(1_506_203_090_999))).toBe('BEFORE_SYSTEM_START')
  for (const systemStart of ['2022-02-30T00:00:00Z', '2022-06-01T00:00:00', new Date(Number.NaN), undefined]) {
    expect(await codeOf(() => EraHistory.parse(mainnet.toJSON(), { systemStart }))).toBe('INVALID_ARGUMENT')
  }
})

test('Byron slots and KES periods last twenty times as long', () => {
  expect(mainnet.posixMsToSlotPosition(1_506_203_091_000 + 45_000)).toEqual({ slot: 2, msSpent: 5000, msLeft: 15_000 })
  expect([0, 34, 35].map((period) => Network.mainnet.kesPeriodBounds(period).durationMs / 1000)).toEqual([
    129_600 * 20,
    86_400 * 20 + 43_200,
    129_600,
  ])
})

test('the wrapped times of early Ogmios 6 are recomputed, and an era from the future still converts', () => {
  const eras = mainnet.withTip(170_000_000).toJSON()
  for (const { time } of eras.flatMap(({ start, end }) => [start, end]))
    time.seconds = Number(BigInt.asIntN(64, BigInt(time.seconds) * 10n ** 12n) / 10n ** 12n)
  const last = eras.at(-1)
  eras.push(
    { ...last, start: last.end },
    { start: last.end, parameters: { ...last.parameters, slotLength: { milliseconds: 500 } } },
  )
  const history = EraHistory.parse(eras, { systemStart: mainnet.systemStartPosixMs })
  expect(history.eraAtSlot(last.end.slot)).toMatchObject({ name: 'unknown', index: ERAS.length })
  expect(history.slotToPosixMs(last.end.slot + 2)).toBe(mainnet.slotToPosixMs(last.end.slot + 1))
})

describe('a history with one wrong part', () => {
  const era = ({ start = [0, 0, 0], safeZone = [1], more = [] }) => [start, null, [100, 1000, safeZone, 0, ...more]]
  const parse = (input) => EraHistory.parse(input, { systemStart: 0 })

  test.each([
    ['a bound must be a list of 3 to 4 items', { start: [0, 0] }],
    ['whole number of milliseconds', { start: [tagged(3, Buffer.of(1)), 0, 0] }],
    ['unknown kind of safe zone', { safeZone: [2] }],
    ['Peras round length does not divide', { more: [7] }],
  ])('in CBOR: %s', async (words, change) => {
    expect(parse(cbor([era({})])).summaries).toHaveLength(1)
    expect((await errorOf(() => parse(cbor([era(change)])))).message).toContain(words)
  })

  test('in JSON is refused by its name', async () => {
    const text = JSON.stringify(mainnet).replace('21600', '21600.5')
    expect((await errorOf(() => parse(text))).message).toContain('is not a whole number')
  })
})
