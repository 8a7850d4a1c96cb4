// The work that is timed, on this process's back end and on node:crypto.
import { generateKeyPairSync, randomBytes, sign, verify } from 'node:crypto'
import { promisify } from 'node:util'
import { fail } from '../errors.js'
import { KesSigningKey } from '../keys/kes-signing-key.js'
import { backend } from '../native/index.js'
import { BASELINE, MESSAGE_BYTES, type Speed } from './report.js'
import { bestTimes, type Job, job, repeated } from './timing.js'

const MESSAGES_PER_THREAD = 8192
const MOST_MESSAGES = 1 << 18
const BASELINE_CALLS_PER_THREAD = 128

type Trial = Omit<Speed, 'perSecond'> & Job

function requireValid(isValid: boolean, signer: string): void {
  if (!isValid) fail('BACKEND_UNAVAILABLE', `${signer} made a signature that does not verify on this machine`)
}

function ourTrials(threads: number): Trial[] {
  const key = KesSigningKey.generate()
  const count = Math.min(threads * MESSAGES_PER_THREAD, MOST_MESSAGES)
  const messages = { data: randomBytes(count * MESSAGE_BYTES), size: MESSAGE_BYTES }
  const signatures = key.signBatchSync(messages)
  const verifyAll = async (): Promise<void> => {
    const verdicts = await key.verificationKey.verifyBatch(0, messages, signatures, { threads })
    requireValid(!verdicts.includes(0), backend())
  }
  const shared = { threads, backend: backend() }
  return [
    { work: 'sign', ...shared, ...job(count, () => key.signBatchSync(messages, { threads })) },
    { work: 'verify', ...shared, ...job(count, verifyAll) },
  ]
}

/** With a callback, node:crypto works on libuv's pool, which is its way to use several threads. */
function baselineTrials(threads: number): Trial[] {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519')
  const message = randomBytes(MESSAGE_BYTES)
  const signature = sign(null, message, privateKey)
  requireValid(verify(null, message, publicKey, signature), BASELINE)
  const calls = threads * BASELINE_CALLS_PER_THREAD
  const jobOf = (now: () => unknown, onPool: () => Promise<unknown>): Job =>
    threads === 1 ? repeated(calls, now) : job(calls, () => Promise.all(Array.from({ length: calls }, onPool)))
  const [signOnPool, verifyOnPool] = [promisify(sign), promisify(verify)]
  const signing = jobOf(
    () => sign(null, message, privateKey),
    () => signOnPool(null, message, privateKey),
  )
  const verifying = jobOf(
    () => verify(null, message, publicKey, signature),
    () => verifyOnPool(null, message, publicKey, signature),
  )
  const shared = { threads, backend: BASELINE }
  return [
    { work: 'sign', ...shared, ...signing },
    { work: 'verify', ...shared, ...verifying },
  ]
}

/** Goes on until the process is `untilMs` old, but for one round at least. */
export async function measureThisBackend(cores: number, untilMs: number): Promise<Speed[]> {
  const trials = [...new Set([1, cores])].flatMap((threads) => [...ourTrials(threads), ...baselineTrials(threads)])
  const micros = await bestTimes(trials, (round) => round === 0 || performance.now() < untilMs)
  return trials.map(({ work, threads, backend }, index) => ({
    work,
    threads,
    backend,
    perSecond: Math.round(1e6 / (micros[index] ?? Infinity)),
  }))
}
