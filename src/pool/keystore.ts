import { EventEmitter } from 'node:events'
import { resolve } from 'node:path'
import { signHeader } from '../chain/header.js'
import type { VrfSigningKey } from '../chain/vrf.js'
import { requireBytes, requireObject } from '../common/arguments.js'
import { emitSafely } from '../common/events.js'
import { Serial, type TaskOptions } from '../common/task.js'
import { asOurs, CardanoKesError, fail } from '../errors.js'
import type { OperationalCertificate } from '../kes/certificate.js'
import { refuseHeaderBody } from '../kes/header-guard.js'
import { type Messages, type Packed, pack } from '../kes/messages.js'
import { CARDANO_EVOLUTIONS } from '../kes/scheme.js'
import { type KesSigningKey, signPacked } from '../kes/signing-key.js'
import { lifetimeOf, type Network } from '../time/network.js'
import { LONGEST_WAIT_MS } from '../time/slot-clock.js'
import { type CredentialOptions, type Credentials, destroyKeys, filesOf, loadCredentials } from './credentials.js'
import { EvolvingKey } from './evolving-key.js'
import { fingerprintOf, refusePipes, watchFiles } from './file-watch.js'
import { Gatherer } from './gatherer.js'
import {
  checkSettings,
  type KeystoreHealth,
  type PoolKeystoreEvents,
  type PoolKeystoreOptions,
} from './keystore-options.js'
import { keystoreMetrics } from './metrics.js'
import { PeriodClock } from './period-clock.js'
import { requireSuccessor } from './rotation.js'
import type { KesSignature, KesSignatures, KesSigner, SigningContext, VrfSigner } from './signer.js'
import { type KesStatus, kesStatus, windowError } from './status.js'
import { WriteBack } from './write-back.js'

/** Up to this, a gathered batch is signed sooner than another thread could be woken. */
const INLINE = { messages: 32, bytes: 16 << 10 }

