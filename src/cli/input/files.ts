// A command's input: a file, a pipe or standard input.
import { createReadStream, fstatSync, open as openFile } from 'node:fs'
import type { Readable } from 'node:stream'
import { promisify } from 'node:util'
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
  #stream: Readable | undefined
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
      this.#stream = await open(this.#path)
      for await (const piece of this.#stream) {
        this.#bytesRead += piece.length
        yield piece
      }
    } catch (cause) {
      throw explain(`cannot read ${this.name}`, cause)
    }
  }

  /** A read of a pipe that is still waiting would keep the process alive. */
  close(): void {
    this.#stream?.destroy()
  }
}

/** A named pipe is read as a socket is. As a file, its reads would block a thread that the process waits for to exit. */
async function open(path: string): Promise<Readable> {
  if (isStdin(path)) return process.stdin
  if (!(await statIfThere(path))?.isFIFO()) return createReadStream(path, { highWaterMark: READ_BYTES })
  const { Socket } = await import('node:net')
  return new Socket({ fd: await promisify(openFile)(path, 'r'), readable: true, writable: false })
}

export async function readMessage(path: string, limit = MAX_MESSAGE_BYTES): Promise<Buffer> {
  try {
    return await collect(await open(path), limit)
  } catch (cause) {
    throw explain(`cannot read ${nameOfInput(path)}`, cause)
  }
}
