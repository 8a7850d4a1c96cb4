// Decoding is native. What we write is only ever a few integers, byte strings and lists.
import { native } from '../native/index.js'
import { bigEndian, concat } from './bytes.js'

/** Tags are dropped, and a map is a list of pairs. */
export type Cbor = null | boolean | number | bigint | string | Uint8Array | Cbor[]

export function decodeCbor(bytes: Uint8Array): Cbor {
  return native.decodeCbor(bytes) as Cbor
}

export const MAJOR = { integer: 0, bytes: 2, list: 4, map: 5, tag: 6 } as const

export function cborHead(major: number, value: number | bigint): Uint8Array {
  if (value < 24) return Uint8Array.of((major << 5) | Number(value))
  const width = value < 2 ** 8 ? 0 : value < 2 ** 16 ? 1 : value < 2 ** 32 ? 2 : 3
  return concat(Uint8Array.of((major << 5) | (24 + width)), bigEndian(value, 1 << width))
}

export type Encodable = boolean | number | bigint | Uint8Array | Encodable[] | { raw: Uint8Array }

/** Definite lengths and shortest integers. `raw` is CBOR that is already encoded. */
export function encodeCbor(value: Encodable): Uint8Array {
  if (typeof value === 'boolean') return Uint8Array.of(value ? 0xf5 : 0xf4)
  if (typeof value !== 'object') return cborHead(MAJOR.integer, value)
  if (Array.isArray(value)) return concat(cborHead(MAJOR.list, value.length), ...value.map(encodeCbor))
  return 'raw' in value ? value.raw : concat(cborHead(MAJOR.bytes, value.length), value)
}
