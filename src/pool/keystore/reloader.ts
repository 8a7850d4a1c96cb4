// Reading an engine's credentials from its files or vault: at the start, when asked to, when the files change, and when
// another copy of the key would help.
import { requireFlag } from '../../common/arguments.js'
import { Backoff } from '../../common/backoff.js'
import { type Problem, problem } from '../../common/problems.js'
import { type IsDeliberate, onSighup } from '../../common/sighup.js'
import { fingerprintOf } from '../../common/stat.js'
import { sleep } from '../../common/task.js'
import type { Chore } from '../../common/upkeep.js'
import { asOurs, type CardanoKesError } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { destroyKeys, filesOf, loadCredentials } from '../credentials.js'
import type { KeyEvent } from '../custody/events.js'
import type { Source } from '../custody/succession.js'
import { adviceOn } from '../reporting/key-events.js'
import { requireOpen } from '../signing/signer.js'
import { CredentialSource } from './credential-source.js'
import type { KeyEngine } from './engine.js'
import type { PoolKeystoreOptions } from './options.js'

/** Files that have changed must stay as they are for this long before they are read, since more writes may follow. */
const STABLE_MS = 100
/** A set that fails to load may be only half replaced, so the failure is reported only at this attempt. */
const QUIET_ATTEMPTS = 2
/**
 * While the files stay as they are, another try is unlikely to do better, and may have to unlock a vault. So tries
 * become rarer.
 */
const RETRY = { firstMs: 500, longestMs: 30_000 }
const HANG_UP =
  'this SIGHUP came as the terminal or the parent process went away, ' +
  'so it brings back no key that was replaced or dropped'

/** Files that did not load, and are tried again. */
interface Failure {
  error: CardanoKesError
  fingerprint: string
  attempts: number
  isReported: boolean
  retryAtMs: number
}

export class Reloader implements Chore {
  readonly #engine: KeyEngine
  readonly #source: CredentialSource
  readonly #reloadsOnSighup: boolean
  readonly #watchesFiles: boolean
  /**
   * True for an agent, which reads its files again by itself when its key is lost or ahead of the clock. A program that
   * has a keystore decides that for itself.
   */
  readonly #isUnattended: boolean
  readonly #backoff = new Backoff(RETRY)
  #failure: Failure | undefined
  #hasPeriodChanged = false
  #running: AbortController | undefined

