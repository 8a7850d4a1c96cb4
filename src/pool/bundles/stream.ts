// Signing an endless source: one loop fills batches, several are signed at once, and the consumer takes them in order.
import { setMaxListeners } from 'node:events'
import * as timers from 'node:timers'
import { optional, requireFunction, requireInteger } from '../../common/arguments.js'
import type { Packed } from '../../common/messages.js'
import { abortError, PROGRESS_INTERVAL_MS, signalOf, threadsOf, unlessAborted } from '../../common/task.js'
import { Wakeup } from '../../common/wakeup.js'
import { hasCode } from '../../errors.js'
import { refuseHeaderBodies } from '../../keys/header-shape.js'
import { Batcher } from './batcher.js'
import type { SignatureBundle, SignBundleOptions } from './bundle.js'
import { holdSource, type OpenSource, openSource } from './source.js'

// Taken now, so that signing still works in users' tests with fake timers.
const { setImmediate, setTimeout, clearTimeout } = timers

/** Large enough to spread the cost of a call, and small enough to take a few milliseconds. */
const BATCH = { messages: 8192, bytes: 2 << 20 }
export const MAX_MESSAGE_SIZE = 64 << 20
/** A batch that is not full is signed this long after its first message, or as soon after that as there is room. */
const LINGER_MS = 5
/** A source that never waits would keep the event loop to itself, so reading pauses after this long. */
const LONGEST_TURN_MS = 2
/** Reading the clock costs more than copying a short message. */
const MESSAGES_BETWEEN_CLOCK_READS = 32

/** What `signStream` takes. `onProgress` gets the messages that are signed, and those taken from the source so far. */
export interface SignStreamOptions extends SignBundleOptions {
  /** The source is a stream of bytes, to be cut into messages of this size. */
  messageSize?: number
}

export interface CheckedStreamOptions {
  threads: number | undefined
  kesPeriod: number | undefined
}

export interface StreamSigner {
  /** How many batches are signed at once. As many again may wait for the consumer. */
  mostRunning: number
  /** `firstIndex` is the number of messages before these. */
  sign(messages: Packed, signal: AbortSignal, firstIndex: number): Promise<SignatureBundle>
  /** Fires, with the error as its reason, when it will sign no more. */
  closed?: AbortSignal
  /**
   * Only words the error for a message that is shaped like a header's body: what to call the message, and how to have
   * it signed on purpose. Whether such a message is refused is up to `sign`.
   */
  refusal: { nameOf(index: number): string; optIn: string }
}

class BundleStream {
  /** Messages that have gone into a batch. */
  taken = 0
  readonly #source: OpenSource
  readonly #signer: StreamSigner
  readonly #batcher = new Batcher(BATCH)
  /** The batches that the consumer has not had yet, in order. */
  readonly #queue: Promise<SignatureBundle>[] = []
  readonly #changed = new Wakeup()
  readonly #stopping = new AbortController()
  #running = 0
  #lingering: NodeJS.Timeout | undefined
  #hasLingered = false
  /** How the source ended, once it has. */
  #ending: { failed: false } | { failed: true; error: unknown } | undefined

  constructor(source: OpenSource, signer: StreamSigner) {
    this.#source = source
    this.#signer = signer
    setMaxListeners(0, this.#stopping.signal)
    signer.closed?.addEventListener('abort', this.#endForSigner)
    this.#read().then(
      () => this.#end({ failed: false }),
      (error) => this.#end({ failed: true, error }),
    )
  }

  get #isStopped(): boolean {
    return this.#stopping.signal.aborted
  }

  async #read(): Promise<void> {
    let turnStartMs = performance.now()
    let singleMessages = 0
    while (!this.#isStopped) {
      // Waiting for a value that is already there would cost more than copying it.
      const next = this.#source.next()
      const item = 'then' in next ? await next : next
      if (item.done) return
      const countBefore = this.#batcher.count
      this.#batcher.offer(item.value instanceof Promise ? await item.value : item.value)
      while (!this.#batcher.fill()) {
        this.#startIfDue()
        await this.#changed.until(() => !this.#batcher.isFull || this.#isStopped)
        if (this.#isStopped) return
      }
      if (this.#batcher.count > 0) this.#lingering ??= setTimeout(() => this.#stopLingering(), LINGER_MS)

      const wasOneMessage = this.#batcher.count === countBefore + 1
      if (wasOneMessage) {
        singleMessages++
        if (singleMessages % MESSAGES_BETWEEN_CLOCK_READS !== 0) continue
      }
      if (performance.now() - turnStartMs < LONGEST_TURN_MS) continue
      await new Promise((resume) => setImmediate(resume))
      turnStartMs = performance.now()
    }
  }

  #stopLingering(): void {
    this.#hasLingered = true
    this.#startIfDue()
  }

  readonly #endForSigner = (): void => this.#end({ failed: true, error: this.#signer.closed?.reason })

