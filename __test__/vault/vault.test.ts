import { createDecipheriv, scryptSync } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  ColdSigningKey,
  checkVaultStorage,
  FileVaultStorage,
  inspect,
  KesSigningKey,
  MemoryVaultStorage,
  PoolKeystore,
  rotateCredentials,
  Vault,
  VrfSigningKey,
} from 'cardano-kes'
import sodium from 'sodium-native'
import { expect, test } from 'vitest'
import { hash } from '../support/forge.js'
import {
  closing,
  codeOf,
  errorOf,
  fixture,
  fixtureJson,
  flipped,
  HEADER_SHAPE,
  hex,
  holds,
  makePool,
  network,
  START,
  scratch,
  slotIn,
  startOf,
  unhex,
  utf8,
  variantsOf,
  withFixtures,
} from '../support/index.js'
import { poolWithColdFiles } from '../support/operator.js'

const LIGHT = { kdf: 'light' }
const SAMPLE = join(import.meta.dirname, 'version-1.vault')
const ONE_OF_EACH = ['kes', 'vrf', 'cold'].map((type) => ({ name: type, type }))
const message = utf8('message')
const namesIn = (keys) => keys.map(({ name }) => name)
const seed = (byte) => new Uint8Array(32).fill(byte)

async function makeVault(keys = ONE_OF_EACH, storage = new MemoryVaultStorage()) {
  const vault = closing(await Vault.create(storage, 'secret', LIGHT))
  await vault.createKeys(keys)
  return { vault, storage, reopen: async (password = 'secret') => closing(await Vault.open(storage, password)) }
}

const holding = (bytes) => ({ read: async () => bytes, replace() {}, lock() {} })

test('the vault that the first release made opens, whole', async () => {
  const vault = closing(await Vault.open(SAMPLE, 'pâss word'))
  const compact = KesSigningKey.fromSeed(seed(2), { depth: 3, compact: true })
  compact.evolveTo(5)
  const expected = {
    kes: KesSigningKey.fromSeed(seed(1)),
    compact,
    vrf: VrfSigningKey.fromBytes(seed(3)),
    cold: ColdSigningKey.fromBytes(seed(4)),
    delegate: ColdSigningKey.fromBytes(seed(5), { genesisDelegate: true }),
  }
  expect(namesIn(vault.list())).toEqual(Object.keys(expected))
  expect(vault.list()[0]).toMatchObject({ metadata: { pool: 'TEST', note: 'é' }, forwardSecure: true, evolution: 0 })
  for (const [name, key] of Object.entries(expected)) {
    const loaded = await vault.loadKey(name)
    expect([loaded.toBytes(), loaded.verificationKey.toText(), loaded.verificationKey.scheme]).toEqual([
      key.toBytes(),
      key.verificationKey.toText(),
      key.verificationKey.scheme,
    ])
  }
})

test("its documented format can be read with Node's scrypt and libsodium", () => {
  const bytes = readFileSync(SAMPLE)
  const { kdf, passwordCheck, keys, mac, checksum } = JSON.parse(bytes)
  const derived = scryptSync('pâss word', unhex(kdf.salt), 96, { N: kdf.n, r: kdf.r, p: kdf.p })
  const sealed = Buffer.from(keys[3].sealed, 'base64')
  const plain = Buffer.alloc(35)
  const expectedMac = Buffer.alloc(32)
  sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(
    plain,
    null,
    sealed.subarray(24),
    unhex(keys[3].publicKey),
    sealed.subarray(0, 24),
    derived.subarray(0, 32),
  )
  sodium.crypto_generichash(expectedMac, bytes.subarray(0, -153), derived.subarray(32, 64))
  expect([passwordCheck, mac, checksum, hex(plain)]).toEqual([
    hex(derived.subarray(64)),
    hex(expectedMac),
    hex(hash(bytes.subarray(0, -80))),
    `020600${hex(seed(4))}`,
  ])
})

