import { copyFileSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { decodeHeader, FileHeaderGuard, OperationalCertificate } from 'cardano-kes'
import { expect, onTestFinished, test, vi } from 'vitest'
import { codesOf, expectProblems } from '../support/agent.js'
import { fillDisk, withFillableDisks } from '../support/faults.js'
import { raceForSlots } from '../support/guard-race.js'
import {
  codeOf,
  errorOf,
  eventually,
  hex,
  isLinux,
  makePool,
  nextColdKey,
  START,
  scratch,
  script,
  startOf,
  utf8,
} from '../support/index.js'
import { allRecords, bodyFor, journalledPool } from '../support/journal.js'

async function guarded() {
  const pool = await journalledPool()
  const headerGuard = pool.at('guard')
  await FileHeaderGuard.create(headerGuard)
  return { ...pool, headerGuard, open: (options) => pool.open({}, { headerGuard, ...options }) }
}

test('one body is signed for a slot, again if need be, across a restart and a rotation', async () => {
  const pool = await guarded()
  const first = await pool.open()
  const { header } = await first.signHeader(bodyFor(pool, 10))
  await first.close()
  const keystore = await pool.open()
  expect(hex((await keystore.signHeader(bodyFor(pool, 10))).header)).toBe(hex(header))
  expect([
    await codeOf(keystore.signHeader(bodyFor(pool, 10, 1))),
    await codeOf(keystore.signHeader(bodyFor(pool, 9))),
  ]).toEqual(['SLOT_ALREADY_SIGNED', 'SLOT_ALREADY_SIGNED'])
  const rotated = { ...pool, ...(await pool.rotate(1, START)) }
  await keystore.reload()
  expect(await codeOf(keystore.signHeader(bodyFor(rotated, 10)))).toBe('SLOT_ALREADY_SIGNED')
  await keystore.signHeader(bodyFor(rotated, 11))
  await keystore.close()
  expect((await allRecords(pool.folder, { types: ['headerRefused'] }))[0]).toMatchObject({
    code: 'SLOT_ALREADY_SIGNED',
    slot: START * 129_600 + 10,
  })
})

test('of concurrent calls, the first for each slot wins', async () => {
  const pool = await guarded()
  const keystore = await pool.open()
  const calls = [
    [1, 0],
    [1, 1],
    [2, 1],
    [2, 0],
    [3, 0],
  ].map((terms) => keystore.signHeader(bodyFor(pool, ...terms)))
  expect((await Promise.allSettled(calls)).map(({ status }) => status === 'fulfilled')).toEqual([
    true,
    false,
    true,
    false,
    true,
  ])
})

test('a bad body, a slot ahead of the clock, and a change to the body meanwhile use up nothing', async () => {
  const pool = await guarded()
  const keystore = await pool.open()
  expect(await codeOf(keystore.signHeader(bodyFor(await makePool(), 50)))).toBe('KES_KEY_MISMATCH')
  expect(await codeOf(keystore.signHeader(bodyFor(pool, 106)))).toBe('INVALID_ARGUMENT')
  const body = bodyFor(pool, 5)
  const signing = keystore.signHeader(body)
  body.set(bodyFor(pool, 5, 1))
  expect(hex((await signing).header)).toBe(hex((await keystore.signHeader(bodyFor(pool, 5))).header))
  await keystore.signHeader(bodyFor(pool, 105))
})

test('a guard that is missing, damaged, another kind of file or unreachable refuses, and only headers', async () => {
  const pool = await guarded()
  const keystore = await pool.open()
  expect(await codeOf(FileHeaderGuard.create(pool.headerGuard))).toBe('FILE_EXISTS')
  const good = readFileSync(pool.headerGuard, 'utf8')
  for (const text of [
    '',
    good.slice(0, -5),
    good.replace('[]', '[{}]'),
    good.replace('1', '2'),
    readFileSync(pool.files.kesKeyFile),
    undefined,
  ]) {
    if (text === undefined) rmSync(pool.headerGuard)
    else writeFileSync(pool.headerGuard, text)
    expect(await codeOf(keystore.signHeader(bodyFor(pool, 1)))).toBe('HEADER_GUARD_FAILED')
  }
  await keystore.sign(utf8('message'))
  await keystore.close()
  expect(await codeOf(pool.open())).toBe('HEADER_GUARD_FAILED')
  const unreachable = await pool.open({ headerGuard: { claim: () => Promise.reject(new Error('down')) } })
  expect(await codeOf(unreachable.signHeader(bodyFor(pool, 1)))).toBe('HEADER_GUARD_FAILED')
  expect(await codeOf(pool.open({ allowHeaders: true }))).toBe('INVALID_ARGUMENT')
})

test('a header that waits for the guard is finished by close, and stopped by a drop', async () => {
  const pool = await guarded()
  const keystore = await pool.open()
  const dropped = codeOf(keystore.signHeader(bodyFor(pool, 1)))
  keystore.drop()
  expect(await dropped).toBe('KEY_DESTROYED')
  await keystore.reload()
  const signing = keystore.signHeader(bodyFor(pool, 2))
  const [{ header }] = await Promise.all([signing, keystore.close()])
  expect(await allRecords(pool.folder, { types: ['headerSigned'] })).toMatchObject([
    { headerHash: hex(decodeHeader(header).hash) },
  ])
})

test('calls that queue for a silent guard time out together', async () => {
  const pool = await guarded()
  const keystore = await pool.open({ headerGuard: { claim: () => new Promise(() => {}) } })
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => vi.useRealTimers())
  const codes = []
  for (const slot of [1, 2, 3]) void codeOf(keystore.signHeader(bodyFor(pool, slot))).then((code) => codes.push(code))
  await vi.advanceTimersByTimeAsync(10_001)
  expect(codes).toEqual(Array(3).fill('HEADER_GUARD_FAILED'))
})

