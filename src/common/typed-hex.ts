// Hex as people paste it: after `0x`, wrapped over lines, or in the CBOR byte string that a key's file has it in.
import { fromHex, isHex, toHex } from './bytes.js'
import { cborHead, MAJOR } from './cbor.js'

function digitsOf(text: string): string {
  return text.replace(/\s+/g, '').replace(/^0x/i, '')
}

export function isTypedHex(text: string): boolean {
  return isHex(digitsOf(text))
}

/** A CBOR head is taken off only where the length is known, since it could otherwise be part of the value. */
export function fromTypedHex(text: unknown, name: string, length?: number): Uint8Array {
  if (typeof text !== 'string') return fromHex(text, name, length)
  const digits = digitsOf(text)
  if (length === undefined) return fromHex(digits, name)
  const head = toHex(cborHead(MAJOR.bytes, length))
  const isWrapped = digits.length === head.length + 2 * length && digits.toLowerCase().startsWith(head)
  return fromHex(isWrapped ? digits.slice(head.length) : digits, name, length)
}
