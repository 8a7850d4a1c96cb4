// The events of a certificate's life, each of which a keystore emits once.
import type { EventEmitter } from 'node:events'
import { emitSafely } from '../../common/events.js'
import type { ExpiryLevel, PoolKeystoreEvents } from '../keystore/options.js'
import type { KesStatus } from '../status.js'

export class Announcer {
  readonly #keystore: EventEmitter<PoolKeystoreEvents>
  readonly #thresholds: [ExpiryLevel, number][]
  #announced = new Set<ExpiryLevel | 'expired'>()

  constructor(keystore: EventEmitter<PoolKeystoreEvents>, thresholds: [ExpiryLevel, number][]) {
    this.#keystore = keystore
    this.#thresholds = thresholds
  }

  /** For a new certificate. */
  startAnew(): void {
    this.#announced = new Set()
  }

  announce(status: KesStatus): void {
    const announced = this.#announced
    for (const [level, periods] of this.#thresholds) {
      if (status.state !== 'valid' || status.periodsRemaining > periods || announced.has(level)) continue
      announced.add(level)
      emitSafely(this.#keystore, 'expiryApproaching', { level, status })
    }
    if (status.state !== 'expired' || announced.has('expired')) return
    announced.add('expired')
    emitSafely(this.#keystore, 'expired', status)
  }

  /** After a clock that was wrong, the true expiry must still be announced. */
  forgetWhatIsStillAhead({ periodsRemaining }: KesStatus): void {
    for (const [level, periods] of this.#thresholds) {
      if (periodsRemaining > periods) this.#announced.delete(level)
    }
    if (periodsRemaining > 0) this.#announced.delete('expired')
  }
}
