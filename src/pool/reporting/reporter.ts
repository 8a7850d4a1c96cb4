// The one source of a keystore's or an agent's events. It hands each to the journal and to whoever listens.

import { EventStream } from '../../common/events.js'
import { type AgentLogEntry, entryOf, type Log } from '../../common/log.js'
import { type Metric, metric } from '../../common/metrics.js'
import type { Problem } from '../../common/problems.js'
import { problemsMetric } from '../../common/problems.js'
import { Upkeep } from '../../common/upkeep.js'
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
  readonly upkeep: Upkeep
  readonly #entries = new EventStream<AgentLogEntry>()

  /** A program asks its keystore for the problems. An agent has nobody to ask, so its journal keeps them too. */
  constructor(listener?: Listener, { recordsProblems } = { recordsProblems: false }) {
    if (listener) this.listen(listener)
    this.refusals = new RefusalLog(this.log)
    this.upkeep = new Upkeep(recordsProblems ? this.log : this.tell)
  }

  /** Gives the way to stop. A broken log must not stop a signer, or flood its standard error. */
  listen(listener: Listener): () => void {
    const tell = async (entry: AgentLogEntry): Promise<void> => listener(entry)
    return this.#entries.listen((entry) => tell(entry).catch(() => {}))
  }

  async openJournal(options: string | JournalOptions | undefined): Promise<void> {
    if (options === undefined) return
    this.journal = await Journal.open(options, this.log)
    await this.journal.start()
    for (const chore of this.journal.chores) this.upkeep.add(chore)
  }

  readonly log: Log = (event, details, level) => {
    this.journal?.note(event, details)
    this.tell(event, details, level)
  }

  /** For an event that the journal has been given beforehand. */
  readonly tell: Log = (event, details, level) => this.#entries.emit(entryOf(event, details, level))

  /** `problems` is the upkeep's list, which the caller has already made for its health. */
  metrics(problems: Problem[]): Metric[] {
    const samples = [...this.refusals.totals].map(([code, value]) => ({ labels: { code }, value }))
    return [
      metric('cardano_kes_refusals_total', 'Requests that were refused, by error code.', samples),
      problemsMetric(problems),
      ...(this.journal?.metrics() ?? []),
    ]
  }

  /** After a start that failed, and of which nobody has heard. */
  async abandon(): Promise<void> {
    this.upkeep.stop()
    await this.journal?.close()
  }

  /** The last event gives the totals. The listeners also get the journal's head, which is thereby kept elsewhere. */
  async close(details: object | undefined, counts: object): Promise<void> {
    this.upkeep.stop()
    this.refusals.flush()
    const totals = { ...counts, refusals: Object.fromEntries(this.refusals.totals) }
    // In a record, `signatures` is how many it stands for itself.
    this.journal?.note('stopped', { ...details, totals })
    await this.journal?.close()
    const { head, error } = this.journal?.health() ?? {}
    this.tell('stopped', { ...details, ...totals, journalHead: head, ...(error && { journalError: error.message }) })
  }
}
