// CBOR as dmq-node reads it: lists state their length, in any width, and nothing has a tag.
import { type Cbor, decodeCbor, isCborList, MAJOR } from '../../common/cbor.js'
import { fail } from '../../errors.js'
import { native } from '../../native/index.js'

type Tuple<T, N extends number, Items extends T[] = []> = Items['length'] extends N ? Items : Tuple<T, N, [...Items, T]>

const MAJOR_SHIFT = 5
const LOW_BITS = 0x1f
const INDEFINITE = 31
/** By the low bits of an item's first byte, how many more bytes its head has. */
const FOLLOWING_BYTES: Record<number, number> = { 24: 1, 25: 2, 26: 4, 27: 8 }

/** A copy of the bytes of each item. */
export function definiteItems<N extends number>(list: Uint8Array, count: N, what: string): Tuple<Uint8Array, N> {
  const refuse = () => fail('INVALID_CBOR', `${what} is not a list of ${count} items that states its length`)
  const lowBits = (list[0] ?? 0) & LOW_BITS
  if (!isCborList(list[0]) || lowBits === INDEFINITE || native.cborItemLength(list) !== list.length) refuse()
  const items: Uint8Array[] = []
  let start = 1 + (FOLLOWING_BYTES[lowBits] ?? 0)
  while (start < list.length) {
    const end = start + (native.cborItemLength(list.subarray(start)) ?? refuse())
    items.push(list.slice(start, end))
    start = end
  }
  return items.length === count ? (items as Tuple<Uint8Array, N>) : refuse()
}

export function plainValue(item: Uint8Array): Cbor {
  if ((item[0] ?? 0) >> MAJOR_SHIFT === MAJOR.tag) fail('INVALID_CBOR', 'one of its fields has a tag')
  return decodeCbor(item)
}
