import { createHash } from 'node:crypto'
import { backend, KesSigningKey, KesVerificationKey, verifyKesBatch } from 'cardano-kes'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { fixtureBytes, fixtureJson, flipped, hex, nth, seeded, unhex, withFixtures } from '../support/index.js'

test('the back end is the one asked for', () => expect(backend()).toBe(process.env.CARDANO_KES_BACKEND))

withFixtures("cardano-base's vectors", () => {
  test('keys and signatures have the Haskell bytes', () => {
    const { seedHex, messageHex, files } = fixtureJson('kes/index.json')
    for (const { file, scheme: name, kind, period, verificationKey } of files.filter(
      ({ scheme }) => scheme[3] !== '0',
    )) {
      const scheme = { depth: Number(name[3]), compact: name.endsWith('Compact') }
      const key = KesSigningKey.fromSeed(unhex(seedHex), scheme)
      const expected = fixtureBytes(`kes/${file}`)
      key.evolveTo(period)
      expect(hex(key.verificationKey.bytes)).toBe(verificationKey)
      expect(hex(kind === 'signature' ? key.sign(unhex(messageHex)) : key.toBytes()), file).toBe(hex(expected))
      if (kind === 'signature') expect(key.verificationKey.verify(period, unhex(messageHex), expected)).toBe(true)
      else expect(KesSigningKey.fromBytes(expected, scheme).evolution).toBe(period)
    }
  })

  test('every evolution matches an independent implementation', () => {
    const { seedHex, messageHex } = fixtureJson('kes/index.json')
    const keys = [false, true].map((compact) => KesSigningKey.fromSeed(unhex(seedHex), { compact }))
    const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
    for (const expected of fixtureJson('kes/all-periods.computed.json').periods) {
      for (const key of keys) key.evolveTo(expected.period)
      const last = keys.map((key) =>
        nth(key.signBatchSync(Array(9).fill(unhex(messageHex))), key.verificationKey.signatureSize, 8),
      )
      expect([keys[0].toBytes(), ...last].map(sha256)).toEqual([
        expected.signingKeySha256,
        expected.signatureSha256,
        expected.compactSignatureSha256,
      ])
    }
  })
})

test('every form of batch gives the signatures of libsodium', async () => {
  const random = seeded(1)
  const key = KesSigningKey.fromSeed(random.bytes(32))
  key.evolveTo(37)
  const leaf = Buffer.alloc(64)
  sodium.crypto_sign_seed_keypair(Buffer.alloc(32), leaf, key.toBytes().subarray(0, 32))
  const path = hex(key.sign(new Uint8Array()).subarray(64))
  const expectedOf = (messages) =>
    messages
      .map((message) => {
        const signature = Buffer.alloc(64)
        sodium.crypto_sign_detached(signature, message, leaf)
        return hex(signature) + path
      })
      .join('')
  for (const count of [0, 1, 2, 3, 7, 8, 9, 257, 1500]) {
    const messages = Array.from({ length: count }, () => random.bytes(random.below(300)))
    const offsets = Uint32Array.from([0, ...messages.map(({ length }) => length)])
    for (let at = 1; at <= count; at++) offsets[at] += offsets[at - 1]
    const sized = { data: random.bytes(40 * count), size: 40 }
    expect(hex(key.signBatchSync(messages))).toBe(expectedOf(messages))
    expect(hex(await key.signBatch({ data: Buffer.concat(messages), offsets }, { threads: 1 }))).toBe(
      expectedOf(messages),
    )
    expect(hex(await key.signBatch(sized))).toBe(expectedOf(messages.map((_, at) => nth(sized.data, 40, at))))
  }
})

const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n
const toBigint = (bytes) => BigInt(`0x${hex(Buffer.from(bytes).reverse())}`)
const toBytes = (number) => Buffer.from(number.toString(16).padStart(64, '0'), 'hex').reverse()

