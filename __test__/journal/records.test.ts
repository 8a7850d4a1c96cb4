// What a keystore's journal holds, and what shows when it is tampered with.
import {
  appendFileSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { decodeHeader, findSignatureInJournal, PoolKeystore, verifyJournal } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { hash } from '../support/forge.js'
import {
  cli,
  closing,
  codeOf,
  errorOf,
  eventually,
  flipped,
  HEADER_SHAPE,
  hex,
  isWindows,
  makePool,
  network,
  nth,
  START,
  scratch,
  seeded,
  startOf,
  utf8,
} from '../support/index.js'
import { allRecords, bodyFor, HEADER_BYTES, journalledPool, recordsIn, segmentsOf } from '../support/journal.js'

const message = utf8('a message that nobody else may read')
const batchOf = (count, seed = count) => ({ data: seeded(seed).bytes(4 * count), size: 4 })

function treeRoot(level) {
  if (level.length === 1) return level[0]
  const above = []
  for (let at = 0; at < level.length; at += 2) above.push(level[at + 1] ? hash(level[at], level[at + 1]) : level[at])
  return treeRoot(above)
}

test("a key's life, its batches, its headers and its refusals are recorded in order, with no secret and no message", async () => {
  const pool = await journalledPool()
  const keystore = await pool.open()
  await Promise.all([keystore.sign(message), keystore.sign(message)])
  await keystore.signBatch(batchOf(100))
  const { header } = await keystore.signHeader(bodyFor(pool, 7))
  await errorOf(keystore.sign(HEADER_SHAPE))
  pool.clock.ms = startOf(START + 1)
  await keystore.sign(message)
  const next = await pool.rotate(1, START + 1)
  await keystore.reload()
  keystore.deactivate()
  keystore.drop()
  await keystore.close()

  const [first, second] = [pool, next].map(({ certificate }) => ({
    issueNumber: certificate.issueNumber,
    kesVerificationKey: certificate.kesVerificationKey.toJSON(),
  }))
  const records = await allRecords(pool.folder)
  expect(records).toMatchObject([
    { type: 'opened', id: 1 },
    { type: 'keyInstalled', ...first, certificate: hex(pool.certificate.toCbor()) },
    { type: 'signed', ...first, signatures: 2, evolution: 0, kesPeriod: START },
    { type: 'signed', signatures: 100 },
    { type: 'headerSigned', ...first, signatures: 1, slot: decodeHeader(header).slot, headerHash: hex(hash(header)) },
    { type: 'requestRefused', code: 'HEADER_SIGNING_REFUSED', count: 1 },
    { type: 'evolved', ...first, evolution: 1 },
    { type: 'signed', signatures: 1, evolution: 1 },
    { type: 'keyInstalled', ...second },
    { type: 'deactivated', ...second },
    { type: 'keyDropped', ...second },
    { type: 'stopped', totals: { signatures: 104, refusals: { HEADER_SIGNING_REFUSED: 1 } } },
    { type: 'closed', id: 13 },
  ])
  expect(await verifyJournal(pool.folder)).toMatchObject({
    ok: true,
    records: 13,
    signatures: 104,
    head: keystore.health().journal.head,
  })
  const stored = readFileSync(segmentsOf(pool.folder)[0])
  for (const hidden of [message, pool.kesKey.toBytes().subarray(0, 32), pool.kesKey.toBytes().subarray(32, 64)]) {
    expect(stored.includes(Buffer.from(hidden)), 'it is stored as bytes').toBe(false)
    expect(stored.includes(hex(hidden)), 'it is stored as hex').toBe(false)
  }
})

test.each([1, 2, 3, 513, 1500, 65_537])(
  "the hashes for a batch of %i are libsodium's, as the manual describes them",
  async (count) => {
    const pool = await journalledPool()
    const keystore = await pool.open({ level: 'signatures' })
    const { signatures } = await keystore.signBatch(batchOf(count))
    await keystore.close()
    const each = Array.from({ length: count }, (_, index) => nth(signatures, 448, index))
    const parts = [each.slice(0, 65_536), each.slice(65_536)].filter((part) => part.length > 0)
    const records = await allRecords(pool.folder, { types: ['signed'] })
    expect(records.map(({ digest }) => digest)).toEqual(
      parts.map((part) => hex(treeRoot(part.map((signature) => signature.subarray(0, 32))))),
    )
    expect(records.flatMap(({ fingerprints }) => fingerprints).join()).toBe(
      each.map((signature) => hex(hash(signature.subarray(0, 64)))).join(),
    )

    const { header, records: raw } = recordsIn(segmentsOf(pool.folder)[0])
    const head = raw.reduce(
      (previous, record) => hash(previous, record.subarray(0, -32)),
      hash(header.subarray(0, 20), header.subarray(24, 40)),
    )
    expect((await verifyJournal(pool.folder)).head).toBe(`${raw.length}:${hex(head)}`)
  },
)

test('"did we make this signature?" is answered with no only if every signature is listed', async () => {
  const pool = await journalledPool()
  const stranger = pool.kesKey.sign(utf8('made elsewhere'))
  const answerFor = async (signature) => (await findSignatureInJournal(pool.folder, signature)).answer
  const fine = await pool.open({ level: 'signatures' })
  const { signatures } = await fine.signBatch(batchOf(3000))
  const ours = nth(signatures, 448, 2999)
  expect([await answerFor(ours), await answerFor(flipped(ours, 8 * 40)), await answerFor(stranger)]).toEqual([
    'yes',
    'no',
    'no',
  ])
  await fine.close()
  const { signature } = await (await pool.open()).sign(message)
  expect([await answerFor(ours), await answerFor(signature)]).toEqual(['yes', 'unknown'])
  const asked = (bytes) => cli(`journal show ${pool.folder}`, { signature: '-' }, { input: `${hex(bytes)}\n` })
  expect(await asked(ours)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Yes.*\n3 \S+ signed .*signatures=3000/),
  })
  expect(await asked(stranger)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('1 signatures were recorded without'),
  })
})

