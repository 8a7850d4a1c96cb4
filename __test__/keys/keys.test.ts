import { once } from 'node:events'
import { inspect } from 'node:util'
import { Worker } from 'node:worker_threads'
import { ColdSigningKey, KesSigningKey, VrfSigningKey } from 'cardano-kes'
import { expect, onTestFinished, test } from 'vitest'
import { codeOf, hex, isLinux, launch, nth, seeded, utf8 } from '../support/index.js'

const message = utf8('message')

test('a refused evolution leaves the key as it was', async () => {
  const key = KesSigningKey.generate()
  key.evolveTo(5n)
  const before = key.sign(message)
  const refusals = [
    [4, 'KES_CANNOT_REWIND'],
    [64, 'KES_EXHAUSTED'],
    [2n ** 32n + 6n, 'KES_EXHAUSTED'],
    ...[-1, 6.5, Number.NaN, 2 ** 53, '6', -6n].map((bad) => [bad, 'INVALID_ARGUMENT']),
  ]
  for (const [target, code] of refusals) expect(await codeOf(() => key.evolveTo(target))).toBe(code)
  expect([key.evolution, key.sign(message)]).toEqual([5, before])
})

test('each result has a buffer of its own, so detaching one harms no other, finished or in flight', async () => {
  const key = KesSigningKey.generate()
  const expected = hex(key.sign(message))
  const streamed = key.sign(message)
  const kept = key.signBatchSync([message])
  const signing = key.signBatch([message])
  // A byte stream detaches even a buffer that is marked as untransferable.
  new ReadableStream({ type: 'bytes', start: (stream) => stream.enqueue(streamed) })
  expect(streamed.length).toBe(0)
  for (const signature of [kept, await signing, key.sign(message)]) {
    expect([hex(signature), signature.buffer.byteLength]).toEqual([expected, 448])
  }
})

test('a batch signs the input and evolution of its call, whatever happens next', async () => {
  const key = KesSigningKey.generate()
  const messages = { data: seeded(1).bytes(32 * 5000), size: 32 }
  const expected = key.signBatchSync(messages)
  const signing = key.signBatch(messages)
  messages.data.fill(0)
  structuredClone(messages.data, { transfer: [messages.data.buffer] })
  key.evolveTo(9)
  key.destroy()
  expect(Buffer.compare(await signing, expected)).toBe(0)
  expect(await codeOf(() => key.sign(message))).toBe('KEY_DESTROYED')
  expect(await codeOf(key.signBatch([message]))).toBe('KEY_DESTROYED')
  expect(await codeOf(() => KesSigningKey.generate().sign(messages.data))).toBe('INVALID_ARGUMENT')
})

test('a shared message that another thread keeps rewriting still gets valid signatures', async () => {
  const shared = new Uint8Array(new SharedArrayBuffer(4096))
  const worker = new Worker('for (const bytes = require("worker_threads").workerData; ; ) Atomics.xor(bytes, 100, 1)', {
    eval: true,
    workerData: shared,
  })
  onTestFinished(() => worker.terminate())
  await once(worker, 'online')
  const key = KesSigningKey.generate()
  const valid = [0, 1].map((bit) => hex(key.sign(Uint8Array.from(shared, (_, at) => (at === 100 ? bit : 0)))))
  const seen = new Set()
  for (let round = 0; round < 500 || seen.size < 2; round++) {
    const packed = { data: shared, size: shared.length }
    for (const signature of [
      key.sign(shared),
      key.signBatchSync(packed),
      nth(key.signBatchSync([shared, shared, shared]), 448, 2),
      await key.signBatch(packed),
    ])
      seen.add(hex(signature))
  }
  expect([...seen].sort()).toEqual(valid.sort())
})

test('a batch reports progress and can be aborted', async () => {
  const key = KesSigningKey.generate()
  const messages = { data: new Uint8Array(200_000), size: 1 }
  const reports = []
  await key.signBatch(messages, { onProgress: (...report) => reports.push(report) })
  expect(reports.at(-1)).toEqual([200_000, 200_000])
  const controller = new AbortController()
  const signing = key.signBatch(messages, { signal: controller.signal })
  controller.abort()
  expect(await codeOf(signing)).toBe('ABORTED')
  expect(await codeOf(() => key.signBatchSync({ data: new Uint8Array(10_000_000), size: 1 }))).toBe('LIMIT_EXCEEDED')
})

test('no way of printing a key shows its secret', () => {
  for (const key of [KesSigningKey.generate(), VrfSigningKey.generate(), ColdSigningKey.generate()]) {
    const start = [...key.toBytes().subarray(0, 5)]
    const shown = `${inspect(key, { depth: 9, showHidden: true, getters: true })}${JSON.stringify(key)}${key}`.replace(
      /\s/g,
      '',
    )
    for (const form of [hex(start), start.join()]) expect(shown).not.toContain(form)
    key[Symbol.dispose]()
    expect(key.destroyed).toBe(true)
  }
})

test.runIf(isLinux)('a system that refuses to lock memory does not stop signing, and the caller can tell', async () => {
  expect(KesSigningKey.generate().memoryLocked).toBe(true)
  // Root may lock any amount, so the child gives that up once the package is loaded.
  const source =
    "const kes = require('cardano-kes'); if (!process.getuid()) process.setuid(65534); const key = kes.KesSigningKey.generate(); console.log(key.memoryLocked, key.sign(new Uint8Array(1)).length)"
  const { stdout } = await launch('sh', [
    '-c',
    'ulimit -l 0 && exec "$0" --input-type=commonjs -e "$1"',
    process.execPath,
    source,
  ]).exited
  expect(stdout).toBe('false 448\n')
})
