// A command's input: a file, a pipe or standard input.
import { createReadStream, fstatSync, open as openFile } from 'node:fs'
import type { Readable } from 'node:stream'
import { promisify } from 'node:util'
import { statIfThere } from '../../common/stat.js'
import { collect } from '../../common/text.js'
import { explain } from '../../errors.js'

const MAX_MESSAGE_BYTES = 256 << 20
const READ_BYTES = 256 << 10

/** These are read through Node's own stream for standard input. Any other path is opened. */
function usesProcessStdin(path: string): boolean {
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

  /** The part that has been read, from 0 to 1, if the size is known. */
  get share(): number | undefined {
    return this.#size ? this.#bytesRead / this.#size : undefined
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    try {
      const stats = usesProcessStdin(this.#path) ? fstatSync(0) : await statIfThere(this.#path)
      this.#size = stats?.isFile() ? stats.size : undefined
      this.#stream = await openStream(this.#path)
      for await (const piece of this.#stream) {
        this.#bytesRead += piece.length
        yield piece
      }
    } catch (cause) {
      throw explain(`cannot read ${this.name}`, cause)
    }
  }

  /** A read that still waits for a pipe keeps the process alive, so a caller that stops early must close. */
  close(): void {
    this.#stream?.destroy()
  }
}

/**
 * Node reads a file on a thread, and cannot exit while that thread waits for a pipe's writer. A socket needs no thread,
 * so a named pipe is read as a socket.
 */
async function openStream(path: string): Promise<Readable> {
  if (usesProcessStdin(path)) return process.stdin
  if (!(await statIfThere(path))?.isFIFO()) return createReadStream(path, { highWaterMark: READ_BYTES })
  const { Socket } = await import('node:net')
  const fd = await promisify(openFile)(path, 'r')
  return new Socket({ fd, readable: true, writable: false })
}

/** Reads all of an input that holds no secret. */
export async function readWholeInput(path: string, limit = MAX_MESSAGE_BYTES): Promise<Buffer> {
  try {
    return await collect(await openStream(path), limit)
  } catch (cause) {
    throw explain(`cannot read ${nameOfInput(path)}`, cause)
  }
}
