// The pauses between tries, each twice the one before, up to a limit.

export interface Pauses {
  firstMs: number
  longestMs: number
}

export function pauseMsAfter(doublings: number, { firstMs, longestMs }: Pauses): number {
  return Math.min(firstMs * 2 ** doublings, longestMs)
}

/** For a caller that does not count its tries. */
export class Backoff {
  readonly #pauses: Pauses
  #tries = 0

  constructor(pauses: Pauses) {
    this.#pauses = pauses
  }

  nextMs(): number {
    const pauseMs = pauseMsAfter(this.#tries, this.#pauses)
    this.#tries++
    return pauseMs
  }

  /** After a try that worked. */
  reset(): void {
    this.#tries = 0
  }
}