test('a file of version 1 holds each pool and network to its own mark', async () => {
  const path = scratch()('guard')
  copyFileSync(join(import.meta.dirname, 'version-1.header-guard'), path)
  const [mark] = JSON.parse(readFileSync(path, 'utf8')).marks
  const claim = (changes) => new FileHeaderGuard(path).claim({ ...mark, bodyHash: new Uint8Array(32), ...changes })
  expect(await claim({}), 'the stored slot').toBe(false)
  expect(await claim({ network: '1@1654041600' }), 'another network').toBe(true)
  expect(await claim({ poolId: 'pool1other' }), 'another pool').toBe(true)
  expect(await claim({}), 'the stored slot, after those').toBe(false)
  expect(await claim({ slot: mark.slot + 1 }), 'the next slot').toBe(true)
})

test('of two processes that share a file, exactly one signs each slot', async () => {
  const path = scratch()('guard')
  await FileHeaderGuard.create(path)
  await raceForSlots(JSON.stringify(path))
})

test("a body must have the certificate in use, and not a stranger's or another of the pool's for the same key", async () => {
  const pool = await guarded()
  const keystore = await pool.open()
  const terms = { kesVerificationKey: pool.kesKey.verificationKey, issueNumber: 1, startKesPeriod: START }
  for (const [coldKey, code] of [
    [nextColdKey(), 'POOL_MISMATCH'],
    [pool.coldKey, 'OPCERT_OUTDATED'],
  ]) {
    const certificate = await OperationalCertificate.issue({ ...terms, coldKey })
    expect(await codeOf(keystore.signHeader(bodyFor({ ...pool, certificate }, 1)))).toBe(code)
  }
  expect(await new FileHeaderGuard(pool.headerGuard).marks()).toEqual([])
})

test('an older file that is copied back lets no second header through, and gets the mark again', async () => {
  const pool = await guarded()
  copyFileSync(pool.headerGuard, pool.at('backup'))
  const keystore = await pool.open({ journal: undefined })
  await keystore.signHeader(bodyFor(pool, 10))
  copyFileSync(pool.at('backup'), pool.headerGuard)
  expect(await codeOf(keystore.signHeader(bodyFor(pool, 10, 1)))).toBe('SLOT_ALREADY_SIGNED')
  await eventually(async () => expect(await new FileHeaderGuard(pool.headerGuard).marks()).toHaveLength(1))
})

test('a hard link, and a mark ahead of the clock, are problems until they are gone', async () => {
  const pool = await guarded()
  const keystore = await pool.open()
  linkSync(pool.headerGuard, pool.at('link'))
  await expectProblems(keystore, ['HEADER_GUARD_FAILED'])
  expect((await errorOf(keystore.signHeader(bodyFor(pool, 1)))).message).toContain('hard link')
  rmSync(pool.at('link'))
  await expectProblems(keystore, [])

  pool.clock.ms += 10_000_000
  await keystore.signHeader(bodyFor(pool, 10_000))
  pool.clock.ms -= 10_000_000
  await expectProblems(keystore, ['HEADER_GUARD_AHEAD'])
  expect((await errorOf(keystore.signHeader(bodyFor(pool, 1)))).message).toContain('ahead of the clock')
  rmSync(pool.headerGuard)
  await FileHeaderGuard.create(pool.headerGuard)
  await expectProblems(keystore, [])
  await keystore.signHeader(bodyFor(pool, 1))
  pool.clock.ms += 9_897_000
  await keystore.signHeader(bodyFor(pool, 9997))
  expect(await codeOf(keystore.signHeader(bodyFor(pool, 10_000, 1)))).toBe('SLOT_ALREADY_SIGNED')
})

test('a claim with a wrong field is refused, and leaves the file as it was', async () => {
  const guard = await FileHeaderGuard.create(scratch()('guard'))
  const mark = { network: '1@1', poolId: 'pool1', slot: 1, bodyHash: new Uint8Array(32) }
  for (const change of [{ slot: undefined }, { slot: 1.5 }, { poolId: '' }, { network: 1 }, { bodyHash: 'ab' }])
    expect(await codeOf(guard.claim({ ...mark, ...change }))).toBe('INVALID_ARGUMENT')
  expect(await guard.marks()).toEqual([])
})

test.runIf(isLinux).each(['on a full disk', 'mounted by itself'])(
  'a guard that is %s is a problem from the start',
  async (trouble) => {
    const { at, files } = await makePool()
    const headerGuard = at('disk/guard')
    mkdirSync(at('disk'))
    await FileHeaderGuard.create(headerGuard)
    if (trouble === 'on a full disk') fillDisk(at('disk'))
    const env = { ...withFillableDisks(at()), ...(trouble === 'mounted by itself' && { FAIL_BUSY: headerGuard }) }
    const { stdout } = await script(
      `const options = { ...${JSON.stringify({ ...files, headerGuard })}, network: kes.Network.mainnet, now: () => ${startOf(START)} }
    console.log(JSON.stringify((await kes.PoolKeystore.open(options)).health().problems))`,
      { env },
    ).exited
    expect(codesOf(JSON.parse(stdout))).toEqual(['HEADER_GUARD_FAILED'])
  },
)
