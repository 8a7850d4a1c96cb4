// Reporting refusals at a bounded rate, since anyone who can ask can cause them. None goes uncounted.
import { Backoff } from '../../common/backoff.js'
import { type EventName, errorDetails, type Log } from '../../common/log.js'
import { asOurs, type ErrorCode } from '../../errors.js'

/** While refusals of one kind keep coming, the pause between their reports doubles from the first to the last. */
const PAUSES = { firstMs: 1000, longestMs: 60_000 }
/** These point to an attack or a fault, not to a client's mistake, so they are logged as errors. */
const GRAVE: ErrorCode[] = ['HEADER_SIGNING_REFUSED', 'INTERNAL_ERROR', 'ARITHMETIC_FAULT']

interface Pause {
  timer: NodeJS.Timeout
  /** Refusals since the last report. */
  count: number
  report(count: number): void
}

export interface RefusalContext {
  event?: Extract<EventName, 'requestRefused' | 'headerRefused' | 'installRefused' | 'nodeDisconnected'>
  /** How many calls failed with it. */
  count?: number
  details?: object
}

export class RefusalLog {
  readonly totals = new Map<ErrorCode, number>()
  readonly #log: Log
  readonly #pauses = new Map<string, Pause>()
  /** One error may be reported by the keystore and then by the HTTP server, and must count only once. */
  readonly #counted = new WeakSet<object>()

  constructor(log: Log) {
    this.#log = log
  }

  add(cause: unknown, { event = 'requestRefused', count = 1, details }: RefusalContext = {}): void {
    const error = asOurs(cause)
    if (error.code === 'ABORTED' || this.#counted.has(error)) return
    this.#counted.add(error)
    this.totals.set(error.code, (this.totals.get(error.code) ?? 0) + count)
    const level = GRAVE.includes(error.code) ? 'error' : undefined
    const report = (count: number): void => this.#log(event, { ...errorDetails(error), ...details, count }, level)
    const kind = `${event} ${error.code}`
    const pause = this.#pauses.get(kind)
    if (pause) {
      pause.count += count
      pause.report = report
      return
    }
    this.#pause(kind, new Backoff(PAUSES), report)
    report(count)
  }

  #pause(kind: string, backoff: Backoff, report: Pause['report']): void {
    const end = (): void => {
      this.#pauses.delete(kind)
      if (pause.count === 0) return
      this.#pause(kind, backoff, pause.report)
      pause.report(pause.count)
    }
    const pause: Pause = { timer: setTimeout(end, backoff.nextMs()).unref(), count: 0, report }
    this.#pauses.set(kind, pause)
  }

  /** Reports those that are waiting for a pause to end. */
  flush(): void {
    const pauses = [...this.#pauses.values()]
    this.#pauses.clear()
    for (const { timer, count, report } of pauses) {
      clearTimeout(timer)
      if (count > 0) report(count)
    }
  }
}
