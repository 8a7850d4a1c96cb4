// Witnesses and fees, on one thread.
import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { minFee, verifyWitnesses } from 'cardano-kes'
import sodium from 'sodium-native'
import { requirePeer } from './js-peers.js'
import { underDifferentKeys } from './kernel.js'
import { check, compare, job } from './measure.js'

const FEES = new URL('../../shared/fixtures/fees/', import.meta.url)
/** The chain's mean. */
const WITNESSES_EACH = 2

const randomHex = (bytes) => randomBytes(bytes).toString('hex')

function witnessOf(id) {
  const [key, secret, signature] = [32, 64, 64].map((bytes) => Buffer.alloc(bytes))
  sodium.crypto_sign_keypair(key, secret)
  sodium.crypto_sign_detached(signature, id, secret)
  return `825820${key.toString('hex')}5840${signature.toString('hex')}`
}

/** Two inputs, two outputs and two witnesses, whose keys are new. */
function payment() {
  const twice = (item) => `82${item()}${item()}`
  const inputs = twice(() => `825820${randomHex(32)}00`)
  const outputs = twice(() => `82583901${randomHex(56)}1a001e8480`)
  const body = `a300${inputs}01${outputs}021a00030d40`
  const id = Buffer.alloc(32)
  sodium.crypto_generichash(id, Buffer.from(body, 'hex'))
  return Buffer.from(`84${body}a100${twice(() => witnessOf(id))}f5f6`, 'hex')
}

async function* witnesses() {
  const txs = Array.from({ length: 2048 }, payment)
  const ours = job(WITNESSES_EACH * txs.length, async () => {
    const verdicts = await verifyWitnesses(txs, { threads: 1 })
    check(
      verdicts.every(({ valid, witnessCount }) => valid && witnessCount === WITNESSES_EACH),
      'the verdicts',
    )
  })
  const work = 'verifyWitnesses, for each of 4,096 witnesses'
  yield compare(work, ours, { name: 'all keys different', ...underDifferentKeys().job }, [0.8, 0.8, 0.8])
}

/** What its users do, from the same bytes. Its prices are made once, and its transaction is freed. */
function serializationLibFee() {
  const csl = requirePeer('@emurgo/cardano-serialization-lib-nodejs')
  const number = (value) => csl.BigNum.from_str(`${value}`)
  const fraction = (numerator, denominator) => csl.UnitInterval.new(number(numerator), number(denominator))
  const linear = csl.LinearFee.new(number(44), number(155_381))
  const prices = csl.ExUnitPrices.new(fraction(577, 10_000), fraction(721, 10_000_000))
  return (bytes) => {
    const tx = csl.Transaction.from_bytes(bytes)
    const parts = [csl.min_fee(tx, linear), csl.min_script_fee(tx, prices)]
    const fee = BigInt(parts[0].to_str()) + BigInt(parts[1].to_str())
    for (const object of [tx, ...parts]) object.free()
    return fee
  }
}

async function* fees() {
  const theirFee = serializationLibFee()
  const parameters = {
    txFeePerByte: 44,
    txFeeFixed: 155_381,
    executionUnitPrices: { priceMemory: 0.0577, priceSteps: 7.21e-5 },
  }
  const ourFee = (tx) => minFee(tx, { parameters }).fee
  const sets = { 'plain payments': Array.from({ length: 64 }, payment) }
  if (existsSync(FEES))
    sets['real transactions'] = JSON.parse(readFileSync(new URL('chain.json', FEES))).map(({ tx }) =>
      Buffer.from(tx, 'hex'),
    )
  // It encodes the transaction again, and charges for the validity flag, so it counts a few bytes more.
  const [sample] = sets['plain payments']
  const moreBytes = Number(theirFee(sample) - ourFee(sample)) / parameters.txFeePerByte
  check(Number.isInteger(moreBytes) && moreBytes >= 0 && moreBytes < 10, 'the fees')
  for (const [name, txs] of Object.entries(sets)) {
    const [ours, theirs] = [ourFee, theirFee].map((feeOf) => job(txs.length, () => txs.map((tx) => feeOf(tx))))
    yield compare(`minFee, ${name}`, ours, { name: 'cardano-serialization-lib', ...theirs }, [5, 5, 5])
  }
}

export async function* ledger() {
  yield* witnesses()
  yield* fees()
}
