// Many short lines for standard output, which would be slow to write one by one.
import { printOrStop } from './output.js'

const FULL_CHARACTERS = 64 << 10

export class LineBuffer {
  readonly #onFailure: () => void
  #text = ''
  #unwrittenCharacters = 0
  #lastWrite: Promise<void> = Promise.resolve()

  /** Nobody awaits the flush that `add` schedules, so its failure calls `onFailure`. The next `flush` throws it. */
  constructor(onFailure: () => void = () => {}) {
    this.#onFailure = onFailure
  }

  /** The line goes out at the end of this turn of the event loop, at the latest. */
  add(line: string): void {
    if (this.#text === '') setImmediate(() => this.flush().catch(this.#onFailure))
    this.#text += line
    this.#unwrittenCharacters += line.length
  }

  /** Whether the caller should await `flush`, so that a slow reader slows it down. */
  get isFull(): boolean {
    return this.#unwrittenCharacters >= FULL_CHARACTERS
  }

  /** Fails if any write so far has. */
  flush(): Promise<void> {
    const text = this.#text
    this.#text = ''
    if (text === '') return this.#lastWrite
    this.#lastWrite = this.#lastWrite.then(async () => {
      await printOrStop(text)
      this.#unwrittenCharacters -= text.length
    })
    return this.#lastWrite
  }
}
