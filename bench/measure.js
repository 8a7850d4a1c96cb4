import { randomBytes } from 'node:crypto'
import { backend, ColdSigningKey, KesSigningKey, Network, OperationalCertificate, SlotClock } from 'cardano-kes'
import sodium from 'sodium-native'
import { bestTimes, job, repeated } from '../dist/timing.js'

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 15)

export { job, repeated }

export const race = (jobs, rounds = ROUNDS) => bestTimes(jobs, (round) => round < rounds)

/** A row of the table. `targets` are for avx512ifma, avx2 and portable. */
export async function compare(work, subject, baseline, targets = [], rounds = ROUNDS) {
  const [micros, baselineMicros] = await race([subject, baseline], rounds)
  return { work, micros, baseline: baseline.name, ratio: baselineMicros / micros, target: targetOf(targets) }
}

export const targetOf = (targets) => targets[['avx512ifma', 'avx2', 'portable'].indexOf(backend())]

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
