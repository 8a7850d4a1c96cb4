// Many messages as one string of bytes: a count, that many lengths, then the messages back to back.
// Integers have 32 bits and are big-endian.
import { fail } from '../errors.js'
import { allocate, viewOf } from './bytes.js'
import { type Messages, offsetOf, type Packed } from './messages.js'

const INTEGER_BYTES = 4

export function encodedSize(count: number, messageBytes: number): number {
  return INTEGER_BYTES * (1 + count) + messageBytes
}

/** The offsets must have passed `requireSoundOffsets`. */
export function encodeBatch(messages: Packed): Uint8Array {
  const { data, count } = messages
  const bytes = data.subarray(offsetOf(messages, 0), offsetOf(messages, count))
  const encoded = allocate(encodedSize(count, bytes.length), 'the batch')
  const view = viewOf(encoded)
  view.setUint32(0, count)
  for (let index = 0; index < count; index++) {
    view.setUint32(encodedSize(index, 0), offsetOf(messages, index + 1) - offsetOf(messages, index))
  }
  encoded.set(bytes, encodedSize(count, 0))
  return encoded
}

export function batchCount(encoded: Uint8Array): number {
  if (encoded.length < INTEGER_BYTES) fail('INVALID_ARGUMENT', 'a binary batch starts with its count, in 4 bytes')
  return viewOf(encoded).getUint32(0)
}

export function decodeBatch(encoded: Uint8Array): Messages {
  const count = batchCount(encoded)
  if (encoded.length < encodedSize(count, 0))
    fail('INVALID_ARGUMENT', `the body is too short for the lengths of ${count} messages`)
  const view = viewOf(encoded)
  const data = encoded.subarray(encodedSize(count, 0))
  const offsets = new Uint32Array(count + 1)
  let end = 0
  for (let index = 0; index < count; index++) {
    end += view.getUint32(encodedSize(index, 0))
    offsets[index + 1] = end
  }
  if (end !== data.length)
    fail('INVALID_ARGUMENT', `the lengths add up to ${end} bytes, but ${data.length} follow them`)
  return { data, offsets }
}
