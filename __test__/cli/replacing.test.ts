// What the commands may replace, and what they keep.
import { spawnSync } from 'node:child_process'
import {
  chmodSync,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname } from 'node:path'
import { IssueCounter, Network, OperationalCertificate, Vault } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import {
  cli,
  closing,
  commandLine,
  isLinux,
  isWindows,
  launch,
  network,
  runs,
  START,
  slotIn,
  startOf,
} from '../support/index.js'
import { COUNTER, contentsOf, json, poolWithColdFiles, text } from '../support/operator.js'

const slot = slotIn(START + 5)
const withPassword = { env: { CARDANO_KES_PASSWORD: 'secret', CARDANO_KES_WEB3_PASSWORD: 'other' } }

async function vaultOf(at, keys, name = 'vault', password = 'secret') {
  const vault = await Vault.create(at(name), password, { kdf: 'light' })
  await vault.importKeys(keys).finally(() => vault.close())
  return { vault: at(name) }
}

test('--force replaces a file of the same kind, and no other', async () => {
  const { at, files, coldKey } = await poolWithColdFiles()
  const vault = await vaultOf(at, [{ name: 'kes', file: files.kesKeyFile }])
  await coldKey.toFile(at('cold.bech32'), { format: 'bech32' })
  writeFileSync(at('payment.skey'), '{"type":"PaymentSigningKeyShelley_ed25519","cborHex":"5820"}')
  writeFileSync(at('password'), 'secret\n')
  const pair = { 'signing-key-file': at('new.skey'), 'verification-key-file': at('new.vkey') }
  const exported = { ...vault, name: 'kes' }
  const outputs = [
    ['key-gen-KES', pair, 'signing-key-file'],
    ['key-gen-VRF', pair, 'verification-key-file'],
    ['key-gen', { ...pair, [COUNTER]: at('new.counter') }, COUNTER],
    ['vault export', exported, 'out-file'],
    ['vault export', { ...exported, public: true }, 'out-file'],
    ['vault export', { ...exported, web3: true, kdf: 'light' }, 'out-file'],
  ]
  const before = contentsOf(at())
  const victims = ['cold.skey', 'cold.bech32', 'node.cert', 'payment.skey', 'password', 'vault']
  for (const [turn, [command, flags, output]] of outputs.entries()) {
    const twoVictims = victims.filter((_, index) => index % 3 === turn % 3)
    for (const victim of runs(twoVictims, victims)) {
      const { stderr } = await cli(command, { ...flags, force: true, [output]: at(victim) }, withPassword)
      expect(stderr, `${command} over ${victim}`).toContain('FILE_EXISTS')
    }
  }
  expect(contentsOf(at())).toEqual(before)
  writeFileSync(files.kesKeyFile, text(files.kesKeyFile).slice(0, 200))
  expect((await cli('key-gen-KES', { ...pair, force: true, 'signing-key-file': files.kesKeyFile })).status).toBe(0)
})

describe.each([{}, { 'output-json': true }])('a report that names a signing key, with %j', (format) => {
  const envelope = (type) => JSON.stringify({ type, description: '', cborHex: `5820${'ab'.repeat(32)}` })

  async function poolWithWalletKeys() {
    const pool = await poolWithColdFiles()
    writeFileSync(pool.at('payment.skey'), envelope('PaymentSigningKeyShelley_ed25519'), { mode: 0o600 })
    writeFileSync(pool.at('stake.skey'), envelope('StakeSigningKeyShelley_ed25519'), { mode: 0o600 })
    const check = (key, output) =>
      cli('check', { ...pool.flags, ...format, slot, 'kes-signing-key-file': key, 'out-file': pool.at(output) })
    return { ...pool, check }
  }

  test.each(['payment.skey', 'kesSigningKey.json', 'pool_sk1.txt'])('replaces no key: %s', async (input) => {
    const { at, check } = await poolWithWalletKeys()
    const before = contentsOf(at())
    expect((await check(at(input), 'stake.skey')).stderr).toContain('FILE_EXISTS')
    expect(contentsOf(at())).toEqual(before)
  })

  test.each(['payment.skey', 'kesSigningKey.json'])('replaces a report, and is replaced: %s', async (input) => {
    const { at, check, files } = await poolWithWalletKeys()
    expect((await check(files.kesKeyFile, 'report')).status).toBe(0)
    const passed = text(at('report'))
    expect((await check(at(input), 'report')).status).toBe(1)
    expect(text(at('report'))).toContain('SigningKey')
    expect((await check(files.kesKeyFile, 'report')).status).toBe(0)
    expect(text(at('report'))).toBe(passed)
  })
})

