// A journal that is open for writing. The addon keeps the order and does the writing; this keeps the time and the health.
import * as timers from 'node:timers'
import { toHex } from '../common/bytes.js'
import { errorDetails, type Log } from '../common/log.js'
import type { Packed } from '../common/messages.js'
import { type Metric, metric } from '../common/metrics.js'
import { SharedRun, type TaskOptions } from '../common/task.js'
import { asOurs, CardanoKesError } from '../errors.js'
import { type KesSigningKey, signPacked } from '../keys/kes-signing-key.js'
import { type Native, native } from '../native/index.js'
import { type CheckedJournalOptions, checkJournalOptions, type JournalHealth, type JournalOptions } from './options.js'
import { formatHead, recordJson } from './records.js'
import { SinkFollower } from './sink-follower.js'

// Taken now, so that records still reach the disk in users' tests with fake timers.
const { setInterval, clearInterval, setTimeout, clearTimeout } = timers

const MAINTENANCE_INTERVAL_MS = 1000
/** A disk that takes longer than this counts as failing. */
const HUNG_AFTER_TICKS = 10
/** Events wait in memory while the disk is full. */
const MOST_WAITING_ENTRIES = 4096

export class Journal {
  /** While it is present, nothing may be signed. */
  error: CardanoKesError | undefined
  readonly #handle: Native.Journal
  readonly #options: CheckedJournalOptions
  readonly #log: Log
  readonly #sinks: SinkFollower[]
  readonly #write = new SharedRun(() => this.#watch(this.#handle.write()))
  readonly #sync = new SharedRun(() => this.#watch(this.#handle.sync()))
  readonly #recoveryListeners: (() => void)[] = []
  /** Fails a call that is waiting for the disk. */
  readonly #waiting = new Set<(error: CardanoKesError) => void>()
  #timer: NodeJS.Timeout | undefined
  #maintenance: Promise<void> | undefined
  #ticksInMaintenance = 0
  #isPruneFailing = false
  #lostEvents = 0
  #isClosed = false

  private constructor(handle: Native.Journal, options: CheckedJournalOptions, log: Log) {
    this.#handle = handle
    this.#options = options
    this.#log = log
    const source = { folder: options.folder, journal: toHex(handle.id()), syncedId: () => handle.syncedHead().id }
    this.#sinks = options.sinks.map((sink) => new SinkFollower(sink, source, log))
  }

  /** `log` hears of the journal's own troubles. */
  static async open(given: string | JournalOptions, log: Log): Promise<Journal> {
    const options = checkJournalOptions(given)
    const handle = await native.Journal.open(options.folder, options)
    try {
      handle.add(recordJson('opened', { level: options.keepsFingerprints ? 'signatures' : 'batches' }))
      await handle.sync()
    } catch (error) {
      await handle.close().catch(() => {})
      throw error
    }
    const journal = new Journal(handle, options, log)
    journal.#timer = setInterval(() => journal.#tick(), MAINTENANCE_INTERVAL_MS).unref()
    return journal
  }

