import { Network, SlotClock } from 'cardano-kes'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { codeOf, script } from '../support/index.js'

const SLOT = 150_000_000
const timeOf = (slot) => Network.mainnet.eras.slotToPosixMs(slot)

beforeEach(() => void vi.useFakeTimers({ now: timeOf(SLOT) + 400 }))
afterEach(() => void vi.useRealTimers())

test('ticks do not drift, skip after a suspend, and wait out a step back', async () => {
  const ticks = []
  const controller = new AbortController()
  const consuming = (async () => {
    for await (const { slot, skipped } of new SlotClock(Network.mainnet).ticks(controller))
      ticks.push([slot - SLOT, skipped, Date.now() - timeOf(slot)])
  })()
  await vi.advanceTimersByTimeAsync(1_000_600)
  expect(ticks.slice(1)).toEqual(Array.from({ length: 1001 }, (_, at) => [at + 1, 0, 0]))
  vi.setSystemTime(timeOf(SLOT + 5000))
  await vi.advanceTimersByTimeAsync(1000)
  expect(ticks.at(-1)).toEqual([5001, 3999, 0])
  vi.setSystemTime(timeOf(SLOT + 4990))
  await vi.advanceTimersByTimeAsync(12_000)
  expect(ticks.slice(-2).map(([slot]) => slot)).toEqual([5001, 5002])
  controller.abort()
  await consuming
  expect(vi.getTimerCount()).toBe(0)
})

test('a wait of months neither fires early nor misses a step, and can be aborted', async () => {
  let now = timeOf(SLOT)
  const clock = new SlotClock(Network.mainnet, { now: () => now })
  const arrived = vi.fn()
  const controller = new AbortController()
  clock.waitForSlot(SLOT + 10_000_000).then(arrived)
  const aborted = codeOf(clock.waitForSlot(SLOT + 10_000_001, controller))
  await vi.advanceTimersByTimeAsync(5000)
  expect(arrived).not.toHaveBeenCalled()
  now = timeOf(SLOT + 10_000_000)
  await vi.advanceTimersByTimeAsync(1000)
  controller.abort()
  expect([arrived.mock.calls.length, clock.currentSlot(), await aborted]).toEqual([1, SLOT + 10_000_000, 'ABORTED'])
})

test('it need not keep the process alive', async () => {
  vi.useRealTimers()
  expect(
    (await script('await new kes.SlotClock(kes.Network.mainnet, { keepAlive: false }).waitForSlot(1e12)').exited)
      .status,
  ).toBe(0)
})

test('a clock can be iterated itself', async () => {
  const { value } = await new SlotClock(Network.mainnet)[Symbol.asyncIterator]().next()
  expect(value).toEqual({ slot: SLOT, posixMs: timeOf(SLOT), skipped: 0 })
})

test('a clock that throws, or gives no time, is a wrong argument', async () => {
  const broken = () => {
    throw new Error('broken')
  }
  for (const now of [broken, () => Number.NaN])
    expect(await codeOf(() => new SlotClock(Network.mainnet, { now }).currentSlot())).toBe('INVALID_ARGUMENT')
})
