// The example units, judged by systemd-analyze, and the agent under its unit's filter. systemd itself is not started.
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { AgentClient } from 'cardano-kes'
import { expect, test } from 'vitest'
import { CLI, cli, closing, eventually, holds, launch, network, ROOT, scratch, utf8 } from '../support/index.js'
import { outputOf, presentPool } from '../support/peer-tools.js'
import { dialAsNode } from '../support/wire.js'

const AGENT = 'cardano-kes-agent@.service'
const CHECK = 'cardano-kes-check@.service'
const PROGRAM = '/usr/local/bin/cardano-kes'
const textOf = (unit) => readFileSync(join(ROOT, 'examples', unit), 'utf8').replaceAll('\\\n', '')
const settingsOf = (unit, name) => [...textOf(unit).matchAll(RegExp(`^${name}=(.*)$`, 'gm'))].map(([, value]) => value)

/** The unit's own command line, with its folders moved. */
function commandOf(unit, at) {
  const [, ...words] = settingsOf(unit, 'ExecStart')[0].split(/ +/)
  return [CLI, ...words.map((word) => word.replace(/^\/.*\//, `${at()}/`))]
}

function callsIn(name) {
  if (!name.startsWith('@')) return [name]
  const listing = execFileSync('systemd-analyze', ['syscall-filter', name], { encoding: 'utf8' })
  return [...listing.matchAll(/^ +([@\w-]+)$/gm)].flatMap(([, member]) => callsIn(member))
}

function underFilter(args) {
  const allowed = new Set(callsIn('@default'))
  for (const line of settingsOf(AGENT, 'SystemCallFilter')) {
    for (const call of line.replace('~', '').split(' ').flatMap(callsIn)) {
      if (line.startsWith('~')) allowed.delete(call)
      else allowed.add(call)
    }
  }
  const script = join(import.meta.dirname, 'under-filter.py')
  return launch('/usr/bin/python3', [script, [...allowed].join(), process.execPath, ...args])
}

test('systemd-analyze finds no fault in the units, and scores the agent under 3', async () => {
  const at = scratch()
  const units = [AGENT, CHECK, 'cardano-kes-check@.timer']
  for (const unit of units) writeFileSync(at(unit), textOf(unit).replace(PROGRAM, process.execPath))
  const { status, stderr } = await launch('systemd-analyze', ['verify', '--man=no', ...units.map(at)]).exited
  expect([status, stderr.split('\n').filter((line) => line.includes('cardano-kes'))]).toEqual([0, []])
  const report = await outputOf('systemd-analyze', ['security', '--offline=true', at(AGENT)])
  expect(Number(/exposure level for \S+: ([\d.]+)/.exec(report)[1])).toBeLessThan(3)
  expect([settingsOf(AGENT, 'Conflicts'), settingsOf(AGENT, 'Before')]).toEqual([['sleep.target'], ['sleep.target']])
})

test('the filter is in force: it kills a program that sets its priority', async () => {
  expect((await underFilter(['-e', "require('os').setPriority(5)"]).exited).signal).toBe('SIGSYS')
})

test('under the filter, the agent signs, serves a node, reloads, drops its key and stops', async () => {
  const { at, rotate, kesPeriod } = await presentPool()
  const token = 'a-token-of-some-length'
  writeFileSync(at('token'), token, { mode: 0o600 })
  const { child, printed, exited } = underFilter([...commandOf(AGENT, at), '--journal', at('journal')])
  await printed('"started"')
  const client = closing(new AgentClient({ httpAddress: at('http.socket'), token }))
  const messages = { data: new Uint8Array(32 * 10_000), size: 32 }
  const bundle = await client.signBundle(messages)
  expect((await bundle.verify(messages, { network, poolId: bundle.certificate.poolId })).valid).toBe(true)
  expect(await (await dialAsNode(at('service.socket'))).read(733)).toHaveLength(2 * 733)
  await rotate(1, kesPeriod)
  child.kill('SIGHUP')
  await eventually(async () => {
    const signed = await client.sign(utf8('message'))
    expect([holds(utf8('message'), signed), Number(signed.certificate.issueNumber)]).toEqual([true, 1])
  })
  expect(await client.health()).toMatchObject({ canSign: true, problems: [] })
  expect((await cli('agent drop-key', { 'control-address': at('control.socket') })).status).toBe(0)
  expect((await client.health()).canSign).toBe(false)
  child.kill('SIGTERM')
  expect(await exited).toMatchObject({ status: 0, signal: null })
})

test("the check unit's command writes labelled gauges", async () => {
  const { at, certificate } = await presentPool()
  await outputOf(process.execPath, commandOf(CHECK, at))
  expect(readFileSync(at('cardano-kes-%i.prom'), 'utf8')).toContain(
    `cardano_kes_check_ok{pool_id="${certificate.poolId}"} 1`,
  )
})