test('a wrong password, damage, tampering, a newer format and an absurd cost are told apart', async () => {
  const bytes = readFileSync(SAMPLE)
  const edited = (from, to) => {
    const body = Buffer.from(`${bytes.subarray(0, -80)}`.replace(from, to))
    return Buffer.concat([body, Buffer.from(`,"checksum":"${hex(hash(body))}"}\n`)])
  }
  const codeFor = (stored, password = 'pâss word') => codeOf(Vault.open(holding(stored), password))
  expect(await codeFor(bytes, 'pass word')).toBe('WRONG_PASSWORD')
  for (let at = 0; at < bytes.length; at += 7) expect(await codeFor(flipped(bytes, 8 * at))).toBe('VAULT_DAMAGED')
  for (const stored of [
    bytes.subarray(0, -1),
    new Uint8Array(),
    edited('"cold",', '"warm",'),
    edited('TEST', 'EVIL'),
    edited('"forwardSecure":true', '"forwardSecure":false'),
    edited('4096', '4095'),
  ]) {
    expect(await codeFor(stored)).toBe('VAULT_DAMAGED')
  }
  expect([
    await codeFor(edited('"version":1', '"version":2')),
    await codeFor(edited('4096', `${2 ** 40}`)),
    await codeFor(undefined),
  ]).toEqual(['VAULT_TOO_NEW', 'LIMIT_EXCEEDED', 'FILE_NOT_FOUND'])
})

test('a password is forgiven only its encoding, its spelling in Unicode and one final line end', async () => {
  const file = scratch()('password')
  const { spaces, ...encodings } = variantsOf('pa\u0302ss word\n')
  for (const contents of Object.values(encodings)) {
    writeFileSync(file, contents)
    expect(closing(await Vault.open(SAMPLE, { file })).isLocked).toBe(false)
  }
  for (const password of [spaces, 'pâss word\n\n', 'pâss word ', ' pâss word', 'pâss word\r'])
    expect(await codeOf(Vault.open(SAMPLE, password))).toBe('WRONG_PASSWORD')
  expect([
    await codeOf(Vault.create(file, '\n')),
    await codeOf(Vault.create(file, new Uint8Array(8))),
    await codeOf(Vault.create(file, 'x', LIGHT)),
  ]).toEqual(['INVALID_ARGUMENT', 'INVALID_TEXT', 'FILE_EXISTS'])
})

test('every change is all or nothing, and announced once it is stored', async () => {
  const { vault, storage, reopen } = await makeVault()
  const changes = []
  vault.on('changed', (change) => changes.push(change))
  const before = await storage.read()
  const failing = [
    [
      vault.createKeys([
        { name: 'new', type: 'vrf' },
        { name: 'kes', type: 'kes' },
      ]),
      'KEY_EXISTS',
    ],
    [
      vault.createKeys([
        { name: 'new', type: 'vrf' },
        { name: 'other', type: 'rsa' },
      ]),
      'INVALID_ARGUMENT',
    ],
    [
      vault.importKeys([
        { name: 'new', key: VrfSigningKey.generate() },
        { name: 'other', file: scratch()('absent') },
      ]),
      'FILE_NOT_FOUND',
    ],
    [
      vault.renameKeys([
        { from: 'kes', to: 'new' },
        { from: 'vrf', to: 'cold' },
      ]),
      'KEY_EXISTS',
    ],
    [
      vault.setMetadata([
        { name: 'kes', metadata: { a: 'b' } },
        { name: 'absent', metadata: {} },
      ]),
      'KEY_NOT_FOUND',
    ],
    [vault.deleteKeys(['kes', 'absent']), 'KEY_NOT_FOUND'],
    [vault.markForwardSecure(['kes', 'vrf']), 'INVALID_ARGUMENT'],
  ]
  expect(await Promise.all(failing.map(([change]) => codeOf(change)))).toEqual(failing.map(([, code]) => code))
  expect([await storage.read(), namesIn(vault.list()), changes]).toEqual([before, ['kes', 'vrf', 'cold'], []])

  const metadata = JSON.parse('{"__proto__":"\\"]\\n"}')
  await Promise.all([
    vault.renameKeys([
      { from: 'kes', to: '__proto__' },
      { from: 'vrf', to: 'kes' },
    ]),
    vault.setMetadata([{ name: '__proto__', metadata }]),
    vault.deleteKeys(['cold']),
  ])
  expect(changes.map(({ action }) => action)).toEqual(['renamed', 'metadata', 'deleted'])
  for (const keys of [(await reopen()).list(), await Vault.list(storage)]) {
    expect(keys.map(({ name, type, metadata }) => [name, type, Object.entries(metadata)])).toEqual([
      ['__proto__', 'kes', Object.entries(metadata)],
      ['kes', 'vrf', []],
    ])
  }
})

