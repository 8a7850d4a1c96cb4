// A sink that appends a line of JSON for each record.
import { promises as fs } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { resolve } from 'node:path'
import { requireObject, requirePath } from '../common/arguments.js'
import { statIfThere } from '../common/stat.js'
import { Serial } from '../common/task.js'
import { fail } from '../errors.js'
import type { JournalSink } from './options.js'
import type { JournalRecord } from './records.js'

const START_OF_A_LINE = '{"journal":'
const NEWLINE = 0x0a
const SEARCH_BYTES = 64 << 10

async function bytesAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position)
  return buffer.subarray(0, bytesRead)
}

/** Where the last whole line ends. A kill or a full disk may have left half a line after it. */
async function endOfLastLine(file: FileHandle, size: number): Promise<number> {
  for (let end = size; end > 0; end -= SEARCH_BYTES) {
    const start = Math.max(end - SEARCH_BYTES, 0)
    const newline = (await bytesAt(file, start, end - start)).lastIndexOf(NEWLINE)
    if (newline >= 0) return start + newline + 1
  }
  return 0
}

/** Appends a line of JSON for each record to a file of its own. It opens the file each time, so that can be rotated. */
export class JsonLinesSink implements JournalSink {
  readonly name: string
  readonly #path: string
  readonly #serial = new Serial()

  /** The default name is `json-lines`. */
  constructor(path: string, options: { name?: string } = {}) {
    this.#path = resolve(requirePath(path, 'path'))
    this.name = requireObject(options, 'options').name ?? 'json-lines'
  }

  put(records: readonly JournalRecord[]): Promise<void> {
    const lines = Buffer.from(records.map((record) => `${JSON.stringify(record)}\n`).join(''))
    return this.#serial.run(() => this.#append(lines))
  }

  async #append(lines: Buffer): Promise<void> {
    const found = await statIfThere(this.#path)
    if (found && !found.isFile()) fail('INVALID_ARGUMENT', `${this.#path} is not a regular file`)
    if (found) await this.#cutUnfinishedLine(found.size)
    const file = await fs.open(this.#path, 'a')
    try {
      await file.appendFile(lines)
      await file.datasync()
    } finally {
      await file.close()
    }
  }

  async #cutUnfinishedLine(size: number): Promise<void> {
    const file = await fs.open(this.#path, 'r+')
    try {
      // The name may be that of a key by mistake, so no more than this is read.
      const start = (await bytesAt(file, 0, START_OF_A_LINE.length)).toString()
      if (!START_OF_A_LINE.startsWith(start))
        fail('FILE_EXISTS', `will not add to ${this.#path}, which holds something else`)
      const end = await endOfLastLine(file, size)
      if (end < size) await file.truncate(end)
    } finally {
      await file.close()
    }
  }
}
