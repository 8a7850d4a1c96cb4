// Events that wait for a tracer. When it is absent or slow the oldest are dropped, and it is told how many.
import { type AgentLogEntry, entryOf } from '../common/log.js'
import { Wakeup } from '../common/wakeup.js'

const MOST_WAITING = 1024

export class TraceQueue {
  readonly #entries: AgentLogEntry[] = []
  /** Woken by each `add`. */
  readonly changed = new Wakeup()
  #dropped = 0

  get isEmpty(): boolean {
    return this.#entries.length === 0
  }

  add(entry: AgentLogEntry): void {
    this.#entries.push(entry)
    if (this.#entries.length > MOST_WAITING) {
      this.#entries.shift()
      this.#dropped++
    }
    this.changed.wake()
  }

  take(most: number): AgentLogEntry[] {
    if (this.#dropped === 0 || most === 0) return this.#entries.splice(0, most)
    const notice = entryOf('traceObjectsDropped', { count: this.#dropped })
    this.#dropped = 0
    return [notice, ...this.#entries.splice(0, most - 1)]
  }
}
