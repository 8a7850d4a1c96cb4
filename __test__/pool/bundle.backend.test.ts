import { OperationalCertificate, verifyKesBatch, verifyPoolSignature, verifyPoolSignatures } from 'cardano-kes'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { clockedKeystore, numbered } from '../support/bundles.js'
import { errorOf, flipped, hex, makePool, network, nth, START, seeded, utf8 } from '../support/index.js'

/** At an even evolution, the leaf's key is the first of the path. */
const libsodiumAccepts = (message, signature) =>
  sodium.crypto_sign_verify_detached(signature.subarray(0, 64), message, signature.subarray(64, 96))

test.each([1, 255, 256, 2049, 9000])("a bundle of %i gives libsodium's verdict for each message", async (count) => {
  const { keystore, against, kesKey } = await clockedKeystore()
  const random = seeded(count)
  const messages = Array.from({ length: count }, () => Uint8Array.of(0, ...random.bytes(random.below(150))))
  const bundle = await keystore.signBundle(messages)
  expect(Buffer.from(bundle.toSignatures()).equals(kesKey.signBatchSync(messages))).toBe(true)
  const given = messages.map((message, index) => (index % 7 === 0 ? flipped(message, 0) : message))
  const expected = given.map((message, index) => Number(libsodiumAccepts(message, bundle.at(index))))
  expect(expected.filter(Boolean)).toHaveLength(count - Math.ceil(count / 7))
  expect(await bundle.verify(given, against)).toEqual({
    valid: false,
    reason: 'kesSignature',
    verdicts: Uint8Array.from(expected),
  })
  expect(await bundle.verify(messages, against)).toEqual({ valid: true, verdicts: new Uint8Array(count).fill(1) })
})

test('verifyBatch checks every path, though it copies only those that differ, and its input may change at once', async () => {
  const { kesKey } = await makePool()
  const count = 17_000
  const messages = numbered(count)
  const signatures = kesKey.signBatchSync(messages)
  const spoiled = [0, 1, 8191, 8192, 8200, 8201, count - 1]
  for (const index of spoiled) signatures[448 * index + 64 + (index % 384)] ^= 1
  const expected = new Uint8Array(count).map((_, index) => !spoiled.includes(index))
  const shared = new Uint8Array(new SharedArrayBuffer(signatures.length))
  shared.set(signatures)
  const verificationKeys = Buffer.alloc(32 * count, kesKey.verificationKey.bytes)
  const verifying = [
    kesKey.verificationKey.verifyBatch(0, messages, signatures),
    kesKey.verificationKey.verifyBatch(0, messages, shared),
    verifyKesBatch({ verificationKeys, evolutions: new Uint32Array(count), messages, signatures }),
  ]
  for (const input of [signatures, shared, messages.data, verificationKeys]) input.fill(0)
  for (const verdicts of await Promise.all(verifying)) expect(hex(verdicts)).toBe(hex(expected))
})

test("verifyPoolSignatures gives verifyPoolSignature's verdict for each of many pools' items", async () => {
  const pools = await Promise.all(Array.from({ length: 5 }, () => makePool()))
  const random = seeded(5)
  const faults = [
    () => ({}),
    () => ({}),
    ({ certificate }) => ({ poolId: hex(certificate.coldVerificationKey.bytes).slice(0, 56) }),
    ({ certificate }) => ({ certificate: OperationalCertificate.fromCbor(flipped(certificate.toCbor(), 8 * 60)) }),
    ({ certificate }) => ({ certificate: OperationalCertificate.fromCbor(certificate.toCbor()) }),
    () => ({ kesPeriod: START - 1 }),
    () => ({ kesPeriod: BigInt(START + 1) }),
    () => ({ kesPeriod: START + 62 }),
    () => ({ kesPeriod: START + 2 ** 32 }),
    ({ signature }) => ({ signature: flipped(signature, random.below(448 * 8)) }),
  ]
  const items = Array.from({ length: 400 }, (_, index) => {
    const { kesKey, certificate } = pools[index % pools.length]
    const message = random.bytes(random.below(50))
    const item = { poolId: certificate.poolId, certificate, kesPeriod: START, message, signature: kesKey.sign(message) }
    return { ...item, ...faults[random.below(faults.length)](item) }
  })
  // The verdicts one by one come from other copies, so that they cannot lean on what the batch has found.
  const expected = items.map((item) =>
    verifyPoolSignature({ network, ...item, certificate: OperationalCertificate.fromCbor(item.certificate.toCbor()) }),
  )
  expect(new Set(expected.map(({ reason }) => reason)).size).toBe(6)
  const verifying = verifyPoolSignatures(items, { network })
  for (const { message, signature } of items) for (const bytes of [message, signature]) bytes.fill(0)
  expect(await verifying).toEqual(expected)
  expect(await verifyPoolSignatures([], { network })).toEqual([])
  const malformed = [items[0], { ...items[0], signature: nth(utf8('short'), 5, 0) }]
  expect((await errorOf(verifyPoolSignatures(malformed, { network }))).message).toContain('items[1]')
})
