// Measuring every back end that this CPU has.
import { availableParallelism, cpus } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { dig } from '../common/arguments.js'
import { packageVersion } from '../common/version.js'
import { fail, messageOf } from '../errors.js'
import { BASELINE, type ComparedSpeed, type MachineReport, MESSAGE_BYTES, type Speed } from './report.js'

/** Widest first. */
const BACKENDS: Record<string, string[]> = { x64: ['avx512ifma', 'avx2', 'portable'], arm64: ['neon', 'portable'] }

/** Empty if the CPU lacks the back end. */
async function measureInProcess(backend: string, cores: number, ms: number): Promise<Speed[]> {
  const { execFile } = await import('node:child_process')
  // The build turns `import.meta.url` into the bundle's path.
  const args = [join(dirname(import.meta.url), 'bench-process.cjs'), String(cores), String(ms)]
  const env = { ...process.env, CARDANO_KES_BACKEND: backend, UV_THREADPOOL_SIZE: String(cores) }
  try {
    return JSON.parse((await promisify(execFile)(process.execPath, args, { env })).stdout)
  } catch (cause) {
    return fail('BACKEND_UNAVAILABLE', `cannot measure ${backend}: ${dig(cause, 'stderr') || messageOf(cause)}`)
  }
}

/** Every process has timed the baseline, and its best time counts. */
function compared(speeds: Speed[], work: Speed['work'], threads: number): ComparedSpeed[] {
  const group = speeds.filter((speed) => speed.work === work && speed.threads === threads)
  const best = Math.max(...group.filter(({ backend }) => backend === BASELINE).map(({ perSecond }) => perSecond))
  const ours = group.filter(({ backend }) => backend !== BASELINE)
  return [...ours, { work, threads, backend: BASELINE, perSecond: best }].map((speed) => ({
    ...speed,
    ratio: Number((speed.perSecond / best).toFixed(2)),
  }))
}

export async function measureMachine(seconds: number): Promise<MachineReport> {
  const cores = availableParallelism()
  const backends = BACKENDS[process.arch] ?? ['portable']
  const end = performance.now() + 1000 * seconds
  const speeds: Speed[] = []
  for (const [index, backend] of backends.entries()) {
    const share = (end - performance.now()) / (backends.length - index)
    speeds.push(...(await measureInProcess(backend, cores, share)))
  }
  const threadCounts = [...new Set([1, cores])]
  return {
    version: packageVersion(),
    cpu: cpus()[0]?.model.trim() ?? 'unknown CPU',
    cores,
    node: process.version,
    messageBytes: MESSAGE_BYTES,
    rows: (['sign', 'verify'] as const).flatMap((work) =>
      threadCounts.flatMap((threads) => compared(speeds, work, threads)),
    ),
  }
}
