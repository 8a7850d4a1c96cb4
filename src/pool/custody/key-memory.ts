import { type Decision, decide, type KeyHistory, NO_HISTORY } from './succession.js'

/** The history of a pool's keys as it grows. An agent has one before it has a keystore, and stores each change. */
export class KeyMemory {
  /** Called after each change. */
  changed: () => void = () => {}
  /** Whether a peer may know more. Files are then dated by their age, so that reading them late does not make them news. */
  readonly hasPeer: boolean
  readonly #now: () => number
  #history: KeyHistory

  constructor(now: () => number, history: KeyHistory = NO_HISTORY, hasPeer = false) {
    this.#now = now
    this.#history = history
    this.hasPeer = hasPeer
  }

  get history(): KeyHistory {
    return this.#history
  }

  nowMicros(): bigint {
    return BigInt(this.#now()) * 1000n
  }

  record(history: KeyHistory): void {
    this.#history = history
    this.changed()
  }

  /** Records an own drop, or with a date a peer's, and says whether there is now anything to wipe. */
  drop(pushedAtMicros: bigint | undefined): boolean {
    const decision: Decision = decide(this.#history, {
      source: pushedAtMicros === undefined ? 'handed' : 'pushed',
      atMicros: pushedAtMicros ?? this.nowMicros(),
    })
    if (decision.action !== 'refuse') this.record(decision.history)
    return decision.action === 'take'
  }
}
