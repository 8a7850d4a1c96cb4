// Witnesses and fees on one thread, and how long the ledger tools hold the event loop.
import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { diff, inspect, minFee, verifyWitnesses } from 'cardano-kes'
import sodium from 'sodium-native'
import { requirePeer } from './js-peers.js'
import { underDifferentKeys } from './kernel.js'
import { check, compare, job } from './measure.js'

const FEES = new URL('../../shared/fixtures/fees/', import.meta.url)
/** The chain's mean. */
const WITNESSES_EACH = 2
const HOLD_ROUNDS = 7
const MOST_MS_PER_MEGABYTE = 10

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

/** The longest time between two turns of the event loop. A busy machine only adds to it, so the best round counts. */
async function longestHoldMs(work) {
  let best = Infinity
  for (let round = 0; round < HOLD_ROUNDS; round++) {
    let isDone = false
    let longest = 0
    let turnedAt = performance.now()
    const working = work().finally(() => {
      isDone = true
    })
    do {
      await nextTurn()
      const now = performance.now()
      longest = Math.max(longest, now - turnedAt)
      turnedAt = now
    } while (!isDone)
    await working
    best = Math.min(best, longest)
  }
  return best
}

async function* eventLoop() {
  const output = () => `82583901${randomHex(56)}1a001e8480`
  const wide = () =>
    Buffer.from(
      `84a300800199${(14_000).toString(16)}${Array.from({ length: 14_000 }, output).join('')}0200a0f5f6`,
      'hex',
    )
  const [first, second] = [wide(), wide()]
  const entries = Array.from({ length: 50_000 }, () => [`${randomHex(32)}#0`, output()])
  const utxo = Object.fromEntries(entries)
  const txs = Array.from({ length: 3000 }, payment)
  const works = [
    ['inspect, 14,000 outputs', first.length, () => inspect(first)],
    ['diff of two such', first.length + second.length, () => diff(first, second)],
    ['verifyWitnesses, 3,000 payments', txs.length * txs[0].length, () => verifyWitnesses(txs)],
    ['verifyWitnesses, 50,000 in utxo', entries.flat().join('').length, () => verifyWitnesses([], { utxo })],
  ]
  for (const [name, bytes, work] of works) {
    const msPerMegabyte = (await longestHoldMs(work)) / (bytes / 1e6)
    const verdict = msPerMegabyte < MOST_MS_PER_MEGABYTE ? '' : ', missed'
    const note = `${msPerMegabyte.toFixed(1)} ms for each MB; target ${MOST_MS_PER_MEGABYTE}${verdict}`
    yield { work: `Event loop held: ${name}`, note }
  }
}

export async function* ledger() {
  yield* witnesses()
  yield* fees()
  yield* eventLoop()
}
