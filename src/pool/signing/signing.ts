// A keystore's ways to sign. Each is counted, recorded if there is a journal, and waited for on closing.
//
// Unless the user has set `allowHeaders`, only `header` signs a header's body. Every other way refuses one: native code
// checks each batch that goes through `#signOffThread`, and `#refuseHeaderBody` checks each message of `one`.

import { optional, requireBytes, requireInteger, requireObject } from '../../common/arguments.js'
import { type Messages, type Packed, pack, unpack } from '../../common/messages.js'
import { type TaskOptions, usableThreads } from '../../common/task.js'
import { refuseHeaderBody } from '../../keys/header-shape.js'
import { type BatchRules, pathOf, signPacked } from '../../keys/kes-signing-key.js'
import { bundleOf, requireKesPeriod, type SignatureBundle, type SignBundleOptions } from '../bundles/bundle.js'
import { requireRoomInBundle } from '../bundles/format.js'
import type { MessageSource } from '../bundles/source.js'
import { type SignStreamOptions, streamBundles } from '../bundles/stream.js'
import { batchJson } from '../reporting/details.js'
import type { Reporter } from '../reporting/reporter.js'
import type { CheckedSettings } from '../settings.js'
import type { MessageCheck } from './gatherer.js'
import { Gatherer } from './gatherer.js'
import { HeaderSigner, type HeaderTerms, type SignedHeader } from './header-signer.js'
import { type KesSignature, type KesSignatures, type KeySource, type ReadyKey, requireOpen } from './signer.js'

/**
 * A gathered batch of up to this size is signed on the event loop, which is quicker than waking another thread. That is
 * not done with a journal, since the event loop must never wait for a disk.
 */
const INLINE = { messages: 32, bytes: 16 << 10 }

const OPT_IN = 'signHeader or the allowHeaders option'

/** What is made for each message: all 448 bytes, or only the 64 that are its own. */
type Form = 'whole' | 'leaves'

export class Signing {
  signatures = 0
  readonly headers: HeaderSigner
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  readonly #source: KeySource
  readonly #gatherer: Gatherer
  readonly #inFlight = new Set<Promise<unknown>>()

  constructor(settings: CheckedSettings, reporter: Reporter, source: KeySource) {
    this.#settings = settings
    this.#reporter = reporter
    this.#source = source
    this.#gatherer = new Gatherer((messages) => this.#signGathered(messages), settings.maxQueue)
    this.headers = new HeaderSigner(settings, reporter, source)
  }

  #track<T>(work: Promise<T>): Promise<T> {
    this.#inFlight.add(work)
    return work.finally(() => this.#inFlight.delete(work))
  }

