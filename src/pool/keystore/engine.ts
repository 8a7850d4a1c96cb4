// The one engine behind a keystore and an agent. It may have no key yet.
//
// `custody.ts` holds its keys, `succession.ts` decides which key wins, and `signing.ts` uses them. Whatever happens to
// a key is emitted on `events`. A listener may call back into the engine, so an event is emitted only once its change
// is complete.
import { setMaxListeners } from 'node:events'
import { lifetimeOf } from '../../chain/lifetime.js'
import { EventStream, processWarning } from '../../common/events.js'
import type { Log } from '../../common/log.js'
import type { Metric } from '../../common/metrics.js'
import { type Problem, problem } from '../../common/problems.js'
import { Serial } from '../../common/task.js'
import { asOurs, type CardanoKesError, explain, fail, messageOf } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { LONGEST_WAIT_MS } from '../../time/slot-clock.js'
import type { Vault } from '../../vault/vault.js'
import { type CredentialOptions, type Credentials, destroyKeys, loadCredentials } from '../credentials.js'
import { type Arrival, Custody } from '../custody/custody.js'
import type { KeyEvent } from '../custody/events.js'
import type { KeyHistory } from '../custody/history.js'
import { PeriodClock } from '../custody/period-clock.js'
import { isDropDateIncredible } from '../custody/succession.js'
import { Announcer } from '../reporting/announcer.js'
import { adviceOn, logKeyEvent, namingKey } from '../reporting/key-events.js'
import { keyProblems } from '../reporting/key-problems.js'
import { keystoreMetrics } from '../reporting/metrics.js'
import type { Reporter } from '../reporting/reporter.js'
import type { CheckedSettings } from '../settings.js'
import { closedError, type ReadyKey, requireOpen } from '../signing/signer.js'
import { Signing } from '../signing/signing.js'
import type { KesStatus } from '../status.js'
import type { KeystoreHealth } from './options.js'
import { WriteBack } from './write-back.js'

export interface EngineOptions {
  /** Whether there is another agent, which may know of installs and drops that this one has missed. */
  hasPeer?: boolean
  /**
   * Absent if keys that are stored in a vault are not to be evolved. A key that arrives in another way, as from a peer,
   * may be stored in a vault too, and is then looked for in `ownVault`.
   */
  writeBack?: { ownVault: Vault | undefined }
}

export class KeyEngine {
  readonly events = new EventStream<KeyEvent>()
  readonly settings: CheckedSettings
  readonly reporter: Reporter
  readonly clock: PeriodClock
  /** Others may only read it. Every change goes through the engine, so that its events are emitted. */
  readonly custody: Custody
  readonly signing: Signing
  readonly writeBack: WriteBack
  /** The reporter's log, with the details of the key in use added to each event. */
  readonly log: Log
  /** Rises whenever the key in use comes or goes, so that others can tell whether it is still the one that they saw. */
  revision = 0
  /** How many drops there have been. Work that waits compares this before and after, to notice a drop meanwhile. */
  drops = 0
  readonly #options: EngineOptions
  readonly #announcer: Announcer
  readonly #changes = new Serial()
  readonly #closed = new AbortController()
  /** The clock's period and safe period when the key last followed it. `undefined` makes it follow again. */
  #followed: string | undefined
  #standby: boolean
  /** The revision whose key a peer has said was replaced or dropped. */
  #revisionRetiredByPeer: number | undefined
  #closing: Promise<void> | undefined

