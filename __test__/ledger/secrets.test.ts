// No output and no error holds eight consecutive bytes of a secret: as they are, in hex, in bech32, or as a number.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect as nodeInspect } from 'node:util'
import { diff, inspect, KesSigningKey, Vault, VrfSigningKey } from 'cardano-kes'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { BECH32, bech32, bitsOf, fromBits, toGroups } from '../support/bech32.js'
import { cbor, itemOf, tagged } from '../support/cbor-model.js'
import {
  cli,
  fixture,
  fixtureBytes,
  flipped,
  hex,
  sampleOf,
  scratch,
  seeded,
  unhex,
  variantsOf,
  withFixtures,
} from '../support/index.js'
import { transaction } from '../support/transactions.js'

const RUN = 8
const { bytes: randomBytes } = seeded(33)

/** An evolved KES key has zeros where its spent seeds were. */
function tracesOf(secret, publicParts) {
  const letters = toGroups(secret)
    .map((group) => BECH32[group])
    .join('')
  return Array.from({ length: secret.length - RUN + 1 }, (_, at) => [at, Buffer.from(secret.subarray(at, at + RUN))])
    .filter(([, run]) => new Set(run).size > RUN / 2 && !publicParts.includes(hex(run)))
    .flatMap(([at, run]) => [hex(run), `${run.readBigUInt64BE()}`, letters.substr(Math.ceil((8 * at) / 5), 12)])
    .filter((trace) => trace.length >= 12)
}

async function expectNothingOf(secret, input, what) {
  const attempts = [
    inspect(input),
    inspect(input, { as: 'transaction' }),
    inspect(input, { as: 'cbor' }),
    inspect(input, { as: 'address' }),
    inspect(input, { as: 'plutusScript' }),
    diff(input, transaction()),
    diff(cbor([1]), input),
  ]
  const results = await Promise.all(attempts.map((attempt) => attempt.catch(({ message }) => message)))
  const shown = JSON.stringify(results, function (key, value) {
    if (this[key] instanceof Uint8Array) return hex(this[key])
    return typeof value === 'bigint' ? `${value}` : value
  })
  const publicParts = [results[0], ...(results[0].entries ?? [])].map(({ facts }) => facts?.verificationKey).join()
  expect(
    tracesOf(secret, publicParts).filter((trace) => shown.includes(trace)),
    what,
  ).toEqual([])
}

const envelope = (type, key) => JSON.stringify({ type, description: '', cborHex: hex(cbor(key)) }, undefined, 4)

withFixtures('the secret fixtures', () => {
  test('as files, cut short, and as bare bytes', async () => {
    const names = readdirSync(fixture(''), { recursive: true }).filter((name) =>
      /\.skey$|key\d(update\d)?\.bin$/.test(name),
    )
    expect(names.length).toBeGreaterThan(25)
    for (const name of names) {
      const file = fixtureBytes(name)
      const [, digits] = /"cborHex": *"(?:58..|59....)(\w+)"/.exec(file) ?? []
      const [, letters] = /^\w+sk1(\w+)\w{6}\s*$/.exec(file) ?? []
      const fromLetters =
        letters &&
        fromBits(
          bitsOf(
            [...letters].map((letter) => BECH32.indexOf(letter)),
            5,
          ),
          8,
        )
      const secret = digits ? unhex(digits) : Uint8Array.from(fromLetters ?? file)
      const forms = { file, raw: secret, hex: hex(secret), wrapped: cbor(secret), wrappedHex: hex(cbor(secret)) }
      if (!name.endsWith('.bin')) forms.cut = file.subarray(0, file.length - 12)
      for (const [form, input] of Object.entries(forms)) await expectNothingOf(secret, input, `${name}, ${form}`)
    }
  })

  test('bulk credentials show their certificates, and only the public halves of their keys', async () => {
    const text = fixtureBytes('credentials/bulk/bulk-creds.json').toString()
    const { kind, entries } = await inspect(text)
    expect([kind, ...entries.slice(0, 3).map((entry) => entry.kind)]).toEqual([
      'bulkCredentials',
      'certificate',
      'signingKey',
      'signingKey',
    ])
    for (const { cborHex } of JSON.parse(text).flatMap((pool) => pool.slice(1)))
      await expectNothingOf(unhex(cborHex), text)
  })
})

