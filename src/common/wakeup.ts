/** Lets any number of callers wait until something has changed. */
export class Wakeup {
  #waiting: (() => void)[] = []

  /** Resolves at the next `wake`. One that came earlier is not remembered, so look first, or use `until`. */
  next(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve))
  }

  /** Asks now, and again at each `wake`. */
  async until(isReady: () => boolean): Promise<void> {
    while (!isReady()) await this.next()
  }

  wake(): void {
    if (this.#waiting.length === 0) return
    const waiting = this.#waiting
    this.#waiting = []
    for (const resolve of waiting) resolve()
  }
}
