import { createReadStream, writeFileSync } from 'node:fs'
import { PassThrough, Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { all, clockedKeystore, joined, numbered } from '../support/bundles.js'
import { codeOf, errorOf, eventually, HEADER_SHAPE, START, seeded, utf8 } from '../support/index.js'

const BATCH = 8192
const never = new Promise(() => {})

/** Counts what it has given, and notes when it is told to stop. */
function endless() {
  const state = { given: 0, isClosed: false }
  function* items() {
    try {
      for (; ; state.given += 1000) yield numbered(1000, state.given)
    } finally {
      state.isClosed = true
    }
  }
  return { state, source: items() }
}

async function outcomeOf(stream) {
  const bundles = []
  try {
    for await (const bundle of stream) bundles.push(bundle)
  } catch (error) {
    return { bundles, error }
  }
  throw new Error('it did not fail')
}

test('items of every form are signed in order, even if the source reuses their memory', async () => {
  const { keystore, kesKey } = await clockedKeystore()
  const random = seeded(3)
  const messages = Array.from({ length: 30_000 }, (_, at) =>
    new Uint8Array(at % 9000 === 1 ? 1 << 20 : random.below(9)).fill(at % 100),
  )
  async function* items() {
    for (let start = 0, turn = 0; start < messages.length; turn++) {
      const group = messages.slice(start, start + (turn % 3 === 0 ? 1 : random.below(10_000)))
      const copies = group.map((message) => message.slice())
      let end = 0
      const offsets = Uint32Array.from([0, ...group.map(({ length }) => (end += length))])
      const data = Buffer.concat(group)
      yield [copies[0], copies, { data, offsets }][turn % 3]
      for (const bytes of [...copies, data]) bytes.fill(0xee)
      start += group.length
    }
  }
  const progress = []
  const bundles = await all(keystore.signStream(items(), { onProgress: (...told) => progress.push(told) }))
  expect(joined(bundles).equals(kesKey.signBatchSync(messages))).toBe(true)
  expect(progress.at(-1)).toEqual([30_000, 30_000])
  expect(await all(keystore.signStream([]))).toEqual([])
})

test('bytes are cut into messages wherever their pieces end, and are never taken for messages', async () => {
  const { keystore, kesKey, at } = await clockedKeystore()
  const { data } = numbered(3000)
  writeFileSync(at('records'), data)
  const streams = () => [
    createReadStream(at('records'), { highWaterMark: 1001 }),
    createReadStream(at('records'))[Symbol.asyncIterator](),
    Readable.toWeb(createReadStream(at('records'))),
    new Blob([data]).stream(),
    data,
  ]
  for (const source of [...streams(), [data.subarray(0, 3), data.subarray(3, 5), data.subarray(5)]]) {
    const bundles = await all(keystore.signStream(source, { messageSize: 8 }))
    expect(joined(bundles).equals(kesKey.signBatchSync({ data, size: 8 }))).toBe(true)
  }
  for (const source of streams())
    expect((await errorOf(all(keystore.signStream(source)))).message).toContain('messageSize')
  for (const source of ['text', ['text'], [[1]], undefined, [{ data, offsets: Uint32Array.of(2, 1) }]])
    expect(await codeOf(all(keystore.signStream(source)))).toBe('INVALID_ARGUMENT')
  expect(joined(await all(keystore.signStream(Readable.from([utf8('a'), utf8('b')]))))).toHaveLength(2 * 448)

  const { bundles, error } = await outcomeOf(keystore.signStream([data.subarray(0, 19)], { messageSize: 8 }))
  expect(joined(bundles)).toHaveLength(2 * 448)
  expect(error.message).toContain('ends with 3 bytes')
})

test('a consumer that waits holds the source back, and one that leaves ends it', async () => {
  const { keystore } = await clockedKeystore({ threads: 1 })
  const { state, source } = endless()
  for await (const first of keystore.signStream(source)) {
    // Two bundles may wait for the consumer, and a third batch fills up behind them.
    await eventually(() => expect(state.given).toBeGreaterThanOrEqual(keystore.health().signatures + BATCH - 1000))
    for (let turn = 0; turn < 200; turn++) await keystore.signBatch(numbered(100)).then(nextTurn)
    expect(state.given).toBeLessThanOrEqual(first.count + 3 * BATCH)
    break
  }
  expect(state.isClosed).toBe(true)
})

test('it gives what it has while the source pauses', async () => {
  const { keystore, against } = await clockedKeystore()
  const source = new PassThrough()
  const bundles = keystore.signStream(source, { messageSize: 2 })[Symbol.asyncIterator]()
  for (const [written, expected] of [
    ['abc', ['ab']],
    ['def', ['cd', 'ef']],
  ]) {
    source.write(written)
    expect((await (await bundles.next()).value.verify(expected.map(utf8), against)).valid).toBe(true)
  }
  await bundles.return()
  expect(source.destroyed).toBe(true)
})

test('it goes on across an evolution and a rotation, and stops when the key is gone', async () => {
  const { keystore, clock, rotate, against } = await clockedKeystore()
  const changes = {
    [`0 ${START}`]: () => clock.period++,
    [`0 ${START + 1}`]: () => rotate(1, clock.period).then(() => keystore.reload()),
    [`1 ${START + 1}`]: () => keystore.drop(),
  }
  const { state, source } = endless()
  const seen = new Set()
  let count = 0
  const consume = async () => {
    for await (const bundle of keystore.signStream(source)) {
      expect((await bundle.verify(numbered(bundle.count, count), against)).valid).toBe(true)
      count += bundle.count
      const context = `${bundle.certificate.issueNumber} ${bundle.kesPeriod}`
      if (!seen.has(context)) await changes[context]()
      seen.add(context)
    }
  }
  expect(await codeOf(consume)).toBe('KEY_DESTROYED')
  expect([...seen]).toEqual(Object.keys(changes))
  expect(state.isClosed).toBe(true)
})

test("a source's error comes after the bundles for all that it gave, and a header is named by its place", async () => {
  const { keystore } = await clockedKeystore()
  const broken = new Error('the database went away')
  async function* failing() {
    yield numbered(BATCH + 5)
    throw broken
  }
  const ofSource = await outcomeOf(keystore.signStream(failing()))
  expect(ofSource.error).toBe(broken)
  expect(joined(ofSource.bundles)).toHaveLength(448 * (BATCH + 5))

  const ofHeader = await outcomeOf(keystore.signStream([numbered(BATCH + 5), HEADER_SHAPE, numbered(3 * BATCH)]))
  expect(ofHeader.error).toMatchObject({
    code: 'HEADER_SIGNING_REFUSED',
    message: expect.stringContaining(`message ${BATCH + 5} of`),
  })
  expect(joined(ofHeader.bundles).length).toBeLessThanOrEqual(448 * (BATCH + 5))
})

test('an abort ends it while the source hangs, and while a source that never waits runs on', async () => {
  const { keystore } = await clockedKeystore()
  async function* hanging() {
    yield utf8('one')
    await never
  }
  function* givingNothing() {
    for (;;) yield []
  }
  for (const source of [hanging(), givingNothing(), endless().source]) {
    const signal = AbortSignal.timeout(30)
    expect((await outcomeOf(keystore.signStream(source, { signal }))).error.code).toBe('ABORTED')
  }
})

test('a source is closed and its error is held, even if the stream is refused, never read, or left in a pause', async () => {
  const { keystore, at } = await clockedKeystore()
  const missing = createReadStream(at('absent'))
  const late = keystore.signStream(missing, { messageSize: 8 })
  await eventually(() => expect(missing.closed).toBe(true))
  await expect(all(late)).rejects.toThrow('ENOENT')

  const [refused, unread, paused, closed] = Array.from({ length: 4 }, () => new PassThrough())
  expect(await codeOf(all(keystore.signStream(refused)))).toBe('INVALID_ARGUMENT')
  await keystore.signStream(unread, { messageSize: 8 })[Symbol.asyncIterator]().return()
  const bundles = keystore.signStream(paused, { messageSize: 8 })[Symbol.asyncIterator]()
  const waiting = bundles.next()
  await bundles.return()
  expect((await waiting).done).toBe(true)
  expect(await codeOf(all(keystore.signStream([utf8('a')], { kesPeriod: START - 1 })))).toBe('KES_PERIOD_MISMATCH')
  const ending = codeOf(all(keystore.signStream(closed, { messageSize: 8 })))
  await keystore.close()
  expect(await ending).toBe('KEY_DESTROYED')
  expect([refused, unread, paused, closed].filter(({ destroyed }) => !destroyed)).toEqual([])
})
