// CBOR as dmq-node reads it: lists state their length, in any width, and nothing has a tag.
//
// The native decoder drops tags and keeps no item's own bytes, which a signature covers. So lists are split here, with
// the native reader finding where each item ends.
import { type Cbor, decodeCbor, definiteListHeadBytes, isCborTag } from '../../common/cbor.js'
import { fail } from '../../errors.js'
import { native } from '../../native/index.js'

type Tuple<T, N extends number, Items extends T[] = []> = Items['length'] extends N ? Items : Tuple<T, N, [...Items, T]>

/** A copy of the bytes of each item. */
export function definiteItems<N extends number>(list: Uint8Array, count: N, what: string): Tuple<Uint8Array, N> {
  const refuse = () => fail('INVALID_CBOR', `${what} is not a list of ${count} items that states its length`)
  const headBytes = definiteListHeadBytes(list[0]) ?? refuse()
  if (native.cborItemLength(list) !== list.length) refuse()
  const items: Uint8Array[] = []
  let start = headBytes
  while (start < list.length) {
    const end = start + (native.cborItemLength(list.subarray(start)) ?? refuse())
    items.push(list.slice(start, end))
    start = end
  }
  return items.length === count ? (items as Tuple<Uint8Array, N>) : refuse()
}

export function untaggedValue(item: Uint8Array): Cbor {
  if (isCborTag(item[0])) fail('INVALID_CBOR', 'one of its fields has a tag')
  return decodeCbor(item)
}
