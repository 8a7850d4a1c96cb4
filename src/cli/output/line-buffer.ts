// Many short lines for standard output, which would be slow to write one by one.
import { write } from './output.js'

const FULL_CHARACTERS = 64 << 10

export class LineBuffer {
  readonly #failed: () => void
  #text = ''
  #unwritten = 0
  #written: Promise<void> = Promise.resolve()

  /** `failed` hears of a write that nobody is waiting for. The next `flush` gives the error. */
  constructor(failed: () => void = () => {}) {
    this.#failed = failed
  }

  /** The line goes out at the end of this turn of the event loop, at the latest. */
  add(line: string): void {
    if (this.#text === '') setImmediate(() => this.flush().catch(this.#failed))
    this.#text += line
    this.#unwritten += line.length
  }

  /** Whether the caller should await `flush`, so that a slow reader slows it down. */
  get isFull(): boolean {
    return this.#unwritten >= FULL_CHARACTERS
  }

  /** Fails if any write so far has. */
  flush(): Promise<void> {
    const text = this.#text
    this.#text = ''
    if (text === '') return this.#written
    this.#written = this.#written.then(async () => {
      await write(text)
      this.#unwritten -= text.length
    })
    return this.#written
  }
}
