import { ByteReader } from '../../common/byte-reader.js'
import { CardanoKesError } from '../../errors.js'
import { type OperationalCertificate, readCertificateToUse } from '../../keys/certificate.js'
import { CARDANO_EVOLUTIONS } from '../../keys/kes-scheme.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { MAGIC, startsLikeBundle } from '../../pool/bundles/format.js'
import { MessageReader } from '../../pool/bundles/message-reader.js'
import { bundlesIn } from '../../pool/bundles/read.js'
import {
  type BareReport,
  type BundlesReport,
  evolutionThatHolds,
  type VerifyJob,
  VerifyTally,
  verifyBare,
  verifyBundles,
} from '../../pool/bundles/verify-job.js'
import { requirePool, requireSignedCertificate } from '../../pool/credentials.js'
import { type KesStatus, kesStatus, windowError } from '../../pool/status.js'
import { Network } from '../../time/network.js'
import { THREADS_FLAG } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf, optionalNetworkOf, SLOT_FLAG, slotOf } from '../flags/network.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { Input, nameOfInput, readWholeInput } from '../input/files.js'
import { hexLines, MESSAGE_SIZE_FLAG, messagesIn, unitOf } from '../input/hex-lines.js'
import { readSignature } from '../input/signature-file.js'
import { JSON_FLAG, report, warn } from '../output/output.js'
import { withRate } from '../output/progress.js'

const BUNDLE_FAULTS = {
  poolId: 'is of another pool',
  opcertSignature: 'has a certificate that its cold key did not sign',
  kesNotYetValid: 'is from before its certificate began',
  kesExpired: 'is from after its certificate expired',
}