  constructor(engine: KeyEngine, options: PoolKeystoreOptions, { isUnattended }: { isUnattended: boolean }) {
    this.#engine = engine
    this.#source = new CredentialSource(options)
    this.#reloadsOnSighup = requireFlag(options.reloadOnSighup, 'reloadOnSighup')
    this.#watchesFiles = requireFlag(options.watchFiles, 'watchFiles')
    this.#isUnattended = isUnattended
    engine.events.listen((event) => this.#onKeyEvent(event))
    engine.closed.addEventListener('abort', () => this.stop())
  }

  #onKeyEvent({ type }: KeyEvent): void {
    if (type === 'periodChanged') this.#hasPeriodChanged = true
    // A later install or drop overrides the reload that failed, so that one is not tried again.
    if ((type === 'installed' || type === 'dropped') && !this.#watchesFiles) this.#failure = undefined
  }

  /** `prepare` runs once the credentials have passed their checks, so that a mistake in them leaves nothing behind. */
  async open(
    options: PoolKeystoreOptions,
    prepare: (certificate: OperationalCertificate) => Promise<void>,
  ): Promise<void> {
    const fingerprint = this.#watchesFiles ? await fingerprintOf(filesOf(options)) : ''
    const credentials = await loadCredentials(options)
    try {
      await prepare(credentials.certificate)
      await this.#engine.openWith(credentials)
      this.#source.fingerprintInUse = fingerprint
    } catch (error) {
      destroyKeys(credentials)
      throw error
    }
  }

  /** Follows the clock, the files and SIGHUP. It does not keep the process alive. */
  start(): void {
    const engine = this.#engine
    requireOpen(engine.closed)
    if (this.#running) return
    this.#running = new AbortController()
    const { signal } = this.#running
    engine.keepTime(signal)
    signal.addEventListener('abort', engine.reporter.upkeep.add(this))
    if (!this.#reloadsOnSighup) return
    const stopListening = onSighup((isDeliberate) => void this.#onSighup(isDeliberate))
    signal.addEventListener('abort', stopListening)
  }

  stop(): void {
    this.#running?.abort()
    this.#running = undefined
  }

  /** Reloads once. The caller gets the failure and can act on it, so nothing is tried again. */
  async reload(): Promise<void> {
    try {
      await this.#load('reloaded')
    } catch (cause) {
      this.#engine.events.emit({ type: 'reloadFailed', error: asOurs(cause) })
      throw cause
    }
  }

  /** What a deliberate SIGHUP does: it reloads, and also runs every chore of the upkeep. */
  async reloadEverything(): Promise<void> {
    const upkeep = this.#engine.reporter.upkeep.runNow({ isAsked: true })
    await this.#reloadAndKeepTrying().finally(() => upkeep)
  }

  async #reloadAndKeepTrying(): Promise<void> {
    const { canReload, paths } = this.#source
    if (!canReload && this.#isUnattended) return this.#engine.reporter.log('nothingToReload')
    const fingerprint = await fingerprintOf(paths)
    await this.reload().catch((cause) => {
      const error = asOurs(cause)
      // A key that came from no file, or from a pipe, can never be read again, so there is nothing to mend.
      if (error.code !== 'INVALID_ARGUMENT') {
        const failure = this.#noteFailure(error, fingerprint)
        failure.isReported = true
      }
      throw cause
    })
  }

  async #onSighup(isDeliberate: IsDeliberate): Promise<void> {
    const engine = this.#engine
    const dropsBefore = engine.drops
    const wasSent = await isDeliberate()
    if (engine.closed.aborted) return
    // It takes a moment to tell whether the signal was deliberate. A drop in that moment is the operator's later order,
    // and a reload that counts as asked for would undo it.
    if (wasSent && engine.drops === dropsBefore) return this.reloadEverything().catch(() => {})
    if (!wasSent) engine.reporter.log('hangUpNoticed', { message: HANG_UP })
    await Promise.allSettled([engine.reporter.upkeep.runNow({ isAsked: wasSent }), this.#load('watched')])
  }

  async #load(source: Source): Promise<void> {
    const engine = this.#engine
    let fingerprint = ''
    const read = async () => {
      requireOpen(engine.closed)
      const loaded = await this.#source.reload()
      fingerprint = loaded.fingerprint
      return loaded.credentials
    }
    try {
      await engine.swap(read, { source })
      this.#source.fingerprintInUse = fingerprint
      this.#failure = undefined
    } finally {
      // Loading may have unlocked the vault, even if its key was then refused. So a failed write-back may work now.
      if (!engine.closed.aborted) engine.writeBack.request({ insist: true })
      await engine.writeBack.whenIdle()
    }
  }

  #noteFailure(error: CardanoKesError, fingerprint: string): Failure {
    const earlier = this.#failure?.fingerprint === fingerprint ? this.#failure : undefined
    // New files get a fresh start. So does a failing disk, which may come back at any moment.
    if (!earlier || error.code === 'IO_ERROR') this.#backoff.reset()
    this.#failure = {
      error,
      fingerprint,
      attempts: (earlier?.attempts ?? 0) + 1,
      isReported: earlier?.isReported ?? false,
      retryAtMs: performance.now() + this.#backoff.nextMs(),
    }
    return this.#failure
  }

  /**
   * Kubernetes updates files by swapping a link to their folder, which a file watcher does not notice. So this polls.
   */
  async mend(isAsked: boolean): Promise<void> {
    if (isAsked || !this.#source.canReload) return
    const hasPeriodChanged = this.#hasPeriodChanged
    this.#hasPeriodChanged = false
    const { custody } = this.#engine
    const needsKey = this.#isUnattended ? custody.needsAnotherCopy : custody.withheld !== undefined
    if (needsKey && hasPeriodChanged) return this.#readAgainForClock()
    const failure = this.#failure
    if (!this.#watchesFiles && (!failure || isRefusalOfOldFiles(failure.error))) return
    const fingerprint = await fingerprintOf(this.#source.paths)
    if (this.#isLoadDue(fingerprint, failure, hasPeriodChanged)) await this.#loadOnceStable(fingerprint)
  }

  #isLoadDue(fingerprint: string, failure: Failure | undefined, hasPeriodChanged: boolean): boolean {
    if (!failure) return fingerprint !== this.#source.fingerprintInUse
    if (fingerprint !== failure.fingerprint) return true
    return hasPeriodChanged || performance.now() >= failure.retryAtMs
  }

  /**
   * In a new KES period, a certificate that was outside its window may be inside it. And the key in the files may be
   * less far evolved than the one that is held.
   */
  async #readAgainForClock(): Promise<void> {
    await this.#load('opened').catch((cause) => {
      const { code } = asOurs(cause)
      // The files could not be read at all, so the next round tries again.
      if (code === 'IO_ERROR' || code === 'FILE_NOT_FOUND') this.#hasPeriodChanged = true
    })
  }

  async #loadOnceStable(fingerprint: string): Promise<void> {
    await sleep(STABLE_MS, undefined, false)
    if (!this.#running || fingerprint !== (await fingerprintOf(this.#source.paths))) return
    await this.#load('watched').catch((cause) => {
      const failure = this.#noteFailure(asOurs(cause), fingerprint)
      if (failure.isReported || failure.attempts < QUIET_ATTEMPTS) return
      failure.isReported = true
      this.#engine.events.emit({ type: 'reloadFailed', error: failure.error })
    })
  }

  problems(): Problem[] {
    const failure = this.#failure
    if (!failure?.isReported || isRefusalOfOldFiles(failure.error)) return []
    return [problem('RELOAD_FAILED', failure.error.message, adviceOn(failure.error))]
  }
}

/** Files are often older than a key that was installed in memory, and nothing is then wrong. */
function isRefusalOfOldFiles({ code }: CardanoKesError): boolean {
  return code === 'OPCERT_OUTDATED'
}
