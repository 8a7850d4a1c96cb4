/** The pauses between tries, each twice the one before, up to a limit. */
export class Backoff {
  readonly #firstMs: number
  readonly #longestMs: number
  #nextMs: number

  constructor({ firstMs, longestMs }: { firstMs: number; longestMs: number }) {
    this.#firstMs = firstMs
    this.#longestMs = longestMs
    this.#nextMs = firstMs
  }

  nextMs(): number {
    const ms = this.#nextMs
    this.#nextMs = Math.min(2 * ms, this.#longestMs)
    return ms
  }

  /** After a try that worked. */
  reset(): void {
    this.#nextMs = this.#firstMs
  }
}
