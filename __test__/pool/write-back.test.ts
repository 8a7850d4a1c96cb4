// When a vault's forward-secure key is replaced by the evolved one, and when it must not be.
import { writeFileSync } from 'node:fs'
import { MemoryVaultStorage, PoolKeystore, Vault } from 'cardano-kes'
import { expect, test } from 'vitest'
import {
  closing,
  codeOf,
  commandLine,
  errorOf,
  isWindows,
  launch,
  makePool,
  network,
  START,
  slotIn,
  startOf,
} from '../support/index.js'

async function setUp() {
  const pool = await makePool()
  const clock = { period: START }
  const path = pool.at('vault')
  const made = await Vault.create(path, 'secret', { kdf: 'light' })
  await made.importKeys([{ name: 'kes', key: pool.kesKey, forwardSecure: true }]).finally(() => made.close())
  const open = async (options) => {
    const vault = closing(await Vault.open(path, 'secret'))
    const set = { vault, kesKeyName: 'kes', certificate: pool.certificate }
    return closing(await PoolKeystore.open({ network, ...set, now: () => startOf(clock.period), ...options }))
  }
  const changePassword = async () => {
    const vault = await Vault.open(path, 'secret')
    await vault.changePassword('new').finally(() => vault.close())
  }
  return { ...pool, clock, open, changePassword, stored: async () => (await Vault.list(path))[0].evolution }
}

test.each(['the same key', 'another key'])('it goes on after %s has been handed over', async (which) => {
  const { open, clock, issue, kesKey, stored } = await setUp()
  const keystore = await open()
  await keystore.reload(await issue(1, START, which === 'the same key' ? kesKey : undefined))
  for (; clock.period <= START + 7; clock.period++) keystore.status()
  clock.period--
  await keystore.close()
  expect([await stored(), keystore.health().writeBackError]).toEqual([7, undefined])
})

test("a clock outside the certificate's window moves no stored key, whatever is accepted", async () => {
  const { open, clock, stored } = await setUp()
  for (const period of [START + 62, START + 690]) {
    clock.period = period
    const error = await errorOf((await open()).acceptClock())
    expect([error.code, /accept/i.test(error.message), await stored()]).toEqual(['CLOCK_JUMPED', false, 0])
  }
  clock.period = START + 61
  const keystore = await open()
  await keystore.acceptClock()
  clock.period++
  await keystore.acceptClock()
  expect(await stored()).toBe(61)
})

test('two keystores on one vault do not trouble each other', async () => {
  const { open, clock, stored } = await setUp()
  const keystores = [await open(), await open()]
  const failures = []
  for (const keystore of keystores) keystore.on('writeBackFailed', (error) => failures.push(error))
  for (let step = 0; step < 5; step++) {
    clock.period++
    await Promise.all(keystores.map((keystore) => keystore.acceptClock()))
  }
  expect([failures, await stored()]).toEqual([[], 5])
})

test('after a change of password, a reload reads the password file, even if it then refuses the key', async () => {
  const { at, open, clock, issue, changePassword, stored } = await setUp()
  const keystore = await open({ vaultPasswordFile: at('password') })
  await keystore.reload(await issue(1, START))
  await changePassword()
  clock.period++
  expect(await codeOf(keystore.acceptClock())).toBe('VAULT_LOCKED')
  writeFileSync(at('password'), 'new\n')
  expect(await codeOf(keystore.reload())).toBe('OPCERT_OUTDATED')
  expect([keystore.health().writeBackError, await stored()]).toEqual([undefined, 1])
})

test.skipIf(isWindows)("the agent's SIGHUP reads the password file again", async () => {
  const { at, files, changePassword } = await setUp()
  writeFileSync(at('password'), 'secret')
  const vault = { vault: at('vault'), 'password-file': at('password'), 'kes-key-name': 'kes' }
  const flags = { mainnet: true, slot: slotIn(START), 'op-cert-file': files.opCertFile, 'http-address': at('http') }
  const { child, printed, output } = launch(process.execPath, commandLine('agent', { ...flags, ...vault }))
  await printed('"started"')
  await changePassword()
  child.kill('SIGHUP')
  await printed('WRONG_PASSWORD')
  writeFileSync(at('password'), 'new')
  output.stdout = ''
  child.kill('SIGHUP')
  await printed('keyInstalled')
  expect(output.stdout).not.toContain('reloadFailed')
})

test('keys that cannot fit are refused before any is made', async () => {
  const vault = closing(await Vault.create(new MemoryVaultStorage(), 'secret', { kdf: 'light' }))
  // Reading the first of these would fail with another code.
  const keys = (count, more) => Array.from({ length: count }, (_, at) => ({ name: `${at}`, file: 'absent', ...more }))
  expect(await codeOf(vault.importKeys(keys(100_001)))).toBe('LIMIT_EXCEEDED')
  expect(await codeOf(vault.importKeys(keys(40_000, { metadata: { a: 'b'.repeat(4000) } })))).toBe('LIMIT_EXCEEDED')
  expect(await codeOf(vault.importKeys([...keys(2), ...keys(1)]))).toBe('KEY_EXISTS')
})
