// A keystore's three ways to sign. Each is counted, recorded if there is a journal, and waited for on closing.
import { requireBytes, requireObject } from '../../common/arguments.js'
import { type Messages, type Packed, pack } from '../../common/messages.js'
import type { TaskOptions } from '../../common/task.js'
import { refuseHeaderBody } from '../../keys/header-guard.js'
import { signPacked } from '../../keys/kes-signing-key.js'
import type { CheckedSettings } from '../keystore/options.js'
import { batchJson } from '../reporting/key-events.js'
import type { Reporter } from '../reporting/reporter.js'
import { Gatherer } from './gatherer.js'
import { HeaderSigner } from './header-signer.js'
import type { KesSignature, KesSignatures, KeySource, SigningContext } from './signer.js'

/** Up to this, a gathered batch is signed sooner than another thread could be woken. A journal is never written inline. */
const INLINE = { messages: 32, bytes: 16 << 10 }

export class Signing {
  signatures = 0
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  readonly #source: KeySource
  readonly #gatherer: Gatherer
  readonly #headerSigner: HeaderSigner
  readonly #inFlight = new Set<Promise<unknown>>()

  constructor(settings: CheckedSettings, reporter: Reporter, source: KeySource) {
    this.#settings = settings
    this.#reporter = reporter
    this.#source = source
    this.#gatherer = new Gatherer((messages) => this.#signPacked(messages, undefined), settings.maxQueue)
    this.#headerSigner = new HeaderSigner(settings, reporter, source)
  }

  #track<T>(work: Promise<T>): Promise<T> {
    this.#inFlight.add(work)
    return work.finally(() => this.#inFlight.delete(work))
  }

  /** `options` is absent for a gathered batch, whose messages have been checked. */
  async #signPacked(messages: Packed, options: TaskOptions | undefined): Promise<KesSignatures> {
    const isGathered = options === undefined
    try {
      const { key, context } = this.#source.ready()
      const { journal } = this.#reporter
      const allowHeaders = isGathered || this.#settings.allowHeaders
      const task = { threads: this.#settings.threads, ...options }
      let signatures: Uint8Array
      if (journal) {
        signatures = await this.#track(journal.signBatch(key, messages, allowHeaders, task, batchJson(context)))
      } else if (isGathered && messages.count <= INLINE.messages && messages.data.length <= INLINE.bytes) {
        signatures = key.signBatchSync({ data: messages.data, offsets: messages.layout as Uint32Array })
      } else {
        signatures = await this.#track(signPacked(key, messages, allowHeaders, task))
      }
      this.signatures += messages.count
      return { signatures, ...context }
    } catch (error) {
      this.#reporter.refusals.add(error, { count: isGathered ? messages.count : 1 })
      throw error
    }
  }

  readonly #checkMessage = (bytes: Uint8Array, start: number, end: number): void => {
    if (!this.#settings.allowHeaders) refuseHeaderBody(bytes, 'signHeader or the allowHeaders option', start, end)
  }

  one(message: Uint8Array): Promise<KesSignature> {
    try {
      this.#source.requireOpen()
      return this.#gatherer.add(requireBytes(message, 'message'), this.#checkMessage)
    } catch (error) {
      return this.#refuse(error)
    }
  }

  batch(messages: Messages, options: TaskOptions): Promise<KesSignatures> {
    try {
      return this.#signPacked(pack(messages), requireObject(options, 'options'))
    } catch (error) {
      return this.#refuse(error)
    }
  }

  #refuse(error: unknown): Promise<never> {
    this.#reporter.refusals.add(error)
    return Promise.reject(error)
  }

  async header(body: Uint8Array): Promise<SigningContext & { header: Uint8Array }> {
    const signed = await this.#track(this.#headerSigner.sign(body))
    this.signatures++
    return signed
  }

  /** Starts the calls that are being gathered, before the key goes or stops. */
  flush(): void {
    this.#gatherer.flush()
  }

  async settled(): Promise<void> {
    await Promise.allSettled(this.#inFlight)
  }
}