test.each([
  ['PaymentSigningKeyShelley_ed25519', 'addr_sk', 32],
  ['PaymentExtendedSigningKeyShelley_ed25519_bip32', 'addr_xsk', 128],
  ['PaymentSigningKeyByron_ed25519_bip32', 'root_xsk', 96],
  ['StakeSigningKeyShelley_ed25519', 'stake_sk', 32],
  ['DRepSigningKey_ed25519', 'drep_sk', 32],
  ['ConstitutionalCommitteeHotExtendedSigningKey_ed25519_bip32', 'cc_hot_xsk', 128],
  ['BlsSigningKey_bls12-381', 'xprv', 48],
  ['A type that nobody knows yet', 'other', 40],
])('%s, and %s in bech32', async (type, prefix, length) => {
  const secret = randomBytes(length)
  const texts = [envelope(type, secret), bech32(prefix, secret), bech32(prefix, secret).slice(0, -1)]
  for (const input of texts.flatMap((text) => [text, `[${text}]`, ...Object.values(variantsOf(text))]))
    await expectNothingOf(secret, input)
  for (const text of texts.slice(0, 2))
    expect(await inspect(text, { showPossibleKeys: true })).toMatchObject({ isHidden: true, tree: undefined })
})

test('raw keys stay hidden however they begin, also with a line end or in other CBOR', async () => {
  for (const first of sampleOf([...Array(256).keys()], 64)) {
    const secret = Uint8Array.of(first, ...randomBytes([31, 63, 95, 127, 607][first % 5]))
    for (const input of [secret, Buffer.concat([secret, Buffer.from('\n')]), cbor(tagged(24, cbor(secret)))])
      await expectNothingOf(secret, input, `first byte ${first}`)
  }
  const kesKey = KesSigningKey.generate().toBytes()
  for (const input of [
    cbor([1, kesKey]),
    cbor(kesKey).subarray(0, 448),
    ...[448, 500].map((length) => kesKey.subarray(0, length)),
  ])
    await expectNothingOf(kesKey, input)
})

test('of a seed that has lost or gained a few bytes, fewer than eight are shown', async () => {
  const shownBytes = (item) => {
    const own = item.children || item.notation.includes(' of ') ? item.headLength : item.length
    const parts = [item.key, ...(item.children ?? [])].filter(Boolean)
    return parts.reduce((sum, part) => sum + shownBytes(part), item.notation.includes('<hidden>') ? 0 : own)
  }
  const SEEDS = 3000
  const damagedTrees = []
  for (let count = 0; count < SEEDS; count++) {
    const { tree, damage } = await inspect(randomBytes([30, 31, 33, 35][count % 4]))
    if (tree && damage) damagedTrees.push(tree)
  }
  // The rest have no first item that can be read.
  expect(damagedTrees.length).toBeGreaterThan(SEEDS / 2)
  expect(Math.max(...damagedTrees.map(shownBytes))).toBeLessThan(RUN)
  const parsesWhole = 'a4cc0ac300539a2a1e11f5708b8aa1cc5b8a8d3ea9ae79085b04313ae0b3dd38'
  expect((await inspect(unhex(`${parsesWhole}0a0a`))).isHidden).toBe(true)
})

/** A clamped scalar, a prefix, the public key and a chain code. */
function extendedKey() {
  const [key, publicKey] = [randomBytes(128), Buffer.alloc(32)]
  key[0] &= 0b1111_1000
  key[31] = (key[31] & 0b0001_1111) | 0b0100_0000
  sodium.crypto_scalarmult_ed25519_base_noclamp(publicKey, key.subarray(0, 32))
  key.set(publicKey, 64)
  return { key, publicKey }
}

