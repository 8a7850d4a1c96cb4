// A rotation that fails, or is killed, at each of its system calls.
import { cpSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import {
  checkCredentials,
  IssueCounter,
  KesSigningKey,
  OperationalCertificate,
  PoolKeystore,
  rotateCredentials,
  Vault,
} from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { callsToTry, EVERY_CALL, faultIn, faultInjector } from '../support/faults.js'
import { cli, isLinux, makePool, network, START, scratch, slotIn, startOf } from '../support/index.js'
import { COUNTER, contentsOf, hiddenIn, poolWithColdFiles, text } from '../support/operator.js'

const slot = slotIn(START + 5)

/** Certificate 4, with its key in a file or a vault. `reset` puts the folder back as it was. */
async function setUp(isInVault, calls = EVERY_CALL) {
  const pool = await poolWithColdFiles(4)
  const { at, files } = pool
  await pool.kesKey.verificationKey.toFile(at('kes.vkey'))
  if (isInVault) {
    const vault = await Vault.create(at('vault'), 'secret', { kdf: 'light' })
    await vault.importKeys([{ name: 'kes', file: files.kesKeyFile }]).finally(() => vault.close())
    rmSync(files.kesKeyFile)
  }
  const original = scratch()()
  cpSync(at(), original, { recursive: true })
  const key = isInVault ? { vault: at('vault'), 'kes-key-name': 'kes' } : { 'kes-signing-key-file': files.kesKeyFile }
  const flags = { mainnet: true, slot, ...key, ...pool.cold, 'op-cert-file': files.opCertFile }
  const withSet = async (work) => {
    const vault = isInVault ? await Vault.open(at('vault'), 'secret') : undefined
    const set = vault ? { vault, kesKeyName: 'kes' } : { kesKeyFile: files.kesKeyFile }
    return work({ network, opCertFile: files.opCertFile, ...set }).finally(() => vault?.close())
  }
  const more = { slot, counterFile: at('counter') }
  return {
    ...pool,
    faultAt: faultInjector(at(), calls),
    reset() {
      for (const name of readdirSync(at())) rmSync(at(name), { recursive: true })
      cpSync(original, at(), { recursive: true })
    },
    run: (env) =>
      cli(
        'rotate',
        { ...flags, 'kes-verification-key-file': at('kes.vkey') },
        { env: { ...env, CARDANO_KES_PASSWORD: 'secret' } },
      ),
    check: () => withSet((set) => checkCredentials({ ...set, ...more })),
    rotate: () =>
      withSet((set) =>
        rotateCredentials({ ...set, ...more, coldKeyFile: at('cold.skey'), kesVerificationKeyFile: at('kes.vkey') }),
      ),
    numberInUse: () =>
      withSet(async (set) => {
        const keystore = await PoolKeystore.open({ ...set, now: () => startOf(START + 5) })
        return (await keystore.sign(new Uint8Array(1)).finally(() => keystore.close())).certificate.issueNumber
      }),
    vaultNames: async () => (isInVault ? (await Vault.list(at('vault'))).map(({ name }) => name).sort() : undefined),
  }
}

async function expectOneCleanRotation({ at, check, vaultNames, kesKey }) {
  const { ok, status, findings } = await check()
  expect({ ok, status }, JSON.stringify(findings)).toMatchObject({ ok: true, status: { issueNumber: 5 } })
  expect((await IssueCounter.fromFile(at('counter'))).nextIssueNumber).toBe(6)
  expect(text(at('kes.vkey'))).toBe(
    (await OperationalCertificate.fromFile(at('node.cert'))).kesVerificationKey.toText(),
  )
  const kept = readdirSync(at()).filter((name) => name.startsWith('previous-'))
  expect(kept).toHaveLength(1)
  expect(hiddenIn(at())).toEqual([])
  if (await vaultNames()) return expect(await vaultNames()).toEqual(['kes', 'kes.previous-1'])
  expect((await KesSigningKey.fromFile(join(at(kept[0]), 'kes.skey'))).verificationKey).toEqual(kesKey.verificationKey)
}

describe.runIf(isLinux)('a rotation', () => {
  // A vault's own writes are tried call by call in its tests, so here its renames are enough.
  const kinds = [
    ['files', false, EVERY_CALL],
    ['a vault', true, ['rename']],
  ]

  test.each(kinds)(
    'of %s that fails at any call leaves the old set, and no copy of it',
    async (_, isInVault, calls) => {
      const pool = await setUp(isInVault, calls)
      const withoutVault = ({ vault: _vault, ...files }) => files
      const before = withoutVault(contentsOf(pool.at()))
      const tried = await callsToTry(pool.run, pool.faultAt)
      expect(new Set(tried.map(({ name }) => name))).toEqual(new Set(calls))
      const pastTheLast = { name: undefined, count: tried.at(-1).count + 1 }
      for (const { name, count } of [...tried, pastTheLast]) {
        pool.reset()
        const result = await pool.run(pool.faultAt(count))
        expect(faultIn(result), `call ${count}`).toBe(name)
        expect(await pool.numberInUse(), result.stderr).toBe(result.status === 0 ? 5 : 4)
        if (result.status === 0) {
          await pool.check().then(() => expectOneCleanRotation(pool))
        } else {
          expect(withoutVault(contentsOf(pool.at())), result.stderr).toEqual(before)
          expect(await pool.vaultNames()).toEqual(isInVault ? ['kes'] : undefined)
        }
      }
    },
  )

  test.each(kinds)(
    'of %s that is killed at any call is settled, and spends one number',
    async (_, isInVault, calls) => {
      const pool = await setUp(isInVault, calls)
      const numbers = new Set()
      for (const [turn, { name, count }] of (await callsToTry(pool.run, pool.faultAt)).entries()) {
        pool.reset()
        expect(faultIn(await pool.run(pool.faultAt(count, 'SIGKILL'))), `call ${count}`).toBe(name)
        // Whoever comes first must cope: a restarted agent, the next rotation, or a check.
        if (turn % 3 === 0) numbers.add(await pool.numberInUse())
        if (turn % 3 === 2) expect((await pool.check()).ok).toBe(true)
        await pool.rotate()
        await expectOneCleanRotation(pool)
      }
      expect(numbers).toEqual(new Set([4, 5]))
    },
  )

  test('whose certificate cannot be replaced says why, and is undone, even if it is killed on the way back', async () => {
    const pool = await setUp(false, ['rename'])
    const before = contentsOf(pool.at())
    const mounted = (env) => ({ ...env, FAIL_BUSY: join(env.FAIL_UNDER, 'node.cert') })
    const { status, stderr } = await pool.run(mounted(pool.faultAt(0)))
    expect([status, stderr]).toEqual([2, expect.stringMatching(/node.cert.*mount its folder.*no file was changed/)])
    expect(contentsOf(pool.at())).toEqual(before)
    for (let count = 1; faultIn(await pool.run(mounted(pool.faultAt(count, 'SIGKILL')))); count++) {
      const checked = await cli('check', { ...pool.flags, slot }, { env: mounted(pool.faultAt(0)) })
      expect(checked).toMatchObject({ status: 0, stdout: expect.stringContaining('interruptedWrite') })
      rmSync(pool.at('counter.lock'))
      expect(contentsOf(pool.at())).toEqual(before)
    }
  })

  test('that was killed, and then mended by hand, is left as it is', async () => {
    const pool = await setUp(false, ['rename'])
    const oldKey = text(pool.files.kesKeyFile)
    await pool.run(pool.faultAt(4, 'SIGKILL'))
    const newKey = await KesSigningKey.fromFile(pool.files.kesKeyFile)
    writeFileSync(pool.files.opCertFile, (await pool.issue(5, START, newKey)).certificate.toText())
    expect(await pool.check()).toMatchObject({ ok: true, status: { issueNumber: 5, startKesPeriod: START } })
    expect([text(pool.at('kes.skey.previous-1')), hiddenIn(pool.at())]).toEqual([oldKey, []])
  })

  test('that was killed is settled in a copy of its folder, and the original is not touched', async () => {
    const pool = await setUp(false, ['rename'])
    await pool.run(pool.faultAt(3, 'SIGKILL'))
    const before = contentsOf(pool.at())
    const copy = scratch()
    cpSync(pool.at(), copy(), { recursive: true })
    const report = await checkCredentials({
      network,
      slot,
      opCertFile: copy('node.cert'),
      kesKeyFile: copy('kes.skey'),
    })
    expect(report).toMatchObject({ ok: true, status: { issueNumber: 5 } })
    expect(hiddenIn(copy())).toEqual([])
    expect(contentsOf(pool.at())).toEqual(before)
  })
})

describe.runIf(isLinux)('other commands', () => {
  test('issue-op-cert that is killed at any call, and run again, spends one number', async () => {
    const pool = await setUp(false)
    const flags = { ...pool.cold, 'kes-verification-key-file': pool.at('kes.vkey'), 'kes-period': START + 1 }
    const issue = (env) => cli('issue-op-cert', { ...flags, 'out-file': pool.at('node.cert') }, { env })
    const tried = await callsToTry(issue, pool.faultAt)
    expect(tried.at(-1).count).toBeGreaterThanOrEqual(20)
    for (const { name, count } of tried) {
      pool.reset()
      expect(faultIn(await issue(pool.faultAt(count, 'SIGKILL'))), `call ${count}`).toBe(name)
      expect((await issue()).status).toBe(0)
      const { issueNumber } = await OperationalCertificate.fromFile(pool.at('node.cert'))
      const { nextIssueNumber } = await IssueCounter.fromFile(flags[COUNTER])
      expect({ issueNumber, nextIssueNumber }).toEqual({ issueNumber: 5, nextIssueNumber: 6 })
      expect(hiddenIn(pool.at())).toEqual([])
    }
  })

  test('Ctrl-C at any call of vault export leaves no hidden key, and what a kill leaves is found', async () => {
    const { at } = await setUp(true)
    const out = scratch()
    const faultAt = faultInjector(out())
    const flags = { vault: at('vault'), name: 'kes', 'out-file': out('kes.skey') }
    const run = (env) => cli('vault export', flags, { env: { ...env, CARDANO_KES_PASSWORD: 'secret' } })
    let count = 1
    for (
      let result = await run(faultAt(count, 'SIGINT'));
      faultIn(result);
      result = await run(faultAt(++count, 'SIGINT'))
    ) {
      expect([result.signal, readdirSync(out())]).toEqual(['SIGINT', ['kes.skey']])
      rmSync(out('kes.skey'))
    }
    expect(count).toBeGreaterThan(5)
    rmSync(out('kes.skey'))
    await run(faultAt(4, 'SIGKILL'))
    expect(existsSync(out('.kes.skey.kes-new'))).toBe(true)
    const { findings } = await checkCredentials({ network, opCertFile: at('node.cert'), kesKeyFile: out('kes.skey') })
    expect([findings[0].message, readdirSync(out())]).toEqual([expect.stringContaining('hidden copy is removed'), []])
  })
})

test("the plan of an interrupted write, in the format's first version, is finished", async () => {
  const at = scratch()
  cpSync(join(import.meta.dirname, 'write-plan-version-1'), at(), { recursive: true })
  const { status, findings } = await checkCredentials({
    network,
    opCertFile: at('node.cert'),
    counterFile: at('counter'),
  })
  expect([status.issueNumber, findings[0].message]).toEqual([5, expect.stringContaining('it is now finished')])
  expect(Object.keys(contentsOf(at()))).toEqual(['counter', 'node.cert'])
})

test.each(['counter', 'node.cert'])('an interrupted write is not guessed at when only %s is at hand', async (name) => {
  const at = scratch()
  const filter = (path) => path.endsWith('version-1') || basename(path).includes(name)
  cpSync(join(import.meta.dirname, 'write-plan-version-1'), at(), { recursive: true, filter })
  const before = contentsOf(at())
  const other = await makePool()
  const files =
    name === 'counter'
      ? { opCertFile: other.files.opCertFile, counterFile: at('counter') }
      : { opCertFile: at('node.cert') }
  const { findings } = await checkCredentials({ network, ...files })
  expect(findings.map(({ message }) => message)).toContainEqual(expect.stringContaining('mount its volume again'))
  expect(contentsOf(at())).toEqual(before)
})
