// Waiting until woken, for one waiter at a time.

export class Wakeup {
  #wake: (() => void) | undefined

  /** It does nothing while nobody waits. */
  wake(): void {
    this.#wake?.()
  }

  /** Ends at `wake`, or after the time-out if there is one. */
  async wait(timeoutMs: number | undefined): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>((wake) => {
      this.#wake = wake
      if (timeoutMs !== undefined) timer = setTimeout(wake, timeoutMs)
    })
    clearTimeout(timer)
  }
}
