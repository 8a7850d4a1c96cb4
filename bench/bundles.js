// What a user's first call gets: each row is one call in a new process, and counts the CPU time of all its threads.
import { execFile, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { KesSigningKey, PoolKeystore, verifyKesBatch, verifyPoolSignatures } from 'cardano-kes'
import { check, compare, job, libsodium, messagesOf, race, targetOf, throwawayPool } from './measure.js'
import { withAgent } from './service.js'

const MILLION = 1e6
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))

async function inNewProcess(name, count, ...paths) {
  const { stdout } = await promisify(execFile)(process.execPath, [
    pathOf('first-call-process.js'),
    name,
    count,
    ...paths,
  ])
  const result = JSON.parse(stdout)
  check(result.done === count, name)
  return result
}

async function commandCpu(words) {
  const args = ['--require', pathOf('report-cpu.cjs'), pathOf('../dist/cli.cjs'), ...words]
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit', 'pipe'] })
  return JSON.parse(await text(child.stdio[3]))
}

/** The kernel's best round is taken both before and after the work, as the machine's speed drifts. */
async function besideKernel(work, count, target, run) {
  const key = KesSigningKey.generate()
  const messages = messagesOf(8192)
  const kernel = () => race([job(8192, () => key.signBatchSync(messages, { threads: 1 }))], 8)
  const before = await kernel()
  const { cpuMicros, wallMicros, peakBytes, delayMs } = await run()
  const kernelMicros = Math.min(...before, ...(await kernel()))
  const micros = cpuMicros / count
  const rows = [{ work, micros, baseline: "the kernel's best round", ratio: kernelMicros / micros, target }]
  if (peakBytes === undefined) return rows
  const memory = `${Math.round(peakBytes / MILLION)} MB at the peak (target under 250)`
  const cores = `${(cpuMicros / wallMicros).toFixed(2)} cores busy`
  return [
    ...rows,
    {
      work: '  meanwhile',
      note: `${memory}, ${cores}, event loop ${delayMs.toFixed(1)} ms late at the 99th percentile`,
    },
  ]
}

async function* commands(at, pool) {
  const count = 10 * MILLION
  const records = randomBytes(32 * count)
  writeFileSync(at('records'), records)
  for (let start = 0; start < records.length; start += 32 * MILLION) {
    const lines = records.toString('hex', start, start + 32 * MILLION).replace(/.{64}/g, '$&\n')
    writeFileSync(at('lines'), lines, { flag: 'a' })
  }
  const sign = async (...input) => {
    const flags = ['--mainnet', '--kes-signing-key-file', pool[0], '--op-cert-file', pool[1], '--out-file', at('out')]
    const used = await commandCpu(['kes-sign', '--batch', '--output-bundle', ...flags, '--msg-to-sign', ...input])
    check(statSync(at('out')).size > 64 * count, 'the file of bundles')
    rmSync(at('out'))
    return used
  }
  yield* await besideKernel('kes-sign, ten million raw records', count, 0.7, () =>
    sign(at('records'), '--message-size', '32'),
  )
  yield* await besideKernel('kes-sign, ten million lines of hex', count, 0.5, () => sign(at('lines')))
}

async function throughAgent() {
  const count = 5 * MILLION
  return withAgent((_, ask, httpAddress) =>
    besideKernel('agent and client together, five million', count, 0.65, async () => {
      const before = await ask('cpuMicros')
      const { cpuMicros } = await inNewProcess('client', count, httpAddress)
      return { cpuMicros: cpuMicros + (await ask('cpuMicros')) - before }
    }),
  )
}

async function firstVerify(at, keystore) {
  const count = 65_536
  const messages = messagesOf(count)
  writeFileSync(at('bundle'), (await keystore.signBundle(messages)).toBytes())
  writeFileSync(at('messages'), messages.data)
  const baseline = libsodium().verify
  const [baselineMicros] = await race([baseline], 8)
  const micros = (await inNewProcess('verify', count, at('bundle'), at('messages'))).cpuMicros / count
  const work = 'bundle.verify of 65,536, one thread'
  return { work, micros, baseline: baseline.name, ratio: baselineMicros / micros, target: targetOf([42, 20]) }
}

async function stallOfVerifyBatch(key) {
  const messages = messagesOf(MILLION)
  const signatures = await key.signBatch(messages)
  const microsOf = (work) => {
    const startMs = performance.now()
    return [work(), (1000 * (performance.now() - startMs)) / MILLION]
  }
  const [verifying, micros] = microsOf(() => key.verificationKey.verifyBatch(0, messages, signatures))
  check(!(await verifying).includes(0), 'verdicts')
  const [, copyMicros] = microsOf(() => signatures.slice())
  return {
    work: "the event loop's stall in verifyBatch",
    micros,
    baseline: 'one plain copy',
    ratio: copyMicros / micros,
    target: 3,
  }
}

async function manyPools() {
  const pools = await Promise.all(Array.from({ length: 300 }, throwawayPool))
  const items = Array.from({ length: 20 * pools.length }, (_, index) => {
    const { kesKey, certificate } = pools[index % pools.length]
    const message = randomBytes(32)
    const { poolId, startKesPeriod: kesPeriod } = certificate
    return { poolId, certificate, kesPeriod, message, signature: kesKey.sign(message) }
  })
  const batch = {
    verificationKeys: Buffer.concat(items.map(({ certificate }) => certificate.kesVerificationKey.bytes)),
    evolutions: new Uint32Array(items.length),
    messages: { data: Buffer.concat(items.map(({ message }) => message)), size: 32 },
    signatures: Buffer.concat(items.map(({ signature }) => signature)),
  }
  const options = { network: pools[0].network, threads: 1 }
  const ours = async () =>
    check(
      (await verifyPoolSignatures(items, options)).every(({ valid }) => valid),
      'verdicts',
    )
  const baseline = { name: 'verifyKesBatch', ...job(items.length, () => verifyKesBatch(batch, options)) }
  return compare('verifyPoolSignatures, 300 pools', job(items.length, ours), baseline, [0.7, 0.7, 0.7])
}

export async function* bundles() {
  const folder = mkdtempSync(join(tmpdir(), 'kes-bench-'))
  const at = (name) => join(folder, name)
  const credentials = await throwawayPool()
  const keystore = await PoolKeystore.open(credentials)
  try {
    const pool = [at('kes.skey'), at('node.cert')]
    await credentials.kesKey.toFile(pool[0])
    await credentials.certificate.toFile(pool[1])
    for (const [name, millions] of [
      ['signBundle', 1],
      ['signStream', 20],
    ]) {
      const count = millions * MILLION
      yield* await besideKernel(`${name} of ${millions} million`, count, 0.85, () => inNewProcess(name, count, ...pool))
    }
    yield* commands(at, pool)
    yield* await throughAgent()
    yield await firstVerify(at, keystore)
    yield await stallOfVerifyBatch(credentials.kesKey)
    yield await manyPools()
  } finally {
    await keystore.close()
    rmSync(folder, { recursive: true })
  }
}
