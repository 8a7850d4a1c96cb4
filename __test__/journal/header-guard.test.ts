import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { decodeHeader, FileHeaderGuard } from 'cardano-kes'
import { expect, onTestFinished, test, vi } from 'vitest'
import { raceForSlots } from '../support/guard-race.js'
import { codeOf, hex, makePool, START, scratch, utf8 } from '../support/index.js'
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
  expect([
    await claim({}),
    await claim({ network: '1@1654041600' }),
    await claim({ poolId: 'pool1other' }),
    await claim({}),
    await claim({ slot: mark.slot + 1 }),
  ]).toEqual([false, true, true, false, true])
})

test('of two processes that share a file, exactly one signs each slot', async () => {
  const path = scratch()('guard')
  await FileHeaderGuard.create(path)
  await raceForSlots(JSON.stringify(path))
})
