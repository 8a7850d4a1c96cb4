// A command's input: a file, a pipe or standard input.
import { createReadStream, fstatSync } from 'node:fs'
import { statIfThere } from '../../common/stat.js'
import { collect } from '../../common/text.js'
import { explain } from '../../errors.js'

const MAX_MESSAGE_BYTES = 256 << 20
const READ_BYTES = 256 << 10

function isStdin(path: string): boolean {
  return path === '-' || path === '/dev/stdin'
}

export function nameOfInput(path: string): string {
  return path === '-' ? 'standard input' : path
}

/** A stream of bytes that knows how far it has come. */
export class Input implements AsyncIterable<Uint8Array> {
  readonly name: string
  readonly #path: string
  #bytesRead = 0
  /** Only a regular file has one. */
  #size: number | undefined

  constructor(path: string) {
    this.name = nameOfInput(path)
    this.#path = path
  }

  get share(): number | undefined {
    return this.#size ? this.#bytesRead / this.#size : undefined
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    try {
      const stats = isStdin(this.#path) ? fstatSync(0) : await statIfThere(this.#path)
      this.#size = stats?.isFile() ? stats.size : undefined
      for await (const piece of open(this.#path)) {
        this.#bytesRead += piece.length
        yield piece
      }
    } catch (cause) {
      throw explain(`cannot read ${this.name}`, cause)
    }
  }

  /** A read of standard input that is still waiting would keep the process alive. */
  close(): void {
    if (isStdin(this.#path)) process.stdin.destroy()
  }
}

function open(path: string): AsyncIterable<Uint8Array> {
  return isStdin(path) ? process.stdin : createReadStream(path, { highWaterMark: READ_BYTES })
}

export function readMessage(path: string, limit = MAX_MESSAGE_BYTES): Promise<Buffer> {
  return collect(open(path), limit).catch((cause) => Promise.reject(explain(`cannot read ${nameOfInput(path)}`, cause)))
}
