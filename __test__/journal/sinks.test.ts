import {
  appendFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { JsonLinesSink } from 'cardano-kes'
import { expect, test } from 'vitest'
import { eventually, isWindows, START, script, startOf, utf8 } from '../support/index.js'
import { allRecords, HEADER_BYTES, journalledPool, segmentsOf } from '../support/journal.js'

const message = utf8('message')
const idsOf = (records) => records.map(({ id }) => id)
const linesIn = (path) =>
  readFileSync(path, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))

function collector(name = 'collector') {
  const sink = { name, records: [], isDown: false }
  sink.put = (records) => {
    if (sink.isDown) throw new Error('it is down')
    sink.records.push(...records)
  }
  return sink
}

test('a sink that fails or hangs holds up neither signing nor another sink, and catches up in order', async () => {
  const { folder, open } = await journalledPool()
  const [good, flaky] = [collector('good'), collector('flaky')]
  flaky.isDown = true
  const keystore = await open({ sinks: [good, flaky, { name: 'hung', put: () => new Promise(() => {}) }] })
  for (let count = 0; count < 1500; count++) await keystore.sign(message)
  await eventually(() =>
    expect(keystore.metrics()).toMatch(/sink="good"} 0\n.*sink="flaky"} 1503\n.*sink="hung"} 1503\n/),
  )
  expect(keystore.health().journal.sinks[1].error.message).toContain('it is down')
  flaky.isDown = false
  await eventually(() => expect(flaky.records.at(-1)?.type).toBe('sinkRecovered'))
  await keystore.close()
  const records = await allRecords(folder)
  expect([good.records, flaky.records]).toEqual([records, records])
})

test('each sink goes on from its own cursor after a restart, and from the start if that is lost or of another journal', async () => {
  const { folder, open, at } = await journalledPool()
  const [old, added] = [collector('old'), collector('added')]
  await (await open({ sinks: [old] })).close()
  await (await open({ sinks: [old, added] })).close()
  const all = idsOf(await allRecords(folder))
  expect([idsOf(old.records), idsOf(added.records)]).toEqual([all, all])
  const { journal, hash } = old.records[2]
  for (const [cursor, firstId] of [
    [`{"version":1,"journal":"${journal}","id":3,"hash":"${hash}"}`, 4],
    [`{"version":1,"journal":"00","id":3,"hash":"${hash}"}`, 1],
    ['{"ver', 1],
  ]) {
    writeFileSync(at('journal/sinks/old.json'), cursor)
    old.records = []
    await (await open({ sinks: [old] })).close()
    expect(old.records[0].id).toBe(firstId)
  }
})

test.each([
  ['cut by a few bytes', (path) => truncateSync(path, statSync(path).size - 3)],
  ['cut to its header', (path) => truncateSync(path, HEADER_BYTES)],
  ['removed', (path) => rmSync(path)],
])(
  "a sink's cursor raises the alarm over a segment that was %s, and the sink misses no new record",
  async (_, spoil) => {
    const { folder, open } = await journalledPool()
    const sink = collector()
    await (await open({ sinks: [sink] })).close()
    const { id, hash } = sink.records.at(-1)
    spoil(segmentsOf(folder)[0])
    sink.records = []
    const keystore = await open({ sinks: [sink] })
    await eventually(() =>
      expect(sink.records.find(({ type }) => type === 'journalRewritten')?.lostHead).toBe(`${id}:${hash}`),
    )
    await keystore.close()
    expect(sink.records).toEqual(await allRecords(folder))
  },
)

test('pruning does not wait for a sink, and says what it has lost', async () => {
  const { folder, open } = await journalledPool()
  const sink = { ...collector(), records: [] }
  let isDown = true
  sink.put = (records) => (isDown ? Promise.reject(new Error('down')) : void sink.records.push(...records))
  const keystore = await open({ sinks: [sink], maxBytes: 8000 })
  for (let count = 0; count < 100; count++) await keystore.sign(message)
  await eventually(async () => expect((await allRecords(folder))[0].id).toBeGreaterThan(50))
  isDown = false
  await eventually(() =>
    expect(sink.records.find(({ type }) => type === 'sinkLostRecords')).toMatchObject({
      fromId: 1,
      throughId: sink.records[0].id - 1,
    }),
  )
})

test('the JSON lines sink mends half a line, lets its file be rotated, and adds to no other kind of file', async () => {
  const { folder, open, at, files } = await journalledPool()
  const sinks = [new JsonLinesSink(at('lines'))]
  await (await open({ sinks })).close()
  appendFileSync(at('lines'), '{"journal":"half')
  await (await open({ sinks })).close()
  renameSync(at('lines'), at('lines.1'))
  await (await open({ sinks })).close()
  expect([...linesIn(at('lines.1')), ...linesIn(at('lines'))]).toEqual(await allRecords(folder))

  const key = readFileSync(files.kesKeyFile)
  const keystore = await open({ sinks: [new JsonLinesSink(files.kesKeyFile, { name: 'mistake' })] })
  await eventually(() => expect(keystore.health().journal.sinks[0].error?.code).toBe('FILE_EXISTS'))
  expect(readFileSync(files.kesKeyFile)).toEqual(key)
})

test('neither the journal nor a sink that hangs keeps a process alive', async () => {
  const { files, folder } = await journalledPool()
  const { exited } = script(`
    const journal = { folder: ${JSON.stringify(folder)}, sinks: [{ name: 'hung', put: () => new Promise(() => {}) }] }
    const keystore = await kes.PoolKeystore.open({ ...${JSON.stringify(files)}, journal, network: kes.Network.mainnet, now: () => ${startOf(START)} })
    await keystore.sign(new Uint8Array(1))`)
  expect((await exited).status).toBe(0)
  expect((await allRecords(folder)).map(({ type }) => type)).toEqual(['opened', 'keyInstalled', 'signed'])
})

test('a sink that says it has lost records gets them again', async () => {
  const { folder, open } = await journalledPool()
  const sink = collector()
  sink.lastId = () => sink.records.at(-1)?.id ?? 0
  await (await open({ sinks: [sink] })).close()
  sink.records.length = 1
  const keystore = await open({ sinks: [sink] })
  await eventually(() => expect(sink.records.find(({ type }) => type === 'sinkRefilled')).toMatchObject({ fromId: 2 }))
  await keystore.close()
  expect(sink.records).toEqual(await allRecords(folder))
})

test.skipIf(isWindows)('a journal that is replaced by an empty folder begins anew, and its sinks with it', async () => {
  const { folder, open } = await journalledPool()
  const sink = collector()
  const keystore = await open({ sinks: [sink] })
  await eventually(() => expect(sink.records.at(-1)?.type).toBe('keyInstalled'))
  const [{ journal: oldJournal }] = sink.records
  renameSync(folder, `${folder}.old`)
  mkdirSync(folder)
  await eventually(() => expect(sink.records.map(({ type }) => type)).toContain('journalRewritten'))
  await keystore.sign(message)
  await keystore.close()
  expect(sink.records.filter(({ journal }) => journal !== oldJournal)).toEqual(await allRecords(folder))
})
