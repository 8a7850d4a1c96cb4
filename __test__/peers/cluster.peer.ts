// Agents in the workers of node:cluster and of pm2, each with a socket and a journal of its own.
import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { AgentClient } from 'cardano-kes'
import { expect, test } from 'vitest'
import { closing, eventually, holds, launch, makePool, ROOT, START, startOf, utf8 } from '../support/index.js'
import { allRecords } from '../support/journal.js'
import { outputOf, TOOLS } from '../support/peer-tools.js'

const WORKERS = [0, 1]

const PRIMARY = `const cluster = require('node:cluster')
  cluster.setupPrimary({ exec: 'worker.cjs' })
  for (const place of [${WORKERS}]) cluster.fork({ NODE_APP_INSTANCE: place })
  process.on('SIGTERM', () => Object.values(cluster.workers).forEach((worker) => worker.process.kill('SIGINT')))`

async function project() {
  const { at, files } = await makePool()
  mkdirSync(at('node_modules'))
  symlinkSync(ROOT, at('node_modules/cardano-kes'))
  writeFileSync(at('primary.cjs'), PRIMARY)
  writeFileSync(
    at('worker.cjs'),
    `const { Agent, Network } = require('cardano-kes'), place = process.env.NODE_APP_INSTANCE
    require('node:assert').ok(require('node:cluster').isWorker)
    const starting = Agent.start({
      network: Network.mainnet, ...${JSON.stringify(files)}, now: () => ${startOf(START)},
      httpAddress: 'http-' + place, controlAddress: 'control-' + place, serviceAddress: 'service-' + place,
      journal: 'journal-' + place, stateFile: 'state-' + place,
    })
    process.on('SIGINT', () => starting.then((agent) => agent.close()).then(() => process.exit()))`,
  )
  return at
}

async function signWithEach(at) {
  for (const place of WORKERS) {
    const client = closing(new AgentClient({ httpAddress: at(`http-${place}`) }))
    await eventually(async () => expect((await client.health()).canSign).toBe(true))
    expect(holds(utf8('message'), await client.sign(utf8('message')))).toBe(true)
  }
}

async function expectStopped(at, signatures) {
  for (const place of WORKERS) {
    for (const name of ['http', 'control', 'service']) expect(existsSync(at(`${name}-${place}`))).toBe(false)
    const records = await allRecords(at(`journal-${place}`))
    expect(records.filter(({ type }) => type === 'signed')).toHaveLength(signatures)
  }
}

test('under node:cluster, also after a socket is removed', async () => {
  const at = await project()
  const { child, exited } = launch(process.execPath, ['primary.cjs'], { cwd: at() })
  await signWithEach(at)
  rmSync(at('http-0'))
  await signWithEach(at)
  child.kill('SIGTERM')
  expect(await exited).toMatchObject({ status: 0, stderr: '' })
  await expectStopped(at, 2)
})

test("under pm2's cluster mode, across a restart", async () => {
  const at = await project()
  // This file and the two settings keep pm2 from asking its makers for a newer version.
  mkdirSync(at('pm2'))
  writeFileSync(at('pm2/touch'), '')
  const env = { PM2_HOME: at('pm2'), PM2_DISCRETE_MODE: 'true', PM2_DISABLE_VERSION_CHECK: 'true' }
  const pm2 = (...args) => outputOf(process.execPath, [join(TOOLS, 'pm2/bin/pm2'), ...args], { cwd: at(), env })
  try {
    await pm2('start', 'worker.cjs', '--instances', String(WORKERS.length), '--kill-timeout', '20000')
    await signWithEach(at)
    await pm2('restart', 'worker')
    await signWithEach(at)
  } finally {
    await pm2('kill')
  }
  await expectStopped(at, 2)
})