  /** Every batch goes through here, so that it is counted, recorded and waited for. */
  async #signOffThread(ready: ReadyKey, messages: Packed, form: Form, options: TaskOptions): Promise<Uint8Array> {
    const { journal } = this.#reporter
    const rules: BatchRules = { headerBodies: this.#settings.headerBodies, leavesOnly: form === 'leaves' }
    const task = { ...options, threads: options.threads ?? this.#settings.threads }
    const signing = journal
      ? journal.signBatch(ready.key, messages, rules, task, batchJson(ready.context))
      : signPacked(ready.key, messages, rules, task)
    const signed = await this.#track(signing)
    this.signatures += messages.count
    return signed
  }

  /** Counts and logs a failure of `work` as a refusal. `calls` is how many calls fail with it. */
  async #reportingRefusal<T>(calls: number, work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      this.#reporter.refusals.add(error, { count: calls })
      throw error
    }
  }

  /** Signs the messages that `one` has gathered, every one of which has passed `#refuseHeaderBody`. */
  #signGathered(messages: Packed): Promise<KesSignatures> {
    return this.#reportingRefusal(messages.count, async () => {
      const ready = this.#source.ready()
      const isSmall = messages.count <= INLINE.messages && messages.data.length <= INLINE.bytes
      if (isSmall && !this.#reporter.journal) {
        return { signatures: this.#signWithoutHeaderCheck(ready, messages), ...ready.context }
      }
      return { signatures: await this.#signOffThread(ready, messages, 'whole', {}), ...ready.context }
    })
  }

  /**
   * Signs on this thread with the raw key, which refuses nothing. That is safe only for the gatherer's messages: they
   * were checked as they were queued, and they are private copies that nobody can have changed since.
   */
  #signWithoutHeaderCheck({ key }: ReadyKey, checkedMessages: Packed): Uint8Array {
    const signatures = key.signBatchSync(unpack(checkedMessages))
    this.signatures += checkedMessages.count
    return signatures
  }

  /** A batch is refused as a whole. So a message is checked before it joins one, and then fails only its own call. */
  readonly #refuseHeaderBody: MessageCheck = (bytes, start, end) => {
    if (this.#settings.headerBodies !== 'allow') refuseHeaderBody(bytes, OPT_IN, start, end)
  }

  one(message: Uint8Array): Promise<KesSignature> {
    try {
      requireOpen(this.#source.closed)
      return this.#gatherer.add(requireBytes(message, 'message'), this.#refuseHeaderBody)
    } catch (error) {
      this.#reporter.refusals.add(error)
      return Promise.reject(error)
    }
  }

  batch(messages: Messages, options: TaskOptions): Promise<KesSignatures> {
    return this.#reportingRefusal(1, async () => {
      const packed = pack(messages)
      requireObject(options, 'options')
      const ready = this.#source.ready()
      return { signatures: await this.#signOffThread(ready, packed, 'whole', options), ...ready.context }
    })
  }

  bundle(messages: Messages, options: SignBundleOptions): Promise<SignatureBundle> {
    return this.#reportingRefusal(1, () => this.#signBundle(pack(messages), requireObject(options, 'options')))
  }

  async #signBundle(messages: Packed, options: SignBundleOptions): Promise<SignatureBundle> {
    const wantedPeriod = optional(options.kesPeriod, (period) => requireInteger(period, 'kesPeriod'))
    requireRoomInBundle(messages.count)
    const ready = this.#source.ready()
    const { kesPeriod, certificate } = ready.context
    requireKesPeriod(wantedPeriod, kesPeriod)
    // The key may evolve or be wiped while the leaves are being signed, so its path is taken first.
    const path = pathOf(ready.key)
    const leaves = await this.#signOffThread(ready, messages, 'leaves', options)
    return bundleOf({ kesPeriod, certificate, path, leaves })
  }

  /** Several batches side by side keep the cores busier than one that is spread over them, so each gets one thread. */
  stream(source: MessageSource, options: SignStreamOptions): AsyncIterable<SignatureBundle> {
    return streamBundles(source, options, ({ threads, kesPeriod }) => ({
      mostRunning: usableThreads(threads ?? this.#settings.threads),
      sign: (messages, signal) =>
        this.#reportingRefusal(1, () => this.#signBundle(messages, { threads: 1, kesPeriod, signal })),
      closed: this.#source.closed,
      refusal: { nameOf: (index) => `message ${index} of the stream`, optIn: OPT_IN },
    }))
  }

  /** Signs a header's body on purpose. The header guard, if there is one, takes the place of the check of its shape. */
  async header(body: Uint8Array, terms: HeaderTerms): Promise<SignedHeader> {
    const signed = await this.#track(this.headers.sign(body, terms))
    this.signatures++
    return signed
  }

  /**
   * Starts the calls that are being gathered. Call it before a drop, a standby or a close, which must not fail them.
   */
  flush(): void {
    this.#gatherer.flush()
  }

  /** Resolves once the work that is in flight has ended, well or not. */
  async whenIdle(): Promise<void> {
    await Promise.allSettled(this.#inFlight)
  }
}