test('it signs by name while unlocked, and lists and verifies while locked', async () => {
  const { vault } = await makeVault()
  const signatures = await Promise.all(ONE_OF_EACH.map(({ name }) => vault.sign(name, message, { evolution: 3 })))
  expect(sodium.crypto_sign_verify_detached(signatures[2], message, vault.list()[2].publicKey)).toBe(true)
  expect(await codeOf(vault.sign('kes', HEADER_SHAPE))).toBe('HEADER_SIGNING_REFUSED')
  const unlocking = vault.unlock('secret')
  vault.lock()
  expect([
    await codeOf(unlocking),
    await codeOf(vault.sign('cold', message)),
    await codeOf(vault.deleteKeys(['kes'])),
    await codeOf(vault.unlock('guess')),
  ]).toEqual(['VAULT_LOCKED', 'VAULT_LOCKED', 'VAULT_LOCKED', 'WRONG_PASSWORD'])
  for (const [at, { name }] of ONE_OF_EACH.entries())
    expect([message, utf8('other')].map((text) => vault.verify(name, text, signatures[at], { evolution: 3 }))).toEqual([
      true,
      false,
    ])
  await vault.unlock('secret', { durationMs: 20 })
  expect(vault.isLocked).toBe(false)
  await once(vault, 'locked')
  expect(await codeOf(vault.loadKey('kes'))).toBe('VAULT_LOCKED')
})

test('a new password seals every key anew, and what is passed in may be wiped at once', async () => {
  const { vault, storage, reopen } = await makeVault()
  const reader = await reopen()
  const sealedBefore = JSON.parse(Buffer.from(await storage.read())).keys[0].sealed
  const password = utf8('another')
  const key = VrfSigningKey.fromBytes(seed(1))
  const changes = [vault.changePassword(password), vault.importKeys([{ name: 'copied', key }])]
  password.fill(0)
  key.destroy()
  await Promise.all(changes)
  expect([await codeOf(reopen()), await codeOf(reader.refresh())]).toEqual(['WRONG_PASSWORD', 'VAULT_LOCKED'])
  expect(`${Buffer.from(await storage.read())}`).not.toContain(sealedBefore)
  expect((await (await reopen('another')).loadKey('copied')).verificationKey).toEqual(key.verificationKey)
})

test('keys leave in the clear only on request, and never over the vault', async () => {
  const { at, files } = await makePool()
  const path = scratch()('vault')
  const { vault } = await makeVault([], path)
  await vault.importKeys([
    { name: 'kes', file: files.kesKeyFile },
    { name: 'vrf', text: readFileSync(files.vrfKeyFile) },
  ])
  expect(
    await codeOf(
      vault.exportKeys([
        { name: 'kes', file: at('a') },
        { name: 'vrf', file: path, overwrite: true },
      ]),
    ),
  ).toBe('FILE_EXISTS')
  expect(existsSync(at('a'))).toBe(false)
  await vault.exportKeys([
    { name: 'kes', file: at('a') },
    { name: 'vrf', file: at('b') },
  ])
  expect([at('a'), at('b')].map((file) => readFileSync(file, 'utf8'))).toEqual(
    [files.kesKeyFile, files.vrfKeyFile].map((file) => readFileSync(file, 'utf8')),
  )
})

