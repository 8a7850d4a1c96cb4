// The sink and the header guard against a real PostgreSQL, on a Unix socket of its own.
import { execFileSync } from 'node:child_process'
import { chmodSync, chownSync, cpSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { AgentClient, PostgresHeaderGuard, PostgresSink } from 'cardano-kes'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { codesOf, expectProblems } from '../support/agent.js'
import { raceForSlots } from '../support/guard-race.js'
import {
  cli,
  closing,
  codeOf,
  commandLine,
  eventually,
  launch,
  makePool,
  START,
  scratch,
  seeded,
  slotIn,
  utf8,
} from '../support/index.js'
import { allRecords, bodyFor, journalledPool } from '../support/journal.js'
import { dialSignSocket, requestFor } from '../support/sign-socket.js'

const message = utf8('message')

/** The server refuses to run as root. */
function serversUser() {
  const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']))
  return process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : undefined
}

/** Its commits are not durable unless a statement asks for that. */
function postgres() {
  const at = scratch()
  const host = at('server')
  const user = serversUser()
  chmodSync(at(), 0o755)
  mkdirSync(host)
  if (user) chownSync(host, user.uid, user.gid)
  const run = (program, ...args) =>
    execFileSync(join(process.env.POSTGRES_BIN, program), ['-D', join(host, 'data'), ...args], {
      ...user,
      cwd: host,
      stdio: 'ignore',
    })
  const settings = `-c listen_addresses= -c unix_socket_directories=${host} -c synchronous_commit=off -c wal_writer_delay=10s`
  const server = {
    start: () => run('pg_ctl', '-o', settings, '-l', 'log', 'start'),
    crash: () => run('pg_ctl', '-m', 'immediate', 'stop'),
  }
  run('initdb', '-U', 'kes', '--auth=trust', '--no-sync')
  server.start()
  const connection = { host, port: 5432, user: 'kes', database: 'postgres' }
  const client = new pg.Pool(connection)
  onTestFinished(() => client.end().then(server.crash))
  const recordsOf = async (journal) =>
    (await client.query('SELECT record FROM cardano_kes_journal WHERE journal = $1 ORDER BY id', [journal])).rows.map(
      ({ record }) => record,
    )
  const expectCopyOf = async (folder) => {
    const records = await allRecords(folder)
    expect(await recordsOf(records[0].journal)).toEqual(records)
  }
  const env = { PGHOST: host, PGPORT: connection.port, PGUSER: connection.user, PGDATABASE: connection.database }
  return { ...server, connection, client, env, expectCopyOf }
}

test('two signers share one record, which is whole after the server crashes in mid-stream', async () => {
  const server = postgres()
  const pools = [await journalledPool(), await journalledPool()]
  const keystores = await Promise.all(
    pools.map(({ open }) => open({ level: 'signatures', sinks: [new PostgresSink(server.client)] })),
  )
  const sinksOf = () => keystores.map((keystore) => keystore.health().journal.sinks[0])
  const signUntil = (condition) =>
    eventually(async () => {
      await Promise.all(keystores.map((keystore) => keystore.signBatch([message, message])))
      expect(await condition()).toBe(true)
    })
  await signUntil(
    async () =>
      (await server.client.query("SELECT DISTINCT journal FROM cardano_kes_journal WHERE type = 'signed'")).rowCount ===
      2,
  )
  server.crash()
  await signUntil(() => sinksOf().every(({ error, lag }) => error && lag > 50))
  server.start()
  await signUntil(() => sinksOf().every(({ error }) => !error))
  await eventually(() => expect(sinksOf().map(({ lag }) => lag)).toEqual([0, 0]))
  await Promise.all(keystores.map((keystore) => keystore.close()))
  for (const { folder } of pools) await server.expectCopyOf(folder)
})

test('repeats are dropped, but another record under the same id is an alarm', async () => {
  const server = postgres()
  const { folder, open, at } = await journalledPool()
  const sinks = [new PostgresSink(server.client)]
  await (await open({ sinks })).close()
  cpSync(folder, at('backup'), { recursive: true })
  rmSync(at('journal/sinks'), { recursive: true })
  await (await open({ sinks })).close()
  await server.expectCopyOf(folder)
  const restored = await open({ sinks, folder: at('backup') })
  await eventually(() => expect(restored.health().journal.sinks[0].error?.code).toBe('JOURNAL_DAMAGED'))
  await server.expectCopyOf(folder)

  const [{ remedy }] = restored.health().problems.filter(({ code }) => code === 'SINK_FAILED')
  await server.client.query(remedy.slice(remedy.indexOf('UPDATE')))
  await expectProblems(restored, [])
  await restored.close()
  await server.expectCopyOf(at('backup'))
})

test('a table that was lost is filled again from the first record', async () => {
  const server = postgres()
  const { folder, open } = await journalledPool()
  const keystore = await open({ sinks: [new PostgresSink(server.client)] })
  await keystore.sign(message)
  await eventually(() => server.expectCopyOf(folder))
  await server.client.query('DROP TABLE cardano_kes_journal')
  await eventually(() => server.expectCopyOf(folder))
})

test('the agent finds pg by itself, and uses the tables of version 1', async () => {
  const server = postgres()
  await server.client.query(readFileSync(join(import.meta.dirname, '../journal/version-1.sql'), 'utf8'))
  const { at, flags, folder } = await journalledPool()
  const { env } = server
  const ours = { slot: slotIn(START), 'http-address': at('http'), journal: folder, 'journal-postgres': true }
  const { child, printed, exited } = launch(process.execPath, commandLine('agent', { ...flags, ...ours }), { env })
  await printed('"started"')
  await closing(new AgentClient({ httpAddress: at('http') })).sign(message)
  child.kill('SIGTERM')
  expect((await exited).status).toBe(0)
  await server.expectCopyOf(folder)
  const mark = { network: '764824073@1506203091', poolId: 'pool1sample', slot: 100, bodyHash: new Uint8Array(32) }
  expect(await new PostgresHeaderGuard(server.client).claim(mark)).toBe(false)
})

test('the guard refuses until it is made and while the server is down, and its mark outlasts a crash', async () => {
  const server = postgres()
  const pool = await journalledPool()
  const keystore = await pool.open({}, { headerGuard: new PostgresHeaderGuard(server.client) })
  expect(await codeOf(keystore.signHeader(bodyFor(pool, 5)))).toBe('HEADER_GUARD_FAILED')
  await PostgresHeaderGuard.create(server.client)
  await keystore.signHeader(bodyFor(pool, 5))
  server.crash()
  expect(await codeOf(keystore.signHeader(bodyFor(pool, 6)))).toBe('HEADER_GUARD_FAILED')
  expect(codesOf(keystore.health().problems)).toEqual(['HEADER_GUARD_FAILED'])
  server.start()
  await expectProblems(keystore, [])
  // One that remembers nothing itself.
  const other = await pool.open({}, { headerGuard: new PostgresHeaderGuard(server.client), journal: undefined })
  await eventually(async () => expect(await codeOf(other.signHeader(bodyFor(pool, 5, 1)))).toBe('SLOT_ALREADY_SIGNED'))
  await keystore.signHeader(bodyFor(pool, 5))
})

test('of two processes that share the database, exactly one signs each slot', async () => {
  const server = postgres()
  await PostgresHeaderGuard.create(server.client)
  await raceForSlots(`new kes.PostgresHeaderGuard(new (require('pg').Pool)(${JSON.stringify(server.connection)}))`)
})

test('two agents that are raced and killed never sign two bodies for a slot, and lose none while one is up', async () => {
  const { env } = postgres()
  const pool = await makePool()
  const guard = { 'header-guard-postgres': true }
  expect((await cli('header-guard create', guard, { env })).status).toBe(0)
  const [firstSlot, slots] = [slotIn(START), 300]
  const start = async (side) => {
    const flags = {
      ...pool.flags,
      ...guard,
      slot: firstSlot + slots,
      'sign-address': pool.at(`sign-${side}`),
      journal: pool.at(`journal-${side}`),
    }
    const agent = launch(process.execPath, commandLine('agent', flags), { env })
    await agent.printed('"started"')
    return { ...agent, node: await dialSignSocket(pool.at(`sign-${side}`)) }
  }
  const agents = [await start(0), await start(1)]
  const { below } = seeded(27)
  const wins = [0, 0]
  let kills = 0
  for (let slot = firstSlot; slot < firstSlot + slots; slot++) {
    const bodies = [0, 1].map((side) => requestFor(pool, slot, side))
    const order = below(2) ? [0, 1] : [1, 0]
    const asked = Object.fromEntries(order.map((side) => [side, agents[side].node.ask(bodies[side].request)]))
    const victim = below(8) === 0 ? below(2) : undefined
    if (victim !== undefined) {
      await sleep(below(4))
      agents[victim].child.kill('SIGKILL')
      await agents[victim].exited
      kills++
    }
    const replies = [await asked[0], await asked[1]]
    // An agent that dies between its claim and its reply has used the slot up. Its node asks again, through the other.
    if (victim !== undefined && !replies[victim])
      replies[victim] = await agents[1 - victim].node.ask(bodies[victim].request)
    const winners = [0, 1].filter((side) => replies[side].signature)
    expect(winners, `slot ${slot}`).toHaveLength(1)
    expect(replies[winners[0]]).toEqual(bodies[winners[0]].reply)
    wins[winners[0]]++
    if (victim !== undefined) agents[victim] = await start(victim)
  }
  expect(kills).toBeGreaterThan(20)
  expect(Math.min(...wins)).toBeGreaterThan(20)
  const { marks } = JSON.parse((await cli('header-guard show', { ...guard, 'output-json': true }, { env })).stdout)
  expect(marks).toMatchObject([{ slot: firstSlot + slots - 1 }])
})
