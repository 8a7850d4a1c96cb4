// Many senders, and one reader who may wait.

export class Mailbox<T> {
  readonly #items: T[] = []
  #wake: (() => void) | undefined

  put(item: T): void {
    this.#items.push(item)
    this.wake()
  }

  /** Ends a wait with nothing. */
  wake(): void {
    this.#wake?.()
  }

  /** `undefined` after the time-out, or `wake`. */
  async take(timeoutMs: number | undefined): Promise<T | undefined> {
    if (this.#items.length === 0) {
      let timer: NodeJS.Timeout | undefined
      await new Promise<void>((wake) => {
        this.#wake = wake
        if (timeoutMs !== undefined) timer = setTimeout(wake, timeoutMs)
      })
      clearTimeout(timer)
    }
    return this.#items.shift()
  }
}
