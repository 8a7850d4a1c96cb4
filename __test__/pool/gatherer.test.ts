import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { Gatherer } from '../../src/pool/signing/gatherer.ts'

// Two cores leave room for one batch at a time.
vi.mock('node:os', () => ({ availableParallelism: () => 2 }))

/** A gatherer that has had one call in each of 300 turns, while its first batch has not finished. */
async function heldUp() {
  const batches = []
  const gatherer = new Gatherer(
    ({ count }) =>
      new Promise((resolve) => {
        batches.push({ count, finish: () => resolve({ signatures: new Uint8Array(448 * count) }) })
      }),
    1000,
  )
  const calls = []
  while (calls.length < 300) {
    calls.push(gatherer.add(Uint8Array.of(1), () => {}))
    await nextTurn()
  }
  return { gatherer, batches, calls, sizes: () => batches.map(({ count }) => count) }
}

test('calls that arrive while signing is busy make full batches, not one for each turn', async () => {
  const { batches, calls, sizes } = await heldUp()
  expect(sizes()).toEqual([1])
  for (const batch of batches) {
    batch.finish()
    await nextTurn().then(nextTurn)
  }
  expect(sizes()).toEqual([1, 256, 43])
  expect(await Promise.all(calls)).toHaveLength(300)
})

test('a flush starts every waiting call at once', async () => {
  const { gatherer, sizes } = await heldUp()
  gatherer.flush()
  expect(sizes()).toEqual([1, 256, 43])
})
