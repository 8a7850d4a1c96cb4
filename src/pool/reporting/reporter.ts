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

  /**
   * A program can ask its keystore for the problems, but an agent runs unattended. So an agent sets `recordsProblems`,
   * and its journal keeps them too.
   */
  constructor(listener?: Listener, { recordsProblems } = { recordsProblems: false }) {
    if (listener) this.listen(listener)
    this.refusals = new RefusalLog(this.log)
    this.upkeep = new Upkeep(recordsProblems ? this.log : this.tell)
  }

  /**
   * Returns a function that removes the listener. A broken log must not stop a signer or flood its standard error, so a
   * listener's failures are ignored.
   */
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

  /** As `log`, but only to the listeners. It is for an event that the journal already has, or is not to have. */
  readonly tell: Log = (event, details, level) => this.#entries.emit(entryOf(event, details, level))

  /** `problems` is the upkeep's list, which the caller has already made for its health. */
  metrics(problems: Problem[]): Metric[] {
    const samples = [...this.refusals.totals].map(([code, value]) => ({ labels: { code }, value }))
    return [metric('cardano_kes_refusals_total', samples), problemsMetric(problems), ...(this.journal?.metrics() ?? [])]
  }

  /** Closes with no last event. It is for a start that failed before anything was logged. */
  async abandon(): Promise<void> {
    this.upkeep.stop()
    await this.journal?.close()
  }

  /**
   * Logs the last event, with the totals. The listeners also get the journal's head. They keep it outside the journal,
   * where it can later show that the journal was cut.
   */
  async close(details: object | undefined, counts: object): Promise<void> {
    this.upkeep.stop()
    this.refusals.flush()
    const totals = { ...counts, refusals: Object.fromEntries(this.refusals.totals) }
    // A record's own field `signatures` counts those that the record stands for, so the totals are nested.
    this.journal?.note('stopped', { ...details, totals })
    await this.journal?.close()
    const { head, error } = this.journal?.health() ?? {}
    this.tell('stopped', { ...details, ...totals, journalHead: head, ...(error && { journalError: error.message }) })
  }
}