test('a Byron key file shows neither its signing key nor its VSS key, whatever the flags', async () => {
  const { key, publicKey } = extendedKey()
  const vssKeys = randomBytes(65)
  const noMore = { ...itemOf([]), isIndefinite: true }
  const legacy = cbor([[vssKeys], [key], noMore, []])
  for (const file of [legacy, hex(legacy), cbor(key)])
    expect(await inspect(file, { showPossibleKeys: true })).toMatchObject({
      kind: 'signingKey',
      tree: undefined,
      facts: { verificationKey: hex(publicKey) },
    })
  const cuts = [40, 69, 70, 150].map((length) => legacy.subarray(0, length))
  for (const file of [legacy, cbor([[vssKeys], [], noMore, []]), cbor([vssKeys, key]), ...cuts])
    for (const secret of [vssKeys, key]) await expectNothingOf(secret, file)
})

test('a key of 32 or 64 bytes is not shown as a datum, and no key as a pointer address', async () => {
  const pointerLike = Uint8Array.of(0x41, ...randomBytes(28), 1, 2, 3)
  const keys = [VrfSigningKey.fromBytes(randomBytes(32)).toBytes(), extendedKey().key.subarray(0, 64), pointerLike]
  for (const input of keys.flatMap((key) => [hex(key), hex(cbor(key))]))
    for (const as of [undefined, 'datum', 'address']) expect((await inspect(input, { as })).isHidden).toBe(true)
})

test('a possible key is shown when asked for', async () => {
  const hash = randomBytes(32)
  expect(await inspect(cbor(hash))).toMatchObject({ kind: 'possibleKey', isHidden: true })
  expect((await inspect(cbor(hash), { showPossibleKeys: true })).diagnostic).toBe(`h'${hex(hash)}'`)
})

test('diff says only whether two secrets are equal', async () => {
  const secret = randomBytes(32)
  const file = envelope('StakeSigningKeyShelley_ed25519', secret)
  expect(await diff(file, bech32('stake_sk', secret))).toEqual({ differences: [], isCut: false, isHidden: true })
  const [early, late] = await Promise.all([0, 255].map((bit) => diff(file, bech32('stake_sk', flipped(secret, bit)))))
  expect([early.differences, early]).toEqual([[{ class: 'value', kind: 'changed', path: '', moves: [] }], late])
})

test('of a vault only the header is shown', async () => {
  const path = join(import.meta.dirname, '../vault/version-1.vault')
  const inspection = await inspect(readFileSync(path))
  expect(inspection).toMatchObject({
    kind: 'vault',
    isHidden: true,
    facts: { version: 1, keys: (await Vault.list(path)).length },
  })
  expect(nodeInspect(inspection, { depth: null })).not.toMatch(/[\w+/]{24}/)
})

test('no command prints a key that is given in place of another file', async () => {
  const at = scratch()
  const secret = randomBytes(32)
  const files = { key: envelope('PaymentSigningKeyShelley_ed25519', secret), hex: hex(cbor(secret)), tx: transaction() }
  for (const [name, contents] of Object.entries({ ...files, parameters: '{"txFeeFixed":1,"txFeePerByte":1}' }))
    writeFileSync(at(name), contents)
  const fee = { 'tx-body-file': 'tx', 'protocol-params-file': 'parameters', 'witness-count': 1 }
  for (const name of ['key', 'hex']) {
    const runs = await Promise.all([
      ...[{}, { 'output-json': true }, { 'output-diagnostic': true }].map((flags) =>
        cli(`inspect ${name}`, flags, { cwd: at() }),
      ),
      cli(`diff tx ${name}`, {}, { cwd: at() }),
      ...['tx-body-file', 'protocol-params-file', 'utxo-file'].map((flag) =>
        cli('calculate-min-fee', { ...fee, [flag]: name }, { cwd: at() }),
      ),
    ])
    expect(runs.map(({ status }) => status)).toEqual([0, 0, 2, 1, 2, 2, 2])
    expect(tracesOf(secret, '').filter((trace) => JSON.stringify(runs).includes(trace))).toEqual([])
  }
})
