// The one source of a keystore's or an agent's events. It hands each to the journal and to whoever listens.

import { type AgentLogEntry, entryOf, type Log } from '../../common/log.js'
import { type Metric, metric } from '../../common/metrics.js'
import { Journal } from '../../journal/journal.js'
import type { JournalOptions } from '../../journal/options.js'
import type { Network } from '../../time/network.js'
import { RefusalLog } from './refusal-log.js'

export type Listener = (entry: AgentLogEntry) => void

/** What a tracer is told of. */
export interface Observed {
  network: Network
  reporter: Reporter
  metrics(): Metric[]
}

export class Reporter {
  journal: Journal | undefined
  readonly refusals: RefusalLog
  readonly #listeners = new Set<Listener>()

  constructor(listener?: Listener) {
    if (listener) this.listen(listener)
    this.refusals = new RefusalLog(this.log)
  }

  /** Gives the way to stop. */
  listen(listener: Listener): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  async openJournal(options: string | JournalOptions | undefined): Promise<void> {
    if (options !== undefined) this.journal = await Journal.open(options, this.log)
  }

  readonly log: Log = (event, details, level) => {
    this.journal?.note(event, details)
    this.tell(event, details, level)
  }

  /** For an event that the journal has been given beforehand. */
  readonly tell: Log = (event, details, level) => {
    const entry = entryOf(event, details, level)
    for (const listener of this.#listeners) {
      // A broken log must not stop a signer.
      const telling = async () => listener(entry)
      telling().catch(() => {})
    }
  }

  metrics(): Metric[] {
    const samples = [...this.refusals.totals].map(([code, value]) => ({ labels: { code }, value }))
    return [
      metric('cardano_kes_refusals_total', 'Requests that were refused, by error code.', samples),
      ...(this.journal?.metrics() ?? []),
    ]
  }

  /** The last event gives the totals. The listeners also get the journal's head, which is thereby kept elsewhere. */
  async close(details: object | undefined, counts: object): Promise<void> {
    this.refusals.flush()
    const totals = { ...counts, refusals: Object.fromEntries(this.refusals.totals) }
    // In a record, `signatures` is how many it stands for itself.
    this.journal?.note('stopped', { ...details, totals })
    await this.journal?.close()
    const { head, error } = this.journal?.health() ?? {}
    this.tell('stopped', { ...details, ...totals, journalHead: head, ...(error && { journalError: error.message }) })
  }
}
