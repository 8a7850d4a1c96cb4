// Bech32, with no help from the product.
export const BECH32 = 'qpzry9x8gf2tvdw0s3jn54khce6mua7l'
export const bitsOf = (values, width) => [...values].map((value) => value.toString(2).padStart(width, '0')).join('')
export const fromBits = (bits, width) =>
  bits.match(new RegExp(`.{${width}}`, 'g')).map((group) => Number.parseInt(group, 2))
export const toGroups = (bytes) => fromBits(`${bitsOf(bytes, 8)}0000`, 5)

export function bech32(prefix, bytes) {
  const codes = [...Buffer.from(prefix)]
  const step = (sum, value) =>
    [0x3b6a57b2, 0x26508e6d, 0x1ea119fa, 0x3d4233dd, 0x2a1462b3].reduce(
      (next, generator, bit) => next ^ ((sum >> (25 + bit)) & 1 ? generator : 0),
      ((sum & 0x1ffffff) << 5) ^ value,
    )
  const checked = [
    ...codes.map((code) => code >> 5),
    0,
    ...codes.map((code) => code & 31),
    ...toGroups(bytes),
    0,
    0,
    0,
    0,
    0,
    0,
  ]
  const checksum = fromBits(bitsOf([checked.reduce(step, 1) ^ 1], 30), 5)
  return `${prefix}1${[...toGroups(bytes), ...checksum].map((group) => BECH32[group]).join('')}`
}
