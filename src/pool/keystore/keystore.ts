// The keystore's public face. `engine.ts` does the work, and `reloader.ts` reads the files.

import { EventEmitter } from 'node:events'
import { requireFlag, requireObject } from '../../common/arguments.js'
import { emitSafely } from '../../common/events.js'
import type { Messages } from '../../common/messages.js'
import { toPrometheus } from '../../common/metrics.js'
import type { TaskOptions } from '../../common/task.js'
import { asOurs } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { VrfSigningKey } from '../../keys/vrf-key.js'
import type { Network } from '../../time/network.js'
import type { SignatureBundle, SignBundleOptions } from '../bundles/bundle.js'
import type { MessageSource } from '../bundles/source.js'
import type { SignStreamOptions } from '../bundles/stream.js'
import type { CredentialOptions } from '../credentials.js'
import type { KeyEvent } from '../custody/events.js'
import { setClockOfSigners } from '../messages/dmq-expiry.js'
import { keyDetails } from '../reporting/details.js'
import { Reporter } from '../reporting/reporter.js'
import { checkSettings } from '../settings.js'
import { FOR_A_PROGRAM } from '../signing/header-signer.js'
import type { KesSignature, KesSignatures, KesSigner, SigningContext, VrfSigner } from '../signing/signer.js'
import type { KesStatus } from '../status.js'
import { type EngineOptions, KeyEngine } from './engine.js'
import type { KeystoreHealth, PoolKeystoreEvents, PoolKeystoreOptions } from './options.js'
import { Reloader } from './reloader.js'

/** @internal */
export interface KeystoreParts {
  /** It must have had a certificate. */
  engine: KeyEngine
  reloader: Reloader
  /** Closes whatever else is the keystore's own, once the keys are wiped. */
  release?: () => Promise<void>
}

/**
 * These two functions lead from an engine to its keystore and back. A program could call a method, and so reach the
 * keys, which is why they are not methods.
 * @internal
 */
export let keystoreOf: (parts: KeystoreParts) => PoolKeystore
/** @internal */
export let engineOf: (keystore: PoolKeystore) => KeyEngine

/** @internal */
export function writeBackOf({ writeBack, vault, kesKeyName }: PoolKeystoreOptions): EngineOptions['writeBack'] {
  return requireFlag(writeBack, 'writeBack', true)
    ? { ownVault: kesKeyName === undefined ? undefined : vault }
    : undefined
}

/**
 * Closes the reporter of a keystore that does not share it with an agent.
 * @internal
 */
export function closeReporterOf({ reporter, custody, signing }: KeyEngine): Promise<void> {
  return reporter.close(custody.certificate && keyDetails(custody.certificate), { signatures: signing.signatures })
}

/**
 * Holds a pool's credentials and signs with them, for as long as the process runs. It signs only while the certificate
 * is valid, and always at the evolution that the clock asks for. Call `start()` so that it also evolves the key, warns
 * of expiry and wipes an expired key while nothing is being signed.
 *
 * @example
 * ```js
 * const files = { kesKeyFile: 'kes.skey', opCertFile: 'node.cert' }
 * const keystore = await PoolKeystore.open({ network: Network.mainnet, ...files, watchFiles: true })
 * keystore.start()
 * const { signature } = await keystore.sign(Buffer.from('hello'))
 * console.log(signature.length) // 448
 * await keystore.close()
 * ```
 */
export class PoolKeystore extends EventEmitter<PoolKeystoreEvents> implements KesSigner {
  /** The pool's id, in bech32. */
  readonly poolId: string
  readonly network: Network
  /** Only this keystore's `sign` and `signBatch`. Give it to code that should not be able to reload, drop or close. */
  readonly kesSigner: KesSigner = Object.freeze({ sign: this.sign.bind(this), signBatch: this.signBatch.bind(this) })
  readonly #engine: KeyEngine
  readonly #reloader: Reloader
  readonly #release: KeystoreParts['release']
  #released: Promise<void> | undefined
  #closing: Promise<void> | undefined

  static {
    keystoreOf = (parts) => new PoolKeystore(parts)
    engineOf = (keystore) => keystore.#engine
  }

