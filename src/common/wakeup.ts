/** Lets any number of callers wait until something has changed. */
export class Wakeup {
  readonly #waiting = new Set<() => void>()

  /**
   * Resolves at the next `wake`, or after the time-out. An earlier `wake` is not remembered, so look first, or use
   * `until`.
   */
  next(timeoutMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer)
        this.#waiting.delete(end)
        resolve()
      }
      const timer = timeoutMs === undefined ? undefined : setTimeout(end, timeoutMs)
      this.#waiting.add(end)
    })
  }

  /** Asks now, and again at each `wake`. */
  async until(isReady: () => boolean): Promise<void> {
    while (!isReady()) await this.next()
  }

  wake(): void {
    for (const end of this.#waiting) end()
  }
}
