import { cpSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import * as imported from 'cardano-kes'
import { expect, test } from 'vitest'
import { isLinux, launch, ROOT, runs, scratch, script } from '../support/index.js'

test('import and require give the same objects, and load neither the command line nor the slow modules of Node', async () => {
  const required = createRequire(import.meta.url)('cardano-kes')
  expect(Object.keys(required).sort()).toEqual(Object.keys(imported).sort())
  expect(required.KesSigningKey).toBe(imported.KesSigningKey)
  // Another platform's Node is started with a script preloaded, which is none of ours.
  const source = `const preloaded = Object.keys(require.cache)
    require('cardano-kes').KesSigningKey.generate().sign(new Uint8Array(1))
    const files = Object.keys(require.cache).filter((path) => !preloaded.includes(path))
    const slow = process.moduleLoadList.filter((name) => /^NativeModule (https?|tls|net|zlib|stream|fs.promises|worker_threads)$/.test(name))
    require('fs').writeSync(1, JSON.stringify([...files, ...slow]))`
  const { stdout } = await launch(process.execPath, ['--input-type=commonjs', '-e', source]).exited
  const loaded = JSON.parse(stdout).map((path) => path.replace(/.*[\\/]|\.\w+-.*/g, ''))
  expect(loaded).toEqual(['index.cjs', 'core.cjs', 'cardano-kes'])
})

test('a class that loads late acts as any other', async () => {
  const { stdout, stderr } = await script(`
    const { AgentClient, Agent, CardanoKesError } = kes, options = { httpAddress: 'never-dialled.socket' }
    class Mine extends AgentClient { mine = true }
    const [plain, mine] = [new AgentClient(options), new Mine(options)]
    const start = Agent.start
    const refusal = await Agent.start({}).catch((error) => error)
    Agent.start = () => 'replaced'
    console.log([
      plain instanceof AgentClient, plain.constructor === AgentClient, !(plain instanceof Mine), !(plain instanceof Agent),
      mine instanceof AgentClient, mine instanceof Mine, mine.mine, refusal instanceof CardanoKesError,
      'start' in Agent, Object.getOwnPropertyNames(Agent).includes('start'), Agent.start !== start, Agent.start() === 'replaced',
    ].indexOf(false))`).exited
  expect([stdout, stderr]).toEqual(['-1\n', ''])
})

test('a back end that does not exist is an error, not a silent fallback', async () => {
  const { stdout } = await script('try { kes.backend() } catch (error) { console.log(error.code) }', {
    env: { CARDANO_KES_BACKEND: 'quantum' },
  }).exited
  expect(stdout).toBe('BACKEND_UNAVAILABLE\n')
})

test('workers that are terminated, or exit, in the middle of a batch harm nothing', async () => {
  // The main thread never loads the addon, which is the case in which it could be unloaded.
  const inWorker = `
    const { parentPort, workerData } = require('worker_threads'), kes = require('cardano-kes')
    const key = kes.KesSigningKey.generate(), messages = { data: new Uint8Array(60000), size: 1 }
    for (let batch = 0; batch < 3; batch++) key.signBatch(messages, { threads: 1 })
    key.verificationKey.verifyBatch(0, [messages.data], key.sign(messages.data)).then(() => {})
    parentPort.postMessage('busy')
    if (workerData % 3 === 0) process.exit()
    if (workerData % 3 === 1) key.signBatchSync({ data: new Uint8Array(4000), size: 1 })`
  const main = `(async () => {
    const { Worker } = require('worker_threads'), { once } = require('events')
    for (let round = 0; round < 12; round++) {
      const worker = new Worker(${JSON.stringify(inWorker)}, { eval: true, workerData: round })
      await once(worker, 'message')
      await new Promise((resume) => setTimeout(resume, 2 * round))
      await worker.terminate()
    }
    console.log(require('cardano-kes').KesSigningKey.generate().sign(new Uint8Array(1)).length)
  })()`
  expect(await launch(process.execPath, ['--input-type=commonjs', '-e', main]).exited).toEqual({
    status: 0,
    signal: null,
    stdout: '448\n',
    stderr: '',
  })
})

test("long work leaves libuv's pool free, and the process can exit in the middle of it", async () => {
  const { exited } = script(
    `const eras = kes.EraHistory.fromEras([{ name: 'conway', startEpoch: 0, epochLength: 6e7, slotLengthMs: 1 }], { systemStart: 0 })
     const options = { vrfKey: kes.VrfSigningKey.generate(), network: new kes.Network({ ...kes.Network.mainnet, eras }), epoch: 0, epochNonce: new Uint8Array(32), poolStake: 1n, totalStake: 1n, threads: 1 }
     for (let task = 0; task < 2; task++) kes.leaderSchedule(options).then(() => console.log('finished'))
     await require('fs/promises').stat('.')
     await kes.KesSigningKey.generate().signBatch([])
     console.log('free')
     process.exit(0)`,
    { env: { UV_THREADPOOL_SIZE: '1' } },
  )
  expect(await exited).toEqual({ status: 0, signal: null, stdout: 'free\n', stderr: '' })
})

test.runIf(isLinux)('a million messages take no more than input, output, one copy and 64 MB', async () => {
  const { stdout } = await script(`
    const [key, before] = [kes.KesSigningKey.generate(), process.memoryUsage.rss()]
    await key.signBatch({ data: new Uint8Array(32e6).fill(1), size: 32 })
    console.log(process.resourceUsage().maxRSS * 1024 - before)`).exited
  expect(Number(stdout)).toBeGreaterThan(448e6)
  expect(Number(stdout)).toBeLessThan(32e6 + 448e6 + 32e6 + 64e6)
})

test.runIf(isLinux)(
  'keys and batches leak neither memory, locked pages nor threads',
  async () => {
    const { stdout } = await script(
      `const status = (name) => Number(require('fs').readFileSync('/proc/self/status', 'utf8').match(name + ':\\\\s*(\\\\d+)')[1])
     const round = async () => {
       for (let count = 0; count < ${process.env.LEAK_ROUND ?? runs(6000, 15_000)}; count++) {
         const key = kes.KesSigningKey.generate({ depth: 1 })
         await key.signBatch([new Uint8Array(100)])
         if (count % 2) key.destroy()
       }
       for (let pass = 0; pass < 4; pass++) await new Promise((resume) => setTimeout(resume, 400, gc()))
       // Idle threads end after a second, and a busy machine may take longer.
       for (let wait = 0; wait < 600 && status('Threads') > threads; wait++) await new Promise((resume) => setTimeout(resume, 100))
       return ['VmRSS', 'VmLck', 'Threads'].map(status)
     }
     const threads = status('Threads'), first = await round(), second = await round()
     console.log(JSON.stringify([second[0] - first[0], second[1], second[2] - threads]))`,
      // With a small young generation, the heap reaches its high-water mark in the first round.
      { flags: ['--expose-gc', '--max-semi-space-size=1'] },
    ).exited
    const [grownKb, lockedKb, threads] = JSON.parse(stdout)
    expect(grownKb).toBeLessThan(8000)
    expect(lockedKb).toBeLessThanOrEqual(8)
    expect(threads).toBe(0)
  },
  process.env.LEAK_ROUND ? 3_600_000 : undefined,
)

test('the exported classes and functions keep their names', () => {
  const named = Object.entries(imported).filter(([, value]) => typeof value === 'function')
  expect(named.map(([, { name }]) => name)).toEqual(named.map(([name]) => name))
})

test('a package without its binary says what it tried, as a library and as a command', async () => {
  const at = scratch()
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), at(name), { recursive: true })
  const source = "try { require('./dist/index.cjs').backend() } catch (error) { console.log(error.code) }"
  const library = await launch(process.execPath, ['--input-type=commonjs', '-e', source], { cwd: at() }).exited
  expect(library.stdout).toBe('BINARY_UNAVAILABLE\n')
  expect(await launch(process.execPath, [at('dist/cli.cjs'), '--version']).exited).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^cardano-kes: cannot load the cardano-kes binary.*not installed/s),
  })
})
