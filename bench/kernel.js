// Signing, verifying and the chain, on one thread unless a row says otherwise.
import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import {
  KesSigningKey,
  leaderSchedule,
  Network,
  VrfSigningKey,
  verifyChain,
  verifyHeaders,
  verifyKesBatch,
} from 'cardano-kes'
import { check, compare, job, libsodium, messagesOf, race, repeated } from './measure.js'

const COUNT = 8192
const ONE = { threads: 1 }
const HEADERS = fileURLToPath(new URL('../../shared/fixtures/headers/', import.meta.url))

export async function* sign() {
  const key = KesSigningKey.generate()
  const batch = (count, size, options = ONE) => {
    const messages = messagesOf(count, size)
    return job(count, () => key.signBatchSync(messages, options))
  }
  const message = randomBytes(32)
  yield compare('sign 8,192 × 32 bytes', batch(COUNT, 32), libsodium().sign, [27, 10.5, 2.1])
  yield compare(
    'the same, into one output array',
    batch(COUNT, 32, { ...ONE, output: new Uint8Array(COUNT * 448) }),
    libsodium().sign,
  )
  yield compare('sign 8,192 × 400 bytes', batch(COUNT, 400), libsodium(400).sign, [20, 7, 1.8])
  yield compare('sign 64 × 32 bytes', batch(64, 32), libsodium().sign, [16, 6])
  yield compare(
    'sign one',
    repeated(100, () => key.sign(message)),
    libsodium().sign,
    [2.1, 2.1, 1],
  )
  yield compare(
    'sign 8,192 on two threads',
    batch(COUNT, 32, { threads: 2 }),
    { name: 'one thread', ...batch(COUNT, 32) },
    [1.85, 1.85],
  )
  const sizes = [1, 2, 3, 4, 5, 9]
  const [single, ...batches] = await race([
    repeated(100, () => key.sign(message)),
    ...sizes.map((size) => batch(size, 32)),
  ])
  const micros = Math.max(...batches)
  yield {
    work: `sign the slowest batch size (${sizes[batches.indexOf(micros)]})`,
    micros,
    baseline: 'one by one',
    ratio: single / micros,
    target: 1,
  }
}

const expecting = (count, verifying) => async () =>
  check((await verifying()).reduce((sum, verdict) => sum + verdict) === count, 'verdicts')

/** Each of 64 KES keys at each of its 64 evolutions has another leaf key and another path. */
export function underDifferentKeys() {
  const signed = Array.from({ length: 64 }, () => KesSigningKey.generate()).flatMap((each) =>
    Array.from({ length: 64 }, (_, evolution) => {
      each.evolveTo(evolution)
      const message = randomBytes(32)
      return {
        key: each.verificationKey,
        root: each.verificationKey.bytes,
        evolution,
        message,
        signature: each.sign(message),
      }
    }),
  )
  const packed = (name) => Buffer.concat(signed.map((item) => item[name]))
  const batch = {
    verificationKeys: packed('root'),
    evolutions: Uint32Array.from(signed, (item) => item.evolution),
    messages: { data: packed('message'), size: 32 },
    signatures: packed('signature'),
  }
  return {
    signed,
    job: job(
      signed.length,
      expecting(signed.length, () => verifyKesBatch(batch, ONE)),
    ),
  }
}

export async function* verify() {
  const key = KesSigningKey.generate()
  const messages = messagesOf(COUNT)
  const baseline = libsodium().verify
  const signatures = key.signBatchSync(messages)
  const underOneKey = (bytes, valid) =>
    job(
      COUNT,
      expecting(valid, () => key.verificationKey.verifyBatch(0, messages, bytes, ONE)),
    )
  yield compare('verify 8,192, one key', underOneKey(signatures, COUNT), baseline, [34, 16, 5])
  // More keys than have room for their tables take turns, so each batch builds its own.
  const strangers = Array.from({ length: 12 }, () => KesSigningKey.generate()).map((each) => [
    each.verificationKey,
    each.signBatchSync(messages),
  ])
  let turn = 0
  const underNewKey = () => {
    const [verificationKey, bytes] = strangers[turn++ % strangers.length]
    return verificationKey.verifyBatch(0, messages, bytes, ONE)
  }
  yield compare('verify 8,192, one key not seen before', job(COUNT, expecting(COUNT, underNewKey)), baseline)
  const spoiled = signatures.map((byte, at) => (at % 896 === 40 ? byte ^ 1 : byte))
  yield compare('verify 8,192, one key, half bad', underOneKey(spoiled, COUNT / 2), baseline)

  const { signed, job: allDifferent } = underDifferentKeys()
  yield compare('verify 4,096, all keys different', allDifferent, baseline, [9, 3.4, 1.4])
  const verifyNext = () => {
    const { key, evolution, message, signature } = signed[turn++ % signed.length]
    check(key.verify(evolution, message, signature), 'a verdict')
  }
  yield compare('verify one', repeated(50, verifyNext), baseline, [1.4, 1.4])
  yield compare(
    'verify one, under a key that has verified before',
    repeated(50, () => key.verificationKey.verify(0, messages.data.subarray(0, 32), signatures.subarray(0, 448))),
    baseline,
    [3, 3],
  )
}

export async function* chain() {
  const { verify } = libsodium()
  const twice = { name: 'two libsodium verifies', ...job(verify.items / 2, verify.run) }
  if (existsSync(HEADERS)) {
    const chunk = async () =>
      check(
        (await verifyChain(`${HEADERS}immutable/preview/00060.chunk`, { network: Network.preview, ...ONE })).invalid ===
          0,
        'chain',
      )
    yield compare('verify-chain, 209 real blocks', job(209, chunk), twice, [6, 3])
    const stated = readFileSync(`${HEADERS}headers.jsonl`, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
    const headers = stated
      .filter(({ network }) => network === 'mainnet')
      .map(({ cborHex }) => Buffer.from(cborHex, 'hex'))
    const run = async () =>
      check(
        (await verifyHeaders(headers, { network: Network.mainnet, ...ONE })).every(({ valid }) => valid),
        'headers',
      )
    yield compare(`verifyHeaders, ${headers.length} scattered mainnet headers`, job(headers.length, run), twice)
  } else yield { work: 'verify-chain', note: 'skipped: no real chunk file is at hand' }
  const options = {
    vrfKey: VrfSigningKey.generate(),
    network: Network.mainnet,
    epoch: 550,
    epochNonce: randomBytes(32),
    poolStake: 1n,
    totalStake: 500n,
    ...ONE,
  }
  // The baseline runs as long as the schedule, so that neither gets only the quiet moments.
  const long = { name: verify.name, ...job(500 * verify.items, repeated(500, verify.run).run) }
  yield compare(
    'leader schedule, 432,000 slots',
    job(432_000, () => leaderSchedule(options)),
    long,
    [9, 3.3],
    2,
  )
}

export async function* scale() {
  const key = KesSigningKey.generate()
  for (const count of [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7]) {
    // One array holds at most 4 GiB, so the largest goes in batches of a million.
    const messages = messagesOf(Math.min(count, 1e6))
    const run = repeated(Math.max(count / 1e6, 1), () => key.signBatchSync(messages, ONE)).run
    const [micros] = await race([job(count, run)], count > 1e5 ? 2 : 5)
    yield { work: `sign ${count.toLocaleString('en')} messages`, micros }
  }
}
