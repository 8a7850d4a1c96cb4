// Verifying a long input against its signatures, which come as bundles or bare.
import { asBuffer } from '../../common/bytes.js'
import { offsetOf, type Packed, unpack } from '../../common/messages.js'
import type { BatchOptions } from '../../common/task.js'
import { fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_EVOLUTIONS, CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import type { Network } from '../../time/network.js'
import type { MessageVerdict } from '../messages/pool-signature.js'
import type { SignatureBundle } from './bundle.js'
import type { MessageReader } from './message-reader.js'

const MAX_LISTED = 1000
const BARE_AT_A_TIME = 8192

export class VerifyTally {
  count = 0
  invalid = 0
  /** The lines of the first invalid signatures, counted from 1. */
  readonly invalidLines: number[] = []

  add(verdicts: Uint8Array): void {
    const bytes = asBuffer(verdicts)
    for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at + 1)) {
      this.invalid++
      if (this.invalid <= MAX_LISTED) this.invalidLines.push(this.count + at + 1)
    }
    this.count += verdicts.length
  }
}

export interface VerifyJob extends BatchOptions {
  messages: MessageReader
  /** The names of the two files, for errors. */
  names: { messages: string; signatures: string }
  onProgress(count: number): void
}

export interface BundlesReport {
  tally: VerifyTally
  kesPeriods: Set<number>
  /** By their cold key's signature, in hex. */
  certificates: Map<string, OperationalCertificate>
  /** Why the first bundle that failed did. */
  failure?: { reason: MessageVerdict['reason']; certificate: OperationalCertificate }
}

/** One bundle is verified while the next is read. */
export async function verifyBundles(
  bundles: AsyncIterable<{ bundle: SignatureBundle }>,
  job: VerifyJob,
  against: { network: Network; poolId: string },
): Promise<BundlesReport> {
  const { messages, names, threads } = job
  const report: BundlesReport = { tally: new VerifyTally(), kesPeriods: new Set(), certificates: new Map() }
  const verify = async (bundle: SignatureBundle, own: Packed): Promise<void> => {
    const { certificate } = bundle
    const { reason, verdicts } = await bundle.verify(unpack(own), { ...against, threads })
    if (reason) report.failure ??= { reason, certificate }
    report.kesPeriods.add(bundle.kesPeriod)
    report.certificates.set(asBuffer(certificate.signature).toString('hex'), certificate)
    report.tally.add(verdicts)
    job.onProgress(report.tally.count)
  }
  let verifying = Promise.resolve()
  for await (const { bundle } of bundles) {
    const own = await messages.take(bundle.count)
    if (own.count < bundle.count)
      fail(
        'INVALID_ARGUMENT',
        `${names.messages} has only ${messages.count} messages, and ${names.signatures} has more signatures`,
      )
    await verifying
    verifying = verify(bundle, own)
    verifying.catch(() => {})
  }
  await verifying
  if ((await messages.take(1)).count > 0) {
    const found = `it ends after ${report.tally.count} signatures, and ${names.messages} has more messages`
    fail('INVALID_BUNDLE', `${names.signatures} is cut short: ${found}`)
  }
  return report
}

/** A signature holds at one evolution at most, and a wrong one is ruled out by a few hashes. */
export function evolutionThatHolds(
  certificate: OperationalCertificate,
  message: Uint8Array,
  signature: Uint8Array,
): number | undefined {
  for (let evolution = 0; evolution < CARDANO_EVOLUTIONS; evolution++) {
    if (certificate.kesVerificationKey.verify(evolution, message, signature)) return evolution
  }
  return undefined
}

export interface BareReport {
  tally: VerifyTally
  /** Where signatures that failed do hold, and how many. */
  elsewhere?: { evolution: number; count: number }
}

async function takeSignatures(signatures: MessageReader, count: number, job: VerifyJob): Promise<Uint8Array> {
  const before = signatures.count
  const taken = await signatures.take(count)
  for (let index = 0; index < taken.count; index++) {
    if (offsetOf(taken, index + 1) === (index + 1) * CARDANO_SIGNATURE_BYTES) continue
    const line = `line ${before + index + 1} of ${job.names.signatures}`
    fail('INVALID_ARGUMENT', `${line} is not a signature of ${CARDANO_SIGNATURE_BYTES} bytes`)
  }
  if (taken.count < count)
    fail('INVALID_ARGUMENT', `the message on line ${signatures.count + 1} has no signature in ${job.names.signatures}`)
  return taken.data
}

/** Signatures that do not say their period, at one evolution. Of those that fail, it finds out where they do hold. */
export async function verifyBare(
  signatures: MessageReader,
  job: VerifyJob,
  { certificate, evolution }: { certificate: OperationalCertificate; evolution: number },
): Promise<BareReport> {
  const report: BareReport = { tally: new VerifyTally() }
  for (;;) {
    const messages = await job.messages.take(BARE_AT_A_TIME)
    if (messages.count === 0) break
    const signed = await takeSignatures(signatures, messages.count, job)
    const verifyAt = (at: number) =>
      certificate.kesVerificationKey.verifyBatch(at, unpack(messages), signed, { threads: job.threads })
    const verdicts = await verifyAt(evolution)
    report.tally.add(verdicts)
    job.onProgress(report.tally.count)
    if (!verdicts.includes(0)) continue
    const other = report.elsewhere?.evolution ?? evolutionOfFailures(certificate, messages, signed, verdicts)
    if (other === undefined) continue
    const holding = (await verifyAt(other)).reduce((sum, verdict) => sum + verdict, 0)
    report.elsewhere = { evolution: other, count: (report.elsewhere?.count ?? 0) + holding }
  }
  if ((await signatures.take(1)).count > 0)
    fail('INVALID_ARGUMENT', `the signature on line ${signatures.count} has no message in ${job.names.messages}`)
  return report
}

/** The evolution at which the failed signatures do hold. Some of them may hold at none, so several are tried. */
function evolutionOfFailures(
  certificate: OperationalCertificate,
  messages: Packed,
  signatures: Uint8Array,
  verdicts: Uint8Array,
): number | undefined {
  const MOST_TRIED = 16
  const failed = [...verdicts.keys()].filter((index) => verdicts[index] === 0)
  for (const index of new Set([...failed.slice(0, MOST_TRIED / 2), ...failed.slice(-MOST_TRIED / 2)])) {
    const message = messages.data.subarray(offsetOf(messages, index), offsetOf(messages, index + 1))
    const signature = signatures.subarray(index * CARDANO_SIGNATURE_BYTES, (index + 1) * CARDANO_SIGNATURE_BYTES)
    const evolution = evolutionThatHolds(certificate, message, signature)
    if (evolution !== undefined) return evolution
  }
  return undefined
}
