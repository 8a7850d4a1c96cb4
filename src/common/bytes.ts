// Hex, integers and arrays of public bytes.
import { type ErrorCode, fail } from '../errors.js'
import { native } from '../native/index.js'

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function toHex(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('hex')
}

export function isHex(text: unknown): text is string {
  return typeof text === 'string' && text.length % 2 === 0 && !/[^0-9a-fA-F]/.test(text)
}

/** Node's own decoder silently stops at the first wrong character, so the text is checked first. */
export function fromHex(
  text: unknown,
  name: string,
  length?: number,
  code: ErrorCode = 'INVALID_ARGUMENT',
): Uint8Array {
  if (!isHex(text) || (length !== undefined && text.length !== 2 * length)) {
    fail(code, `${name} must be ${length === undefined ? 'an even number of' : 2 * length} hex digits`)
  }
  return new Uint8Array(Buffer.from(text, 'hex'))
}

export function concat(...parts: Uint8Array[]): Uint8Array {
  return new Uint8Array(Buffer.concat(parts))
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0
}

/** An integer of 1, 2, 4 or 8 bytes, big-endian. */
export function bigEndian(value: number | bigint, size: number): Uint8Array {
  const bytes = new Uint8Array(8)
  new DataView(bytes.buffer).setBigUint64(0, BigInt(value))
  return bytes.slice(8 - size)
}

/** The most that every supported Node version holds in one array. */
const MAX_ARRAY_BYTES = 2 ** 32 - 1
const SMALL_BYTES = 8 << 10
const HUGE_BYTES = 2 << 20

/** An array of its own buffer, perhaps not zeroed: the caller fills every byte before anyone sees it. */
export function allocate(length: number, what: string): Uint8Array {
  if (length > MAX_ARRAY_BYTES)
    fail('LIMIT_EXCEEDED', `${what} would take ${length} bytes, and the limit is 4 GiB; split the batch`)
  try {
    if (length < SMALL_BYTES) return new Uint8Array(length)
    const array = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer)
    if (length >= HUGE_BYTES) native.preferHugePages(array)
    return array
  } catch {
    return fail('LIMIT_EXCEEDED', `there is not enough memory for the ${length} bytes of ${what}; split the batch`)
  }
}
