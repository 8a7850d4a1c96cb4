// The keystore's public face. `custody.ts` holds its keys, `signing.ts` uses them, and `succession.ts` decides which key wins.

import { EventEmitter } from 'node:events'
import { lifetimeOf } from '../../chain/lifetime.js'
import { emitSafely } from '../../common/events.js'
import { errorDetails, type Log } from '../../common/log.js'
import type { Messages } from '../../common/messages.js'
import { type Metric, toPrometheus } from '../../common/metrics.js'
import { Serial, type TaskOptions } from '../../common/task.js'
import { asOurs, type CardanoKesError, explain, fail } from '../../errors.js'
import { requireUsableFile } from '../../journal/header-guard.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { KesSigningKey } from '../../keys/kes-signing-key.js'
import type { VrfSigningKey } from '../../keys/vrf-key.js'
import type { Network } from '../../time/network.js'
import { LONGEST_WAIT_MS } from '../../time/slot-clock.js'
import type { Vault } from '../../vault/vault.js'
import type { SignatureBundle, SignBundleOptions } from '../bundles/bundle.js'
import type { MessageSource } from '../bundles/source.js'
import type { SignStreamOptions } from '../bundles/stream.js'
import { type CredentialOptions, type Credentials, destroyKeys, filesOf, loadCredentials } from '../credentials.js'
import { type Arrival, Custody } from '../custody/custody.js'
import { KeyMemory } from '../custody/key-memory.js'
import { PeriodClock } from '../custody/period-clock.js'
import { setClockOfSigners } from '../messages/dmq-expiry.js'
import { Announcer } from '../reporting/announcer.js'
import { keyDetails, reportInstall, reportLife } from '../reporting/key-events.js'
import { keystoreMetrics } from '../reporting/metrics.js'
import { type Observed, Reporter } from '../reporting/reporter.js'
import type { KesSignature, KesSignatures, KesSigner, SigningContext, VrfSigner } from '../signing/signer.js'
import { Signing } from '../signing/signing.js'
import type { KesStatus } from '../status.js'
import { CredentialSource } from './credential-source.js'
import { fingerprintOf, watchFiles } from './file-watch.js'
import {
  type CheckedSettings,
  checkSettings,
  type KeystoreHealth,
  type PoolKeystoreEvents,
  type PoolKeystoreOptions,
} from './options.js'
import { WriteBack } from './write-back.js'

/**
 * The methods for an agent, which can say where a key has come from. Symbols keep them out of a program's reach.
 * @internal
 */
export const OPEN_WITH_MEMORY = Symbol('openWithMemory')
/** @internal */
export const OFFER = Symbol('offer')
/** @internal */
export const OFFER_DROP = Symbol('offerDrop')
/** @internal */
export const OBSERVED = Symbol('observed')

/**
 * What a keystore is opened within.
 * @internal
 */
export interface Surroundings {
  reporter: Reporter
  /** Whether closing the keystore closes the reporter, and so the journal. */
  ownsReporter: boolean
  recall(poolId: string): Promise<KeyMemory>
}

/**
 * A pool's credentials, open for months. It signs only inside the certificate's window and always at the clock's
 * evolution. Call `start()` so that it also evolves, warns and wipes while nobody is signing.
 */
export class PoolKeystore extends EventEmitter<PoolKeystoreEvents> implements KesSigner {
  /** In bech32. */
  readonly poolId: string
  readonly network: Network
  /** Signs, and can do nothing else. */
  readonly kesSigner: KesSigner = Object.freeze({ sign: this.sign.bind(this), signBatch: this.signBatch.bind(this) })
  readonly #settings: CheckedSettings
  readonly #source: CredentialSource
  readonly #clock: PeriodClock
  readonly #custody: Custody
  readonly #writeBack: WriteBack
  readonly #announcer: Announcer
  readonly #signing: Signing
  readonly #reporter: Reporter
  readonly #ownsReporter: boolean
  readonly #log: Log
  readonly #changes = new Serial()
  /** The clock's position when the key was last brought to it. */
  #followed: string | undefined
  #standby: boolean
  #drops = 0
  #running: AbortController | undefined
  #closing: Promise<void> | undefined