  private constructor({ engine, reloader, release }: KeystoreParts) {
    super()
    this.#engine = engine
    this.#reloader = reloader
    this.#release = release
    this.poolId = this.certificate.poolId
    this.network = engine.settings.network
    setClockOfSigners([this, this.kesSigner], engine.settings.now)
    engine.events.listen((event) => this.#passOn(event))
    // The first write-back ran before anyone could add a listener, so its failure is emitted a little later.
    const reportLate = (): void => {
      if (engine.writeBack.error) emitSafely(this, 'writeBackFailed', engine.writeBack.error)
    }
    if (engine.writeBack.error) setImmediate(reportLate)
  }

  /**
   * Loads the credentials, and checks that they belong together. A certificate that has expired or is not valid yet is
   * no error here: the keystore opens, and `status()` says so.
   * @throws `FILE_NOT_FOUND`, `INSECURE_FILE_MODE` or `INVALID_KEY_FILE` for a file; `KES_KEY_MISMATCH`,
   * `OPCERT_INVALID` or `POOL_MISMATCH` for a set that does not belong together; `JOURNAL_FAILED` or
   * `HEADER_GUARD_FAILED` if one that you asked for cannot be opened; `IO_ERROR` if another process has the journal.
   */
  static async open(options: PoolKeystoreOptions): Promise<PoolKeystore> {
    const reporter = new Reporter()
    const engine = new KeyEngine(checkSettings(options), reporter, { writeBack: writeBackOf(options) })
    const reloader = new Reloader(engine, options, { isUnattended: false })
    try {
      await engine.signing.headers.guard?.requireReadableFile()
      await reloader.open(options, async ({ poolId }) => {
        await reporter.openJournal(options.journal)
        await engine.prepare(poolId)
      })
    } catch (error) {
      await reporter.abandon()
      throw error
    }
    return new PoolKeystore({ engine, reloader, release: () => closeReporterOf(engine) })
  }

  #passOn(event: KeyEvent): void {
    switch (event.type) {
      case 'installed':
        emitSafely(this, 'reloaded', { certificate: event.certificate, previous: event.previous ?? event.certificate })
        break
      case 'dropped':
        emitSafely(this, 'dropped')
        break
      case 'clockMoved':
        emitSafely(this, 'clockMoved', event.move)
        break
      case 'evolved':
        emitSafely(this, 'evolved', event.context)
        break
      case 'expiryApproaching':
        emitSafely(this, 'expiryApproaching', { level: event.level, status: event.status })
        break
      case 'expired':
        emitSafely(this, 'expired', event.status)
        break
      case 'reloadFailed':
      case 'writeBackFailed':
        emitSafely(this, event.type, event.error)
        break
      case 'closed':
        this.#released = this.#finish()
    }
  }

  async #finish(): Promise<void> {
    if (this.#release) await this.#release()
    emitSafely(this, 'closed')
  }

  /** The certificate in use. */
  get certificate(): OperationalCertificate {
    return this.#engine.custody.certificate as OperationalCertificate
  }

