// CBOR as a tree that a test can change and write again, with no help from the product.
export const MAJOR = { uint: 0, negative: 1, bytes: 2, text: 3, list: 4, map: 5, tag: 6, simple: 7 }
const [INDEFINITE, BREAK] = [31, 0xff]
const isString = ({ major }) => major === MAJOR.bytes || major === MAJOR.text

/** `width` is the bytes of the head after its first. Without one, the shortest is taken. */
export function head(major, argument, width) {
  const bytes = width ?? (argument < 24 ? 0 : [1, 2, 4, 8].find((size) => argument < 2n ** BigInt(8 * size)))
  if (bytes === 0) return Buffer.of((major << 5) | Number(argument))
  const digits = argument.toString(16).padStart(2 * bytes, '0')
  return Buffer.concat([Buffer.of((major << 5) | (24 + Math.log2(bytes))), Buffer.from(digits, 'hex')])
}

export function decode(input) {
  const bytes = Buffer.from(input)
  let at = 0
  const take = (length) => {
    at += length
    return bytes.subarray(at - length, at)
  }
  const read = () => {
    const offset = at
    const [major, low] = [bytes[at] >> 5, bytes[at++] & 31]
    const item = { major, offset, isIndefinite: low === INDEFINITE, children: [] }
    if (item.isIndefinite) {
      while (bytes[at] !== BREAK) item.children.push(read())
      at++
    } else {
      item.width = low < 24 ? 0 : 1 << (low - 24)
      item.argument = low < 24 ? BigInt(low) : BigInt(`0x${take(item.width).toString('hex')}`)
      const count = Number(item.argument)
      if (isString(item)) item.contents = take(count)
      const children = { [MAJOR.list]: count, [MAJOR.map]: 2 * count, [MAJOR.tag]: 1 }[major] ?? 0
      item.children = Array.from({ length: children }, read)
    }
    return { ...item, length: at - offset }
  }
  return read()
}

export function encode(item) {
  const { major, argument, width, isIndefinite, contents, children = [] } = item
  const inner = children.map(encode)
  if (isIndefinite) return Buffer.concat([Buffer.of((major << 5) | INDEFINITE), ...inner, Buffer.of(BREAK)])
  if (isString(item)) return Buffer.concat([head(major, contents.length, width), contents])
  const stated = { [MAJOR.list]: children.length, [MAJOR.map]: children.length / 2 }[major] ?? argument
  return Buffer.concat([head(major, stated, width), ...inner])
}

/** From plain values. A `Map` is a map, and an item stands for itself. */
export function itemOf(value) {
  const simple = [false, true, null].indexOf(value)
  if (simple >= 0) return { major: MAJOR.simple, argument: 20 + simple }
  if (typeof value === 'string') return { major: MAJOR.text, contents: Buffer.from(value) }
  if (typeof value !== 'object') return { major: MAJOR.uint, argument: BigInt(value) }
  if (value instanceof Uint8Array) return { major: MAJOR.bytes, contents: value }
  if (value instanceof Map) return { major: MAJOR.map, children: [...value].flat().map(itemOf) }
  return Array.isArray(value) ? { major: MAJOR.list, children: value.map(itemOf) } : value
}

export const cbor = (value) => encode(itemOf(value))
export const tagged = (argument, value) => ({ major: MAJOR.tag, argument, children: [itemOf(value)] })
export const set = (members) => tagged(258, members)
export const embedded = (value) => tagged(24, cbor(value))
export const fields = (object) => new Map(Object.entries(object).map(([key, value]) => [Number(key), value]))
export const allItems = (item) => [item, ...(item.children ?? []).flatMap(allItems)]

/** A map's value under a small number. */
export function field({ children }, key) {
  const at = children.findIndex((child, index) => index % 2 === 0 && child.argument === BigInt(key))
  return at < 0 ? undefined : children[at + 1]
}

/** The same bytes with one change made to their tree. */
export function changed(bytes, change) {
  const root = decode(bytes)
  change(root)
  return encode(root)
}
