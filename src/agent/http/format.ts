// The bodies of the signing API, which docs/openapi.yaml describes.
import { allocate, asBuffer } from '../../common/bytes.js'
import type { Messages, Packed } from '../../common/messages.js'
import { fail } from '../../errors.js'

export const BINARY = 'application/octet-stream'
export const HEADER = { kesPeriod: 'kes-period', evolution: 'kes-evolution', certificate: 'kes-certificate' } as const

/** A count, that many lengths, then the messages back to back. Integers have 32 bits and are big-endian. */
export function encodeBatch({ data, layout, count }: Packed): Uint8Array {
  const offsetAt = (index: number) => (typeof layout === 'number' ? index * layout : (layout[index] as number))
  const start = offsetAt(0)
  const end = offsetAt(count)
  if (end > data.length || end < start)
    fail('INVALID_ARGUMENT', `the offsets run from ${start} to ${end}, but data has ${data.length} bytes`)
  const body = asBuffer(allocate(4 + 4 * count + end - start, 'the request'))
  body.writeUInt32BE(count)
  for (let index = 0; index < count; index++) {
    if (offsetAt(index + 1) < offsetAt(index))
      fail('INVALID_ARGUMENT', `offsets[${index + 1}] is less than offsets[${index}]`)
    body.writeUInt32BE(offsetAt(index + 1) - offsetAt(index), 4 + 4 * index)
  }
  body.set(data.subarray(start, end), 4 + 4 * count)
  return body
}

export function batchCount(body: Buffer): number {
  return body.length < 4
    ? fail('INVALID_ARGUMENT', 'a binary batch starts with its count, in 4 bytes')
    : body.readUInt32BE()
}

export function decodeBatch(body: Buffer): Messages {
  const count = batchCount(body)
  if (body.length < 4 + 4 * count)
    fail('INVALID_ARGUMENT', `the body is too short for the lengths of ${count} messages`)
  const data = body.subarray(4 + 4 * count)
  const offsets = new Uint32Array(count + 1)
  let end = 0
  for (let index = 0; index < count; index++) {
    end += body.readUInt32BE(4 + 4 * index)
    offsets[index + 1] = end
  }
  return end === data.length
    ? { data, offsets }
    : fail('INVALID_ARGUMENT', `the lengths add up to ${end} bytes, but ${data.length} follow them`)
}
