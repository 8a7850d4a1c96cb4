// Feeding one sink from the journal's files. It reads only what is safely on disk, and shares nothing with signing.

import { promises as fs } from 'node:fs'
import { dirname, join } from 'node:path'
import { Backoff } from '../common/backoff.js'
import { errorDetails, type Log } from '../common/log.js'
import { type Problem, problem } from '../common/problems.js'
import type { StateFile } from '../common/state-file.js'
import { sleep, unlessAborted, withTimeout } from '../common/task.js'
import { Wakeup } from '../common/wakeup.js'
import { type CardanoKesError, explain, fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { type Bookmark, bookmarkFile, type JournalView, lossOf, mayHold } from './bookmark.js'
import type { JournalSink } from './options.js'
import { type JournalRecord, recordsOf } from './records.js'

const CURSOR_INTERVAL_MS = 1000
const CALL_TIMEOUT_MS = 60_000
/** A call that has taken this long is a problem already. */
const SLOW_CALL_MS = 5000
const RETRY = { firstMs: 250, longestMs: 2000 }
const CLOSING_MS = 2000

/** A sink holds other records under the same ids, and takes no more until a person has done as `remedy` says. */
export class SinkClash extends Error {
  readonly remedy: string

  constructor(message: string, remedy: string) {
    super(message)
    this.remedy = remedy
  }
}

export class SinkFollower {
  readonly name: string
  /** The last record that the sink has taken. */
  deliveredId = 0
  error: CardanoKesError | undefined
  readonly #sink: JournalSink
  readonly #view: JournalView
  readonly #log: Log
  readonly #cursorFile: StateFile<Bookmark>
  /** Fires on closing. It ends the waits, and leaves time for a last delivery. */
  readonly #closing = new AbortController()
  /** Fires when that time is over. It also ends a call to the sink. */
  readonly #givenUp = new AbortController()
  readonly #mayHaveRecords = new Wakeup()
  readonly #ended: Promise<void>
  #reader: Native.JournalReader | undefined
  #delivered: Bookmark | undefined
  #stored: { cursor?: Bookmark; atMs: number } = { atMs: 0 }
  #callingSinceMs: number | undefined

  constructor(sink: JournalSink, view: JournalView, log: Log) {
    this.name = sink.name
    this.#sink = sink
    this.#view = view
    this.#log = log
    this.#cursorFile = bookmarkFile(join(view.folder, 'sinks', `${sink.name}.json`))
    this.#ended = this.#run()
  }

  /** There may be new records. */
  wake(): void {
    this.#mayHaveRecords.wake()
  }

  problems(): Problem[] {
    const isSlow = performance.now() - (this.#callingSinceMs ?? Infinity) > SLOW_CALL_MS
    if (!this.error) return isSlow ? [problem('SINK_FAILED', `the sink ${this.name} does not answer`)] : []
    return [problem('SINK_FAILED', this.error.message, clashIn(this.error)?.remedy)]
  }

  async #run(): Promise<void> {
    await this.#loadCursor()
    const { signal } = this.#closing
    const backoff = new Backoff(RETRY)
    for (let isLastTurn = false; !isLastTurn; ) {
      isLastTurn = signal.aborted
      const hasCaughtUp = await this.#tryToCatchUp()
      await this.#storeCursor()
      if (hasCaughtUp) backoff.reset()
      if (!hasCaughtUp) await sleep(backoff.nextMs(), signal, false).catch(() => {})
      else if (!signal.aborted) await this.#mayHaveRecords.next()
    }
    this.#closeReader()
  }

  #closeReader(): void {
    this.#reader?.close()
    this.#reader = undefined
  }

  async #tryToCatchUp(): Promise<boolean> {
    try {
      await this.#goBackToWhatSinkHas()
      await this.#catchUp()
      this.#noteRecovery()
      return true
    } catch (cause) {
      this.#closeReader()
      const error = explain(`the sink ${this.name} has failed`, cause)
      if (error.code !== this.error?.code && !this.#givenUp.signal.aborted) this.#reportFailure(error)
      this.error = error
      return false
    }
  }

  #reportFailure(error: CardanoKesError): void {
    const details = { sink: this.name, ...errorDetails(error), fix: clashIn(error)?.remedy }
    if (clashIn(error)) this.#log('journalRewritten', details)
    this.#log('sinkFailed', details, error.code === 'JOURNAL_DAMAGED' ? 'error' : undefined)
  }

  #noteRecovery(): void {
    if (this.error) this.#log('sinkRecovered', { sink: this.name })
    this.error = undefined
  }

  async #call<T>(work: () => T | Promise<T>): Promise<T> {
    const options = { signal: this.#givenUp.signal, keepAlive: false }
    const calling = async () => work()
    this.#callingSinceMs = performance.now()
    try {
      return await withTimeout('it', CALL_TIMEOUT_MS, options, (signal) => unlessAborted(calling(), signal))
    } finally {
      this.#callingSinceMs = undefined
    }
  }

  /**
   * The cursor says what the sink once took. It may have lost that since, as a table that was dropped or restored has.
   */
  async #goBackToWhatSinkHas(): Promise<void> {
    if (!this.#sink.lastId || this.deliveredId === 0) return
    const lastId = await this.#call(() => this.#sink.lastId?.(this.#view.journal()))
    if (lastId === undefined || !Number.isSafeInteger(lastId) || lastId < 0 || lastId >= this.deliveredId) return
    this.#log('sinkRefilled', { sink: this.name, fromId: lastId + 1, throughId: this.deliveredId })
    this.deliveredId = lastId
    this.#closeReader()
  }

  async #catchUp(): Promise<void> {
    const { folder, syncedId } = this.#view
    while (this.deliveredId < syncedId()) {
      this.#reader ??= await native.JournalReader.open(folder, this.deliveredId + 1)
      const lastId = syncedId()
      const batch = await this.#reader.nextBatch(lastId)
      const records = recordsOf(batch)
      if (records.length > 0) await this.#deliver(records)
      else if (batch.isEnd && batch.startId < lastId)
        fail('JOURNAL_DAMAGED', `record ${lastId} is no longer in ${folder}`)
      if (performance.now() - this.#stored.atMs > CURSOR_INTERVAL_MS) await this.#storeCursor()
    }
  }

  async #deliver(records: JournalRecord[]): Promise<void> {
    // The sink might change the records, so their bookmarks are taken first.
    const bookmarks = records.map(({ journal, id, hash }) => ({ journal, id, hash }))
    await this.#call(() => this.#sink.put(records))
    for (const bookmark of bookmarks) {
      // Pruning does not wait for a sink, so there may be a gap.
      if (bookmark.id > this.deliveredId + 1)
        this.#log('sinkLostRecords', { sink: this.name, fromId: this.deliveredId + 1, throughId: bookmark.id - 1 })
      this.deliveredId = bookmark.id
      this.#delivered = bookmark
    }
    this.#noteRecovery()
  }

  /** Without a cursor that fits, the sink gets everything again, which it must be able to bear anyway. */
  async #loadCursor(): Promise<void> {
    const cursor = await this.#cursorFile.read().catch(() => undefined)
    if (!cursor) return
    if (await mayHold(this.#view, cursor)) this.deliveredId = cursor.id
    else this.#log('journalRewritten', { sink: this.name, ...lossOf(cursor) })
  }

  /** A cursor that cannot be stored only causes repeats. */
  async #storeCursor(): Promise<void> {
    const cursor = this.#delivered
    if (!cursor || cursor === this.#stored.cursor) return
    try {
      await fs.mkdir(dirname(this.#cursorFile.path)).catch(() => {})
      await this.#cursorFile.write(cursor)
      this.#stored.cursor = cursor
    } catch {
      // The next turn tries again.
    }
    this.#stored.atMs = performance.now()
  }

  /** For when other files have taken the journal's place, to which its cursor does not belong. */
  abandon(): Promise<void> {
    this.#delivered = undefined
    this.#givenUp.abort()
    return this.close()
  }

  async close(): Promise<void> {
    const deadline = setTimeout(() => this.#givenUp.abort(), CLOSING_MS)
    this.#closing.abort()
    this.wake()
    await this.#ended
    clearTimeout(deadline)
  }
}

function clashIn(error: unknown): SinkClash | undefined {
  if (error instanceof SinkClash) return error
  return error instanceof Error ? clashIn(error.cause) : undefined
}