  /**
   * Makes proofs with the pool's VRF key, if one was given. After a reload it uses the new key. It refuses in standby.
   */
  get vrfSigner(): VrfSigner | undefined {
    if (!this.#engine.custody.vrfKey) return undefined
    const current = (): VrfSigningKey => this.#engine.custody.vrfKey as VrfSigningKey
    const active = (): VrfSigningKey => {
      this.#engine.requireActive()
      return current()
    }
    return {
      get verificationKey() {
        return current().verificationKey
      },
      prove: (input) => active().prove(input),
      proveBatch: async (inputs, options) => active().proveBatch(inputs, options),
      proveOwnership: (challenge) => active().proveOwnership(challenge),
    }
  }

  /**
   * Signs one message in the current KES period. Concurrent calls are gathered into batches. It fails with
   * `LIMIT_EXCEEDED` while `maxQueue` calls are waiting. Unless `allowHeaders` is set, it refuses a message that is
   * shaped like a header's body.
   *
   * @example
   * ```js
   * const { signature, kesPeriod, certificate } = await keystore.sign(Buffer.from('hello'))
   * console.log(signature.length, kesPeriod >= certificate.startKesPeriod) // 448 true
   * ```
   * @throws `LIMIT_EXCEEDED` while `maxQueue` calls are waiting, and whatever {@link PoolKeystore.signBatch} throws.
   */
  sign(message: Uint8Array): Promise<KesSignature> {
    return this.#engine.signing.one(message)
  }

  /**
   * Signs all the messages, at one evolution and under one certificate, or fails and signs none.
   *
   * @example
   * ```js
   * const { signatures } = await keystore.signBatch({ data: new Uint8Array(32 * 10), size: 32 })
   * console.log(signatures.length) // 4480
   * ```
   * @throws `HEADER_SIGNING_REFUSED` for a message that is shaped like a header's body; `OPCERT_NOT_YET_VALID` or
   * `OPCERT_EXPIRED` outside the certificate's window; `KES_CANNOT_REWIND` if the clock has stepped back;
   * `JOURNAL_FAILED` if the journal cannot be written; `STANDBY` in standby; `KEY_DESTROYED` after `drop()` or
   * `close()`.
   */
  signBatch(messages: Messages, options: TaskOptions = {}): Promise<KesSignatures> {
    return this.#engine.signing.batch(messages, options)
  }

  /**
   * As `signBatch`, but the result is a bundle: it has a seventh of the size, and can be stored, sent and verified.
   *
   * @example
   * ```js
   * const bundle = await keystore.signBundle([Buffer.from('first'), Buffer.from('second')])
   * console.log(bundle.count) // 2
   * await writeFile('signatures.bundles', bundle.toBytes())
   * ```
   * @throws `KES_PERIOD_MISMATCH` if `kesPeriod` is not the clock's, and whatever `signBatch` throws.
   */
  signBundle(messages: Messages, options: SignBundleOptions = {}): Promise<SignatureBundle> {
    return this.#engine.signing.bundle(messages, options)
  }

  /**
   * Signs a source of any length in constant memory, and reads it no faster than you take the bundles. The bundles
   * cover the messages in order. Each has the KES period and the certificate of the moment at which it was signed.
   *
   * @example
   * ```js
   * let count = 0
   * for await (const bundle of keystore.signStream([new Uint8Array(3200)], { messageSize: 32 })) count += bundle.count
   * console.log(count) // 100
   * ```
   * @throws The source's own error, after the bundles for all that it gave, and whatever `signBatch` throws.
   */
  signStream(source: MessageSource, options: SignStreamOptions = {}): AsyncIterable<SignatureBundle> {
    return this.#engine.signing.stream(source, options)
  }

  /**
   * Signs a header's body on purpose, and returns the whole header. The body must have the certificate in use, and a
   * slot in the current KES period.
   */
  signHeader(body: Uint8Array): Promise<SigningContext & { header: Uint8Array }> {
    return this.#engine.signing.header(body, FOR_A_PROGRAM)
  }

  /** The certificate's status by the clock. It answers in every state, and after `close()`. */
  status(): KesStatus {
    return this.#engine.status() as KesStatus
  }

  /**
   * Whether it can sign right now, and all that is wrong.
   *
   * @example
   * ```js
   * const { canSign, problems } = keystore.health()
   * for (const { code, remedy } of problems) console.warn(code, remedy)
   * console.log(canSign) // true
   * ```
   */
  health(): KeystoreHealth {
    return this.#engine.health()
  }

  /** The metrics as Prometheus text: the KES gauges that cardano-node has, and this package's own. */
  metrics(): string {
    return toPrometheus(this.#engine.metrics())
  }

  /** Follows the clock from now on, and watches for reloads if asked to. It does not keep the process alive. */
  start(): void {
    this.#reloader.start()
  }

  /** Undoes `start()`. Signing still works. */
  stop(): void {
    this.#reloader.stop()
  }

  /** Leaves standby, so that it signs again. */
  activate(): void {
    this.#engine.setStandby(false)
  }

  /** Enters standby, in which it refuses to sign. The key is kept, and still evolves. */
  deactivate(): void {
    this.#engine.setStandby(true)
  }

  /**
   * Confirms that the clock is right after a jump forward. This erases the key that was kept from before the jump, and
   * lets a key in a vault evolve that far too. A key in a vault never evolves while the clock is outside the time for
   * which its certificate is valid.
   */
  acceptClock(): Promise<void> {
    return this.#engine.acceptClock()
  }

  /**
   * Reads the credentials again, checks them, and puts them to use. Credentials that are given here are used instead,
   * for this call only. On failure the old ones stay in use. The VRF key stays unless the new credentials have one.
   * @throws `OPCERT_OUTDATED`, `OPCERT_EXPIRED` or `OPCERT_NOT_YET_VALID` if the new certificate may not take the old
   * one's place, and whatever {@link PoolKeystore.open} throws.
   */
  async reload(credentials?: CredentialOptions): Promise<void> {
    if (credentials === undefined) return this.#reloader.reload()
    try {
      await this.#engine.offer(requireObject(credentials, 'credentials'), { source: 'handed' })
    } catch (cause) {
      this.#engine.events.emit({ type: 'reloadFailed', error: asOurs(cause) })
      throw cause
    }
  }

  /** Wipes the KES key but stays open, so that a reload can bring another. */
  drop(): void {
    this.#engine.drop()
  }

  /** Finishes the calls already made, and wipes every key. */
  close(): Promise<void> {
    this.#closing ??= this.#engine.close().then(() => this.#released)
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** Wipes the keys at once. Prefer `await using`, which also waits for work in flight. */
  [Symbol.dispose](): void {
    void this.close()
  }

  toJSON(): { poolId: string; certificate: OperationalCertificate } {
    return { poolId: this.poolId, certificate: this.certificate }
  }
}