  async #watch(work: Promise<void>): Promise<void> {
    try {
      await work
    } catch (cause) {
      this.#fail(asOurs(cause))
      throw cause
    }
  }

  #fail(error: CardanoKesError): void {
    const isNews = this.error === undefined
    this.error = error
    if (isNews) this.#log('journalFailed', errorDetails(error))
  }

  #tick(): void {
    if (!this.#maintenance) {
      this.#ticksInMaintenance = 0
      this.#maintenance = this.#maintain()
        .catch(() => {})
        .finally(() => (this.#maintenance = undefined))
    } else if (++this.#ticksInMaintenance === HUNG_AFTER_TICKS) {
      this.#giveUpWaiting()
    }
  }

  #giveUpWaiting(): void {
    const error = new CardanoKesError(
      'JOURNAL_FAILED',
      `the disk of the journal ${this.#options.folder} does not answer`,
    )
    this.#fail(error)
    for (const reject of this.#waiting) reject(error)
  }

  #unlessHung<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject)
      work.then(resolve, reject).finally(() => this.#waiting.delete(reject))
    })
  }

  async #maintain(): Promise<void> {
    await this.#watch(this.#handle.maintain())
    if (this.error) {
      this.error = undefined
      this.#log('journalRecovered', { lostEvents: this.#lostEvents })
      this.#lostEvents = 0
      for (const listener of this.#recoveryListeners.splice(0)) listener()
    }
    for (const sink of this.#sinks) sink.wake()
    await this.#prune()
  }

  /** Old records that stay are no reason to stop signing. */
  async #prune(): Promise<void> {
    const failure = await this.#handle.prune().catch(asOurs)
    if (failure && !this.#isPruneFailing) this.#log('pruneFailed', errorDetails(failure))
    this.#isPruneFailing = failure instanceof Error
  }

  /** Records an event. It neither waits nor fails, so nothing that must happen depends on the disk. */
  note(type: string, details?: object): void {
    if (this.#isClosed) return
    if (this.#handle.waiting() < MOST_WAITING_ENTRIES) this.#handle.add(recordJson(type, details))
    else this.#lostEvents++
    if (!this.error) this.#sync.run().catch(() => {})
  }

  /** Resolves once all that was noted is safely on disk, however long that takes. */
  synced(): Promise<void> {
    return this.#sync.run().catch(() => new Promise((resolve) => this.#recoveryListeners.push(resolve)))
  }

  /** Gives the signatures only once their record is written. `json` is from `recordJson`. */
  async signBatch(
    key: KesSigningKey,
    messages: Packed,
    rules: Native.SigningRules,
    options: TaskOptions,
    json: string,
  ): Promise<Uint8Array> {
    const signatures = await this.#unlessHung(
      signPacked(key, messages, rules, options, { journal: this.#handle, json }),
    )
    if (this.#options.syncsAlways) await this.#unlessHung(this.#sync.run())
    else if (this.#handle.waiting() > 0) await this.#unlessHung(this.#write.run())
    return signatures
  }

  /** Resolves once the record is safely on disk. */
  recordHeader(details: object, signature: Uint8Array): Promise<void> {
    this.#handle.add(recordJson('headerSigned', details), signature)
    return this.#unlessHung(this.#sync.run())
  }

  health(): JournalHealth {
    const writtenId = this.#handle.writtenId()
    return {
      head: formatHead(this.#handle.syncedHead()),
      error: this.error,
      sinks: this.#sinks.map(({ name, deliveredId, error }) => ({ name, lag: writtenId - deliveredId, error })),
    }
  }

  metrics(): Metric[] {
    const { error, sinks } = this.health()
    const lags = sinks.map(({ name, lag }) => ({ labels: { sink: name }, value: lag }))
    return [
      metric(
        'cardano_kes_journal_failing',
        'Whether the journal cannot be written, which stops signing.',
        error !== undefined,
      ),
      metric(
        'cardano_kes_journal_records_total',
        'Records in the journal, the pruned ones included.',
        this.#handle.writtenId(),
      ),
      metric('cardano_kes_journal_sink_lag_records', 'Records that a sink has not taken yet.', lags),
    ]
  }

  /** It never fails. Sinks get a moment for the last records, and otherwise take them after the next start. */
  async close(): Promise<void> {
    this.note('closed')
    this.#isClosed = true
    clearInterval(this.#timer)
    const ticksLeft = HUNG_AFTER_TICKS - (this.#maintenance ? this.#ticksInMaintenance : 0)
    const deadline = setTimeout(() => this.#giveUpWaiting(), Math.max(ticksLeft, 0) * MAINTENANCE_INTERVAL_MS)
    await this.#unlessHung(this.#finish()).catch(() => {})
    clearTimeout(deadline)
  }

  async #finish(): Promise<void> {
    await this.#maintenance
    await this.#sync.run().catch(() => {})
    await Promise.all(this.#sinks.map((sink) => sink.close()))
    await this.#handle.close()
  }
}
