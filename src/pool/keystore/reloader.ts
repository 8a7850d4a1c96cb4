// Feeding an engine from its files or vault: at the start, when asked, and when that would mend something.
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

const SETTLE_MS = 100
/** A set that fails to load may be half replaced, so it gets this many tries before that is reported. */
const QUIET_ATTEMPTS = 2
/** While the files stay as they are, another try is unlikely to do better, and may cost a vault's unlocking. */
const RETRY = { firstMs: 500, longestMs: 30_000 }
const HANG_UP =
  'this SIGHUP came as the terminal or the parent process went away, so it brings back no key that was replaced or dropped'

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
  /** A program decides for itself whether a key that is ahead of the clock is read again. An agent has nobody to ask. */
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
    engine.events.listen((event) => this.#hear(event))
    engine.closed.addEventListener('abort', () => this.stop())
  }

  #hear({ type }: KeyEvent): void {
    if (type === 'periodChanged') this.#hasPeriodChanged = true
    // What was asked for before a later install or drop is no longer wanted.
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

  /** For a caller who hears of a failure, so nothing is tried again. */
  async reload(): Promise<void> {
    try {
      await this.#load('reloaded')
    } catch (cause) {
      this.#engine.events.emit({ type: 'reloadFailed', error: asOurs(cause) })
      throw cause
    }
  }

  /** What a deliberate SIGHUP does: it reloads, and has everything else looked at too. */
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
      if (error.code !== 'INVALID_ARGUMENT') this.#noteFailure(error, fingerprint).isReported = true
      throw cause
    })
  }

  async #onSighup(isDeliberate: IsDeliberate): Promise<void> {
    const engine = this.#engine
    const dropsBefore = engine.drops
    const wasSent = await isDeliberate()
    if (engine.closed.aborted) return
    // A drop that came after the signal is the later wish.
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
      // The vault may have been unlocked, even if its key is then refused.
      if (!engine.closed.aborted) engine.writeBack.request({ insist: true })
      await engine.writeBack.settled()
    }
  }

  #noteFailure(error: CardanoKesError, fingerprint: string): Failure {
    const earlier = this.#failure?.fingerprint === fingerprint ? this.#failure : undefined
    // A disk may come back at any moment.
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

  /** It polls, because Kubernetes swaps a folder's link, which leaves a watcher on the file deaf. */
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
    const isDue =
      fingerprint === failure?.fingerprint
        ? hasPeriodChanged || performance.now() >= failure.retryAtMs
        : failure !== undefined || fingerprint !== this.#source.fingerprintInUse
    if (isDue) await this.#loadOnceSettled(fingerprint)
  }

  /** Files that were outside their window may be inside it now, and their key may be less far evolved. */
  async #readAgainForClock(): Promise<void> {
    await this.#load('opened').catch((cause) => {
      const { code } = asOurs(cause)
      if (code === 'IO_ERROR' || code === 'FILE_NOT_FOUND') this.#hasPeriodChanged = true
    })
  }

  async #loadOnceSettled(fingerprint: string): Promise<void> {
    await sleep(SETTLE_MS, undefined, false)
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