test('a flood of refusals takes a few records, and none goes uncounted', async () => {
  const pool = await journalledPool()
  const keystore = await pool.open({}, { standby: true })
  await Promise.allSettled(Array.from({ length: 5000 }, () => keystore.sign(HEADER_SHAPE)))
  await Promise.allSettled(Array.from({ length: 5000 }, () => keystore.sign(message)))
  expect(keystore.metrics()).toContain('cardano_kes_refusals_total{code="STANDBY"} 5000')
  await keystore.close()
  const refusals = await allRecords(pool.folder, { types: ['requestRefused'] })
  expect([refusals.length < 20, refusals.reduce((sum, { count }) => sum + count, 0)]).toEqual([true, 10_000])
})

describe('verifying', () => {
  /** Several segments, none of them pruned. */
  async function written() {
    const pool = await journalledPool()
    const keystore = await pool.open({ level: 'signatures', maxBytes: 12_000 })
    for (let count = 1; count <= 8; count++) await keystore.signBatch(batchOf(count))
    await keystore.close()
    const segments = segmentsOf(pool.folder)
    expect(segments.length).toBeGreaterThan(2)
    return {
      ...pool,
      segments,
      head: keystore.health().journal.head,
      problem: async (head) => (await verifyJournal(pool.folder, { head })).problem,
    }
  }

  test('finds a change to any byte', async () => {
    const { segments, problem } = await written()
    for (const path of [segments[0], segments.at(-1)]) {
      const good = readFileSync(path)
      for (let at = 0; at < good.length; at++) {
        writeFileSync(path, flipped(good, 8 * at + (at % 8)))
        expect(await problem(), `byte ${at}`).toBeDefined()
      }
      writeFileSync(path, good)
    }
    expect(await problem()).toBeUndefined()
  })

  test.each([
    ['a removed record', ([first, _, ...rest]) => [first, ...rest], 'removed or reordered'],
    ['two records that changed places', ([first, second, ...rest]) => [second, first, ...rest], 'removed or reordered'],
    ['a repeated record', (records) => [...records, records.at(-1)], 'removed or reordered'],
    ['a segment that lost its end', (records) => records.slice(0, -1), 'are missing'],
    [
      'a segment that ends inside a record',
      (records) => records.with(-1, records.at(-1).subarray(0, 50)),
      'ends inside',
    ],
  ])('finds %s', async (_, edit, words) => {
    const { segments, problem } = await written()
    const { header, records } = recordsIn(segments[1])
    writeFileSync(segments[1], Buffer.concat([header, ...edit(records)]))
    expect(await problem()).toContain(words)
  })

  test.each([
    ['a removed first segment', (segments) => rmSync(segments[0]), 'were not pruned'],
    ['a removed middle segment', (segments) => rmSync(segments[1]), 'are missing'],
    ['a segment under the name of another', (segments) => renameSync(segments[2], segments[1]), 'renamed'],
    [
      "another journal's segment",
      async (segments) => copyFileSync((await written()).segments[1], segments[1]),
      'does not follow',
    ],
  ])('finds %s', async (_, edit, words) => {
    const { segments, problem } = await written()
    await edit(segments)
    expect(await problem()).toContain(words)
  })

  test('finds a cut end and a rebuilt journal, given a known head, and the command says so in its status', async () => {
    const { segments, folder, head, problem, open } = await written()
    await (await open()).close()
    expect(await cli(`journal verify ${folder}`, { head })).toMatchObject({ status: 0 })
    for (const path of segmentsOf(folder).slice(segments.length - 1)) rmSync(path)
    expect([await problem(), await problem(head)]).toEqual([undefined, expect.stringContaining('cut off')])
    const { status, stdout } = await cli(`journal verify ${folder} --output-json`, { head })
    expect([status, JSON.parse(stdout)]).toEqual([
      1,
      expect.objectContaining({ ok: false, records: expect.any(Number) }),
    ])
    const keystore = await open()
    for (let count = 0; count < 20; count++) await keystore.sign(message)
    expect(await problem(head)).toContain('rewritten')
  })

  test('needs a journal, and a head that is one', async () => {
    expect((await cli(`journal verify ${scratch()()}`)).status).toBe(2)
    expect(await codeOf(verifyJournal((await written()).folder, { head: '12' }))).toBe('INVALID_ARGUMENT')
  })
})

