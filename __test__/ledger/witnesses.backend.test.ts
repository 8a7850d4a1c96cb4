import { verifyWitnesses } from 'cardano-kes'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { cbor, changed, decode, encode, field, itemOf } from '../support/cbor-model.js'
import { codeOf, flipped, hex, seeded, unhex, withFixtures } from '../support/index.js'
import { blake, feeCases, input, nameOf, signer, transaction } from '../support/transactions.js'

const [alice, bob, carol] = [1, 2, 3].map(signer)
const sortedHex = (hashes) => hashes.map(hex).sort()

withFixtures('real transactions', () => {
  const cases = () => [...feeCases('transaction'), ...feeCases('signers')]

  test('every signature verifies, and none does once the fee is changed', async () => {
    const txs = cases().map(({ tx }) => unhex(tx))
    const verdicts = await verifyWitnesses(txs)
    expect(verdicts.map(({ txId, bad, error }) => [hex(txId), bad, error])).toEqual(
      cases().map(({ computed }) => [computed.txId, [], undefined]),
    )
    const altered = await verifyWitnesses(
      txs.map((tx) => changed(tx, (root) => (field(root.children[0], 2).argument ^= 1n))),
    )
    expect(altered.map(({ bad }) => bad.length)).toEqual(verdicts.map(({ witnessCount }) => witnessCount))
    expect(altered.flatMap(({ bad }) => bad).length).toBeGreaterThan(150)
  })

  test('no signer is missing, and all are once the witnesses are taken out', async () => {
    for (const { tx, utxo, expected } of cases().filter(({ expected }) => expected.signers)) {
      const unsigned = changed(unhex(tx), (root) => root.children.splice(1, 1, itemOf(new Map())))
      const [signed, stripped] = await verifyWitnesses([unhex(tx), unsigned], { utxo })
      expect(signed.valid).toBe(true)
      expect(sortedHex(stripped.missing)).toEqual([...expected.signers, ...expected.byronSigners].sort())
    }
  })
})

test("each signature gets libsodium's verdict, whatever the others are", async () => {
  const { below } = seeded(21)
  const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n
  const littleEndian = (number) => Buffer.from(number.toString(16).padStart(64, '0'), 'hex').reverse()
  const scalarOf = (signature) => BigInt(`0x${hex(signature.slice(32).toReversed())}`)
  const identity = littleEndian(1n)
  const spoilers = [
    (key, signature) => [key, flipped(signature, below(512))],
    (key, signature) => [flipped(key, below(256)), signature],
    (key, signature) => [key, Buffer.concat([signature.slice(0, 32), littleEndian(scalarOf(signature) + ORDER)])],
    // This holds in the equation, for any message. libsodium refuses points of small order.
    () => [identity, Buffer.concat([identity, Buffer.alloc(32)])],
  ]
  const cases = Array.from({ length: 400 }, (_, number) => {
    const body = { 2: number }
    const id = blake(encode(decode(transaction({ body })).children[0]))
    const witnesses = Array.from({ length: below(5) }, () => {
      const { key, sign } = signer(below(50))
      return spoilers[below(24)]?.(key, sign(id)) ?? [key, sign(id)]
    })
    const refused = witnesses.filter(([key, signature]) => !sodium.crypto_sign_verify_detached(signature, id, key))
    return { tx: transaction({ body, witnesses: { 0: witnesses } }), bad: refused.map(([key]) => hex(blake(key, 28))) }
  })
  const expected = cases.map(({ bad }) => [bad.length === 0, bad])
  expect(new Set(expected.map(([valid]) => valid)).size).toBe(2)
  for (const threads of [1, 2]) {
    const verdicts = await verifyWitnesses(
      cases.map(({ tx }) => tx),
      { threads },
    )
    expect(verdicts.map(({ valid, bad }) => [valid, bad.map(hex)])).toEqual(expected)
  }
})

test('the owners of inputs are missed only with the spent outputs, and the verdict says so', async () => {
  const tx = transaction({ body: { 14: [bob.hash, carol.hash] }, signers: [carol] })
  const [without] = await verifyWitnesses([tx])
  const [withOutputs] = await verifyWitnesses([tx], { utxo: { [nameOf(input(1))]: cbor([alice.address, 1]) } })
  expect([without.valid, sortedHex(without.missing), without.unchecked]).toEqual([
    false,
    [hex(bob.hash)],
    ['inputSigners'],
  ])
  expect([sortedHex(withOutputs.missing), withOutputs.unchecked]).toEqual([sortedHex([alice.hash, bob.hash]), []])
})

test('a transaction that cannot be judged spoils no other', async () => {
  const good = transaction({ signers: [alice] })
  const txs = [
    good.subarray(0, 60),
    good,
    transaction({ body: { 0: [input(2)] } }),
    new Uint8Array(),
    transaction({ body: { 23: 0 } }),
  ]
  const verdicts = await verifyWitnesses(txs, { utxo: { [nameOf(input(1))]: cbor([alice.address, 1]) } })
  expect(verdicts.map(({ valid, error }) => error?.code ?? valid)).toEqual([
    'INVALID_CBOR',
    true,
    'INPUT_NOT_FOUND',
    'INVALID_CBOR',
    'UNKNOWN_ERA',
  ])
  expect(verdicts.filter(({ valid }) => valid)).toHaveLength(1)
  expect([await verifyWitnesses([]), await codeOf(verifyWitnesses([good], { signal: AbortSignal.abort() }))]).toEqual([
    [],
    'ABORTED',
  ])
})
