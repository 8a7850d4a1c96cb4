// examples/bullmq-worker.js against a real Redis, on a Unix socket of its own.
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { SignatureBundle } from 'cardano-kes'
import { expect, test } from 'vitest'
import {
  closing,
  eventually,
  HEADER_SHAPE,
  launch,
  makePool,
  network,
  ROOT,
  START,
  seeded,
  startOf,
} from '../support/index.js'
import { requireTool, TOOLS } from '../support/peer-tools.js'

const { Queue } = requireTool('bullmq')
const MESSAGES_PER_JOB = 2000

const SET_CLOCK = `Date.now = ((now, shift) => () => now() + shift)(Date.now, ${startOf(START) - Date.now()})`
/** It says which job it dies in, once the signing has begun. */
const DIE_IN_FIRST_JOB = `const { prototype } = require('cardano-kes').PoolKeystore, { signBundle } = prototype
  prototype.signBundle = function (messages, options) {
    signBundle.call(this, messages, options)
    require('fs').writeSync(2, messages.data.toString('base64', 0, 30))
    process.kill(process.pid, 'SIGKILL')
  }`

async function cluster() {
  const { at, files, certificate } = await makePool()
  mkdirSync(at('node_modules'))
  symlinkSync(ROOT, at('node_modules/cardano-kes'))
  symlinkSync(join(TOOLS, 'bullmq'), at('node_modules/bullmq'))
  cpSync(join(ROOT, 'examples/bullmq-worker.js'), at('worker.mjs'))
  writeFileSync(at('clock.cjs'), SET_CLOCK)
  writeFileSync(at('die.cjs'), DIE_IN_FIRST_JOB)
  const redis = launch('redis-server', ['--port', '0', '--unixsocket', at('redis'), '--save', ''], { cwd: at() })
  await eventually(() => expect(redis.output.stdout).toMatch(/ready to accept connections/i))
  const queue = closing(new Queue('kes-sign', { connection: { path: at('redis') } }))
  const flags = [
    '--redis',
    at('redis'),
    '--network',
    'mainnet',
    '--kes-key',
    files.kesKeyFile,
    '--op-cert',
    files.opCertFile,
  ]
  const startWorker = async (...preloads) => {
    const nodeFlags = ['clock.cjs', ...preloads].flatMap((name) => ['--require', at(name)])
    const worker = launch(process.execPath, [...nodeFlags, at('worker.mjs'), ...flags, '--lock-ms', '2000'])
    await worker.printed('signing for')
    return worker
  }
  return { queue, startWorker, poolId: certificate.poolId }
}

const jobOf = (data, size, kesPeriod = START) => ({ kesPeriod, size, base64: Buffer.from(data).toString('base64') })

test('one of three workers is killed in mid-job, and every signature still verifies', async () => {
  const { queue, startWorker, poolId } = await cluster()
  const [doomed, ...others] = await Promise.all([startWorker('die.cjs'), startWorker(), startWorker()])
  const random = seeded(4)
  const ids = []
  while (ids.length < 30 || (doomed.child.signalCode === null && ids.length < 3000)) {
    ids.push((await queue.add('sign', jobOf(random.bytes(32 * MESSAGES_PER_JOB), 32))).id)
  }
  const { signal, stderr: lostMessages } = await doomed.exited
  expect([signal, lostMessages.length]).toEqual(['SIGKILL', 40])
  await eventually(async () => expect(await queue.getCompletedCount()).toBe(ids.length))
  const jobs = await Promise.all(ids.map((id) => queue.getJob(id)))
  expect(jobs.find(({ data }) => data.base64.startsWith(lostMessages)).attemptsStarted).toBeGreaterThan(1)
  for (const { data, returnvalue } of jobs) {
    const bundle = SignatureBundle.fromJSON(returnvalue)
    const { valid } = await bundle.verify({ data: Buffer.from(data.base64, 'base64'), size: 32 }, { network, poolId })
    expect([valid, bundle.count, bundle.kesPeriod]).toEqual([true, MESSAGES_PER_JOB, START])
  }
  for (const { child, exited } of others) {
    child.kill('SIGTERM')
    expect((await exited).status).toBe(0)
  }
})

test('a job is tried again only if that could help', async () => {
  const { queue, startWorker } = await cluster()
  await startWorker()
  const cases = [
    [jobOf([1], 1, START - 1), 'KES_PERIOD_MISMATCH', 1],
    [jobOf([1], 1, START + 1), 'KES_PERIOD_MISMATCH', 3],
    [jobOf([1, 2, 3], 2), 'INVALID_ARGUMENT', 1],
    [jobOf(HEADER_SHAPE, HEADER_SHAPE.length), 'header', 1],
    [{ ...jobOf([1], 1), base64: 'A Q==' }, 'a job needs', 1],
    [{ ...jobOf([1], 1), kesPeriod: undefined }, 'a job needs', 1],
  ]
  const added = await queue.addBulk(cases.map(([data]) => ({ name: 'sign', data, opts: { attempts: 3 } })))
  await eventually(async () => expect(await queue.getFailedCount()).toBe(cases.length))
  const jobs = await Promise.all(added.map(({ id }) => queue.getJob(id)))
  expect(jobs.map(({ failedReason, attemptsMade }) => [failedReason, attemptsMade])).toEqual(
    cases.map(([, reason, attempts]) => [expect.stringContaining(reason), attempts]),
  )
})
