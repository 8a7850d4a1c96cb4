import { execFileSync } from 'node:child_process'
import { chmodSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import {
  ColdSigningKey,
  ColdVerificationKey,
  IssueCounter,
  KesSigningKey,
  KesVerificationKey,
  OperationalCertificate,
  VrfSigningKey,
  VrfVerificationKey,
} from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import {
  codeOf,
  errorOf,
  fixtureJson,
  hex,
  isWindows,
  makePool,
  privateCopy,
  scratch,
  variantsOf,
  withFixtures,
} from '../support/index.js'

const CLASSES = {
  'kes.skey': KesSigningKey,
  'kes.vkey': KesVerificationKey,
  'vrf.skey': VrfSigningKey,
  'vrf.vkey': VrfVerificationKey,
  'cold.skey': ColdSigningKey,
  'cold.vkey': ColdVerificationKey,
  'opcert.cert': OperationalCertificate,
  'opcert.counter': IssueCounter,
}

withFixtures("cardano-cli's files", () => {
  test.each(['pool-complete', 'pool-issue-7', 'pool-hot-keys-only', 'genesis-delegate', 'genesis-delegate-extended'])(
    '%s is read, and written back byte for byte',
    async (set) => {
      const at = privateCopy(`credentials/${set}`)
      const expected = fixtureJson(`credentials/${set}/expected.json`)
      const loaded = {}
      for (const name of readdirSync(at()).filter((name) => CLASSES[name])) {
        const text = readFileSync(at(name), 'utf8')
        loaded[name] = await CLASSES[name].fromFile(at(name))
        await loaded[name].toFile(at('copy'), { overwrite: true, description: JSON.parse(text).description })
        expect(readFileSync(at('copy'), 'utf8'), name).toBe(text)
      }
      const certificate = loaded['opcert.cert']
      expect(certificate).toMatchObject({
        poolId: expected.poolIdBech32,
        issueNumber: expected.issueNumber,
        startKesPeriod: expected.startKesPeriod,
      })
      expect([certificate.verify(), hex(certificate.signature)]).toEqual([true, expected.opcertSignature])
      expect(loaded['kes.skey'].verificationKey.toText({ format: 'bech32' })).toBe(expected.kesVkeyBech32)
      expect(certificate.coldVerificationKey.toText({ format: 'bech32' })).toBe(expected.coldVkeyBech32)
      if (expected.vrfKeyHash) expect(hex(loaded['vrf.skey'].verificationKey.hash)).toBe(expected.vrfKeyHash)
      if (loaded['opcert.counter'])
        expect(loaded['opcert.counter'].nextIssueNumber).toBe(expected.counterNextIssueNumber)
      if (expected.reissuingGivesSameCertificate)
        expect(
          certificate.equals(await OperationalCertificate.issue({ ...certificate, coldKey: loaded['cold.skey'] })),
        ).toBe(true)
    },
  )

  test('each oddity loads, or is refused by name', async () => {
    const at = privateCopy('credentials/oddities')
    const expected = fixtureJson('credentials/oddities/expected.json')
    for (const [name, facts] of Object.entries(expected).filter(
      ([, facts]) => facts.kesVkey ?? facts.vrfVkey ?? facts.coldVkey,
    )) {
      const key = await CLASSES[name.replace(/-.*\./, '.')].fromFile(at(name))
      expect(hex((key.verificationKey ?? key).bytes), name).toBe(facts.kesVkey ?? facts.vrfVkey ?? facts.coldVkey)
      expect(key.evolution).toBe(facts.kesKeyEvolution ?? facts.trailingPeriod)
      if (!name.includes('bech32')) continue
      await key.toFile(at('copy'), { format: 'bech32', overwrite: true, allowEvolved: true })
      expect(readFileSync(at('copy'), 'utf8')).toBe(readFileSync(at(name), 'utf8').trim())
    }
    expect(ColdVerificationKey.fromText(expected['cold-extended.vkey'].bech32).poolId).toBe(
      expected['cold-extended.vkey'].poolIdBech32,
    )
    expect(await errorOf(KesSigningKey.fromFile(at('kes-704-bytes.skey')))).toMatchObject({
      code: 'INVALID_KEY_FILE',
      message: expect.stringMatching(/704.*obsolete/),
    })
    expect((await OperationalCertificate.fromFile(at('opcert-bad-signature.cert'))).verify()).toBe(false)
  })
})

test('files give the same key however they were saved', async () => {
  const { at, files, kesKey, certificate } = await makePool()
  for (const [path, load, expected] of [
    [files.kesKeyFile, (file) => KesSigningKey.fromFile(file), kesKey],
    [files.opCertFile, (file) => OperationalCertificate.fromFile(file), certificate],
  ]) {
    const text = readFileSync(path, 'utf8')
    const { type, cborHex } = JSON.parse(text)
    const edited = [
      { type, cborHex: cborHex.toUpperCase() },
      { extra: { nested: [1] }, cborHex: ` ${cborHex} `, type, description: 'é "x"' },
    ].map((json) => JSON.stringify(json))
    for (const variant of [...Object.values(variantsOf(text)), ...edited]) {
      writeFileSync(at('variant'), variant, { mode: 0o600 })
      expect(JSON.stringify(await load(at('variant')))).toBe(JSON.stringify(expected))
    }
  }
})

test('a wrong or damaged file is named, and no error quotes a secret', async () => {
  const { at, files } = await makePool()
  expect((await errorOf(KesSigningKey.fromFile(files.vrfKeyFile))).message).toContain(
    'this is a VRF signing key; a KES signing key was expected',
  )
  expect(await codeOf(KesSigningKey.fromFile(at('absent')))).toBe('FILE_NOT_FOUND')
  const text = readFileSync(files.kesKeyFile, 'utf8')
  const { cborHex } = JSON.parse(text)
  const cases = [
    ['', /empty/],
    [text.slice(0, 700), /cut short/],
    [cborHex, /neither a JSON/],
    [text.replace(cborHex, cborHex.slice(0, -2)), /cut short/],
    [text.replace(cborHex, `${cborHex.slice(0, -1)}g`), /hex digits/],
    [text.replace(cborHex.slice(6, 70), '00'.repeat(32)), /damaged/],
    [text.replace('KesSigningKey_ed25519_kes_2^6', 'KESSigningKey_PraosV2'), /knows only as/],
    [text.replace('KesSigningKey_ed25519_kes_2^6', cborHex.slice(6, 66)), /unknown type/],
    [text + ' '.repeat(70_000), /limit/],
  ]
  for (const [contents, cause] of cases) {
    writeFileSync(at('bad'), contents, { mode: 0o600 })
    const { message } = await errorOf(KesSigningKey.fromFile(at('bad')))
    expect(message).toMatch(cause)
    expect(message).not.toContain(cborHex.slice(10, 22))
  }
  expect((await errorOf(KesSigningKey.fromFile(text))).message).not.toContain(cborHex.slice(10, 22))
})

test('no key is overwritten, and no evolved key written, unless the caller insists', async () => {
  const { at, files, kesKey } = await makePool()
  const before = readFileSync(files.kesKeyFile, 'utf8')
  expect(await codeOf(KesSigningKey.generate().toFile(files.kesKeyFile))).toBe('FILE_EXISTS')
  kesKey.evolveTo(3)
  expect(await codeOf(kesKey.toFile(files.kesKeyFile, { overwrite: true }))).toBe('KES_KEY_EVOLVED')
  expect([readFileSync(files.kesKeyFile, 'utf8'), readdirSync(at()).length]).toEqual([before, 3])
  await kesKey.toFile(at('evolved'), { allowEvolved: true })
  expect((await KesSigningKey.fromFile(at('evolved'))).evolution).toBe(3)
})

test("an outside signer's certificate is checked before it is returned", async () => {
  const { coldKey, certificate } = await makePool()
  const through = (key) => ({
    ...certificate,
    coldKey: { verificationKey: coldKey.verificationKey, sign: async (bytes) => key.sign(bytes) },
  })
  expect(certificate.equals(await OperationalCertificate.issue(through(coldKey)))).toBe(true)
  expect(await codeOf(OperationalCertificate.issue(through(ColdSigningKey.generate())))).toBe('OPCERT_INVALID')
})

describe.skipIf(isWindows)('on Unix', () => {
  test('the mode of the opened file decides, and the error names the fix', async () => {
    const { at, files } = await makePool()
    expect(statSync(files.kesKeyFile).mode & 0o777).toBe(0o600)
    symlinkSync(files.kesKeyFile, at('link'))
    for (const [mode, accepted] of [
      [0o400, 'owner group any'],
      [0o440, 'group any'],
      [0o660, 'any'],
      [0o644, 'any'],
    ]) {
      chmodSync(files.kesKeyFile, mode)
      for (const filePermissions of ['owner', 'group', 'any']) {
        const loading = KesSigningKey.fromFile(at('link'), { filePermissions })
        if (accepted.includes(filePermissions)) expect((await loading).evolution).toBe(0)
        else
          expect(await errorOf(loading)).toMatchObject({
            code: 'INSECURE_FILE_MODE',
            message: expect.stringMatching(`0${mode.toString(8)}.*chmod 600`),
          })
      }
    }
  })

  test('a key file may be a pipe, and a silent one can be given up on', async () => {
    const { files, kesKey } = await makePool()
    const pipe = scratch()('pipe')
    execFileSync('mkfifo', [pipe])
    const [key] = await Promise.all([KesSigningKey.fromFile(pipe), writeFile(pipe, readFileSync(files.kesKeyFile))])
    expect(key.verificationKey.equals(kesKey.verificationKey)).toBe(true)
    if (process.platform === 'linux')
      expect(await codeOf(KesSigningKey.fromFile(pipe, { signal: AbortSignal.timeout(20) }))).toBe('ABORTED')
    expect(await codeOf(KesSigningKey.fromFile('/dev/zero'))).toBe('LIMIT_EXCEEDED')
  })
})
