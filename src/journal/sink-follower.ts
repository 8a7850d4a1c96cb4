// Feeding one sink from the journal's files. It reads only what is safely on disk, and shares nothing with signing.

import { promises as fs } from 'node:fs'
import { dirname, join } from 'node:path'
import { dig } from '../common/arguments.js'
import { isHex, toHex } from '../common/bytes.js'
import { errorDetails, type Log } from '../common/log.js'
import { sleep, unlessAborted, withTimeout } from '../common/task.js'
import { readJsonFile } from '../common/text.js'
import { writeTogether } from '../common/write.js'
import { type CardanoKesError, explain, fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import type { JournalSink } from './options.js'
import { type JournalRecord, recordsOf } from './records.js'

const CURSOR_VERSION = 1
const MAX_CURSOR_BYTES = 4096
const CURSOR_INTERVAL_MS = 1000
const PUT_TIMEOUT_MS = 60_000
const FIRST_RETRY_MS = 250
const LONGEST_RETRY_MS = 30_000
const CLOSING_MS = 2000

export interface SinkSource {
  folder: string
  /** Its random id, in hex. */
  journal: string
  syncedId(): number
}

export class SinkFollower {
  readonly name: string
  /** The last record that the sink has taken. */
  deliveredId = 0
  error: CardanoKesError | undefined
  readonly #sink: JournalSink
  readonly #source: SinkSource
  readonly #log: Log
  readonly #cursorFile: string
  /** Ends the waits. */
  readonly #closing = new AbortController()
  /** Ends the work too. */
  readonly #givenUp = new AbortController()
  readonly #ended: Promise<void>
  #reader: Native.JournalReader | undefined
  #deliveredHash: string | undefined
  #cursor = { id: 0, storedAtMs: 0 }
  #wake: () => void = () => {}

  constructor(sink: JournalSink, source: SinkSource, log: Log) {
    this.name = sink.name
    this.#sink = sink
    this.#source = source
    this.#log = log
    this.#cursorFile = join(source.folder, 'sinks', `${sink.name}.json`)
    this.#ended = this.#run()
  }

  /** There may be new records. */
  wake(): void {
    this.#wake()
  }

  async #run(): Promise<void> {
    await this.#loadCursor()
    const { signal } = this.#closing
    for (let failures = 0, isLastTurn = false; !isLastTurn; ) {
      isLastTurn = signal.aborted
      failures = (await this.#tryToCatchUp()) ? 0 : failures + 1
      await this.#storeCursor()
      const retryMs = Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS)
      if (failures > 0) await sleep(retryMs, signal, false).catch(() => {})
      else if (!signal.aborted) await new Promise<void>((wake) => (this.#wake = wake))
    }
    this.#reader?.close()
  }

  async #tryToCatchUp(): Promise<boolean> {
    try {
      await this.#catchUp()
      return true
    } catch (cause) {
      this.#reader?.close()
      this.#reader = undefined
      const error = explain(`the sink ${this.name} has failed`, cause)
      if (error.code !== this.error?.code && !this.#givenUp.signal.aborted) {
        this.#log(
          'sinkFailed',
          { sink: this.name, ...errorDetails(error) },
          error.code === 'JOURNAL_DAMAGED' ? 'error' : undefined,
        )
      }
      this.error = error
      return false
    }
  }

  async #catchUp(): Promise<void> {
    const { folder, syncedId } = this.#source
    while (this.deliveredId < syncedId()) {
      this.#reader ??= await native.JournalReader.open(folder, this.deliveredId + 1)
      const lastId = syncedId()
      const batch = await this.#reader.nextBatch(lastId)
      const records = recordsOf(batch)
      if (records.length > 0) await this.#deliver(records)
      else if (batch.isEnd && batch.startId < lastId)
        fail('JOURNAL_DAMAGED', `record ${lastId} is no longer in ${folder}`)
      if (performance.now() - this.#cursor.storedAtMs > CURSOR_INTERVAL_MS) await this.#storeCursor()
    }
  }

  async #deliver(records: JournalRecord[]): Promise<void> {
    // The sink might change them.
    const heads = records.map(({ id, hash }) => ({ id, hash }))
    const put = async (): Promise<void> => this.#sink.put(records)
    await withTimeout('it', PUT_TIMEOUT_MS, { signal: this.#givenUp.signal, keepAlive: false }, (signal) =>
      unlessAborted(put(), signal),
    )
    for (const { id, hash } of heads) {
      // Pruning does not wait for a sink.
      if (id > this.deliveredId + 1)
        this.#log('sinkLostRecords', { sink: this.name, fromId: this.deliveredId + 1, throughId: id - 1 })
      this.deliveredId = id
      this.#deliveredHash = hash
    }
    if (this.error) this.#log('sinkRecovered', { sink: this.name })
    this.error = undefined
  }

  /** Without a cursor that fits, the sink gets everything again, which it must be able to bear anyway. */
  async #loadCursor(): Promise<void> {
    const stored = await readJsonFile(this.#cursorFile, MAX_CURSOR_BYTES, 'INVALID_STATE_FILE').catch(() => undefined)
    const id = dig(stored, 'id')
    const [journal, hash] = [dig(stored, 'journal'), dig(stored, 'hash')]
    const hasId = typeof id === 'number' && Number.isSafeInteger(id) && id > 0
    if (dig(stored, 'version') !== CURSOR_VERSION || !hasId || !isHex(journal) || !isHex(hash)) return
    if (journal === this.#source.journal && (await this.#mayHave(id, hash))) {
      this.deliveredId = id
      this.#cursor.id = id
    } else {
      const message =
        'the sink has taken a record that the journal lacks: it was cut, replaced or restored from a backup'
      this.#log('journalRewritten', { sink: this.name, lostJournal: journal, lostHead: `${id}:${hash}`, message })
    }
  }

  /** A record that has been pruned cannot be checked, and one that cannot be read is left to `#catchUp`. */
  async #mayHave(id: number, hash: string): Promise<boolean> {
    if (id > this.#source.syncedId()) return false
    const reader = await native.JournalReader.open(this.#source.folder, id).catch(() => undefined)
    const batch = await reader?.nextBatch(id).catch(() => undefined)
    reader?.close()
    const found = batch?.records.find(({ head }) => head.id === id)
    return found === undefined || toHex(found.head.hash) === hash
  }

  /** A cursor that cannot be stored only causes repeats. */
  async #storeCursor(): Promise<void> {
    const id = this.deliveredId
    if (id === this.#cursor.id) return
    const text = `${JSON.stringify({ version: CURSOR_VERSION, journal: this.#source.journal, id, hash: this.#deliveredHash })}\n`
    try {
      await fs.mkdir(dirname(this.#cursorFile)).catch(() => {})
      await writeTogether((files) => files.add(this.#cursorFile, Buffer.from(text), false, 'same-kind'))
      this.#cursor = { id, storedAtMs: performance.now() }
    } catch {
      this.#cursor.storedAtMs = performance.now()
    }
  }

  async close(): Promise<void> {
    const deadline = setTimeout(() => this.#givenUp.abort(), CLOSING_MS)
    this.#closing.abort()
    this.wake()
    await this.#ended
    clearTimeout(deadline)
  }
}
