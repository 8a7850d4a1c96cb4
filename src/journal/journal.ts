// A journal that is open for writing. The addon keeps the order and does the writing; this keeps the health.

import { promises as fs } from 'node:fs'
import * as timers from 'node:timers'
import { toHex } from '../common/bytes.js'
import { errorDetails, type Log } from '../common/log.js'
import type { Packed } from '../common/messages.js'
import { type Metric, metric } from '../common/metrics.js'
import { type Problem, problem } from '../common/problems.js'
import { statIfThere } from '../common/stat.js'
import type { StateFile } from '../common/state-file.js'
import { Serial, SharedRun, type TaskOptions } from '../common/task.js'
import { parseJson } from '../common/text.js'
import type { Chore } from '../common/upkeep.js'
import { Wakeup } from '../common/wakeup.js'
import { asOurs, CardanoKesError } from '../errors.js'
import type { BatchRules } from '../keys/kes-signing-key.js'
import { type KesSigningKey, signPacked } from '../keys/kes-signing-key.js'
import { type Native, native } from '../native/index.js'
import { type Bookmark, bookmarkFile, type JournalView, lossOf, mayHold } from './bookmark.js'
import { type CheckedJournalOptions, checkJournalOptions, type JournalHealth, type JournalOptions } from './options.js'
import { formatHead, recordJson } from './records.js'
import { SinkFollower } from './sink-follower.js'

// Taken now, so that closing still ends in users' tests with fake timers.
const { setTimeout, clearTimeout } = timers

/** A disk that takes longer than this counts as failing. */
const HUNG_AFTER_MS = 10_000
/** While the disk is full, at most this many events wait in memory. Later ones are only counted. */
const MOST_WAITING_ENTRIES = 4096
const NEW_JOURNAL = 'make an empty folder of that name, or send an agent SIGHUP, to begin a new journal'

function levelOf({ keepsFingerprints }: CheckedJournalOptions): object {
  return { level: keepsFingerprints ? 'signatures' : 'batches' }
}

