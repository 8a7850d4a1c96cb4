import { createReadStream, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  findSignatureInJournal,
  kesSignatureFromJSON,
  kesSignatureToJSON,
  readBundles,
  SignatureBundle,
} from 'cardano-kes'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { all, clockedKeystore, fieldsIn, numbered, withChecksumMended } from '../support/bundles.js'
import { hash } from '../support/forge.js'
import { codeOf, errorOf, flipped, HEADER_SHAPE, hex, makePool, network, START, unhex, utf8 } from '../support/index.js'
import { allRecords, journalledPool } from '../support/journal.js'

const SAMPLE = join(import.meta.dirname, 'version-1.bundles')
const messages = [utf8('one'), new Uint8Array(), utf8('three')]

test("a bundle gives the node's bytes in every way, and nothing that it gives can change it", async () => {
  const { keystore, kesKey, certificate, clock, against } = await clockedKeystore()
  clock.period += 3
  kesKey.evolveTo(3)
  const expected = messages.map((message) => kesKey.sign(message))
  const stored = (await keystore.signBundle(messages)).toBytes()
  const bundle = SignatureBundle.fromBytes(stored)
  for (const given of [stored, bundle.at(0), bundle.toSignatures(), bundle.toBytes()]) given.fill(0)
  expect(() => Object.assign(bundle, { kesPeriod: 0 })).toThrow(TypeError)

  expect(bundle).toMatchObject({ count: 3, kesPeriod: START + 3, evolution: 3, certificate })
  expect([...bundle]).toEqual(expected)
  expect(hex(bundle.toSignatures())).toBe(expected.map(hex).join(''))
  expect([...SignatureBundle.fromJSON(JSON.parse(JSON.stringify(bundle)))]).toEqual(expected)
  expect([...SignatureBundle.fromJSON(JSON.stringify(bundle))]).toEqual(expected)
  await keystore.close()
  expect((await bundle.verify(messages, against)).valid).toBe(true)
  for (const index of [-1, 3, 0.5, '0']) expect(await codeOf(() => bundle.at(index))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(bundle.verify(messages.slice(1), against))).toBe('INVALID_ARGUMENT')
})

test("the kept sample is read, and is what the manual describes, by libsodium's own checks", async () => {
  const signed = [[utf8('plain')], ...[[0, 1], [2]].map((numbers) => numbers.map((number) => Uint8Array.of(number)))]
  const bundles = await all(readBundles(SAMPLE))
  const described = fieldsIn(readFileSync(SAMPLE))
  expect(described.map(({ firstIndex }) => firstIndex)).toEqual([undefined, 0, 2])
  expect(hex(described[1].messagesDigest)).toBe(hex(hash(unhex('00000002' + '00000001' + '00000001' + '0001'))))
  for (const [number, fields] of described.entries()) {
    const { poolId } = bundles[number].certificate
    expect((await bundles[number].verify(signed[number], { network, poolId })).valid).toBe(true)
    expect(hex(bundles[number].toBytes())).toBe(hex(fields.bytes))
    expect(fields).toMatchObject({ magic: 'KESBUNDL', version: 1, kesPeriod: 1502, isWhole: true })
    expect(sodium.crypto_sign_verify_detached(fields.coldSignature, fields.signedByColdKey, fields.coldKey)).toBe(true)
    expect(hex(hash(fields.path.subarray(-64)))).toBe(hex(fields.signedByColdKey.subarray(0, 32)))
    const leafKey = fields.path.subarray(0, 32)
    expect(sodium.crypto_sign_verify_detached(fields.leaves.subarray(0, 64), signed[number][0], leafKey)).toBe(true)
  }
})

test('no byte goes unchecked: damage is refused, and a forgery with a good checksum does not verify', async () => {
  const { keystore, against } = await clockedKeystore()
  const bytes = (await keystore.signBundle(messages)).toBytes()
  const reasons = new Set()
  for (let at = 0; at < bytes.length; at++) {
    const changed = flipped(bytes, 8 * at + (at % 8))
    expect(await codeOf(() => SignatureBundle.fromBytes(changed)), `byte ${at}`).toBe('INVALID_BUNDLE')
    expect(await codeOf(() => SignatureBundle.fromBytes(bytes.subarray(0, at))), `cut at ${at}`).toBe('INVALID_BUNDLE')
    if (at >= bytes.length - 4) continue
    const verifying = async () => SignatureBundle.fromBytes(withChecksumMended(changed)).verify(messages, against)
    reasons.add(
      await verifying().then(
        ({ reason }) => reason,
        ({ code }) => code,
      ),
    )
  }
  expect(reasons).toEqual(new Set(['INVALID_BUNDLE', 'poolId', 'opcertSignature', 'kesSignature']))
  expect(await codeOf(() => SignatureBundle.fromBytes(Uint8Array.of(...bytes, 0)))).toBe('INVALID_BUNDLE')

  const json = SignatureBundle.fromBytes(bytes).toJSON()
  for (const change of [
    { count: 2 },
    { kesPeriod: START + 1 },
    { poolId: 'x' },
    { base64: `!${json.base64}` },
    { base64: 1 },
  ])
    expect(await codeOf(() => SignatureBundle.fromJSON({ ...json, ...change }))).toBe('INVALID_BUNDLE')
})

