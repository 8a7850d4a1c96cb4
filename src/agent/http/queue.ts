// Room for the messages that an agent has accepted and not yet answered.
//
// A refusal takes time too, and clients that ask again at once would keep the agent busy refusing. So only the first
// few refusals of a second are immediate. After those, a request waits for room until that second is over.
import { RETRY_AFTER_SECONDS } from './format.js'

const WINDOW_MS = RETRY_AFTER_SECONDS * 1000
const PROMPT_REFUSALS = 16

interface Waiter {
  count: number
  endWait(isAdmitted: boolean): void
}

export class MessageQueue {
  messages = 0
  readonly #capacity: number
  readonly #waiters = new Set<Waiter>()
  #window = { endMs: 0, refusals: 0 }

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  /** Counts a refusal, and says how long it should be put off. */
  pauseBeforeRefusal(): number {
    const nowMs = performance.now()
    if (nowMs >= this.#window.endMs) this.#window = { endMs: nowMs + WINDOW_MS, refusals: 0 }
    this.#window.refusals++
    return this.#window.refusals > PROMPT_REFUSALS ? this.#window.endMs - nowMs : 0
  }

  /**
   * Takes room for `count` messages, and returns whether there was any. It stops waiting when the client has `left`.
   */
  enter(count: number, left: Promise<void>): boolean | Promise<boolean> {
    if (this.#tryToTake(count)) return true
    const pauseMs = this.pauseBeforeRefusal()
    if (pauseMs === 0) return false
    return new Promise((resolve) => {
      const endWait = (isAdmitted: boolean): void => {
        clearTimeout(timer)
        this.#waiters.delete(waiter)
        resolve(isAdmitted)
      }
      const waiter = { count, endWait }
      const timer = setTimeout(endWait, pauseMs, false)
      this.#waiters.add(waiter)
      void left.then(() => endWait(false))
    })
  }

  leave(count: number): void {
    this.messages -= count
    if (count === 0) return
    for (const waiter of this.#waiters) {
      if (this.#tryToTake(waiter.count)) waiter.endWait(true)
    }
  }

  #tryToTake(count: number): boolean {
    if (this.messages + count > this.#capacity) return false
    this.messages += count
    return true
  }
}
