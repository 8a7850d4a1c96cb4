const BARS = [
  ['sign 8,192 × 32 bytes', 'cardano-kes, batch of 8,192'],
  ['sign 64 × 32 bytes', 'cardano-kes, batch of 64'],
  ['crypto_mb sign (Rust)', 'crypto_mb (Ed25519 only)'],
  ['sign one', 'cardano-kes, one by one'],
  ['graviola sign (Rust)', 'graviola (Ed25519 only)'],
  ['sodium-native sign', 'libsodium (Ed25519 only)'],
  ['node:crypto sign', 'node:crypto (Ed25519 only)'],
  ['kes-summed-ed25519 sign (Rust)', 'kes-summed-ed25519'],
  ['@noble/curves sign', '@noble/curves (Ed25519 only)'],
]

const asText = (text) => text.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`)

/** Signing speed as a multiple of libsodium's, in SVG. */
export function chart({ cpu, backend, rows }) {
  const bars = BARS.flatMap(([work, label]) =>
    rows.filter((row) => row.work === work).map(({ ratio = 1 }) => ({ label, ratio })),
  )
  const scale = 420 / Math.max(...bars.map(({ ratio }) => ratio))
  const shapes = bars.map(({ label, ratio }, index) => {
    const y = 44 + 26 * index
    const width = Math.max(Math.round(ratio * scale), 1)
    const colour = label.startsWith('cardano') ? '#1f5fd1' : '#8b949e'
    return `<text x="215" y="${y + 14}" text-anchor="end">${label}</text><rect x="225" y="${y}" width="${width}" height="19" fill="${colour}"/><text x="${231 + width}" y="${y + 14}">${ratio.toFixed(ratio < 1 ? 2 : 1)}×</text>`
  })
  const title = `<text x="12" y="26" font-weight="bold">Signing speed against libsodium, one thread (${asText(cpu)}, ${backend})</text>`
  const size = `width="720" height="${54 + 26 * bars.length}"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13">\n<rect ${size} fill="#fff"/>\n${title}\n${shapes.join('\n')}\n</svg>\n`
}