/** What a reload reads again: paths that outlast a change of folder, and no key object. */
function reloadable(options: CredentialOptions): CredentialOptions {
  const kept = { ...options, kesKey: undefined, vrfKey: undefined }
  for (const name of ['kesKeyFile', 'opCertFile', 'vrfKeyFile', 'bulkFile'] as const) {
    const path = options[name]
    if (typeof path === 'string') kept[name] = resolve(path)
  }
  return kept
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
  readonly #settings: ReturnType<typeof checkSettings>
  readonly #sources: CredentialOptions
  readonly #clock: PeriodClock
  readonly #gatherer: Gatherer
  readonly #changes = new Serial()
  readonly #inFlight = new Set<Promise<unknown>>()
  #key: EvolvingKey
  #vrfKey: VrfSigningKey | undefined
  #writeBack: WriteBack | undefined
  #fingerprint = ''
  /** The once-only events that this certificate has had. */
  #announced = new Set<string>()
  #followed: string | undefined
  #standby: boolean
  #signatures = 0
  #drops = 0
  /** Whether the key in use was handed to `reload`, and so may exist nowhere else. */
  #isHandedOver = false
  #running: AbortController | undefined
  #closing: Promise<void> | undefined

  private constructor(
    options: PoolKeystoreOptions,
    settings: ReturnType<typeof checkSettings>,
    credentials: Credentials,
  ) {
    super()
    this.#settings = settings
    this.#sources = reloadable(options)
    this.network = this.#settings.network
    this.poolId = credentials.certificate.poolId
    this.#standby = this.#settings.standby
    this.#clock = new PeriodClock(this.network, this.#settings.now, this.#settings.maxPeriodJump)
    this.#gatherer = new Gatherer((messages) => this.#signPacked(messages, undefined), this.#settings.maxQueue)
    this.#key = this.#adopt(credentials, options)
  }

  /** Loads and cross-checks the credentials. A certificate outside its window opens, and says so in `status()`. */
  static async open(options: PoolKeystoreOptions): Promise<PoolKeystore> {
    const settings = checkSettings(options)
    // Taken first, so that a change during loading is seen later.
    const fingerprint = settings.watchFiles ? await fingerprintOf(filesOf(options)) : ''
    const credentials = await loadCredentials(options)
    try {
      const keystore = new PoolKeystore(options, settings, credentials)
      keystore.#fingerprint = fingerprint
      await keystore.#writeBack?.settled()
      // Nobody could listen yet.
      const error = keystore.#writeBack?.error
      if (error) setImmediate(() => keystore.#writeBack?.error && emitSafely(keystore, 'writeBackFailed', error))
      return keystore
    } catch (error) {
      destroyKeys(credentials)
      throw error
    }
  }

  /** Takes the keys over. Nothing changes unless the KES key could be brought to the clock. */
  #adopt({ kesKey, certificate, vrfKey }: Credentials, { vault, kesKeyName }: CredentialOptions): EvolvingKey {
    const key = new EvolvingKey(kesKey, certificate, lifetimeOf(this.network))
    key.follow(this.#clock.period, this.#clock.safePeriod)
    if (vrfKey) {
      this.#vrfKey?.destroy()
      this.#vrfKey = vrfKey
    }
    const report = (error: CardanoKesError) => emitSafely(this, 'writeBackFailed', error)
    const writesBack = vault && kesKeyName !== undefined && this.#settings.writeBack
    this.#writeBack = writesBack
      ? new WriteBack(
          vault,
          Math.min(lifetimeOf(this.network), CARDANO_EVOLUTIONS - 1),
          kesKey.verificationKey.bytes,
          report,
        )
      : undefined
    this.#requestWriteBack(certificate, false)
    return key
  }

  #requestWriteBack(certificate: OperationalCertificate, acceptJump: boolean): void {
    this.#writeBack?.request(this.#clock.safePeriod - certificate.startKesPeriod, acceptJump)
  }

  /** The certificate in use. */
  get certificate(): OperationalCertificate {
    return this.#key.certificate
  }

  /** Present if a VRF key was given. It follows reloads, and refuses in standby. */
  get vrfSigner(): VrfSigner | undefined {
    const current = () => this.#vrfKey as VrfSigningKey
    const active = () => {
      this.#requireActive()
      return current()
    }
    return (
      this.#vrfKey && {
        get verificationKey() {
          return current().verificationKey
        },
        prove: (input) => active().prove(input),
        proveBatch: async (inputs, options) => active().proveBatch(inputs, options),
        proveOwnership: (challenge) => active().proveOwnership(challenge),
      }
    )
  }

  /** Brings the key to the clock. Listeners are told only once the state is whole, as they may call back in. */
  #follow(): void {
    const move = this.#clock.read()
    const [key, { period, safePeriod }] = [this.#key, this.#clock]
    const position = `${period} ${safePeriod}`
    if (position === this.#followed || this.#closing) return
    const before = key.current?.evolution ?? Infinity
    key.follow(period, safePeriod)
    this.#followed = position
    this.#requestWriteBack(key.certificate, false)
    const [status, evolution] = [this.#status(), key.current?.evolution ?? -1]
    const isFirst = (name: string) => this.#key === key && !this.#announced.has(name) && this.#announced.add(name)
    if (move) emitSafely(this, 'clockMoved', move)
    if (evolution > before) emitSafely(this, 'evolved', { kesPeriod: period, evolution, certificate: key.certificate })
    for (const [level, periods] of this.#settings.thresholds) {
      if (status.state === 'valid' && status.periodsRemaining <= periods && isFirst(level))
        emitSafely(this, 'expiryApproaching', { level, status })
    }
    if (status.state === 'expired' && isFirst('expired')) emitSafely(this, 'expired', status)
    // After a clock that was wrong, the true expiry must still be announced.
    if (move?.direction === 'backward' && key.kept && key.kept.evolution === status.evolution) {
      for (const [level, periods] of [...this.#settings.thresholds, ['expired', 0] as const])
        if (status.periodsRemaining > periods) this.#announced.delete(level)
    }
  }

  #status(): KesStatus {
    return kesStatus(this.#key.certificate, this.network, this.#clock.slot)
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
    const [{ current: key, certificate }, kesPeriod] = [this.#key, this.#clock.period]
    const evolution = kesPeriod - certificate.startKesPeriod
    if (this.#clock.posixMs < this.network.eras.systemStartPosixMs)
      fail('BEFORE_SYSTEM_START', 'the clock is before the start of the chain')
    if (key?.evolution === evolution && evolution < lifetimeOf(this.network))
      return { key, context: { kesPeriod, evolution, certificate } }
    throw (
      windowError(this.#status()) ??
      (key
        ? new CardanoKesError(
            'KES_CANNOT_REWIND',
            `the clock is in KES period ${kesPeriod} (evolution ${evolution}), but the key is already at evolution ${key.evolution}; signing resumes when the clock catches up, or, if it was ahead before, after a reload`,
          )
        : new CardanoKesError(
            'KEY_DESTROYED',
            'the KES key has been wiped, by a drop or when the clock was past its expiry; reload',
          ))
    )
  }

  /** `options` is absent for a gathered batch, whose messages have been checked. */
  async #signPacked(messages: Packed, options: TaskOptions | undefined): Promise<KesSignatures> {
    const { key, context } = this.#ready()
    const { threads, allowHeaders } = this.#settings
    let signatures: Uint8Array
    if (!options && messages.count <= INLINE.messages && messages.data.length <= INLINE.bytes) {
      signatures = key.signBatchSync({ data: messages.data, offsets: messages.layout as Uint32Array })
    } else {
      const signing = signPacked(key, messages, !options || allowHeaders, { threads, ...options })
      this.#inFlight.add(signing)
      signatures = await signing.finally(() => this.#inFlight.delete(signing))
    }
    this.#signatures += messages.count
    return { signatures, ...context }
  }

  readonly #checkMessage = (message: Uint8Array): void => {
    if (!this.#settings.allowHeaders) refuseHeaderBody(message, 'signHeader or the allowHeaders option')
  }

  /** Concurrent calls are gathered into batches. Fails with `LIMIT_EXCEEDED` while `maxQueue` calls are waiting. */
  sign(message: Uint8Array): Promise<KesSignature> {
    try {
      this.#requireOpen()
      return this.#gatherer.add(requireBytes(message, 'message'), this.#checkMessage)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** Signs all at one evolution and under one certificate, or none. */
  async signBatch(messages: Messages, options: TaskOptions = {}): Promise<KesSignatures> {
    return this.#signPacked(pack(messages), requireObject(options, 'options'))
  }

  /** Signs a header's body on purpose, and returns the whole header. Its slot must be in the current KES period. */
  async signHeader(body: Uint8Array): Promise<SigningContext & { header: Uint8Array }> {
    const { key, context } = this.#ready()
    const header = signHeader(body, { kesKey: key, network: this.network })
    this.#signatures++
    return { header, ...context }
  }

  /** The certificate's status by the clock. It answers in every state, and after `close()`. */
  status(): KesStatus {
    this.#follow()
    return this.#status()
  }

  /** Whether it can sign right now, and if not, why. */
  health(): KeystoreHealth {
    let error: CardanoKesError | undefined
    try {
      this.#ready()
    } catch (cause) {
      error = asOurs(cause)
    }
    const key = this.#key.current
    return {
      canSign: !error,
      error,
      standby: this.#standby,
      hasKey: key !== undefined,
      memoryLocked: [key, this.#vrfKey].every((held) => !held || held.destroyed || held.memoryLocked),
      clockTrusted: this.#clock.safePeriod === this.#clock.period,
      writeBackError: this.#writeBack?.error,
      signatures: this.#signatures,
    }
  }

  /** Prometheus text: the node's own KES gauges, and ours. */
  metrics(): string {
    return keystoreMetrics(this.status(), this.health())
  }

  /** Follows the clock from now on, and watches for reloads if asked to. It does not keep the process alive. */
  start(): void {
    this.#requireOpen()
    if (this.#running) return
    this.#running = new AbortController()
    const { signal } = this.#running
    let timer: NodeJS.Timeout | undefined
    const tick = () => {
      let waitMs = LONGEST_WAIT_MS
      try {
        if (!signal.aborted) this.#follow()
        if (!signal.aborted && this.#writeBack?.error) this.#requestWriteBack(this.certificate, false)
        waitMs = Math.min(waitMs, this.#clock.msUntilNextPeriod)
      } catch (cause) {
        process.emitWarning(`the keystore cannot follow the clock: ${asOurs(cause).message}`, 'CardanoKesWarning')
      }
      if (!signal.aborted) timer = setTimeout(tick, waitMs).unref()
    }
    // Not at once, so that listeners added right after this call miss nothing.
    void Promise.resolve().then(tick)
    const reload = () => void this.reload().catch(() => {})
    if (this.#settings.reloadOnSighup) process.on('SIGHUP', reload)
    signal.addEventListener('abort', () => {
      clearTimeout(timer)
      process.off('SIGHUP', reload)
    })
    if (!this.#settings.watchFiles) return
    const failed = (error: unknown) => emitSafely(this, 'reloadFailed', asOurs(error))
    void watchFiles(
      {
        paths: filesOf(this.#sources),
        loaded: () => this.#fingerprint,
        kesPeriod: () => this.#clock.period,
        reload: () => this.#reload(undefined),
        failed,
      },
      signal,
    )
  }

  /** Undoes `start()`. Signing still works. */
  stop(): void {
    this.#running?.abort()
    this.#running = undefined
  }

  /** Leaves standby. */
  activate(): void {
    this.#standby = false
  }

  /** Enters standby. */
  deactivate(): void {
    this.#gatherer.flush()
    this.#standby = true
  }

  /** Your word that the clock is right: erases the key kept from before a jump, and lets a vault's key jump too. */
  async acceptClock(): Promise<void> {
    this.#requireOpen()
    this.#follow()
    this.#clock.trust()
    this.#follow()
    await this.#writeBack?.settled()
    this.#requestWriteBack(this.certificate, true)
    await this.#writeBack?.settled()
    if (this.#writeBack?.error) throw this.#writeBack.error
  }

  /**
   * Reads the credentials again, or takes those given this once, checks the whole set, and swaps. On failure the old
   * set stays. A VRF key stays unless the new set has one.
   */
  async reload(credentials?: CredentialOptions): Promise<void> {
    try {
      await this.#reload(credentials)
    } catch (cause) {
      emitSafely(this, 'reloadFailed', asOurs(cause))
      throw cause
    }
  }

  #reload(given: CredentialOptions | undefined): Promise<void> {
    // Key objects are copied now, not when their turn comes.
    const early = given === undefined ? undefined : loadCredentials(given)
    early?.catch(() => {})
    const drops = this.#drops
    return this.#changes.run(async () => {
      const { kesKeyFile, kesKeyName, bulkFile } = this.#sources
      if (!given) this.#requireOpen()
      if (!given && (kesKeyFile ?? kesKeyName ?? bulkFile) === undefined)
        fail('INVALID_ARGUMENT', 'the KES key came from no file or vault, so pass reload() the new credentials')
      if (!given) await refusePipes(filesOf(this.#sources))
      const fingerprint =
        given || !this.#settings.watchFiles ? this.#fingerprint : await fingerprintOf(filesOf(this.#sources))
      const credentials = await (early ?? loadCredentials(this.#sources))
      await this.#writeBack?.settled()
      const old = this.#key
      try {
        const current = this.status()
        const isSigning = current.state === 'valid' && old.kept !== undefined
        this.#requireOpen()
        if (drops !== this.#drops) fail('ABORTED', 'the key was dropped while the credentials were loading')
        const next = kesStatus(credentials.certificate, this.network, this.#clock.slot)
        const hasStarted = this.#clock.highestPeriod >= old.certificate.startKesPeriod
        const mustBeNewer =
          !given && isSigning && this.#isHandedOver && !old.certificate.equals(credentials.certificate)
        requireSuccessor(next, current, { isSigning, hasStarted, mustBeNewer })
        if (credentials.kesKey.evolution > next.evolution && old.current?.evolution === current.evolution) {
          fail(
            'KES_CANNOT_REWIND',
            `the new key is at evolution ${credentials.kesKey.evolution}, but KES period ${next.kesPeriod} needs ${next.evolution}`,
          )
        }
        this.#key = this.#adopt(credentials, given ?? this.#sources)
      } catch (error) {
        destroyKeys(credentials)
        throw error
      }
      old.wipe()
      this.#fingerprint = fingerprint
      this.#followed = undefined
      this.#isHandedOver = given !== undefined
      if (!old.certificate.equals(credentials.certificate)) this.#announced = new Set()
      emitSafely(this, 'reloaded', { certificate: credentials.certificate, previous: old.certificate })
      await this.#writeBack?.settled()
    })
  }

  /** Wipes the KES key but stays open, so that a reload can bring another. */
  drop(): void {
    this.#gatherer.flush()
    this.#drops++
    this.#key.wipe()
    emitSafely(this, 'dropped')
  }

  /** Finishes the calls already made, and wipes every key. */
  close(): Promise<void> {
    this.#gatherer.flush()
    this.#closing ??= (async () => {
      this.stop()
      this.#key.wipe()
      this.#vrfKey?.destroy()
      await Promise.allSettled([...this.#inFlight, this.#changes.run(() => this.#writeBack?.settled())])
      emitSafely(this, 'closed')
    })()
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

  /**
   * The key to hand to a node, which evolves its own copy, so one kept from before a jump will do.
   * @internal
   */
  keyForNode(): KesSigningKey | undefined {
    this.#follow()
    return this.#key.kept
  }
}
