import { expect, test } from 'vitest'
import { codeOf, nextKesKey, seeded } from '../support/index.js'

const key = nextKesKey()
const SIZE = 448

test('signBatchSync fills the output that it is given, and nothing around it', () => {
  for (const count of [0, 1, 300]) {
    const memory = seeded(count).bytes(32 * count + SIZE * count + 1)
    const before = memory.slice()
    const messages = { data: memory.subarray(0, 32 * count), size: 32 }
    const output = memory.subarray(32 * count, -1)
    expect(key.signBatchSync(messages, { output })).toBe(output)
    expect(Buffer.from(output).equals(key.signBatchSync(messages))).toBe(true)
    expect([messages.data, memory.at(-1)]).toEqual([before.subarray(0, 32 * count), before.at(-1)])
  }
})

test('an output of the wrong size or kind, in shared memory or over the messages is refused untouched', async () => {
  const memory = new Uint8Array(SIZE + 63).fill(7)
  const messages = { data: memory.subarray(0, 32), size: 32 }
  const detached = new Uint8Array(SIZE)
  structuredClone(detached.buffer, { transfer: [detached.buffer] })
  const outputs = [
    new Uint8Array(SIZE + 1),
    new Uint16Array(SIZE),
    null,
    detached,
    new Uint8Array(new SharedArrayBuffer(SIZE)),
    memory.subarray(0, SIZE),
    memory.subarray(31, 31 + SIZE),
  ]
  for (const output of outputs)
    expect(await codeOf(() => key.signBatchSync(messages, { output }))).toBe('INVALID_ARGUMENT')
  const overlapping = { output: memory.subarray(0, SIZE) }
  expect(await codeOf(() => key.signBatchSync([memory.subarray(SIZE - 1)], overlapping))).toBe('INVALID_ARGUMENT')
  expect(memory.every((byte) => byte === 7)).toBe(true)
})
