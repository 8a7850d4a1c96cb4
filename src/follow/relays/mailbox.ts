// Many senders, and one reader who may wait.
import { Wakeup } from '../../common/wakeup.js'

export class Mailbox<T> {
  readonly #items: T[] = []
  readonly #wakeup = new Wakeup()

  put(item: T): void {
    this.#items.push(item)
    this.wake()
  }

  /** Ends a wait with nothing. */
  wake(): void {
    this.#wakeup.wake()
  }

  /** `undefined` after the time-out, or `wake`. */
  async take(timeoutMs: number | undefined): Promise<T | undefined> {
    if (this.#items.length === 0) await this.#wakeup.next(timeoutMs)
    return this.#items.shift()
  }
}