test("a result replaces a file of bundles whatever is in it, and never one of Byron's binary keys", async () => {
  const { at, coldKey } = await poolWithColdFiles()
  await coldKey.verificationKey.toFile(at('cold.vkey'))
  const key = `5880${'ab'.repeat(128)}`
  writeFileSync(at('bundles'), 'KESBUNDL"type":"SigningKey"')
  writeFileSync(at('byron.key'), Buffer.from(key, 'hex'))
  writeFileSync(at('legacy.key'), Buffer.from(`8481410081${key}9fff80`, 'hex'))
  const writeOver = (name) => cli('pool-id', { 'cold-verification-key-file': at('cold.vkey'), 'out-file': at(name) })
  expect(await writeOver('bundles')).toMatchObject({ status: 0, stderr: '' })
  for (const name of ['byron.key', 'legacy.key']) expect((await writeOver(name)).stderr).toContain('FILE_EXISTS')
})

describe.skipIf(isWindows)('rotate on Unix', () => {
  test("the old key is kept on the real key's volume, and a dangling link is never filled", async () => {
    const { at, flags, files, cold } = await poolWithColdFiles()
    mkdirSync(at('volume'))
    renameSync(files.kesKeyFile, at('volume/kes.skey'))
    symlinkSync('volume/kes.skey', files.kesKeyFile)
    const { previous } = await json('rotate', { ...flags, ...cold, slot })
    expect(dirname(previous)).toMatch(/\/volume$/)
    expect(lstatSync(files.kesKeyFile).isSymbolicLink(), 'the link is kept').toBe(true)
    renameSync(at('volume'), at('unmounted'))
    mkdirSync(at('volume'))
    const keyGen = { 'signing-key-file': files.kesKeyFile, 'verification-key-file': at('kes.vkey'), force: true }
    for (const attempt of [cli('rotate', { ...flags, ...cold, slot, force: true }), cli('key-gen-KES', keyGen)]) {
      expect((await attempt).stderr).toMatch(/is a link to .* not there/)
    }
    expect([lstatSync(files.kesKeyFile).isSymbolicLink(), readdirSync(at('volume'))]).toEqual([true, []])
  })

  test('modes outlast any umask, but a secret is never left readable by all', async () => {
    const { flags, files, cold } = await poolWithColdFiles()
    const rotate = async (umask, keyMode, certificateMode) => {
      chmodSync(files.kesKeyFile, keyMode)
      chmodSync(files.opCertFile, certificateMode)
      const words = [process.execPath, ...commandLine('rotate', { ...flags, ...cold, slot, 'on-chain-counter': 0 })]
      const { stderr } = await launch('sh', ['-c', `umask ${umask}; exec "$@"`, 'sh', ...words]).exited
      return [statSync(files.kesKeyFile).mode & 0o777, statSync(files.opCertFile).mode & 0o777, stderr]
    }
    expect(await rotate('077', 0o640, 0o644)).toEqual([0o640, 0o644, ''])
    expect(await rotate('000', 0o600, 0o600)).toEqual([0o600, 0o600, ''])
    expect(await rotate('022', 0o644, 0o644)).toEqual([0o600, 0o644, expect.stringContaining('can still read it')])
  })
})

test("rotate refuses a mistyped certificate's name", async () => {
  const { at, flags, cold } = await poolWithColdFiles()
  const before = contentsOf(at())
  const { error } = await json('rotate', { ...flags, ...cold, slot, 'op-cert-file': at('node.crt') })
  expect([error.code, contentsOf(at())]).toEqual(['KES_KEY_MISMATCH', before])
})

test("rotate refuses another network's pool, and says when the public key's file is stale", async () => {
  const time = startOf(START)
  const periodOnPreview = Network.preview.slotToKesPeriod(Network.preview.eras.posixMsToSlot(time))
  const { at, flags, cold, kesKey } = await poolWithColdFiles(0, periodOnPreview - 3)
  await kesKey.verificationKey.toFile(at('kes.vkey'))
  const onMainnet = { ...flags, ...cold, slot: network.eras.posixMsToSlot(time) }
  const before = contentsOf(at())
  expect((await cli('rotate', onMainnet)).stderr).toContain('is valid on preview right now')
  expect(contentsOf(at())).toEqual(before)
  expect((await json('rotate', { ...onMainnet, force: true })).warnings).toEqual([
    expect.stringContaining('the network or the clock is wrong'),
    expect.stringContaining('kes.vkey is stale'),
  ])
  expect(
    (await json('rotate', { ...onMainnet, 'on-chain-counter': 0, 'kes-verification-key-file': at('kes.vkey') }))
      .warnings,
  ).toEqual([])
})

