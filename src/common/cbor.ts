// Decoding is native. What we write is only ever a few small messages.
import { native } from '../native/index.js'
import { bigEndian, concat } from './bytes.js'

/** Tags are dropped, and a map is a list of pairs. */
export type Cbor = null | boolean | number | bigint | string | Uint8Array | Cbor[]

export function decodeCbor(bytes: Uint8Array): Cbor {
  return native.decodeCbor(bytes) as Cbor
}

export const MAJOR = { integer: 0, negative: 1, bytes: 2, text: 3, list: 4, map: 5, tag: 6 } as const

/** The major type is in the top three bits of an item's first byte. */
const MAJOR_SHIFT = 5
/** The low bits hold a value below this, or else say how many bytes follow. */
const ONE_BYTE_FOLLOWS = 24
const WIDTHS = [1, 2, 4, 8]
const LOW_BITS = 0x1f
/** In the low bits, this says that the item does not state its length. */
const INDEFINITE = 31
const FALSE = 0xf4
const TRUE = 0xf5
export const INDEFINITE_LIST = { start: 0x9f, end: 0xff } as const

export function isCborList(firstByte: number | undefined): boolean {
  return firstByte !== undefined && firstByte >> MAJOR_SHIFT === MAJOR.list
}

export function isCborTag(firstByte: number | undefined): boolean {
  return firstByte !== undefined && firstByte >> MAJOR_SHIFT === MAJOR.tag
}

/** How many bytes the head of a list has. `undefined` if the item is no list, or does not state its length. */
export function definiteListHeadBytes(firstByte: number | undefined): number | undefined {
  if (firstByte === undefined || !isCborList(firstByte)) return undefined
  const lowBits = firstByte & LOW_BITS
  if (lowBits === INDEFINITE) return undefined
  return 1 + (WIDTHS[lowBits - ONE_BYTE_FOLLOWS] ?? 0)
}

export function cborHead(major: number, value: number | bigint): Uint8Array {
  const majorBits = major << MAJOR_SHIFT
  if (value < ONE_BYTE_FOLLOWS) return Uint8Array.of(majorBits | Number(value))
  const width = WIDTHS.find((bytes) => value < 2 ** (8 * bytes)) ?? 8
  return concat(Uint8Array.of(majorBits | (ONE_BYTE_FOLLOWS + WIDTHS.indexOf(width))), bigEndian(value, width))
}

export type Encodable = boolean | number | bigint | string | Uint8Array | Encodable[] | { raw: Uint8Array }

/** Definite lengths and shortest integers. `raw` is CBOR that is already encoded. */
export function encodeCbor(value: Encodable): Uint8Array {
  if (typeof value === 'boolean') return Uint8Array.of(value ? TRUE : FALSE)
  if (typeof value === 'string') {
    const text = Buffer.from(value)
    return concat(cborHead(MAJOR.text, text.length), text)
  }
  if (typeof value !== 'object')
    return value < 0 ? cborHead(MAJOR.negative, -1n - BigInt(value)) : cborHead(MAJOR.integer, value)
  if (Array.isArray(value)) return concat(cborHead(MAJOR.list, value.length), ...value.map(encodeCbor))
  return 'raw' in value ? value.raw : concat(cborHead(MAJOR.bytes, value.length), value)
}

/** The entries keep their order. */
export function cborMap(entries: [Encodable, Encodable][]): Encodable {
  const items = entries.flatMap((entry) => entry.map(encodeCbor))
  return { raw: concat(cborHead(MAJOR.map, entries.length), ...items) }
}

export function cborTag(tag: number, value: Encodable): Encodable {
  return { raw: concat(cborHead(MAJOR.tag, tag), encodeCbor(value)) }
}