const FLAGS = {
  ...under(HEADING.required, {
    'op-cert-file': { takes: 'file', help: 'the operational certificate' },
    msg: { takes: 'file', help: 'the message; - is standard input' },
    signature: { takes: 'file', help: 'the signature, raw or in hex; with --batch, lines of hex or bundles' },
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('When it was signed, if not in the present KES period', {
    'kes-period': { takes: 'number', help: 'the KES period in which it was signed' },
    ...SLOT_FLAG,
  }),
  ...under('Many messages', { batch: { help: 'verify many messages, one on each line in hex' }, ...MESSAGE_SIZE_FLAG }),
  ...under(HEADING.other, {
    'stake-pool-id': {
      takes: 'text',
      placeholder: 'ID',
      help: 'the pool that must have signed; for bundles it can replace --op-cert-file',
    },
    ...THREADS_FLAG,
    ...JSON_FLAG,
  }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

async function givenCertificate(args: Args): Promise<OperationalCertificate> {
  const certificate = await readCertificateToUse(args.need('op-cert-file'))
  requireSignedCertificate(certificate)
  if (args.has('stake-pool-id')) requirePool(certificate, canonicalPoolId(args.need('stake-pool-id')))
  return certificate
}

function givenKesPeriod(args: Args, network: Network): number {
  const isStated = args.oneOf('slot', 'kes-period') === 'kes-period'
  return isStated ? args.needInteger('kes-period') : network.slotToKesPeriod(slotOf(args, network))
}

function withJob<T extends { tally: VerifyTally }>(args: Args, work: (job: VerifyJob) => Promise<T>): Promise<T> {
  const input = new Input(args.need('msg'))
  const names = { messages: input.name, signatures: nameOfInput(args.need('signature')) }
  return withRate('verified', async (show) => {
    const messages = new MessageReader(messagesIn(input, args))
    const onProgress = (count: number) => show(count, input.share)
    const outcome = await work({ messages, names, threads: args.integer('threads'), onProgress })
    return outcome.tally.count > 0 ? outcome : failUsage('the files hold no message, so nothing was verified')
  }).finally(() => input.close())
}

function tallyText(args: Args, { count, invalid, invalidLines }: VerifyTally): string {
  const lines = invalidLines.map((line) => `${unitOf(args)} ${line}: invalid\n`).join('')
  return `${lines}${count - invalid} of ${count} signatures are valid`
}

function failureText({ failure }: BundlesReport): string {
  if (failure?.reason === undefined || failure.reason === 'kesSignature') return ''
  const signer = failure.reason === 'poolId' ? `, ${failure.certificate.poolId}` : ''
  return `A bundle ${BUNDLE_FAULTS[failure.reason]}${signer}.\n`
}

/** After a rotation a pool has another certificate, so such bundles are valid. But the user may not expect them. */
function warnOfOtherCertificates({ certificates }: BundlesReport, given: OperationalCertificate): void {
  const others = [...certificates.values()].filter((each) => each.poolId === given.poolId && !given.equals(each))
  if (others.length === 0) return
  const numbers = others.map(({ issueNumber }) => issueNumber).join(', ')
  warn(`the file has bundles under another certificate of this pool than --op-cert-file: number ${numbers}`)
}

/** Each bundle has its own period and certificate, so the flags only have to name the pool. */
async function verifyBundleFile(args: Args, bytes: AsyncIterable<Uint8Array>): Promise<boolean> {
  if (!args.has('op-cert-file') && !args.has('stake-pool-id')) failUsage('give --stake-pool-id or --op-cert-file')
  const given = args.has('op-cert-file') ? await givenCertificate(args) : undefined
  const poolId = given?.poolId ?? canonicalPoolId(args.need('stake-pool-id'))
  // The network only says how long a certificate lasts. That is the same on all public ones, so none need be named.
  const network = (await optionalNetworkOf(args)) ?? Network.mainnet
  const found = await withJob(args, (job) =>
    verifyBundles(bundlesIn(bytes, job.names.signatures), job, { network, poolId }),
  )

  if (given) warnOfOtherCertificates(found, given)
  const { tally } = found
  const kesPeriods = [...found.kesPeriods].sort((a, b) => a - b)
  const wanted = args.integer('kes-period')
  const isOffPeriod = wanted !== undefined && kesPeriods.some((kesPeriod) => kesPeriod !== wanted)
  const valid = tally.invalid === 0 && !isOffPeriod
  const periods = `KES period${kesPeriods.length > 1 ? 's' : ''} ${kesPeriods.join(', ')}`
  const offPeriod = isOffPeriod ? `But --kes-period asks for ${wanted}.\n` : ''
  await report(
    args,
    { valid, poolId, kesPeriods, reason: found.failure?.reason, ...tally },
    `${tallyText(args, tally)} for ${poolId} in ${periods}.\n${failureText(found)}${offPeriod}`,
  )
  return valid
}

async function verifyOne(args: Args, certificate: OperationalCertificate, evolution: number): Promise<BareReport> {
  const signature = await readSignature(args.need('signature'))
  const holdsAt = evolutionThatHolds(certificate, await readWholeInput(args.need('msg')), signature)
  const tally = new VerifyTally()
  tally.add(Uint8Array.of(holdsAt === evolution ? 1 : 0))
  if (holdsAt === undefined || holdsAt === evolution) return { tally }
  return { tally, elsewhere: { evolution: holdsAt, count: 1 } }
}

/** A KES period in which signatures that failed do hold, and how many of them. */
interface OtherPeriod {
  kesPeriod: number
  count: number
}

/** A key may have more evolutions than its certificate covers. No period makes those valid, so they are left out. */
function otherPeriodOf({ elsewhere }: BareReport, status: KesStatus): OtherPeriod | undefined {
  if (!elsewhere) return undefined
  const kesPeriod = status.startKesPeriod + elsewhere.evolution
  return kesPeriod < status.expiryKesPeriod ? { kesPeriod, count: elsewhere.count } : undefined
}

function adviceFor(args: Args, { kesPeriod, count }: OtherPeriod): string {
  const verb = count === 1 ? 'holds' : 'hold'
  const subject = args.has('batch') ? `${count} of the signatures that failed ${verb}` : 'The signature holds'
  return `${subject} in KES period ${kesPeriod}; give --kes-period ${kesPeriod}.`
}

/** For signatures that do not record their period. `lines` are those of a batch, in hex. */
async function verifyInOnePeriod(args: Args, lines?: AsyncIterable<Uint8Array>): Promise<boolean> {
  const network = await networkOf(args)
  const certificate = await givenCertificate(args)
  const { firstSlot } = network.kesPeriodBounds(givenKesPeriod(args, network))
  const status = kesStatus(certificate, network, firstSlot)
  const { poolId, kesPeriod, evolution } = status
  const outsideWindow = windowError(status)
  // Outside the certificate's window no signature is valid, but the error can still name the period in which they
  // hold. So they are tried at an evolution that no key has, which fails them all and starts the search for it.
  const tried = { certificate, evolution: outsideWindow ? CARDANO_EVOLUTIONS : evolution }
  const verifying = lines
    ? withJob(args, (job) => verifyBare(new MessageReader(hexLines(lines, job.names.signatures)), job, tried))
    : verifyOne(args, certificate, tried.evolution)
  const found = await verifying.catch((error) => {
    throw outsideWindow ?? error
  })

  const otherPeriod = otherPeriodOf(found, status)
  const advice = otherPeriod && adviceFor(args, otherPeriod)
  if (outsideWindow) {
    const { code, message } = outsideWindow
    throw new CardanoKesError(code, advice ? `${message}. ${advice}` : message)
  }

  const { tally } = found
  const valid = tally.invalid === 0
  const counts = lines ? tally : { count: tally.count, invalid: tally.invalid }
  const verdictOfOne = valid ? 'The signature is valid' : 'The signature is invalid'
  const verdict = lines ? tallyText(args, tally) : verdictOfOne
  const text = `${verdict} for ${poolId} in KES period ${kesPeriod}, at evolution ${evolution}.\n`
  const json = { valid, poolId, kesPeriod, evolution, ...counts, holdsInKesPeriod: otherPeriod?.kesPeriod }
  await report(args, json, advice ? `${text}${advice}\n` : text)
  return valid
}

async function verifyBatch(args: Args): Promise<boolean> {
  args.need('msg')
  const input = new Input(args.need('signature'))
  // The first bytes tell bundles from lines of hex. A pipe can be read only once, so `whole` puts them back in front.
  const reader = new ByteReader(input)
  const room = new Uint8Array(MAGIC.length)
  const start = room.subarray(0, await reader.fill(room))
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield start
    yield* reader.rest()
  }
  const isBundles = start.length > 0 && startsLikeBundle(start)
  if (start.length === 0 && !args.has('op-cert-file')) failUsage(`${input.name} is empty, so nothing was verified`)
  const verifying = isBundles ? verifyBundleFile(args, whole()) : verifyInOnePeriod(args, whole())
  return verifying.finally(() => input.close())
}

export const kesVerify = defineCommand({
  name: 'kes-verify',
  summary: "Verify a KES signature, or a stream of them, against a pool's certificate",
  details:
    'A file of bundles says its own periods and certificates, and needs only --stake-pool-id or --op-cert-file. ' +
    'Any other signature is valid in one KES period: that of the clock, of --slot, or --kes-period. ' +
    'If it holds in another, the command names that.',
  example: '--mainnet --op-cert-file node.cert --msg message --signature message.sig',
  flags: FLAGS,
  run(args) {
    args.refuseWithout('batch', ['message-size'])
    return args.has('batch') ? verifyBatch(args) : verifyInOnePeriod(args)
  },
})
