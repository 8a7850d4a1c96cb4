// Re-encodes parts of a CBOR item, in hex. The item must have definite lengths and no tags.
const [BYTES, TEXT, LIST, MAP] = [2, 3, 4, 5]

function headOf(text) {
  const first = Number.parseInt(text.slice(0, 2), 16)
  const low = first & 31
  const digits = 2 + (low < 24 ? 0 : 2 << (low - 24))
  return { major: first >> 5, digits, value: low < 24 ? low : Number.parseInt(text.slice(2, digits), 16) }
}

function lengthOf(text) {
  const { major, digits, value } = headOf(text)
  if (major === BYTES || major === TEXT) return digits + 2 * value
  return major === LIST || major === MAP ? digits + itemsOf(text).join('').length : digits
}

export function itemsOf(text) {
  const { major, digits, value } = headOf(text)
  const items = []
  for (let rest = text.slice(digits); items.length < (major === MAP ? 2 * value : value); ) {
    items.push(rest.slice(0, lengthOf(rest)))
    rest = rest.slice(items.at(-1).length)
  }
  return items
}

export const list = (items) => (0x80 + items.length).toString(16) + items.join('')

/** `path` holds an index for each level of lists. `change` is the new item, or a function of the old one. */
export function edited(text, path, change) {
  if (path.length === 0) return typeof change === 'function' ? change(text) : change
  return list(itemsOf(text).map((item, index) => (index === path[0] ? edited(item, path.slice(1), change) : item)))
}

/** A list without its length, or a byte string as one chunk and an empty one. */
export function indefinite(text) {
  const { major, digits } = headOf(text)
  return major === LIST ? `9f${text.slice(digits)}ff` : `5f${text}40ff`
}

/** With every integer and length in eight bytes. */
export function widest(text) {
  const { major, digits, value } = headOf(text)
  if (major > LIST) return text
  const head = ((major << 5) | 27).toString(16).padStart(2, '0') + value.toString(16).padStart(16, '0')
  return head + (major === LIST ? itemsOf(text).map(widest).join('') : text.slice(digits))
}
