// Praos blocks with empty bodies, put together here from the specification, with libsodium's Blake2b.
import sodium from 'sodium-native'
import { uint } from './fake-node.js'
import { hex, unhex } from './index.js'

export function hash(...parts) {
  const digest = Buffer.alloc(32)
  sodium.crypto_generichash(digest, Buffer.concat(parts))
  return digest
}

const bytes = (value) => `58${value.length.toString(16)}${hex(value)}`
const EMPTY_BODY = ['80', '80', 'a0', '80']

/** Its integers are not in their shortest form, which signing must put right. */
export function forgeBody({ certificate, vrfKey, slot, epochNonce, blockNumber = 0, prevHash }) {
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
    '820a00',
  ]
  return unhex(`8a${items.join('')}`)
}

/** As a chunk file stores it. */
export const storedBlock = (header) => unhex(`820785${hex(header)}${EMPTY_BODY.join('')}`)
