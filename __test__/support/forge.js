// Praos blocks with empty bodies, put together here from the specification, with libsodium's Blake2b.
// The benchmarks and the fuzzer use this too, so it is plain JavaScript.
import sodium from 'sodium-native'

const hex = (value) => Buffer.from(value).toString('hex')
const unhex = (text) => new Uint8Array(Buffer.from(text, 'hex'))
export const uint = (value) => `1b${BigInt(value).toString(16).padStart(16, '0')}`

function blake2b(length, parts) {
  const digest = Buffer.alloc(length)
  sodium.crypto_generichash(digest, Buffer.concat(parts))
  return digest
}

export const hash = (...parts) => blake2b(32, parts)
export const hash224 = (...parts) => blake2b(28, parts)

const bytes = (value) => `58${value.length.toString(16)}${hex(value)}`
const EMPTY_BODY = ['80', '80', 'a0', '80']

/** Its integers are not in their shortest form, which signing must put right. */
export function forgeBody({ certificate, vrfKey, slot, epochNonce, blockNumber = 0, prevHash, minorVersion = 0 }) {
  const { proof, output } = vrfKey.prove(hash(unhex(uint(slot).slice(2)), epochNonce))
  const items = [
    uint(blockNumber),
    uint(slot),
    prevHash ? bytes(prevHash) : 'f6',
    bytes(certificate.coldVerificationKey.bytes),
    bytes(vrfKey.verificationKey.bytes),
    `82${bytes(output)}${bytes(proof)}`,
    uint(EMPTY_BODY.length),
    bytes(hash(...EMPTY_BODY.map((part) => hash(unhex(part))))),
    hex(certificate.toCbor().subarray(1, -34)),
    `820a${uint(minorVersion)}`,
  ]
  return unhex(`8a${items.join('')}`)
}

/** As a chunk file stores it. */
export const storedBlock = (header) => unhex(`820785${hex(header)}${EMPTY_BODY.join('')}`)