  private constructor(
    options: PoolKeystoreOptions,
    settings: CheckedSettings,
    certificate: OperationalCertificate,
    memory: KeyMemory,
    { reporter, ownsReporter }: Surroundings,
  ) {
    super()
    this.poolId = certificate.poolId
    this.network = settings.network
    this.#settings = settings
    setClockOfSigners([this, this.kesSigner], settings.now)
    this.#standby = settings.standby
    this.#source = new CredentialSource(options)
    this.#clock = new PeriodClock(this.network, settings.now, settings.maxPeriodJump)
    this.#custody = new Custody(certificate, this.network, this.#clock, memory)
    this.#announcer = new Announcer(this, settings.thresholds)
    this.#writeBack = new WriteBack(this.#clock, lifetimeOf(this.network), (error) =>
      emitSafely(this, 'writeBackFailed', error),
    )
    this.#signing = new Signing(settings, reporter, {
      requireOpen: () => this.#requireOpen(),
      ready: () => this.#ready(),
      isClosing: () => this.#closing !== undefined,
    })
    this.#reporter = reporter
    this.#ownsReporter = ownsReporter
    this.#log = reportLife(this, this.#custody, reporter.log)
  }

  /** Loads and cross-checks the credentials. A certificate outside its window opens, and says so in `status()`. */
  static async open(options: PoolKeystoreOptions): Promise<PoolKeystore> {
    const { now } = checkSettings(options)
    const reporter = new Reporter()
    // Only once the credentials have passed, so that a mistake in them leaves no journal behind.
    const recall = () => reporter.openJournal(options.journal).then(() => new KeyMemory(now))
    try {
      return await PoolKeystore[OPEN_WITH_MEMORY](
        options,
        { source: 'opened' },
        { reporter, ownsReporter: true, recall },
      )
    } catch (error) {
      await reporter.journal?.close()
      throw error
    }
  }

  /**
   * For an agent, which remembers what came before. Files that are refused leave the keystore open with no key.
   * @internal
   */
  static async [OPEN_WITH_MEMORY](
    options: PoolKeystoreOptions,
    arrival: Arrival,
    surroundings: Surroundings,
  ): Promise<PoolKeystore> {
    const settings = checkSettings(options)
    await requireUsableFile(settings.headerGuard)
    const fingerprint = settings.watchFiles ? await fingerprintOf(filesOf(options)) : ''
    const credentials = await loadCredentials(options)
    const { certificate } = credentials
    try {
      const memory = await surroundings.recall(certificate.poolId)
      const keystore = new PoolKeystore(options, settings, certificate, memory, surroundings)
      if (arrival.source === 'opened') keystore.#custody.openWith(credentials)
      else keystore.#custody.offer(credentials, arrival)
      if (keystore.withheld) keystore.#log('keyWithheld', errorDetails(keystore.withheld))
      else reportInstall(keystore.#custody, surroundings.reporter.log)
      keystore.#source.fingerprintInUse = fingerprint
      // If the key has since been given another certificate, this one's evolutions are not the stored key's.
      const isReissued = keystore.withheld && memory.history.current?.kesKey === certificate.kesVerificationKey.toJSON()
      if (!isReissued) await keystore.#startWriteBack()
      return keystore
    } catch (error) {
      destroyKeys(credentials)
      throw error
    }
  }

  async #startWriteBack(): Promise<void> {
    await this.#writeBackTo(undefined)
    // Nobody could listen yet.
    const reportLate = (): void => {
      if (this.#writeBack.error) emitSafely(this, 'writeBackFailed', this.#writeBack.error)
    }
    if (this.#writeBack.error) setImmediate(reportLate)
  }

  /** A key that comes without a vault may still be stored in the keystore's own. */
  #writeBackTo(givenVault: Vault | undefined): Promise<void> {
    const { vault: ownVault, kesKeyName } = this.#source.options
    const vault = givenVault ?? (kesKeyName === undefined ? undefined : ownVault)
    if (vault && this.#settings.writeBack) this.#writeBack.follow(vault, this.certificate)
    return this.#writeBack.settled()
  }

  /** The certificate in use. */
  get certificate(): OperationalCertificate {
    return this.#custody.certificate
  }

  /**
   * Why the key that it was opened with is not in use.
   * @internal
   */
  get withheld(): CardanoKesError | undefined {
    return this.#custody.withheld
  }

  /** Present if a VRF key was given. It follows reloads, and refuses in standby. */
  get vrfSigner(): VrfSigner | undefined {
    if (!this.#custody.vrfKey) return undefined
    const current = (): VrfSigningKey => this.#custody.vrfKey as VrfSigningKey
    const active = (): VrfSigningKey => {
      this.#requireActive()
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

  /** Brings the key to the clock. Listeners are told only once the state is whole, as they may call back in. */
  #follow(): void {
    const move = this.#clock.read()
    const { period: kesPeriod, safePeriod } = this.#clock
    const position = `${kesPeriod} ${safePeriod}`
    if (position === this.#followed || this.#closing) return
    const custody = this.#custody
    const before = custody.signingKey?.evolution ?? Infinity
    custody.follow()
    this.#followed = position
    this.#writeBack.request()
    const status = custody.status()
    const evolution = custody.signingKey?.evolution ?? -1
    if (move) emitSafely(this, 'clockMoved', move)
    if (evolution > before) emitSafely(this, 'evolved', { kesPeriod, evolution, certificate: custody.certificate })
    this.#announcer.announce(status)
    const isBackInStep = move?.direction === 'backward' && custody.keptKey?.evolution === status.evolution
    if (isBackInStep) this.#announcer.forgetWhatIsStillAhead(status)
  }

  #requireOpen(): void {
    if (this.#closing) fail('KEY_DESTROYED', 'the keystore is closed')
  }

  #requireActive(): void {
    this.#requireOpen()
    if (this.#standby) fail('STANDBY', 'the keystore is in standby; call activate() to let it sign')
  }

  /** The key to sign with at this instant. */
  #ready(): { key: KesSigningKey; context: SigningContext } {
    this.#follow()
    this.#requireActive()
    const ready = this.#custody.ready()
    const journalError = this.#reporter.journal?.error
    if (journalError) throw explain('nothing is signed until it can be recorded', journalError)
    return ready
  }

  /** Concurrent calls are gathered into batches. Fails with `LIMIT_EXCEEDED` while `maxQueue` calls are waiting. */
  sign(message: Uint8Array): Promise<KesSignature> {
    return this.#signing.one(message)
  }

  /** Signs all at one evolution and under one certificate, or none. */
  signBatch(messages: Messages, options: TaskOptions = {}): Promise<KesSignatures> {
    return this.#signing.batch(messages, options)
  }

  /**
   * `signBatch`, with a result that is a seventh of the size, can be stored or sent, and verifies itself.
   * @throws `KES_PERIOD_MISMATCH` if `kesPeriod` is not the clock's, and whatever `signBatch` throws.
   */
  signBundle(messages: Messages, options: SignBundleOptions = {}): Promise<SignatureBundle> {
    return this.#signing.bundle(messages, options)
  }

  /**
   * Signs a source of any length in flat memory, and reads it no faster than the bundles are taken. They cover the
   * messages in order, each under the KES period and the certificate of its moment.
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
    return this.#signing.stream(source, options)
  }

  /** Signs a header's body on purpose, and returns the whole header. Its slot must be in the current KES period. */
  signHeader(body: Uint8Array): Promise<SigningContext & { header: Uint8Array }> {
    return this.#signing.header(body)
  }

  /** The certificate's status by the clock. It answers in every state, and after `close()`. */
  status(): KesStatus {
    this.#follow()
    return this.#custody.status()
  }

  /** Whether it can sign right now, and if not, why. */
  health(): KeystoreHealth {
    let error: CardanoKesError | undefined
    try {
      this.#ready()
    } catch (cause) {
      error = asOurs(cause)
    }
    const { journal } = this.#reporter
    return {
      canSign: !error,
      error,
      standby: this.#standby,
      hasKey: this.#custody.signingKey !== undefined,
      memoryLocked: this.#custody.isMemoryLocked,
      clockTrusted: this.#clock.safePeriod === this.#clock.period,
      writeBackError: this.#writeBack.error,
      signatures: this.#signing.signatures,
      ...(journal && { journal: journal.health() }),
    }
  }

  /** Prometheus text: the node's own KES gauges, and ours. */
  metrics(): string {
    return toPrometheus(this.#metrics())
  }

  #metrics(): Metric[] {
    return [...keystoreMetrics(this.status(), this.health()), ...this.#reporter.metrics()]
  }

  /** @internal */
  [OBSERVED](): Observed {
    this.#requireOpen()
    return { network: this.network, reporter: this.#reporter, metrics: () => this.#metrics() }
  }

  /** Follows the clock from now on, and watches for reloads if asked to. It does not keep the process alive. */
  start(): void {
    this.#requireOpen()
    if (this.#running) return
    this.#running = new AbortController()
    const { signal } = this.#running
    this.#keepTime(signal)
    if (this.#settings.reloadOnSighup) {
      const reload = (): void => void this.reload().catch(() => {})
      process.on('SIGHUP', reload)
      signal.addEventListener('abort', () => process.off('SIGHUP', reload))
    }
    if (this.#settings.watchFiles) {
      const watch = {
        paths: this.#source.paths,
        loaded: () => this.#source.fingerprintInUse,
        kesPeriod: () => this.#clock.period,
        reload: () => this.#reloadSource({ source: 'watched' }),
        failed: (error: unknown) => emitSafely(this, 'reloadFailed', asOurs(error)),
      }
      void watchFiles(watch, signal)
    }
  }

  #keepTime(signal: AbortSignal): void {
    let timer: NodeJS.Timeout | undefined
    let triedInPeriod = this.#clock.period
    const tick = (): void => {
      if (signal.aborted) return
      let waitMs = LONGEST_WAIT_MS
      try {
        this.#follow()
        if (this.#writeBack.error && !signal.aborted) this.#writeBack.request()
        // Files that were outside their window at the start may be inside it now.
        const isRetryDue = this.withheld !== undefined && triedInPeriod !== this.#clock.period
        triedInPeriod = this.#clock.period
        if (isRetryDue) this.#reloadSource({ source: 'opened' }).catch(() => {})
        waitMs = Math.min(waitMs, this.#clock.msUntilNextPeriod)
      } catch (cause) {
        process.emitWarning(`the keystore cannot follow the clock: ${asOurs(cause).message}`, 'CardanoKesWarning')
      }
      if (!signal.aborted) timer = setTimeout(tick, waitMs).unref()
    }
    // Not at once, so that listeners added right after `start()` miss nothing.
    void Promise.resolve().then(tick)
    signal.addEventListener('abort', () => clearTimeout(timer))
  }

  /** Undoes `start()`. Signing still works. */
  stop(): void {
    this.#running?.abort()
    this.#running = undefined
  }

  /** Leaves standby. */
  activate(): void {
    if (this.#standby) this.#log('activated')
    this.#standby = false
  }

  /** Enters standby. */
  deactivate(): void {
    this.#signing.flush()
    if (!this.#standby) this.#log('deactivated')
    this.#standby = true
  }

  /**
   * Your word that the clock is right: erases the key kept from before a jump, and lets a vault's key jump too.
   * A vault's key never moves while the clock is outside its certificate's window.
   */
  async acceptClock(): Promise<void> {
    this.#requireOpen()
    this.#follow()
    this.#clock.trust()
    this.#follow()
    await this.#writeBack.settled()
    this.#writeBack.request({ insist: true, acceptJump: true })
    await this.#writeBack.settled()
    if (this.#writeBack.error) throw this.#writeBack.error
  }

  /**
   * Reads the credentials again, or takes those given this once, checks the whole set, and swaps. On failure the old
   * set stays. A VRF key stays unless the new set has one.
   */
  async reload(credentials?: CredentialOptions): Promise<void> {
    try {
      if (credentials === undefined) await this.#reloadSource({ source: 'reloaded' })
      else await this[OFFER](credentials, { source: 'handed' })
    } catch (cause) {
      emitSafely(this, 'reloadFailed', asOurs(cause))
      throw cause
    }
  }

  #reloadSource(arrival: Arrival): Promise<void> {
    const dropsBefore = this.#drops
    return this.#changes.run(async () => {
      this.#requireOpen()
      try {
        const { credentials, fingerprint } = await this.#source.reload()
        await this.#swap(credentials, arrival, dropsBefore, undefined)
        this.#source.fingerprintInUse = fingerprint
      } finally {
        // The vault may have been unlocked, even if its key is then refused.
        if (!this.#closing) this.#writeBack.request({ insist: true })
        await this.#writeBack.settled()
      }
    })
  }

  /**
   * Puts the given credentials to use, if they win.
   * @internal
   */
  [OFFER](given: CredentialOptions, arrival: Arrival): Promise<void> {
    // Key objects are copied now, not when their turn comes.
    const loading = loadCredentials(given)
    loading.catch(() => {})
    const dropsBefore = this.#drops
    return this.#changes.run(async () => {
      const credentials = await loading
      await this.#swap(credentials, arrival, dropsBefore, given.kesKeyName === undefined ? undefined : given.vault)
    })
  }

  async #swap(
    credentials: Credentials,
    arrival: Arrival,
    dropsBefore: number,
    vault: Vault | undefined,
  ): Promise<void> {
    try {
      this.#follow()
      this.#requireOpen()
      if (dropsBefore !== this.#drops) fail('ABORTED', 'the key was dropped while the credentials were loading')
    } catch (error) {
      destroyKeys(credentials)
      throw error
    }
    const previous = this.certificate
    if (!this.#custody.offer(credentials, arrival)) return
    const { certificate } = credentials
    this.#followed = undefined
    if (!previous.equals(certificate)) this.#announcer.startAnew()
    const writingBack = this.#writeBackTo(vault)
    emitSafely(this, 'reloaded', { certificate, previous })
    await writingBack
  }

  /** Wipes the KES key but stays open, so that a reload can bring another. */
  drop(): void {
    this[OFFER_DROP](undefined)
  }

  /**
   * With a date it is a peer's drop, which may be old news.
   * @internal
   */
  [OFFER_DROP](pushedAtMicros: bigint | undefined): void {
    this.#signing.flush()
    if (!this.#custody.drop(pushedAtMicros)) return
    this.#drops++
    emitSafely(this, 'dropped')
  }

  /** Finishes the calls already made, and wipes every key. */
  close(): Promise<void> {
    this.#signing.flush()
    this.#closing ??= this.#wipeAndWait()
    return this.#closing
  }

  async #wipeAndWait(): Promise<void> {
    this.stop()
    this.#custody.wipe()
    await Promise.allSettled([this.#signing.settled(), this.#changes.run(() => this.#writeBack.settled())])
    if (this.#ownsReporter)
      await this.#reporter.close(keyDetails(this.certificate), { signatures: this.#signing.signatures })
    emitSafely(this, 'closed')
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

  /**
   * The key to hand to a node, which evolves its own copy, so one kept from before a jump will do.
   * @internal
   */
  keyForNode(): KesSigningKey | undefined {
    this.#follow()
    return this.#custody.keptKey
  }
}
