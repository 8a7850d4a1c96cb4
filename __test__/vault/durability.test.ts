import { copyFileSync, readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Vault } from 'cardano-kes'
import { expect, test } from 'vitest'
import { faultInjector } from '../support/faults.js'
import { closing, codeOf, isLinux, runs, scratch, script, seeded } from '../support/index.js'

async function makeVault(path) {
  const vault = await Vault.create(path, 'old', { kdf: 'light' })
  await vault.createKeys([
    { name: 'kes', type: 'kes', metadata: { count: '0' } },
    { name: 'vrf', type: 'vrf', metadata: { count: '0' } },
  ])
  await vault.close()
}

/** Raises a count on two keys in one change, for ever, and prints each count once it is acknowledged. */
const writer = (path) =>
  script(`
    const vault = await kes.Vault.open(${JSON.stringify(path)}, 'old')
    for (let count = Number(vault.list()[0].metadata.count) + 1; ; count++) {
      await vault.setMetadata(['kes', 'vrf'].map((name) => ({ name, metadata: { count: String(count) } })))
      require('fs').writeSync(1, count + '\\n')
    }`)

test('a second writer is refused, readers go on, and the lock dies with its holder', async () => {
  const path = scratch()('vault')
  await makeVault(path)
  const { child, printed, exited } = writer(path)
  await printed('\n')
  const vault = closing(await Vault.open(path, 'old'))
  expect([await codeOf(vault.deleteKeys(['vrf'])), (await vault.sign('vrf', new Uint8Array())).length]).toEqual([
    'VAULT_BUSY',
    80,
  ])
  child.kill('SIGKILL')
  const acknowledged = Number((await exited).stdout.trim().split('\n').at(-1))
  await vault.deleteKeys(['vrf'])
  expect(Number((await Vault.list(path))[0].metadata.count)).toBeGreaterThanOrEqual(acknowledged)
})

test('killed at random moments, a writer loses nothing that it acknowledged', async () => {
  const rounds = runs(15, 200)
  const at = scratch()
  const random = seeded(6)
  await makeVault(at('vault'))
  for (let round = 0; round < rounds; round++) {
    const { child, printed, exited } = writer(at('vault'))
    await printed('\n').then(() => sleep(random.below(10)))
    child.kill('SIGKILL')
    const acknowledged = Number((await exited).stdout.trim().split('\n').at(-1))
    const vault = await Vault.open(at('vault'), 'old')
    const [first, second] = vault.list().map(({ metadata }) => Number(metadata.count))
    expect([acknowledged, acknowledged + 1]).toContain(first)
    expect(second).toBe(first)
    if (round === rounds - 1) await vault.deleteKeys(['vrf'])
    await vault.close()
  }
  expect(readdirSync(at())).toEqual(['vault', 'vault.lock'])
})

test.runIf(isLinux)('whichever write, sync or rename fails, the vault has the old state or the new', async () => {
  const at = scratch()
  const tools = scratch()
  const failed = []
  const faultAt = faultInjector(at(), ['write', 'fsync', 'rename'])
  await makeVault(tools('original'))
  for (let call = 1; failed.at(-1) !== ''; call++) {
    copyFileSync(tools('original'), at('vault'))
    const { stdout, stderr } = await script(
      `const vault = await kes.Vault.open(${JSON.stringify(at('vault'))}, 'old')
       const outcome = (change) => change.then(() => 'done', (error) => error.code)
       console.log(await outcome(vault.createKeys([{ name: 'new', type: 'cold' }])), await outcome(vault.changePassword('new')))`,
      { env: faultAt(call) },
    ).exited
    failed.push(stderr.trim())
    const [created, changed] = stdout.trim().split(' ')
    expect([created, changed].sort()).toEqual(stderr ? ['IO_ERROR', 'done'] : ['done', 'done'])
    const vault = await Vault.open(at('vault'), 'new').catch((error) =>
      changed === 'done' ? Promise.reject(error) : Vault.open(at('vault'), 'old'),
    )
    expect(created === 'done' ? [3] : [2, 3]).toContain(
      (await Promise.all(vault.list().map(({ name }) => vault.loadKey(name)))).length,
    )
    expect(readdirSync(at())).toEqual(['vault', 'vault.lock'])
    await vault.close()
  }
  expect(new Set(failed)).toEqual(new Set(['write', 'fsync', 'rename', '']))
})