  #end(ending: { failed: false } | { failed: true; error: unknown }): void {
    this.#ending ??= ending
    this.#startIfDue()
    this.#changed.wake()
  }

  #startIfDue(): void {
    const { mostRunning } = this.#signer
    const isDue = this.#batcher.isFull || this.#hasLingered || this.#ending !== undefined
    const hasRoom = this.#running < mostRunning && this.#queue.length < 2 * mostRunning
    if (!isDue || !hasRoom || this.#batcher.count === 0 || this.#isStopped) return
    clearTimeout(this.#lingering)
    this.#lingering = undefined
    this.#hasLingered = false
    const messages = this.#batcher.take()
    const signing = this.#sign(messages, this.taken)
    // The consumer gets a failure when it comes to this batch, or never if an earlier failure ends the stream. So the
    // rejection must not count as unhandled.
    signing.catch(() => {})
    this.taken += messages.count
    this.#queue.push(signing)
    this.#changed.wake()
  }

  /**
   * Nothing after a failed batch will be handed out. So it still counts as running, and no batch starts in its place.
   */
  async #sign(messages: Packed, firstIndex: number): Promise<SignatureBundle> {
    this.#running++
    try {
      const bundle = await this.#signer.sign(messages, this.#stopping.signal, firstIndex)
      this.#running--
      this.#startIfDue()
      return bundle
    } catch (error) {
      // The signer's error counts from the start of this batch. So the message is found again, and named by its place
      // in the whole stream.
      const { nameOf, optIn } = this.#signer.refusal
      if (hasCode(error, 'HEADER_SIGNING_REFUSED')) refuseHeaderBodies(messages, optIn, (at) => nameOf(firstIndex + at))
      throw error
    }
  }

  /** `undefined` at the end. If the source failed, its error comes after the bundles for all that it gave. */
  async next(): Promise<SignatureBundle | undefined> {
    const isDrained = () => this.#ending !== undefined && this.#batcher.count === 0
    await this.#changed.until(() => this.#queue.length > 0 || isDrained() || this.#isStopped)
    const bundle = await this.#queue[0]
    if (!bundle && this.#ending?.failed) throw this.#ending.error
    this.#queue.shift()
    this.#startIfDue()
    return bundle
  }

  readonly stop = (): void => {
    if (this.#isStopped) return
    this.#stopping.abort()
    clearTimeout(this.#lingering)
    this.#changed.wake()
    // A source that has ended by itself may be one half of a socket that is still in use, so it is not closed.
    const hasEndedByItself = this.#ending !== undefined && !this.#ending.failed
    if (!hasEndedByItself) this.#source.close()
    this.#signer.closed?.removeEventListener('abort', this.#endForSigner)
  }
}

/** `left` fires when the consumer has left. */
async function* bundlesOf(
  source: unknown,
  options: SignStreamOptions,
  signerFor: (options: CheckedStreamOptions) => StreamSigner,
  left: AbortSignal,
): AsyncGenerator<SignatureBundle, void> {
  const signal = signalOf(options)
  const onProgress = optional(options.onProgress, (callback) => requireFunction(callback, 'onProgress'))
  const messageSize = optional(options.messageSize, (size) => requireInteger(size, 'messageSize', 1, MAX_MESSAGE_SIZE))
  const kesPeriod = optional(options.kesPeriod, (period) => requireInteger(period, 'kesPeriod'))
  const signer = signerFor({ threads: threadsOf(options), kesPeriod })
  const stream = new BundleStream(openSource(source, messageSize), signer)
  left.addEventListener('abort', stream.stop)
  signal?.addEventListener('abort', stream.stop)
  let done = 0
  let reportedAtMs = performance.now()
  try {
    for (;;) {
      const bundle = await unlessAborted(stream.next(), signal)
      if (left.aborted) return
      if (!bundle) break
      done += bundle.count
      if (onProgress && performance.now() - reportedAtMs >= PROGRESS_INTERVAL_MS) {
        reportedAtMs = performance.now()
        onProgress(done, stream.taken)
      }
      yield bundle
    }
    onProgress?.(done, done)
  } catch (error) {
    if (!left.aborted) throw signal?.aborted ? abortError(signal) : error
  } finally {
    signal?.removeEventListener('abort', stream.stop)
    stream.stop()
  }
}

/**
 * Wraps the generator, which alone could not close the source in time. A generator runs no code before its first
 * `next`. And its `return` waits for a `next` that is under way, which a source that pauses can put off for ever.
 */
export function streamBundles(
  source: unknown,
  options: SignStreamOptions,
  signerFor: (options: CheckedStreamOptions) => StreamSigner,
): AsyncIterableIterator<SignatureBundle> {
  const leaving = new AbortController()
  const bundles = bundlesOf(source, options, signerFor, leaving.signal)
  const abandonSource = holdSource(source)
  let hasEnded = false
  const leave = (): void => {
    leaving.abort()
    if (!hasEnded) abandonSource()
  }
  return {
    [Symbol.asyncIterator]() {
      return this
    },
    async next() {
      try {
        const result = await bundles.next()
        hasEnded ||= result.done === true
        return result
      } catch (error) {
        leave()
        throw error
      }
    },
    return() {
      leave()
      return bundles.return()
    },
  }
}
