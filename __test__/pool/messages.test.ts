import {
  decodeDmqMessage,
  decodeMithrilRegistration,
  dmqMessageId,
  PoolKeystore,
  signDmqMessage,
  signMithrilRegistration,
  verifyDmqMessage,
  verifyMithrilRegistration,
  verifyPoolSignature,
} from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import {
  closing,
  codeOf,
  errorOf,
  fixture,
  fixtureJson,
  flipped,
  hex,
  makePool,
  network,
  START,
  startOf,
  unhex,
  utf8,
  withFixtures,
} from '../support/index.js'

withFixtures("others' messages", () => {
  test("Mithril's registrations verify at their evolution alone, and are encoded again in the same text", async () => {
    for (const { wire, decoded } of fixtureJson('messages/mithril-registrations.json').registrations) {
      const { signedBytes, ...signed } = decodeMithrilRegistration(wire)
      expect([hex(signedBytes), hex(signed.signature)]).toEqual([decoded.signedBytesHex, decoded.kesSignatureHex])
      const reasons = [{}, { kes_period: wire.kes_period + 1 }, { party_id: '00'.repeat(28) }].map(
        (change) => verifyMithrilRegistration({ ...wire, ...change }, { network }).reason,
      )
      expect(reasons).toEqual([undefined, 'kesSignature', 'poolId'])
      expect(await signMithrilRegistration({ sign: async () => signed }, signedBytes)).toEqual(wire)
    }
  })

  test('a registration may leave out its pool id and its evolution', () => {
    for (const { wire } of fixtureJson('messages/mithril-registrations.json').registrations) {
      const { kes_period, ...undated } = wire
      for (const loose of [{ ...wire, party_id: '' }, undated, { ...wire, party_id: '', kes_period: null }]) {
        expect(verifyMithrilRegistration(loose, { network })).toEqual({ valid: true })
        expect(decodeMithrilRegistration(loose).evolution).toBe(kes_period)
        const otherKey = { ...loose, verification_key: '00'.repeat(192) }
        expect(verifyMithrilRegistration(otherKey, { network }).reason).toBe('kesSignature')
      }
    }
  })

  test("both of Mithril's encodings are read", async () => {
    const { jsonHex, bytesHex, poolId, verifiesAtEvolution } = fixtureJson('messages/mithril-two-encodings.json')
    const rest = { party_id: poolId, kes_period: verifiesAtEvolution }
    for (const fields of [jsonHex, bytesHex])
      expect(verifyMithrilRegistration({ ...fields, ...rest }, { network })).toEqual({ valid: true })
    expect(
      await codeOf(() => decodeMithrilRegistration({ ...jsonHex, ...rest, verification_key: hex(utf8('{"vk":[1]}')) })),
    ).toBe('INVALID_ARGUMENT')
  })

  test('CIP-137', async () => {
    const vector = fixtureJson('messages/dmq-message-id.json')
    expect(
      hex(
        dmqMessageId({
          body: unhex(vector.bodyHex),
          kesPeriod: vector.kesPeriod,
          expiresAtPosixSeconds: vector.expiresAt,
        }),
      ),
    ).toBe(vector.messageIdHex)
    const { bodyHex, kesPeriod, expiresAt, messageCborHex, signedBytesHex, poolId } = fixtureJson(
      'messages/dmq-signed.derived.json',
    )
    const keystore = closing(
      await PoolKeystore.open({
        network,
        kesKeyFile: fixture('agent/kes.skey'),
        opCertFile: fixture('agent/opcert.cert'),
        filePermissions: 'any',
        now: () => startOf(kesPeriod),
      }),
    )
    const message = await signDmqMessage(
      keystore,
      { body: unhex(bodyHex), expiresAtPosixSeconds: expiresAt },
      { now: () => 1000 * expiresAt },
    )
    expect([hex(message), hex(decodeDmqMessage(message).signedBytes)]).toEqual([messageCborHex, signedBytesHex])
    const reasonOf = (bytes, secondsLeft = 60) =>
      verifyDmqMessage(bytes, { network, poolId, now: () => 1000 * (expiresAt - secondsLeft) }).reason
    expect([
      reasonOf(message),
      reasonOf(message, -1),
      reasonOf(message, 1801),
      reasonOf(flipped(message, 8 * 50)),
      reasonOf(flipped(message, 8 * 200)),
    ]).toEqual([undefined, 'expired', 'expiresTooLate', 'messageId', 'kesSignature'])
    expect(await codeOf(() => decodeDmqMessage(message.subarray(0, -1)))).toBe('INVALID_CBOR')
  })
})

