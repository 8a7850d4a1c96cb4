// Small transactions, hashed and signed by libsodium.
import sodium from 'sodium-native'
import { cbor, fields, set } from './cbor-model.js'
import { fixtureJson, hex } from './index.js'

export const PARAMETERS = {
  txFeePerByte: 44,
  txFeeFixed: 155_381,
  utxoCostPerByte: 4310,
  executionUnitPrices: { priceMemory: 0.0577, priceSteps: 7.21e-5 },
  minFeeRefScriptCostPerByte: 15,
  protocolVersion: { major: 10, minor: 0 },
}

export function blake(bytes, length = 32) {
  const digest = Buffer.alloc(length)
  sodium.crypto_generichash(digest, bytes)
  return digest
}

export function signer(number) {
  const [key, secret] = [Buffer.alloc(32), Buffer.alloc(64)]
  sodium.crypto_sign_seed_keypair(key, secret, blake(Buffer.from(`${number}`)))
  const sign = (message) => {
    const signature = Buffer.alloc(64)
    sodium.crypto_sign_detached(signature, message, secret)
    return signature
  }
  const hash = blake(key, 28)
  return { key, hash, sign, address: Buffer.concat([Buffer.of(0x61), hash]) }
}

export const input = (number) => [Buffer.alloc(32, number), number]
export const nameOf = ([id, index]) => `${hex(id)}#${index}`

/** `body` and `witnesses` add to, or replace, the fields of a payment from input 1. */
export function transaction({ body = {}, witnesses = {}, signers = [], auxiliary = null } = {}) {
  const whole = fields({ 0: set([input(1)]), 1: [[signer(0).address, 2_000_000]], 2: 200_000, ...body })
  const id = blake(cbor(whole))
  const keys = signers.length > 0 ? { 0: set(signers.map(({ key, sign }) => [key, sign(id)])) } : {}
  return cbor([whole, fields({ ...keys, ...witnesses }), true, auxiliary])
}

/** The ledger's bytes of a Plutus script that always succeeds. */
export const PLUTUS_SCRIPT = Buffer.from('450101002499', 'hex')

export const scriptHash = (language, code) => blake(Buffer.concat([Buffer.of(language), code]), 28)
export const mintUnder = (...policies) => new Map(policies.map((policy) => [policy, new Map([[Buffer.of(), 1]])]))
export const envelope = (type, bytes, description = '') => JSON.stringify({ type, description, cborHex: hex(bytes) })

/** The cases of one kind, from all files of fee vectors. */
export const feeCases = (kind) =>
  ['ledger-suite', 'chain', 'outputs', 'byron-witnesses', 'published']
    .flatMap((name) => fixtureJson(`fees/${name}.json`))
    .filter((each) => each.kind === kind)
