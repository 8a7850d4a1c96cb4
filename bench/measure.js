import { randomBytes } from 'node:crypto'
import { backend, ColdSigningKey, KesSigningKey, Network, OperationalCertificate, SlotClock } from 'cardano-kes'
import sodium from 'sodium-native'

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 15)
const ROUND_MS = 15

/** Something to time: `run` does `items` of work, and may be asynchronous. */
export const job = (items, run) => ({ items, run })

async function microsPerItem({ items, run }) {
  const start = performance.now()
  let calls = 0
  do {
    const result = run()
    if (result instanceof Promise) await result
    calls++
  } while (performance.now() - start < ROUND_MS)
  return (1000 * (performance.now() - start)) / (calls * items)
}

/** The best time of each job. They take turns, so that a busy machine slows them alike. */
export async function race(jobs, rounds = ROUNDS) {
  const best = jobs.map(() => Infinity)
  for (let round = 0; round < rounds; round++) {
    for (const [index, each] of jobs.entries()) best[index] = Math.min(best[index], await microsPerItem(each))
  }
  return best
}

/** A row of the table. `targets` are for avx512ifma, avx2 and portable. */
export async function compare(work, subject, baseline, targets = [], rounds = ROUNDS) {
  const [micros, baselineMicros] = await race([subject, baseline], rounds)
  return { work, micros, baseline: baseline.name, ratio: baselineMicros / micros, target: targetOf(targets) }
}

export const targetOf = (targets) => targets[['avx512ifma', 'avx2', 'portable'].indexOf(backend())]

export function repeated(times, run) {
  return job(times, () => {
    for (let count = 0; count < times; count++) run(count)
  })
}

/** libsodium's bare Ed25519, into a buffer that is already there. */
export function libsodium(size = 32) {
  const publicKey = Buffer.alloc(32)
  const secretKey = Buffer.alloc(64)
  const signature = Buffer.alloc(64)
  const message = randomBytes(size)
  sodium.crypto_sign_keypair(publicKey, secretKey)
  sodium.crypto_sign_detached(signature, message, secretKey)
  return {
    sign: {
      name: 'libsodium sign',
      ...repeated(100, () => sodium.crypto_sign_detached(signature, message, secretKey)),
    },
    verify: {
      name: 'libsodium verify',
      ...repeated(50, () => sodium.crypto_sign_verify_detached(signature, message, publicKey)),
    },
  }
}

export const messagesOf = (count, size = 32) => ({ data: randomBytes(count * size), size })

export async function throwawayPool() {
  const network = Network.mainnet
  const kesKey = KesSigningKey.generate()
  const terms = {
    kesVerificationKey: kesKey.verificationKey,
    issueNumber: 0,
    startKesPeriod: network.slotToKesPeriod(new SlotClock(network).currentSlot()),
  }
  return {
    network,
    kesKey,
    certificate: await OperationalCertificate.issue({ coldKey: ColdSigningKey.generate(), ...terms }),
  }
}

export function check(holds, what) {
  if (!holds) throw new Error(`the benchmark's own check failed: ${what}`)
}