describe('opening', () => {
  async function closed() {
    const pool = await journalledPool()
    const keystore = await pool.open()
    await keystore.signBatch(batchOf(5))
    await keystore.close()
    return { ...pool, segment: segmentsOf(pool.folder)[0] }
  }

  test.each([
    ['half a record', (path) => truncateSync(path, statSync(path).size - 20)],
    ['half a length', (path) => appendFileSync(path, Uint8Array.of(0, 0, 1))],
    ['zeros', (path) => appendFileSync(path, new Uint8Array(4096))],
    [
      'a record that ends in zeros',
      (path) => writeFileSync(path, Buffer.concat([readFileSync(path).subarray(0, -40), new Uint8Array(500)])),
    ],
  ])('cuts off %s at the end, and records that', async (_, tear) => {
    const { segment, folder, open } = await closed()
    tear(segment)
    expect(await verifyJournal(folder)).toMatchObject({ ok: true, hasUnfinishedRecord: true, signatures: 5 })
    await (await open()).close()
    expect(await verifyJournal(folder)).toMatchObject({ ok: true, hasUnfinishedRecord: false, signatures: 5 })
    expect((await allRecords(folder, { types: ['recovered'] })).length).toBe(1)
  })

  test('repairs no damage that has data after it, and refuses a later version', async () => {
    const { segment, open } = await closed()
    const good = readFileSync(segment)
    const fields = Buffer.from(good.subarray(0, HEADER_BYTES - 32)).fill(2, 23, 24)
    for (const [bytes, code] of [
      [flipped(good, 8 * (HEADER_BYTES + 1)), 'JOURNAL_DAMAGED'],
      [Buffer.from(good).fill(0, 300, 400), 'JOURNAL_DAMAGED'],
      [Buffer.concat([fields, hash(fields)]), 'JOURNAL_TOO_NEW'],
    ]) {
      writeFileSync(segment, bytes)
      expect([await codeOf(open()), hex(readFileSync(segment))]).toEqual([code, hex(bytes)])
    }
  })

  test('reads only the last segment, and lets in one writer at a time', async () => {
    const { folder, segment, open } = await closed()
    await (await open({ maxBytes: 4096 })).close()
    writeFileSync(segment, 'not read')
    await open()
    expect((await errorOf(open())).message).toContain(`another process is writing to the journal ${folder}`)
  })

  test('goes on with a journal of version 1', async () => {
    const { folder, open } = await journalledPool()
    mkdirSync(folder)
    copyFileSync(join(import.meta.dirname, 'version-1.journal'), join(folder, '0000000000000001.journal'))
    const { head, ...report } = await verifyJournal(folder)
    expect(report).toMatchObject({ ok: true, records: 6, signatures: 4 })
    expect((await allRecords(folder, { types: ['signed'] }))[0].fingerprints.length).toBe(3)
    await (await open()).sign(message)
    expect(await verifyJournal(folder, { head })).toMatchObject({ ok: true, signatures: 5 })
  })

  test('knows by a head of version 1 whether the journal beside it is the same', async () => {
    for (const hasItsJournal of [true, false]) {
      const { folder, open } = await journalledPool()
      mkdirSync(folder)
      copyFileSync(join(import.meta.dirname, 'version-1.head'), `${folder}.head`)
      if (hasItsJournal)
        copyFileSync(join(import.meta.dirname, 'version-1.journal'), join(folder, '0000000000000001.journal'))
      await (await open()).close()
      expect(await allRecords(folder, { types: ['journalRewritten'] })).toHaveLength(hasItsJournal ? 0 : 1)
    }
  })

  test('refuses bad options, and a keystore without a journal writes nothing', async () => {
    const { open, files } = await journalledPool()
    const sink = { name: 'a', put() {} }
    for (const bad of [
      { level: 'all' },
      { folder: '' },
      { maxBytes: 10 },
      { sinks: [sink, sink] },
      { sinks: [{ ...sink, name: '../a' }] },
    ]) {
      expect(await codeOf(open(bad))).toBe('INVALID_ARGUMENT')
    }
    expect(await codeOf(open({ folder: files.kesKeyFile }))).toMatch(/FILE_EXISTS|IO_ERROR/)
    expect(closing(await PoolKeystore.open({ network, ...(await makePool()).files })).health().journal).toBeUndefined()
  })
})