export class Journal {
  /** While it is present, nothing may be signed. */
  error: CardanoKesError | undefined
  /** Pruning is a chore of its own, so that a long one is not taken for a disk that hangs. */
  readonly chores: Chore[] = [
    { mend: (isAsked) => this.#maintain(isAsked), problems: () => this.#problems() },
    { mend: () => this.#giveUpIfHung() },
    { mend: () => this.#prune() },
    { mend: () => this.#noteHead() },
  ]
  readonly #handle: Native.Journal
  readonly #options: CheckedJournalOptions
  readonly #log: Log
  readonly #view: JournalView
  /**
   * Notes the last record. It is beside the folder and not in it, so it shows when the folder is restored from a
   * backup.
   */
  readonly #headFile: StateFile<Bookmark>
  readonly #write = new SharedRun(() => this.#watch(this.#handle.write()))
  readonly #sync = new SharedRun(() => this.#watch(this.#handle.sync()))
  readonly #headWrites = new Serial()
  readonly #recovered = new Wakeup()
  /** For each call that is waiting for the disk, the function that fails it. */
  readonly #waiting = new Set<(error: CardanoKesError) => void>()
  #sinks: SinkFollower[] = []
  #maintenance: { sinceMs: number; work: Promise<void> } | undefined
  #isFolderMissing = false
  #isDamaged = false
  #pruneError: CardanoKesError | undefined
  #notedHash: string | undefined
  #lostEvents = 0
  #isClosed = false

  private constructor(handle: Native.Journal, options: CheckedJournalOptions, log: Log) {
    const { folder } = options
    this.#handle = handle
    this.#options = options
    this.#log = log
    this.#view = { folder, journal: () => toHex(handle.id()), syncedId: () => handle.syncedHead().id }
    this.#headFile = bookmarkFile(`${folder}.head`)
  }

  /** `log` is told of the journal's own troubles. */
  static async open(given: string | JournalOptions, log: Log): Promise<Journal> {
    const options = checkJournalOptions(given)
    const handle = await native.Journal.open(options.folder, options)
    try {
      handle.add(recordJson('opened', levelOf(options)))
      await handle.sync()
    } catch (error) {
      await handle.close().catch(() => {})
      throw error
    }
    return new Journal(handle, options, log)
  }

  /** Call it once the log's events reach this journal, since what it finds belongs in there. */
  async start(): Promise<void> {
    const noted = await this.#headFile.read().catch(() => undefined)
    if (noted && !(await mayHold(this.#view, noted))) this.#log('journalRewritten', lossOf(noted))
    this.#followWithSinks()
  }

  #followWithSinks(): void {
    this.#sinks = this.#options.sinks.map((sink) => new SinkFollower(sink, this.#view, this.#log))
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
    const isNewFailure = this.error === undefined
    this.error = error
    if (isNewFailure) this.#log('journalFailed', errorDetails(error))
  }

  get #msUntilHung(): number {
    return HUNG_AFTER_MS - (performance.now() - (this.#maintenance?.sinceMs ?? performance.now()))
  }

  #giveUpIfHung(): void {
    if (this.#msUntilHung <= 0) this.#giveUpWaiting()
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

  async #maintain(isAsked: boolean): Promise<void> {
    const work = this.#mendFiles(isAsked)
    this.#maintenance = { sinceMs: performance.now(), work }
    await work.finally(() => {
      this.#maintenance = undefined
    })
  }

  /**
   * A missing folder may have been moved away for a moment, and a new one would be in the way of its return. So one is
   * made only when a person asks.
   */
  async #mendFiles(isAsked: boolean): Promise<void> {
    const { folder } = this.#options
    if (isAsked) await fs.mkdir(folder, { recursive: true }).catch(() => {})
    const failure = await this.#handle.maintain().catch(asOurs)
    const lost = this.#handle.takeLost()
    if (lost && !this.#isClosed) await this.#goOnAfterLoss(...lost)
    if (failure) {
      this.#isFolderMissing = !(await statIfThere(folder))
      this.#isDamaged = failure.code === 'JOURNAL_DAMAGED' || failure.code === 'JOURNAL_TOO_NEW'
      return this.#fail(new CardanoKesError('JOURNAL_FAILED', failure.message))
    }
    if (this.error) {
      this.error = undefined
      this.#isFolderMissing = false
      this.#isDamaged = false
      this.#log('journalRecovered', { lostEvents: this.#lostEvents })
      this.#lostEvents = 0
      this.#recovered.wake()
    }
    for (const sink of this.#sinks) sink.wake()
  }

  async #goOnAfterLoss(journal: Uint8Array, { id, hash }: Native.HeadFields): Promise<void> {
    this.note('opened', levelOf(this.#options))
    this.#log('journalRewritten', lossOf({ journal: toHex(journal), id, hash: toHex(hash) }))
    await Promise.all(this.#sinks.map((sink) => sink.abandon()))
    this.#followWithSinks()
  }

  /** Old records that cannot be removed do no harm, so a failure here is a problem but does not stop signing. */
  async #prune(): Promise<void> {
    try {
      let mayBeMore = true
      while (mayBeMore && !this.error && !this.#isClosed) mayBeMore = await this.#handle.prune()
      if (!mayBeMore) this.#pruneError = undefined
    } catch (cause) {
      if (!this.#pruneError && !this.#isClosed) this.#log('pruneFailed', errorDetails(cause))
      this.#pruneError = asOurs(cause)
    }
  }

  /** The head's file only helps to notice a restored backup, so a failure to write it is ignored. */
  #noteHead(): Promise<void> {
    return this.#headWrites.run(async () => {
      const { id, hash } = this.#handle.syncedHead()
      const head = { journal: this.#view.journal(), id, hash: toHex(hash) }
      if (head.hash === this.#notedHash) return
      this.#notedHash = head.hash
      // A file of that name which holds anything else is left alone.
      await this.#headFile
        .read()
        .then(() => this.#headFile.write(head))
        .catch(() => {})
    })
  }

  #remedy(): string | undefined {
    if (this.#isFolderMissing) return `put the folder back, or ${NEW_JOURNAL}`
    return this.#isDamaged ? `move the folder aside as evidence, and ${NEW_JOURNAL}` : undefined
  }

  #problems(): Problem[] {
    const { error } = this
    return [
      ...(error ? [problem('JOURNAL_FAILED', error.message, this.#remedy())] : []),
      ...(this.#pruneError ? [problem('PRUNE_FAILED', this.#pruneError.message)] : []),
      ...this.#sinks.flatMap((sink) => sink.problems()),
    ]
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
    return this.#sync.run().catch(() => this.#recovered.until(() => !this.error))
  }

  /** Returns the signatures only once their record is written. `json` is from `recordJson`. */
  async signBatch(
    key: KesSigningKey,
    messages: Packed,
    rules: BatchRules,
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

  /** Written before the guard is asked, so that a journal which has just failed does not cost the slot. */
  recordHeaderRequest(details: object): Promise<void> {
    this.#handle.add(recordJson('headerRequested', details))
    return this.#unlessHung(this.#write.run())
  }

  /** The details of its last records of these types, the oldest first. */
  async latest(types: string[], most: number): Promise<unknown[]> {
    const texts = await native.latestInJournal(this.#options.folder, types, most)
    return texts.map((text) => parseJson(text, 'a record', 'JOURNAL_DAMAGED'))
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
      metric('cardano_kes_journal_failing', error !== undefined),
      metric('cardano_kes_journal_records_total', this.#handle.writtenId()),
      metric('cardano_kes_journal_sink_lag_records', lags),
    ]
  }

  /** It never fails. Sinks get a moment for the last records, and otherwise take them after the next start. */
  async close(): Promise<void> {
    this.note('closed')
    this.#isClosed = true
    const deadline = setTimeout(() => this.#giveUpWaiting(), Math.max(this.#msUntilHung, 0))
    await this.#unlessHung(this.#finish()).catch(() => {})
    clearTimeout(deadline)
  }

  async #finish(): Promise<void> {
    await this.#maintenance?.work
    // A journal that has failed gets one more try, for the events that are waiting.
    if (this.error) await this.#mendFiles(false)
    await this.#sync.run().catch(() => {})
    await this.#noteHead()
    await Promise.all(this.#sinks.map((sink) => sink.close()))
    await this.#handle.close()
  }
}
