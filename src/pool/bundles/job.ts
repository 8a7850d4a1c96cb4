// Signing one long input into bundles that know their place in it.
import { encodeBatch } from '../../common/batch-format.js'
import { equalBytes } from '../../common/bytes.js'
import { type Messages, type Packed, unpack } from '../../common/messages.js'
import { unlessAborted } from '../../common/task.js'
import { writesUnderWay } from '../../common/write.js'
import { CardanoKesError, explain, fail, hasCode } from '../../errors.js'
import { native } from '../../native/index.js'
import { bundleOf, partsOf, type SignatureBundle, type SignBundleOptions } from './bundle.js'
import { BundleFile } from './file.js'
import { MessageReader } from './message-reader.js'
import { type StreamSigner, streamBundles } from './stream.js'

export interface BundleJob {
  signer: { poolId: string; signBundle(messages: Messages, options: SignBundleOptions): Promise<SignatureBundle> }
  messages: AsyncIterable<Messages>
  threads: number
  refusal: StreamSigner['refusal']
  /** Is called with each bundle in turn, and whether this run has signed it. */
  onBundle(bundle: SignatureBundle, isNew: boolean): void
}

function digestOf(messages: Packed): Uint8Array {
  return native.blake2b256(encodeBatch(messages))
}

/** A bundle's place lets a reader notice a wrong order, and a later run notice other input. */
async function signWithPlace(
  job: BundleJob,
  messages: Packed,
  firstIndex: number,
  signal?: AbortSignal,
): Promise<SignatureBundle> {
  const bundle = await job.signer.signBundle(unpack(messages), { threads: 1, signal })
  return bundleOf({ ...partsOf(bundle), place: { firstIndex, messagesDigest: digestOf(messages) } })
}

/** `skipped` messages came before the job's. An input with none at all gives one empty bundle. */
export async function* placedBundles(
  job: BundleJob,
  skipped = 0,
  signal?: AbortSignal,
): AsyncGenerator<SignatureBundle> {
  const signer: StreamSigner = {
    mostRunning: job.threads,
    sign: (messages, own, firstIndex) => signWithPlace(job, messages, skipped + firstIndex, own),
    refusal: { ...job.refusal, nameOf: (index) => job.refusal.nameOf(skipped + index) },
  }
  let count = skipped
  for await (const bundle of streamBundles(job.messages, { signal }, () => signer)) {
    yield bundle
    count += bundle.count
    job.onBundle(bundle, true)
  }
  if (count === 0) yield signWithPlace(job, { data: new Uint8Array(), layout: 1, count: 0, isPrivate: true }, 0)
}

/** Takes from `input` the messages that the bundle was signed for, and refuses if they are others. */
async function requireSameInput(bundle: SignatureBundle, input: MessageReader, poolId: string): Promise<void> {
  const { place, certificate } = partsOf(bundle)
  const before = input.count
  if (place?.firstIndex !== before) fail('INVALID_BUNDLE', 'its bundles were not written by one run of this command')
  if (certificate.poolId !== poolId)
    fail('POOL_MISMATCH', `it was signed by ${certificate.poolId}, and this key is of ${poolId}`)
  const messages = await input.take(bundle.count)
  if (messages.count < bundle.count)
    fail('INVALID_ARGUMENT', `the input is not the same: it has only ${input.count} messages, and more were signed`)
  if (!equalBytes(digestOf(messages), place.messagesDigest))
    fail('INVALID_ARGUMENT', `the input is not the same: one of messages ${before + 1} to ${input.count} differs`)
}

async function skipWhatIsSigned(file: BundleFile, input: MessageReader, job: BundleJob): Promise<void> {
  try {
    for await (const bundle of file.reopen()) {
      await requireSameInput(bundle, input, job.signer.poolId)
      job.onBundle(bundle, false)
    }
  } catch (cause) {
    const { code, message } = explain(`cannot resume ${file.growingPath}, which is left as it was`, cause)
    const advice =
      `; to sign again from message ${file.count + 1} on, ` + `cut it to ${file.bytes} bytes, as truncate -s does`
    throw new CardanoKesError(code, file.count > 0 ? message + advice : message, { cause })
  }
}

async function writeAll(path: string, job: BundleJob, resume: boolean, signal: AbortSignal): Promise<number> {
  const file = await BundleFile.open(path)
  try {
    const input = new MessageReader(job.messages)
    await (resume ? unlessAborted(skipWhatIsSigned(file, input, job), signal) : file.startAnew())
    const skipped = file.count
    try {
      for await (const bundle of placedBundles({ ...job, messages: input.rest() }, skipped, signal)) {
        await file.append(bundle)
      }
      await file.finish()
    } catch (cause) {
      throw withResumeAdvice(cause, file)
    }
    return skipped
  } finally {
    await file.close()
  }
}

function withResumeAdvice(cause: unknown, file: BundleFile): unknown {
  if (file.count === 0 || !(cause instanceof CardanoKesError)) return cause
  const why = hasCode(cause, 'ABORTED') ? 'the run was interrupted' : cause.message
  const advice = `${file.growingPath} holds the first ${file.count} signatures, and --resume goes on from there`
  return new CardanoKesError(cause.code, `${why}; ${advice}`, { cause })
}

/** Returns how many messages an earlier run had signed. On Ctrl-C, the command lets it end at a whole bundle. */
export async function signToFile(path: string, job: BundleJob, { resume }: { resume: boolean }): Promise<number> {
  const interrupting = new AbortController()
  writesUnderWay.beforeEach()
  const writing = writeAll(path, job, resume, interrupting.signal)
  const end = (): Promise<unknown> => {
    interrupting.abort()
    return writing
  }
  writesUnderWay.endings.add(end)
  return writing.finally(() => writesUnderWay.endings.delete(end))
}