test('a bundle of another pool, or from past the window, has no valid signature', async () => {
  const { keystore, against } = await clockedKeystore()
  const bundle = await keystore.signBundle(messages)
  const other = (await makePool()).certificate.poolId
  const none = { valid: false, verdicts: new Uint8Array(3) }
  expect(await bundle.verify(messages, { network, poolId: other })).toEqual({ ...none, reason: 'poolId' })
  const late = Buffer.from(bundle.toBytes())
  late.writeBigUInt64BE(BigInt(START + 62), 20)
  const expired = SignatureBundle.fromBytes(withChecksumMended(late))
  expect(await expired.verify(messages, against)).toEqual({ ...none, reason: 'kesExpired' })
})

test('signBundle refuses what signBatch refuses, and any period but the one asked for', async () => {
  const { keystore, clock } = await clockedKeystore()
  expect(await codeOf(keystore.signBundle([utf8('fine'), HEADER_SHAPE]))).toBe('HEADER_SIGNING_REFUSED')
  expect(await codeOf(keystore.signBundle(messages, { signal: AbortSignal.abort() }))).toBe('ABORTED')
  expect(await codeOf(keystore.signBundle({ data: new Uint8Array(2 ** 25 + 1), size: 1 }))).toBe('LIMIT_EXCEEDED')
  expect(await codeOf(keystore.signBundle(messages, { kesPeriod: START + 1 }))).toBe('KES_PERIOD_MISMATCH')
  expect(keystore.health().signatures).toBe(0)
  const progress = []
  const first = await keystore.signBundle(messages, { kesPeriod: START, onProgress: (...told) => progress.push(told) })
  expect(progress.at(-1)).toEqual([3, 3])
  expect((await keystore.signBundle(messages, { kesPeriod: BigInt(START) })).toBytes()).toEqual(first.toBytes())
  expect([...(await keystore.signBundle([]))]).toEqual([])
  clock.period++
  expect(await codeOf(keystore.signBundle(messages, { kesPeriod: START }))).toBe('KES_PERIOD_MISMATCH')
  keystore.deactivate()
  expect(await codeOf(keystore.signBundle(messages))).toBe('STANDBY')
})

test('the journal has the same digest and fingerprints for a bundle as for a batch', async () => {
  const { open, folder } = await journalledPool()
  const keystore = await open({ level: 'signatures' })
  const bundle = await keystore.signBundle(numbered(5000))
  expect((await findSignatureInJournal(folder, bundle.at(4999))).answer).toBe('yes')
  await keystore.signBatch(numbered(5000))
  await keystore.close()
  const [ofBundle, ofBatch] = (await allRecords(folder)).filter(({ type }) => type === 'signed')
  expect(ofBundle.fingerprints).toHaveLength(5000)
  expect({ ...ofBundle, id: 0, hash: 0, time: 0 }).toEqual({ ...ofBatch, id: 0, hash: 0, time: 0 })
})

test('readBundles takes a path or any stream, and stops at what is cut short or out of order', async () => {
  const { at } = await makePool()
  const file = readFileSync(SAMPLE)
  const counts = async (source) => (await all(readBundles(source))).map(({ count }) => count)
  function* inOneReusedByte() {
    const byte = new Uint8Array(1)
    for (const value of file) yield byte.fill(value)
  }
  for (const source of [createReadStream(SAMPLE), new Blob([file]).stream(), inOneReusedByte(), file])
    expect(await counts(source)).toEqual([1, 2, 1])
  expect(await counts([file, file])).toEqual([1, 2, 1, 1, 2, 1])
  expect(await counts([])).toEqual([])

  const [, second, third] = fieldsIn(file).map(({ bytes }) => bytes)
  expect((await errorOf(counts([third, second]))).message).toContain('out of order')
  expect((await errorOf(counts([second, third, third]))).message).toContain('out of order')
  writeFileSync(at('cut'), file.subarray(0, -1))
  expect((await errorOf(counts(at('cut')))).message).toContain(
    `cut short, within the bundle that starts at byte ${file.length - third.length}`,
  )
  expect(await codeOf(counts(at('node.cert')))).toBe('INVALID_BUNDLE')
  expect(await codeOf(counts(at('absent')))).toBe('FILE_NOT_FOUND')
  expect(await codeOf(counts(createReadStream(SAMPLE, 'utf8')))).toBe('INVALID_ARGUMENT')
})

test('one signature goes to JSON and back, and JSON that contradicts itself is refused', async () => {
  const { keystore, kesKey, certificate } = await clockedKeystore()
  const signed = await keystore.sign(messages[0])
  const json = kesSignatureToJSON(signed)
  expect(json).toEqual({
    signature: hex(kesKey.sign(messages[0])),
    kesPeriod: START,
    evolution: 0,
    certificate: hex(certificate.toCbor()),
  })
  expect(kesSignatureFromJSON(json)).toEqual(signed)
  expect(kesSignatureFromJSON(JSON.stringify(json))).toEqual(signed)
  for (const change of [{ evolution: 1 }, { kesPeriod: '1500' }, { signature: 'ab' }, { certificate: undefined }])
    expect(await codeOf(() => kesSignatureFromJSON({ ...json, ...change }))).toBe('INVALID_ARGUMENT')
})