test('issue-op-cert keeps a higher certificate that it replaces, and can take its number from the chain', async () => {
  const { at, files, cold, coldKey, kesKey } = await poolWithColdFiles(2)
  copyFileSync(files.opCertFile, at('two'))
  await new IssueCounter(coldKey.verificationKey, 0).toFile(at('counter'), { overwrite: true })
  const flags = { ...cold, 'kes-verification-key': kesKey.verificationKey.toJSON(), 'kes-period': START }
  const issue = (more) => cli('issue-op-cert', { ...flags, 'out-file': files.opCertFile, ...more })
  expect((await issue({})).stderr).toMatch(/^warning: .*number 0, lower than the 2.*node.cert.previous-2/)
  expect(text(at('node.cert.previous-2'))).toBe(text(at('two')))
  const numberFor = async (counter) => {
    await issue({ 'on-chain-counter': counter })
    return (await OperationalCertificate.fromFile(files.opCertFile)).issueNumber
  }
  expect([await numberFor('none'), await numberFor('none'), await numberFor(7), await numberFor(7)]).toEqual([
    1, 1, 8, 8,
  ])
  const counter = text(at('counter'))
  expect((await issue({ 'out-file': at('cold.skey') })).status).toBe(2)
  expect([text(at('counter')), existsSync(at('counter.lock'))]).toEqual([counter, false])
})

test("rotate and check take a vault's key, which keeps its name and its marks", async () => {
  const { at, files, cold } = await poolWithColdFiles()
  const vault = await vaultOf(at, [{ name: 'kes', file: files.kesKeyFile, forwardSecure: true, metadata: { a: 'b' } }])
  await vaultOf(at, [{ name: 'cold', file: at('cold.skey') }], 'cold.vault', 'colder')
  const flags = { mainnet: true, slot, ...vault, 'kes-key-name': 'kes', 'op-cert-file': files.opCertFile }
  const coldFlags = { [COUNTER]: cold[COUNTER], 'cold-vault': at('cold.vault'), 'cold-key-name': 'cold' }
  const env = { ...withPassword.env, CARDANO_KES_COLD_PASSWORD: 'colder' }
  expect((await cli('rotate', { ...flags, ...coldFlags }, { env })).stdout).toContain('in the vault as kes.previous-1')
  const { kesVerificationKey } = await OperationalCertificate.fromFile(files.opCertFile)
  expect((await Vault.list(at('vault'))).find(({ name }) => name === 'kes')).toMatchObject({
    publicKey: kesVerificationKey.bytes,
    forwardSecure: true,
    metadata: { a: 'b' },
  })
  const check = async (name) => (await cli('check', { ...flags, 'kes-key-name': name }, withPassword)).status
  expect([await check('kes'), await check('kes.previous-1')]).toEqual([0, 1])
})

describe.runIf(isLinux && spawnSync('script', ['--version']).status === 0)('on a terminal', () => {
  async function typing(words, flags, answers) {
    const line = [process.execPath, ...commandLine(words, flags)].map((word) => `'${word}'`).join(' ')
    const { child, printed, exited } = launch('script', ['-qec', line, '/dev/null'])
    for (const [question, keys] of answers) await printed(question).then(() => child.stdin.write(keys))
    return (await exited).status
  }

  test('arrows, function keys and the marks of a paste are no part of a password', async () => {
    const { at } = await poolWithColdFiles()
    const typed = 'wrong\x15se\x1b[Dc\x1bOAré\x7f\x1b[3~\x1b[1;5C\x01\x1b[200~et\x1b[201~\r'
    const answers = [
      ['password: ', typed],
      ['again: ', 'secret\r'],
    ]
    expect(await typing('vault init', { vault: at('vault'), kdf: 'light' }, answers)).toBe(0)
    expect(closing(await Vault.open(at('vault'), 'secret')).isLocked).toBe(false)
  })

  test('deleting a cold key needs a yes', async () => {
    const { at, coldKey } = await poolWithColdFiles()
    const vault = await vaultOf(at, [{ name: 'cold', key: coldKey }])
    const keysAfter = async (answer) => {
      await typing('vault delete', { ...vault, name: 'cold' }, [
        ['password: ', 'secret\r'],
        ['[y/N]', answer],
      ])
      return (await Vault.list(at('vault'))).length
    }
    expect([await keysAfter('\r'), await keysAfter('\x03'), await keysAfter('yes\r')]).toEqual([1, 1, 0])
  })
})