test('one call checks the link from the pool id to the signature', async () => {
  const keystore = closing(
    await PoolKeystore.open({ network, ...(await makePool()).files, now: () => startOf(START + 2) }),
  )
  const claim = { network, poolId: keystore.poolId, message: utf8('hello'), ...(await keystore.sign(utf8('hello'))) }
  const changes = [
    {},
    { poolId: (await makePool()).certificate.poolId },
    { kesPeriod: START - 1 },
    { kesPeriod: START + 62 },
    { message: utf8('bye') },
  ]
  expect(changes.map((change) => verifyPoolSignature({ ...claim, ...change }).reason)).toEqual([
    undefined,
    'poolId',
    'kesNotYetValid',
    'kesExpired',
    'kesSignature',
  ])
})

test('an evolution that a registration leaves out is found', async () => {
  const { files } = await makePool()
  const keystore = closing(await PoolKeystore.open({ network, ...files, now: () => startOf(START + 61) }))
  const { kes_period, ...undated } = await signMithrilRegistration(keystore, new Uint8Array(192))
  expect([kes_period, decodeMithrilRegistration(undated).evolution]).toEqual([61, 61])
  expect(verifyMithrilRegistration(undated, { network })).toEqual({ valid: true })
})

describe('CIP-137', () => {
  const nowMs = startOf(START)
  const nowSeconds = nowMs / 1000
  const body = new Uint8Array(90)
  const open = async () => closing(await PoolKeystore.open({ network, ...(await makePool()).files, now: () => nowMs }))
  const sign = (signer, expiresAtPosixSeconds, options) =>
    signDmqMessage(signer, { body, expiresAtPosixSeconds }, options)

  test("an expiry is judged to the millisecond, at dmq-node's two ends", async () => {
    const message = await sign(await open(), nowSeconds)
    const reasonWith = (msLeft) => verifyDmqMessage(message, { network, now: () => nowMs - msLeft }).reason
    expect([-1, 0, 1_799_999, 1_800_000].map(reasonWith)).toEqual(['expired', undefined, undefined, 'expiresTooLate'])
  })

  test("no expiry is signed that dmq-node refuses, by the keystore's clock", async () => {
    const keystore = await open()
    for (const signer of [keystore, keystore.kesSigner]) {
      expect(decodeDmqMessage(await sign(signer, nowSeconds + 1799)).expiresAtPosixSeconds).toBe(nowSeconds + 1799)
      for (const [expiry, text] of [
        [nowSeconds - 1, 'in the past'],
        [0, 'in the past'],
        [nowSeconds + 1800, '30 minutes or more'],
      ])
        expect(await errorOf(sign(signer, expiry))).toMatchObject({
          code: 'INVALID_ARGUMENT',
          message: expect.stringContaining(text),
        })
    }
  })

  test('a time in the wrong unit is named as such, and zero is a time', async () => {
    const keystore = await open()
    const messageOf = async (work) => (await errorOf(work)).message
    const atZero = await sign(keystore, 0, { now: () => 0 })
    expect(verifyDmqMessage(atZero, { network, now: () => 0 })).toEqual({ valid: true })
    expect(await messageOf(sign(keystore, nowMs))).toContain('can only be milliseconds')
    expect(await messageOf(() => dmqMessageId({ body, kesPeriod: 0, expiresAtPosixSeconds: nowMs }))).toContain(
      'can only be milliseconds',
    )
    expect(await messageOf(sign(keystore, nowSeconds, { now: () => nowSeconds }))).toContain('looks like seconds')
    expect(await messageOf(() => verifyDmqMessage(atZero, { network, now: () => nowSeconds }))).toContain(
      'looks like seconds',
    )
  })

  test('a length may have any width, but must be stated, and no field may have a tag', async () => {
    const message = hex(await sign(await open(), nowSeconds))
    const verify = (text) => verifyDmqMessage(unhex(text), { network, now: () => nowMs })
    expect(verify(`9805${message.slice(2)}`)).toEqual({ valid: true })
    const coldKey = message.slice(-68)
    const certificateAt = message.lastIndexOf('845820')
    for (const bad of [
      `9f${message.slice(2)}ff`,
      `85c6${message.slice(2)}`,
      `${message.slice(0, certificateAt)}9f${message.slice(certificateAt + 2, -68)}ff${coldKey}`,
      `${message}00`,
    ])
      expect(await codeOf(() => verify(bad))).toBe('INVALID_CBOR')
  })
})
