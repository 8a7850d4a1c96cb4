// Signing a batch of any size through requests that each fit an agent's limits.
import { setMaxListeners } from 'node:events'
import { encodedSize } from '../../common/batch-format.js'
import { allocate } from '../../common/bytes.js'
import { offsetOf, type Packed, sliceOf } from '../../common/messages.js'
import { abortError, PROGRESS_INTERVAL_MS, type TaskOptions } from '../../common/task.js'
import { explain, fail, hasCode } from '../../errors.js'
import { LEAF_BYTES } from '../../keys/kes-scheme.js'
import type { BundleParts } from '../../pool/bundles/format.js'
import { isTooLarge } from './failover.js'
import { limitsIn } from './format.js'

/** Enough to keep the agent signing while replies travel. Together they take half of its usual queue. */
export const REQUESTS_AT_ONCE = 4
const USUAL_PART = { messages: 8192, bytes: 4 << 20 }
/**
 * A batch starts again if its key changes midway. That is rare, so more tries than this mean that the agents differ.
 */
const MOST_TRIES = 3

export type SignPart = (messages: Packed, signal: AbortSignal | undefined) => Promise<BundleParts>

type Size = typeof USUAL_PART

/** Two parts came back under different periods or certificates. */
class KeyChanged extends Error {}

function endOfPart(messages: Packed, start: number, most: Size): number {
  const sizeUpTo = (end: number) => encodedSize(end - start, offsetOf(messages, end) - offsetOf(messages, start))
  let end = Math.min(messages.count, start + most.messages)
  while (end > start + 1 && sizeUpTo(end) > most.bytes) end = start + Math.floor((end - start) * 0.75)
  return end
}

export class Splitter {
  /** The limits that an agent has stated. */
  readonly #known = { ...USUAL_PART }

  /** All the parts are of one KES period and one certificate. If that changes midway, it starts again. */
  async sign(messages: Packed, signPart: SignPart, options: TaskOptions): Promise<BundleParts> {
    for (let tries = 1; tries <= MOST_TRIES; tries++) {
      try {
        const parts = await new SplitCall(messages, this.#known, signPart, options).run()
        options.onProgress?.(messages.count, messages.count)
        return parts
      } catch (error) {
        if (!(error instanceof KeyChanged)) throw error
      }
    }
    return fail(
      'KES_PERIOD_MISMATCH',
      `the parts of one batch came back under different KES periods or certificates, ${MOST_TRIES} times over; ` +
        'give the agents the same key and the same time',
    )
  }
}

class SplitCall {
  readonly #messages: Packed
  readonly #known: Size
  readonly #signPart: SignPart
  readonly #options: TaskOptions
  /** A proxy's refusal states no limit, so the size is halved, for this call alone. */
  #guessedMessages = Infinity
  #nextStart = 0
  #done = 0
  #reportedAtMs = performance.now()
  #whole: BundleParts | undefined

  constructor(messages: Packed, known: Size, signPart: SignPart, options: TaskOptions) {
    this.#messages = messages
    this.#known = known
    this.#signPart = signPart
    this.#options = options
  }

  async run(): Promise<BundleParts> {
    const { count } = this.#messages
    if (this.#endOfPart(0) === count) await this.#signRange(0, count, this.#options.signal)
    else await this.#signSideBySide()
    return this.#whole as BundleParts
  }

  #endOfPart(start: number): number {
    const messages = Math.min(this.#known.messages, this.#guessedMessages)
    return endOfPart(this.#messages, start, { ...this.#known, messages })
  }

  /** The first failure stops the other requests. */
  async #signSideBySide(): Promise<void> {
    const { signal } = this.#options
    const stopping = new AbortController()
    setMaxListeners(0, stopping.signal)
    const stop = () => stopping.abort()
    const takeTurns = async (): Promise<void> => {
      while (this.#nextStart < this.#messages.count) {
        const start = this.#nextStart
        this.#nextStart = this.#endOfPart(start)
        await this.#signRange(start, this.#nextStart, stopping.signal)
      }
    }
    if (signal?.aborted) stop()
    signal?.addEventListener('abort', stop)
    try {
      await Promise.all(Array.from({ length: REQUESTS_AT_ONCE }, takeTurns))
    } catch (error) {
      throw signal?.aborted ? abortError(signal) : error
    } finally {
      signal?.removeEventListener('abort', stop)
      stop()
    }
  }

  /** It takes several requests if the limits turn out to be lower than was known. */
  async #signRange(start: number, end: number, signal: AbortSignal | undefined): Promise<void> {
    let next = start
    do {
      const partEnd = Math.min(this.#endOfPart(next), end)
      try {
        this.#add(await this.#signPart(sliceOf(this.#messages, next, partEnd), signal), next)
        next = partEnd
      } catch (error) {
        const isPartOfMore = next > 0 && hasCode(error, 'HEADER_SIGNING_REFUSED')
        if (isPartOfMore) throw explain(`counting from message ${next}`, error)
        if (!isTooLarge(error) || partEnd - next <= 1) throw error
        this.#lowerLimits(error.message, next, partEnd)
      }
    } while (next < end)
  }

  #lowerLimits(refusal: string, start: number, end: number): void {
    const { messages = Infinity, bytes = Infinity } = limitsIn(refusal)
    this.#known.messages = Math.min(this.#known.messages, messages)
    this.#known.bytes = Math.min(this.#known.bytes, bytes)
    if (this.#endOfPart(start) >= end) this.#guessedMessages = Math.floor((end - start) / 2)
  }

  #add(part: BundleParts, start: number): void {
    const { count } = this.#messages
    this.#whole ??= { ...part, leaves: allocate(count * LEAF_BYTES, `${count} signatures`) }
    const { kesPeriod, certificate, leaves } = this.#whole
    const hasSameCertificate = part.certificate === certificate || part.certificate.equals(certificate)
    if (part.kesPeriod !== kesPeriod || !hasSameCertificate) throw new KeyChanged()
    leaves.set(part.leaves, start * LEAF_BYTES)
    this.#done += part.leaves.length / LEAF_BYTES
    if (performance.now() - this.#reportedAtMs < PROGRESS_INTERVAL_MS) return
    this.#reportedAtMs = performance.now()
    this.#options.onProgress?.(this.#done, count)
  }
}
