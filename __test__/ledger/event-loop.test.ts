// A long result is made in slices, and the event loop turns between them. bench/ledger.js measures how long each takes.
import { diff, inspect, verifyWitnesses } from 'cardano-kes'
import { afterEach, expect, test, vi } from 'vitest'
import { cbor } from '../support/cbor-model.js'
import { codeOf, hex } from '../support/index.js'
import { signer, transaction } from '../support/transactions.js'

const COUNT = 1000
const numbers = (from) => cbor(Array.from({ length: COUNT }, (_, at) => from + at))
const { address, hash } = signer(1)

/** Each gives a list of COUNT results. */
const CALLS = {
  'the rows of a tree': async (options) => (await inspect(numbers(0), options)).tree.children,
  'the entries of a list': async (options) =>
    (await inspect(JSON.stringify(Array(COUNT).fill(hex(address))), options)).entries,
  differences: async (options) => (await diff(numbers(0), numbers(5000), options)).differences,
  verdicts: (options) => verifyWitnesses(Array(COUNT).fill(transaction()), options),
  'verdicts with faults': (options) =>
    verifyWitnesses(Array(COUNT).fill(transaction({ body: { 14: [hash] } })), options),
}

afterEach(() => vi.restoreAllMocks())

test.each(Object.keys(CALLS))('%s come whole, at most 200 in one turn', async (name) => {
  const turns = vi.spyOn(globalThis, 'setImmediate')
  expect(await CALLS[name]({})).toHaveLength(COUNT)
  expect(turns.mock.calls.length).toBeGreaterThanOrEqual(COUNT / 200)
})

test.each(Object.keys(CALLS))('%s can be given up between two slices', async (name) => {
  const controller = new AbortController()
  const realSetImmediate = setImmediate
  vi.spyOn(globalThis, 'setImmediate').mockImplementation((callback) => {
    controller.abort()
    return realSetImmediate(callback)
  })
  expect(await codeOf(CALLS[name]({ signal: controller.signal }))).toBe('ABORTED')
})
