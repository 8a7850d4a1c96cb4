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
import { expect, test } from 'vitest'
import {
  closing,
  codeOf,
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
    const message = await signDmqMessage(keystore, { body: unhex(bodyHex), expiresAtPosixSeconds: expiresAt })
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
