// The events of a certificate's life, each of which a keystore emits once.
import type { EventStream } from '../../common/events.js'
import type { KeyEvent } from '../custody/events.js'
import type { ExpiryLevel } from '../settings.js'
import type { KesStatus } from '../status.js'

export class Announcer {
  readonly #events: EventStream<KeyEvent>
  readonly #thresholds: [ExpiryLevel, number][]
  #announced = new Set<ExpiryLevel | 'expired'>()

  constructor(events: EventStream<KeyEvent>, thresholds: [ExpiryLevel, number][]) {
    this.#events = events
    this.#thresholds = thresholds
  }

  /** Call it for a new certificate, for which nothing has been announced yet. */
  startAnew(): void {
    this.#announced = new Set()
  }

  announce(status: KesStatus): void {
    const announced = this.#announced
    for (const [level, periods] of this.#thresholds) {
      if (status.state !== 'valid' || status.periodsRemaining > periods || announced.has(level)) continue
      announced.add(level)
      this.#events.emit({ type: 'expiryApproaching', level, status })
    }
    if (status.state !== 'expired' || announced.has('expired')) return
    announced.add('expired')
    this.#events.emit({ type: 'expired', status })
  }

  /** A clock that was fast has caused announcements too early. Once it is right, they must be made again when due. */
  forgetWhatIsStillAhead({ periodsRemaining }: KesStatus): void {
    for (const [level, periods] of this.#thresholds) {
      if (periodsRemaining > periods) this.#announced.delete(level)
    }
    if (periodsRemaining > 0) this.#announced.delete('expired')
  }
}