test("a Web3 export decrypts with Node's own crypto, and a changed IV is noticed", async () => {
  const { vault } = await makeVault()
  for (const { name } of ONE_OF_EACH) {
    const json = await vault.exportWeb3(name, 'a\u0302', LIGHT)
    const {
      kdfparams: { salt, n, r, p },
      cipherparams: { iv },
      ciphertext,
    } = JSON.parse(json).crypto
    const plain = createDecipheriv(
      'aes-128-ctr',
      scryptSync('a\u0302', unhex(salt), 16, { N: n, r, p }),
      unhex(iv),
    ).update(unhex(ciphertext))
    expect(hex(plain)).toBe(hex((await vault.loadKey(name)).toBytes()))
    const load = (text, password = 'a\u0302') =>
      vault.importKeys([{ name: `${name} again`, web3: { json: text, password } }])
    expect([
      await codeOf(load(json, 'â')),
      await codeOf(load(json.replace(`"${iv}"`, `"${'00'.repeat(16)}"`))),
      await codeOf(load(json.replace(/"n": ?4096/, `"n":${2 ** 30}`))),
    ]).toEqual(['WRONG_PASSWORD', 'INVALID_KEY_FILE', 'LIMIT_EXCEEDED'])
    expect((await load(json))[0].publicKey).toEqual(vault.verificationKey(name).bytes)
  }
})

withFixtures("others' files", () => {
  test('the Web3 vectors decrypt', async () => {
    const { vault } = await makeVault([])
    for (const { name, password, plaintextHex, keystore } of fixtureJson('vault/web3-v3-vectors.json').vectors) {
      const publicKey = ColdSigningKey.fromBytes(unhex(plaintextHex.padEnd(64, '0'))).verificationKey.bytes
      const importing = vault.importKeys([
        { name, type: 'cold', publicKey, web3: { json: JSON.stringify(keystore), password } },
      ])
      // The two short ones are no key of ours, and that they get this far shows that their MAC held.
      if (plaintextHex.length < 64)
        expect((await errorOf(importing)).message).toContain(`holds ${plaintextHex.length / 2} bytes`)
      else expect(await importing.then(async () => hex((await vault.loadKey(name)).toBytes()))).toBe(plaintextHex)
    }
  })

  test('a key encrypted with gpg is recognised, and what gpg gives can be imported', async () => {
    const { vault } = await makeVault([])
    for (const { plainFile, envelope } of fixtureJson('vault/spo-encrhex.derived.json').entries) {
      const { message } = await errorOf(vault.importKeys([{ name: 'key', text: JSON.stringify(envelope) }]))
      const [, type] = /gpg --decrypt \| cardano-kes vault import .*--type (\w+)/.exec(message)
      const [piped, direct] = await vault.importKeys([
        { name: type, type, text: `${fixtureJson(plainFile).cborHex}\n` },
        { name: plainFile, file: fixture(plainFile), filePermissions: 'any' },
      ])
      expect(piped.publicKey).toEqual(direct.publicKey)
    }
  })
})

test('our storages keep the contract, and the check notices those that do not', async () => {
  const memory = new MemoryVaultStorage()
  const path = scratch()('vault')
  await checkVaultStorage(() => memory)
  await checkVaultStorage(() => new FileVaultStorage(path))
  const lockless = Object.assign(new MemoryVaultStorage(), { lock: async () => async () => {} })
  const lossy = new MemoryVaultStorage()
  lossy.replace = (bytes) => MemoryVaultStorage.prototype.replace.call(lossy, bytes.subarray(0, 65_535))
  for (const [storage, rule] of [
    [lockless, /held lock/],
    [lossy, /old bytes/],
  ])
    expect((await errorOf(checkVaultStorage(() => storage))).message).toMatch(rule)
})

