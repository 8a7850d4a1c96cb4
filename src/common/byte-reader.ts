/** Reads exact lengths from a stream of public bytes, however they are cut into pieces. */
export class ByteReader {
  readonly #pieces: AsyncIterator<Uint8Array>
  #piece: Uint8Array = new Uint8Array()

  constructor(pieces: AsyncIterable<Uint8Array>) {
    this.#pieces = pieces[Symbol.asyncIterator]()
  }

  /** Returns how many bytes it has put into `target`, which is fewer than fit only at the end of the stream. */
  async fill(target: Uint8Array): Promise<number> {
    let filled = 0
    while (filled < target.length) {
      if (this.#piece.length === 0) {
        const next = await this.#pieces.next()
        if (next.done) break
        this.#piece = next.value
      }
      const taken = this.#piece.subarray(0, target.length - filled)
      target.set(taken, filled)
      filled += taken.length
      this.#piece = this.#piece.subarray(taken.length)
    }
    return filled
  }

  /** All that `fill` has not taken. */
  async *rest(): AsyncGenerator<Uint8Array, void> {
    yield this.#piece
    yield* { [Symbol.asyncIterator]: () => this.#pieces }
  }

  async close(): Promise<void> {
    await this.#pieces.return?.()
  }
}