/** Ed25519 cases with small-order, mixed-order and non-canonical parts, each wrapped as a Sum1 signature. */
async function edgeCases() {
  const { ed25519, ED25519_TORSION_SUBGROUP } = await import('@noble/curves/ed25519.js')
  const torsion = ED25519_TORSION_SUBGROUP.map((text) => ed25519.Point.fromHex(text))
  const secret = 1234567n ** 7n
  const nonce = 7654321n ** 9n
  const random = seeded(2)
  const shifted = (scalar, part) => ed25519.Point.BASE.multiplyUnsafe(scalar).add(part).toBytes()
  const forge = (x, key, r, commitment, extra = 0n) => {
    const message = random.bytes(8)
    const k = toBigint(createHash('sha512').update(commitment).update(key).update(message).digest())
    const leaf = Buffer.concat([commitment, toBytes(((r + k * x) % ORDER) + extra)])
    const root = Buffer.alloc(32)
    sodium.crypto_generichash(root, Buffer.concat([key, key]))
    return {
      root,
      message,
      signature: Buffer.concat([leaf, key, key]),
      expected: Number(sodium.crypto_sign_verify_detached(leaf, message, key)),
    }
  }
  const cases = torsion.flatMap((a) =>
    torsion.flatMap((b) =>
      [
        [secret, nonce],
        [0n, nonce],
        [secret, 0n],
      ].map(([x, r]) => forge(x, shifted(x, a), r, shifted(r, b))),
    ),
  )
  const key = shifted(secret, torsion[0])
  const commitment = shifted(nonce, torsion[0])
  const mixedKey = shifted(secret, torsion[1])
  for (let y = 2n ** 255n - 20n; y < 2n ** 255n; y++) {
    for (const odd of [toBytes(y), toBytes(y + 2n ** 255n)])
      cases.push(forge(0n, odd, nonce, commitment), forge(secret, key, 0n, odd))
  }
  cases.push(forge(secret, key, nonce, commitment, ORDER), forge(0n, toBytes(2n), 1n, shifted(1n, torsion[0])))
  const commitments = torsion.map((part) => shifted(nonce, part))
  const underOneKey = Array.from({ length: 200 }, (_, at) => forge(secret, mixedKey, nonce, commitments[at % 8]))
  return { cases, underOneKey, valid: forge(secret, key, nonce, commitment) }
}

test('verdicts are those of libsodium, in every lane', async () => {
  const { cases, underOneKey, valid } = await edgeCases()
  const packed = (list, name) => Buffer.concat(list.map((item) => item[name]))
  expect(cases.filter(({ expected }) => expected).length).toBeGreaterThan(4)
  for (const { root, message, signature, expected } of cases) {
    expect(KesVerificationKey.fromBytes(root, { depth: 1 }).verify(0, message, signature)).toBe(expected === 1)
  }
  // The kernel orders a batch by message length, so each shorter message moves every case on by one lane.
  for (let shift = 0; shift < 8; shift++) {
    const list = [...Array(shift).fill({ ...valid, message: new Uint8Array(), expected: 0 }), ...cases, valid]
    const batch = {
      verificationKeys: packed(list, 'root'),
      evolutions: new Uint32Array(list.length),
      messages: list.map(({ message }) => message),
      signatures: packed(list, 'signature'),
    }
    expect([...(await verifyKesBatch(batch, { depth: 1, threads: 1 }))]).toEqual(list.map(({ expected }) => expected))
  }
  const key = KesVerificationKey.fromBytes(underOneKey[0].root, { depth: 1 })
  const verdicts = await key.verifyBatch(
    0,
    underOneKey.map(({ message }) => message),
    packed(underOneKey, 'signature'),
  )
  expect([...verdicts]).toEqual(underOneKey.map(({ expected }) => expected))
  expect(new Set(verdicts).size).toBe(2)
})

test('a bad signature spoils only its own verdict, and no other evolution is tried', async () => {
  const random = seeded(3)
  const key = KesSigningKey.generate()
  key.evolveTo(5)
  const messages = { data: random.bytes(32 * 1000), size: 32 }
  const signatures = key.signBatchSync(messages)
  const expected = Uint8Array.from({ length: 1000 }, () => random.below(2))
  expected.forEach(
    (isGood, at) => void (isGood || signatures.set(flipped(nth(signatures, 448, at), random.below(448 * 8)), 448 * at)),
  )
  expect(await key.verificationKey.verifyBatch(5, messages, signatures)).toEqual(expected)
  for (const evolution of [4, 6, 5 + 64, 2n ** 32n + 5n])
    expect(await key.verificationKey.verifyBatch(evolution, messages, signatures)).not.toContain(1)
})