test('a marked key is replaced as it evolves, but never by a jump without consent', async () => {
  const { vault, reopen } = await makeVault([])
  const { kesKey, certificate } = await makePool()
  const clock = { period: START + 1 }
  await vault.importKeys([{ name: 'kes', key: kesKey }])
  const open = async (options) =>
    closing(
      await PoolKeystore.open({
        network,
        vault,
        kesKeyName: 'kes',
        certificate,
        now: () => startOf(clock.period),
        ...options,
      }),
    )
  const stored = async () => (await (await reopen()).loadKey('kes')).evolution
  await (await open()).close()
  expect(await stored()).toBe(0)
  await vault.markForwardSecure(['kes'])
  await (await open({ writeBack: false })).close()
  expect(await stored()).toBe(0)

  const running = await open()
  clock.period++
  await running.sign(message).then(() => running.close())
  expect(await stored()).toBe(2)
  clock.period--
  expect(await codeOf((await open()).sign(message))).toBe('KES_CANNOT_REWIND')

  clock.period = START + 60
  const jumped = await open()
  expect([
    (await once(jumped, 'writeBackFailed'))[0].code,
    holds(message, await jumped.sign(message)),
    await stored(),
  ]).toEqual(['CLOCK_JUMPED', true, 2])
  await jumped.acceptClock()
  clock.period = START + 2000
  expect([(await open()).health().writeBackError.code, await stored()]).toEqual(['CLOCK_JUMPED', 60])
})

test.each(['dispose', 'asyncDispose'])('Symbol.%s closes a vault', async (name) => {
  const { vault } = await makeVault()
  await vault[Symbol[name]]()
  expect(await codeOf(vault.loadKey('kes'))).toBe('KEY_DESTROYED')
})

test('a key is not imported if it has another public key than was stated', async () => {
  const { vault } = await makeVault([])
  const { files } = await makePool()
  const error = await errorOf(vault.importKeys([{ name: 'kes', file: files.kesKeyFile, publicKey: seed(1) }]))
  expect(error).toMatchObject({ code: 'INVALID_KEY_FILE', message: expect.stringContaining('that was asked for') })
  expect(vault.list()).toEqual([])
})

test('a Web3 file must say what it holds, and be sealed in a known way', async () => {
  const { vault } = await makeVault()
  const file = JSON.parse(await vault.exportWeb3('cold', 'other', LIGHT))
  for (const [change, words] of [
    [{ type: undefined }, 'give its type'],
    [{ publicKey: undefined }, 'give the public key'],
    [{ crypto: { ...file.crypto, kdf: 'argon2id' } }, 'neither scrypt nor pbkdf2'],
  ]) {
    const web3 = { json: JSON.stringify({ ...file, ...change }), password: 'other' }
    expect((await errorOf(vault.importKeys([{ name: 'again', web3 }]))).message).toContain(words)
  }
})

test('a compact KES key is still compact after a Web3 export, which inspect knows as an encrypted key', async () => {
  const { vault } = await makeVault([])
  const key = KesSigningKey.fromSeed(seed(1), { compact: true })
  await vault.importKeys([{ name: 'compact', key }])
  const json = await vault.exportWeb3('compact', 'other', LIGHT)
  expect(await inspect(json)).toMatchObject({ kind: 'encryptedKey' })
  await vault.importKeys([{ name: 'again', web3: { json, password: 'other' } }])
  expect((await vault.loadKey('again')).sign(message)).toEqual(key.sign(message))
})

test('a rotation takes its cold key from a vault', async () => {
  const { at, files, coldKey } = await poolWithColdFiles(4)
  const { vault } = await makeVault([])
  await vault.importKeys([{ name: 'cold', file: at('cold.skey') }])
  const { kesKeyFile, opCertFile } = files
  const { certificate } = await rotateCredentials({
    network,
    slot: slotIn(START + 5),
    kesKeyFile,
    opCertFile,
    counterFile: at('counter'),
    vault,
    coldKeyName: 'cold',
  })
  expect(certificate).toMatchObject({ issueNumber: 5, poolId: coldKey.verificationKey.poolId })
})