describe('pruning', () => {
  test('by size keeps the newest records, and the journal still verifies', async () => {
    const { folder, open } = await journalledPool()
    const keystore = await open({ maxBytes: 8000 })
    for (let count = 0; count < 200; count++) await keystore.sign(message)
    await eventually(() =>
      expect(segmentsOf(folder).reduce((sum, path) => sum + statSync(path).size, 0)).toBeLessThan(8500),
    )
    await keystore.close()
    const { ok, records, prunedRecords, head } = await verifyJournal(folder)
    expect([ok, prunedRecords > 100, records + prunedRecords]).toEqual([true, true, Number.parseInt(head, 10)])
  })

  test('by age also prunes a journal that is idle', async () => {
    const { folder, open } = await journalledPool()
    await (await open({ maxAgeMs: 1000 })).sign(message)
    await eventually(async () => expect(await verifyJournal(folder)).toMatchObject({ ok: true, signatures: 0 }))
  })
})

test('journal show filters by time and type', async () => {
  const { folder, open } = await journalledPool()
  const keystore = await open()
  await keystore.signBatch(batchOf(3))
  await sleep(5)
  const between = new Date().toISOString()
  await keystore.signBatch(batchOf(4))
  await keystore.close()
  const shown = async (flags) =>
    (await cli(`journal show ${folder} --output-json`, flags)).stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
  expect(await shown({ type: 'signed', since: between })).toMatchObject([{ signatures: 4 }])
  expect(await shown({ type: ['signed', 'opened'], until: between })).toMatchObject([
    { type: 'opened' },
    { signatures: 3 },
  ])
  expect((await cli(`journal show ${folder}`, { type: 'singed' })).status).toBe(2)
  appendFileSync(segmentsOf(folder)[0], 'something else')
  expect(await cli(`journal show ${folder}`)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^6 \S+ closed\n$/m),
    stderr: expect.stringContaining('DAMAGED'),
  })
})

test("a program that removes its listeners removes nothing from the key's record", async () => {
  const { folder, open } = await journalledPool()
  const keystore = await open()
  keystore.removeAllListeners().drop()
  await keystore.reload()
  await expect(keystore.signBatch('no list')).rejects.toThrow()
  await keystore.close()
  const types = ['keyInstalled', 'keyDropped', 'requestRefused']
  expect((await allRecords(folder, { types })).map(({ type }) => type)).toEqual([
    types[0],
    types[1],
    types[0],
    types[2],
  ])
})

test('reading fails, as verifying does, if the first segment was removed by hand', async () => {
  const { folder, open } = await journalledPool()
  const keystore = await open({ maxBytes: 80_000 })
  for (let count = 0; count < 50; count++) await keystore.sign(utf8('message'))
  await keystore.close()
  rmSync(segmentsOf(folder)[0])
  for (const reading of [allRecords(folder), findSignatureInJournal(folder, new Uint8Array(64))].map(codeOf))
    expect(await reading).toBe('JOURNAL_DAMAGED')
})

test.skipIf(isWindows)("a journal's lock is not taken through a link", async () => {
  const { at, folder, open } = await journalledPool()
  await (await open()).close()
  const lock = join(
    folder,
    readdirSync(folder).find((name) => name.includes('lock')),
  )
  rmSync(lock)
  symlinkSync(at('elsewhere'), lock)
  expect((await errorOf(open())).message).toMatch(/cannot open the journal .*symbolic link/)
  expect(existsSync(at('elsewhere'))).toBe(false)
})
