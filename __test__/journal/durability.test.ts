// A kill, a full disk, and a journal that is taken away.

import { execFileSync } from 'node:child_process'
import { renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { AgentClient, AgentControl, verifyJournal } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { faultInjector } from '../support/faults.js'
import { hash } from '../support/forge.js'
import {
  closing,
  codeOf,
  commandLine,
  errorOf,
  eventually,
  hex,
  isLinux,
  isWindows,
  launch,
  PATIENCE_MS,
  runs,
  START,
  script,
  seeded,
  slotIn,
  startOf,
  unhex,
  utf8,
} from '../support/index.js'
import { allRecords, journalledPool, segmentsOf } from '../support/journal.js'
import { dialAsNode } from '../support/wire.js'

const message = utf8('message')

test.skipIf(isWindows).each(['periodic', 'always'])(
  'a kill at any moment loses no signature that a caller got, with sync %s',
  async (sync) => {
    const { files, folder } = await journalledPool()
    const { below } = seeded(20)
    const received = []
    const rounds = runs(5, 12)
    for (let round = 0; round < rounds; round++) {
      const options = JSON.stringify({ ...files, journal: { folder, level: 'signatures', sync } })
      const { child, printed, exited } = script(`
      const keystore = await kes.PoolKeystore.open({ ...${options}, network: kes.Network.mainnet, now: () => ${startOf(START)} })
      const tell = (signature) => fs.writeSync(1, Buffer.from(signature.subarray(0, 64)).toString('hex') + '\\n')
      const fs = require('fs'), next = () => require('crypto').randomBytes(8)
      for (let caller = 0; caller < 40; caller++) (async () => { for (;;) tell((await keystore.sign(next())).signature) })()
      for (;;) tell((await keystore.signBatch(Array.from({ length: 300 }, next))).signatures.subarray(299 * 448))`)
      await printed('\n')
      await sleep(below(30))
      child.kill('SIGKILL')
      received.push(...(await exited).stdout.split('\n').slice(0, -1))
    }
    const listed = new Set(
      (await allRecords(folder, { types: ['signed'] })).flatMap(({ fingerprints }) => fingerprints),
    )
    expect(received.filter((signature) => !listed.has(hex(hash(unhex(signature)))))).toEqual([])
    expect(received.length).toBeGreaterThan(rounds)
    expect(await verifyJournal(folder)).toMatchObject({ ok: true })
  },
)

describe.runIf(isLinux)('a full disk', () => {
  test('stops signing and hand-overs, fails /healthz, delays no drop, and is recovered from', async () => {
    const { at, flags, folder } = await journalledPool()
    const sockets = { 'http-address': at('http'), 'service-address': at('service'), 'control-address': at('control') }
    const { child, printed, output } = launch(
      process.execPath,
      commandLine('agent', { ...flags, ...sockets, slot: slotIn(START), journal: folder }),
    )
    await printed('"started"')
    const client = closing(new AgentClient({ httpAddress: at('http'), timeoutMs: PATIENCE_MS }))
    const healthz = () =>
      execFileSync('curl', ['-s', '-w', '%{http_code}', '--unix-socket', at('http'), 'http://agent/healthz']).toString()
    const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', String(child.pid), `--fsize=${bytes}:`])
    const early = await dialAsNode(at('service'))
    await early.read(733)
    await client.sign(message)

    limitFiles(statSync(segmentsOf(folder)[0]).size + 100)
    expect(await errorOf(client.sign(message))).toMatchObject({
      code: 'JOURNAL_FAILED',
      message: expect.stringContaining('File too large'),
    })
    expect([healthz(), await codeOf(client.signBatch([message]))]).toEqual([
      expect.stringMatching(/JOURNAL_FAILED.*503$/),
      'JOURNAL_FAILED',
    ])
    const late = await dialAsNode(at('service'))
    await sleep(200)
    await printed('keyWithheld')
    expect([late.unread(), output.stdout.match(/handedToNode/g).length]).toEqual(['', 1])
    limitFiles('unlimited')
    await late.read(733)
    await client.sign(message)
    expect(healthz()).toMatch(/200$/)

    limitFiles(statSync(segmentsOf(folder)[0]).size)
    await errorOf(client.sign(message))
    await new AgentControl({ controlAddress: at('control') }).dropKey()
    expect([(await early.read(9)).slice(0, 2), await codeOf(client.sign(message))]).toEqual(['01', 'KEY_DESTROYED'])
    limitFiles('unlimited')
    await eventually(async () =>
      expect((await allRecords(folder, { types: ['keyDropped', 'journalRecovered'] })).length).toBe(3),
    )
    expect((await verifyJournal(folder)).ok).toBe(true)
  })
})

test.runIf(isLinux)(
  'a disk that hangs fails the calls that wait, and does not keep the agent from ending',
  async () => {
    const { at, flags, folder } = await journalledPool()
    const env = { ...faultInjector(at(), [])(0), FAIL_UNDER: folder, FAIL_HANG: at('hang') }
    const words = commandLine('agent', { ...flags, 'http-address': at('http'), slot: slotIn(START), journal: folder })
    const { child, printed, exited } = launch(process.execPath, words, { env })
    await printed('"started"')
    writeFileSync(at('hang'), '')
    const client = closing(new AgentClient({ httpAddress: at('http'), timeoutMs: PATIENCE_MS }))
    expect(await codeOf(client.sign(message))).toBe('JOURNAL_FAILED')
    child.kill('SIGTERM')
    const { stdout } = await exited
    expect(JSON.parse(stdout.trim().split('\n').at(-1))).toMatchObject({
      event: 'stopped',
      journalError: expect.stringContaining('does not answer'),
    })
  },
)

test.skipIf(isWindows).each([
  ['removed', (folder) => rmSync(folder, { recursive: true })],
  ['moved', (folder) => renameSync(folder, `${folder}.old`)],
])('a journal that is %s stops signing, and an expired key is wiped all the same', async (how, takeAway) => {
  const { folder, open, clock } = await journalledPool()
  const keystore = await open({}, { maxPeriodJump: 100 })
  await keystore.sign(message)
  takeAway(folder)
  if (how === 'moved') await eventually(() => expect(keystore.health().canSign).toBe(false))
  expect(await codeOf(keystore.sign(message))).toBe('JOURNAL_FAILED')
  expect(keystore.metrics()).toContain('cardano_kes_journal_failing 1')
  clock.ms = startOf(START + 62)
  expect(keystore.health().hasKey).toBe(false)
})
