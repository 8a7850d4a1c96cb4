// Derives a KES key's secrets with libsodium, and looks for them in another process.
import { createHash } from 'node:crypto'
import { closeSync, openSync, readFileSync, readSync } from 'node:fs'
import sodium from 'sodium-native'

function derive(length, compute) {
  const output = Buffer.alloc(length)
  compute(output)
  return output
}

const sha512 = (...parts) => createHash('sha512').update(Buffer.concat(parts)).digest()
const reduce = (wide) => derive(32, (output) => sodium.crypto_core_ed25519_scalar_reduce(output, wide))

const P = 2n ** 255n - 19n
const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n
const toNumber = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)
const toBytes = (number) => Buffer.from(number.toString(16).padStart(64, '0'), 'hex').reverse()

/** The digit widths of the back ends' large tables. */
const WINDOWS = [6n, 8n, 9n]

/** The u of the sum of a nonce's lower rows, which is what the affine sums leave in their workspace. */
function lowerHalfOf(nonce, window) {
  const odd = nonce % 2n ? nonce : nonce + ORDER
  const rows = (253n + window) / window
  const bits = ((rows + 1n) / 2n) * window
  const sum = (odd % (2n << bits)) - (1n << bits)
  const edwards = derive(32, (output) =>
    sodium.crypto_scalarmult_ed25519_base_noclamp(output, toBytes((sum + ORDER) % ORDER)),
  )
  return toNumber(derive(32, (output) => sodium.crypto_sign_ed25519_pk_to_curve25519(output, edwards))) % P
}

/** The second limb of a field element: as an integer with or without a carry left in it, and centred in a double. */
function limbsOf(element) {
  const limb = (element >> 51n) % 2n ** 51n
  const integers = [limb, limb + 2n ** 51n].map((value) => toBytes(value).subarray(0, 8))
  const centred = [limb, limb + 1n].map((value) =>
    Buffer.from(Float64Array.of(Number(BigInt.asIntN(51, value))).buffer),
  )
  return [...integers, ...centred]
}

/** Everything that could sign for one of these evolutions: the seeds above its leaf, its expanded key, and its nonces. */
export function secretsOf(rootSeed, evolutions, messages = []) {
  const secrets = new Map()
  for (const evolution of evolutions) {
    let seed = Buffer.from(rootSeed)
    for (let level = 5; level >= 0; level--) {
      const input = Buffer.concat([Buffer.of(1 + ((evolution >> level) & 1)), seed])
      seed = derive(32, (output) => sodium.crypto_generichash(output, input))
      secrets.set(`seed ${evolution >> level} of level ${level}`, seed)
    }
    const expanded = sha512(seed)
    expanded[0] &= 248
    expanded[31] = (expanded[31] & 127) | 64
    const scalar = expanded.subarray(0, 32)
    const prefix = expanded.subarray(32)
    secrets.set(`scalar ${evolution}`, scalar).set(`prefix ${evolution}`, prefix)
    secrets.set(`reduced scalar ${evolution}`, reduce(Buffer.concat([scalar], 64)))
    for (const [index, message] of messages.entries()) {
      secrets
        .set(`nonce hash ${index} at ${evolution}`, sha512(prefix, message))
        .set(`nonce ${index} at ${evolution}`, reduce(sha512(prefix, message)))
      const nonce = toNumber(reduce(sha512(prefix, message)))
      secrets.set(`odd nonce ${index} at ${evolution}`, toBytes(nonce + ORDER))
      secrets.set(
        `partial sum ${index} at ${evolution}`,
        WINDOWS.flatMap((window) => limbsOf(lowerHalfOf(nonce, window))),
      )
    }
  }
  return secrets
}

/** Vector code holds a secret as separate words, in either byte order, or as 28-bit limbs, so one word is enough. */
function needlesOf(secret) {
  if (Array.isArray(secret)) return secret
  const word = secret.subarray(8, 16)
  const limbs = Buffer.alloc(16)
  for (const at of [0, 1]) limbs.writeBigUInt64LE((secret.readBigUInt64LE() >> BigInt(28 * at)) & 0xfffffffn, 8 * at)
  return [
    word,
    Buffer.from(word).reverse(),
    limbs,
    Buffer.from(word.toString('hex')),
    Buffer.from(word.toString('hex'), 'utf16le'),
  ]
}

/** The names of the secrets that are anywhere in the writable memory of a child process. */
export function findInMemory(pid, secrets) {
  const byFirstWord = new Map()
  for (const [name, secret] of secrets) {
    for (const needle of needlesOf(secret))
      byFirstWord.set(needle.readInt32LE(), [...(byFirstWord.get(needle.readInt32LE()) ?? []), { name, needle }])
  }
  const isLikely = new Uint8Array(1 << 16)
  for (const word of byFirstWord.keys()) isLikely[word & 0xffff] = 1
  const memory = openSync(`/proc/${pid}/mem`, 'r')
  const found = new Set()
  const piece = Buffer.alloc((4 << 20) + 64)
  for (const [, from, to] of readFileSync(`/proc/${pid}/maps`, 'utf8').matchAll(/^(\w+)-(\w+) rw/gm)) {
    const end = Number.parseInt(to, 16)
    for (let start = Number.parseInt(from, 16); start < end; start += piece.length - 64) {
      let length = 0
      try {
        length = readSync(memory, piece, 0, Math.min(piece.length, end - start), start)
      } catch (error) {
        // A thread's stack may have gone since the map was read.
        if (error.code !== 'EIO') throw error
      }
      if (length > 64 && piece[0] === 0 && piece.compare(piece, 1, length, 0, length - 1) === 0) continue
      for (let at = 0; at + 4 <= length; at++) {
        if (!isLikely[piece[at] | (piece[at + 1] << 8)]) continue
        for (const { name, needle } of byFirstWord.get(piece.readInt32LE(at)) ?? [])
          if (needle.equals(piece.subarray(at, Math.min(at + needle.length, length)))) found.add(name)
      }
    }
  }
  closeSync(memory)
  return [...found]
}