  constructor(settings: CheckedSettings, reporter: Reporter, options: EngineOptions = {}) {
    this.settings = settings
    this.reporter = reporter
    this.#options = options
    this.#standby = settings.standby
    this.clock = new PeriodClock(settings.network, settings.now, settings.maxPeriodJump)
    this.custody = new Custody(settings.network, this.clock, options.hasPeer ?? false)
    this.#announcer = new Announcer(this.events, settings.thresholds)
    this.writeBack = new WriteBack(this.clock, lifetimeOf(settings.network), this.events)
    // Each open stream listens for the closing, so many listeners are no sign of a leak.
    setMaxListeners(0, this.closed)
    this.signing = new Signing(settings, reporter, { ready: () => this.#ready(), closed: this.closed })
    this.log = namingKey(this.custody, reporter.log)
    this.events.listen((event) => logKeyEvent(event, this.custody, this.log))
  }

  get closed(): AbortSignal {
    return this.#closed.signal
  }

  /** Call it once, when the pool is known and the journal is open, and before any key comes. */
  async prepare(poolId: string, history?: KeyHistory): Promise<void> {
    if (history) this.custody.history = history
    await this.signing.headers.guard?.start(poolId)
    this.reporter.upkeep.add({ problems: () => this.#problems() })
  }

  /** Takes ownership of the first credentials. If they are refused, the engine has their certificate and no key. */
  async openWith(credentials: Credentials): Promise<void> {
    const { custody } = this
    const { certificate } = credentials
    this.follow()
    requireOpen(this.closed)
    this.#changingHistory(() => custody.openWith(credentials))
    this.#followed = undefined
    if (custody.withheld) this.events.emit({ type: 'withheld', error: custody.withheld })
    else this.#emitKeyChange({ type: 'installed', certificate, previous: undefined })
    // The same key may since have been given a certificate with another start. Evolving the stored key by this older
    // one would then take it to the wrong evolution.
    const isReissued = custody.withheld && custody.history.current?.kesKey === certificate.kesVerificationKey.toJSON()
    if (!isReissued) await this.#startWriteBack(certificate, undefined)
  }

  /** Runs `change`, and emits `historyChanged` if it has replaced the history. */
  #changingHistory<T>(change: () => T): T {
    const before = this.custody.history
    const result = change()
    if (this.custody.history !== before) this.events.emit({ type: 'historyChanged' })
    return result
  }

  #emitKeyChange(event: KeyEvent): void {
    this.revision++
    this.events.emit(event)
  }

  #startWriteBack(certificate: OperationalCertificate, givenVault: Vault | undefined): Promise<void> {
    const { writeBack } = this.#options
    const vault = writeBack && (givenVault ?? writeBack.ownVault)
    if (vault) this.writeBack.follow(vault, certificate)
    return this.writeBack.whenIdle()
  }

  /** Reads the clock, evolves or wipes the key to match, and emits whatever has changed. */
  follow(): void {
    const { clock, custody } = this
    const periodBefore = clock.period
    const move = clock.read()
    const { certificate } = custody
    // Distrust of the clock only serves to protect a key from being erased, and there is no key yet.
    if (!certificate) clock.trust()
    const position = `${clock.period} ${clock.safePeriod}`
    if (position === this.#followed || this.closed.aborted) return
    const evolutionBefore = custody.signingKey?.evolution ?? Infinity
    custody.follow()
    this.#followed = position
    this.writeBack.request()
    if (clock.period !== periodBefore) this.events.emit({ type: 'periodChanged' })
    if (!certificate) return
    const status = custody.statusOf(certificate)
    const evolution = custody.signingKey?.evolution ?? -1
    if (move) this.events.emit({ type: 'clockMoved', move })
    if (evolution > evolutionBefore)
      this.events.emit({ type: 'evolved', context: { kesPeriod: status.kesPeriod, evolution, certificate } })
    this.#announcer.announce(status)
    const isBackInStep = move?.direction === 'backward' && custody.keptKey?.evolution === status.evolution
    if (isBackInStep) this.#announcer.forgetWhatIsStillAhead(status)
  }

  /**
   * Follows the clock until `signal` fires. A key should be erased the moment its period ends, and the upkeep loop
   * could be a second late, so this has a timer of its own.
   */
  keepTime(signal: AbortSignal): void {
    let timer: NodeJS.Timeout | undefined
    const tick = (): void => {
      if (signal.aborted) return
      let waitMs = LONGEST_WAIT_MS
      try {
        this.follow()
        if (this.writeBack.error && !signal.aborted) this.writeBack.request()
        waitMs = Math.min(waitMs, this.clock.msUntilNextPeriod)
      } catch (cause) {
        processWarning(`the keystore cannot follow the clock: ${messageOf(cause)}`)
      }
      if (!signal.aborted) timer = setTimeout(tick, waitMs).unref()
    }
    // The first tick is put off, so that listeners which are added right after `start()` miss nothing.
    void Promise.resolve().then(tick)
    signal.addEventListener('abort', () => clearTimeout(timer))
  }

  async acceptClock(): Promise<void> {
    requireOpen(this.closed)
    this.follow()
    this.clock.trust()
    this.follow()
    await this.writeBack.whenIdle()
    this.writeBack.request({ insist: true, acceptJump: true })
    await this.writeBack.whenIdle()
    if (this.writeBack.error) throw this.writeBack.error
  }

  requireActive(): void {
    requireOpen(this.closed)
    if (this.#standby) fail('STANDBY', 'the keystore is in standby; call activate() to let it sign')
  }

  setStandby(standby: boolean): void {
    if (standby) this.signing.flush()
    if (standby !== this.#standby) this.log(standby ? 'deactivated' : 'activated')
    this.#standby = standby
  }

  /** The key to sign with at this instant. */
  #ready(): ReadyKey {
    this.follow()
    this.requireActive()
    const ready = this.custody.ready()
    const journalError = this.reporter.journal?.error
    if (journalError) throw explain('nothing is signed until it can be recorded', journalError)
    return ready
  }

  /**
   * Puts the given credentials to use, if they win. The caller may destroy its key objects as soon as this returns, so
   * loading starts now, and not when this change has its turn.
   */
  offer(given: CredentialOptions, arrival: Arrival): Promise<void> {
    const loading = loadCredentials(given)
    // `swap` reports a failure when its turn comes. Until then the rejection must not count as unhandled.
    loading.catch(() => {})
    return this.swap(() => loading, arrival, given.kesKeyName === undefined ? undefined : given.vault)
  }

  /** Changes are made one at a time, and `load` is called in this one's turn. */
  swap(load: () => Promise<Credentials>, arrival: Arrival, vault?: Vault): Promise<void> {
    const dropsBefore = this.drops
    return this.#changes.run(async () => {
      const credentials = await load()
      try {
        this.follow()
        requireOpen(this.closed)
        if (dropsBefore !== this.drops) fail('ABORTED', 'the key was dropped while the credentials were loading')
      } catch (error) {
        destroyKeys(credentials)
        throw error
      }
      const previous = this.custody.certificate
      const isTaken = this.#changingHistory(() => this.custody.offer(credentials, arrival))
      if (!isTaken) return
      const { certificate } = credentials
      this.clock.trustNoFurther()
      this.#followed = undefined
      if (!previous?.equals(certificate)) this.#announcer.startAnew()
      const writingBack = this.#startWriteBack(certificate, vault)
      this.#emitKeyChange({ type: 'installed', certificate, previous })
      await writingBack
    })
  }

  /** Wipes the KES key. A drop that has a date is a peer's, and changes nothing if it is known or outdated. */
  drop(pushedAtMicros?: bigint): void {
    this.signing.flush()
    this.follow()
    const isDropped = this.#changingHistory(() => this.custody.drop(pushedAtMicros))
    if (!isDropped) return
    this.drops++
    this.#emitKeyChange({ type: 'dropped' })
  }

  /** As `drop`, but after the changes that are under way, which it would otherwise cancel. */
  dropInTurn(pushedAtMicros?: bigint): Promise<void> {
    return this.#changes.run(() => {
      requireOpen(this.closed)
      this.drop(pushedAtMicros)
    })
  }

  /**
   * Throws if a drop that a peer made while the two were apart must not end the key in use, because its date cannot be
   * right. The date does not matter if the peer has said that this very key was retired.
   */
  requireCredibleDrop(pushedAtMicros: bigint): void {
    this.follow()
    const { history, keptKey } = this.custody
    if (!keptKey || !history.current || this.#revisionRetiredByPeer === this.revision) return
    if (!isDropDateIncredible(history.current, pushedAtMicros, this.clock.posixMicros)) return
    fail(
      'CLOCK_JUMPED',
      'its drop is dated in the future, so it may be older than the key in use; ' +
        'if that key should go too, drop it here',
    )
  }

  /** A peer has answered that the key in use was replaced or dropped. */
  noteKeyRetiredByPeer(): void {
    if (this.#revisionRetiredByPeer === this.revision) return
    this.#revisionRetiredByPeer = this.revision
    const isBackdated = this.#changingHistory(() => this.custody.backdateKey())
    if (isBackdated) this.events.emit({ type: 'retiredByPeer' })
  }

  /** Gives up the key in use if `history`, which should have been read at the start, has retired it. */
  yieldTo(history: KeyHistory): void {
    this.signing.flush()
    const error = this.custody.yieldTo(history)
    if (error) this.#emitKeyChange({ type: 'withheld', error })
  }

  /** `undefined` until there has been a certificate. */
  status(): KesStatus | undefined {
    this.follow()
    const { certificate } = this.custody
    return certificate && this.custody.statusOf(certificate)
  }

  #problems(): Problem[] {
    if (this.closed.aborted) return [problem('KEY_NOT_FOUND', closedError().message, 'open it again')]
    const { error } = this.writeBack
    return [
      ...keyProblems(this.custody, this.settings),
      ...(this.custody.isKeyHeldBack ? [problem('CLOCK_JUMPED')] : []),
      ...(error ? [problem('WRITE_BACK_FAILED', error.message, adviceOn(error))] : []),
    ]
  }

  health(): KeystoreHealth {
    let error: CardanoKesError | undefined
    try {
      this.#ready()
    } catch (cause) {
      error = asOurs(cause)
    }
    const { journal, upkeep } = this.reporter
    return {
      canSign: !error,
      error,
      standby: this.#standby,
      hasKey: this.custody.signingKey !== undefined,
      memoryLocked: this.custody.isMemoryLocked,
      clockTrusted: this.clock.safePeriod === this.clock.period,
      writeBackError: this.writeBack.error,
      signatures: this.signing.signatures,
      ...(journal && { journal: journal.health() }),
      problems: upkeep.problems(),
    }
  }

  metrics(): Metric[] {
    const status = this.status()
    const health = this.health()
    return [
      ...keystoreMetrics(status, health),
      ...this.signing.headers.metrics(),
      ...this.reporter.metrics(health.problems),
    ]
  }

  /** Wipes every key at once, and then waits for the calls already made. */
  close(): Promise<void> {
    this.signing.flush()
    this.#closing ??= this.#wipeAndWait()
    return this.#closing
  }

  async #wipeAndWait(): Promise<void> {
    this.#closed.abort(closedError())
    this.custody.wipe()
    await Promise.allSettled([this.signing.whenIdle(), this.#changes.run(() => this.writeBack.whenIdle())])
    this.events.emit({ type: 'closed' })
  }
}
