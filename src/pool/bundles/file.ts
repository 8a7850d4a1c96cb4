// A file of bundles that grows as they are signed, so that a run that was cut off can go on where it stopped.
//
// A new file is written under its own name. An old one stays whole until its successor, `NAME.partial`, is complete.
import { promises as fs } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { statIfThere } from '../../common/stat.js'
import { requireReplaceable } from '../../common/write.js'
import { explain, fail } from '../../errors.js'
import { type Native, native } from '../../native/index.js'
import type { SignatureBundle } from './bundle.js'
import { MAGIC, startsLikeBundle } from './format.js'
import { bundlesIn, CutShortError, piecesOfFile } from './read.js'

/** The files beside the output are replaced and removed, so they must not be someone else's. */
async function requireOursOrAbsent(path: string, isOurs: (start: Uint8Array) => boolean): Promise<void> {
  const found = await statIfThere(path)
  if (!found || (found.isFile() && found.size === 0)) return
  if (found.isFile()) {
    const handle = await fs.open(path)
    const { buffer, bytesRead } = await handle.read(new Uint8Array(MAGIC.length)).finally(() => handle.close())
    if (isOurs(buffer.subarray(0, bytesRead))) return
  }
  fail(
    'FILE_EXISTS',
    `will not use ${path}, which holds something else; move it, or choose another name for the output`,
  )
}

export class BundleFile {
  /** How many signatures are in it. */
  count = 0
  /** Where the bundles go until the run is complete. */
  growingPath: string
  readonly #path: string
  readonly #lock: Native.FileLock
  #handle: FileHandle | undefined
  /** The size of the whole bundles that are in it. */
  bytes = 0

  private constructor(path: string, lock: Native.FileLock) {
    this.#path = path
    this.growingPath = path
    this.#lock = lock
  }

  /** It changes no file until there is a bundle to write. */
  static async open(givenPath: string): Promise<BundleFile> {
    const path = await fs.realpath(givenPath).catch(() => givenPath)
    await requireReplaceable((files) => files.add(path, new Uint8Array(), false, 'same-kind', 'result'))
    await requireOursOrAbsent(`${path}.partial`, startsLikeBundle)
    await requireOursOrAbsent(`${path}.lock`, () => false)
    const lock = native.FileLock.tryLock(`${path}.lock`) ?? fail('IO_ERROR', `another process is writing ${path}`)
    return new BundleFile(path, lock)
  }

  get #partialPath(): string {
    return `${this.#path}.partial`
  }

  async startAnew(): Promise<void> {
    if ((await statIfThere(this.#path))?.size) this.growingPath = this.#partialPath
  }

  /** The whole bundles of an earlier run, after which this run's will go. */
  async *reopen(): AsyncGenerator<SignatureBundle, void> {
    if (await statIfThere(this.#partialPath)) this.growingPath = this.#partialPath
    if (!(await statIfThere(this.growingPath))) return
    try {
      for await (const { bundle, end } of bundlesIn(piecesOfFile(this.growingPath), 'it')) {
        yield bundle
        // An empty bundle only stands for an empty input.
        if (bundle.count > 0) this.bytes = end
        this.count += bundle.count
      }
    } catch (cause) {
      // A bundle that is cut short is what a kill leaves, and it is signed again.
      if (!(cause instanceof CutShortError)) throw cause
    }
  }

  async #opened(): Promise<FileHandle> {
    if (this.#handle) return this.#handle
    // A `.partial` file that an abandoned run has left would be taken for this run's when that is resumed.
    if (this.growingPath === this.#path) await fs.rm(this.#partialPath, { force: true })
    const old = await statIfThere(this.#path)
    this.#handle = await fs.open(this.growingPath, fs.constants.O_WRONLY | fs.constants.O_CREAT, old?.mode)
    if (old && this.growingPath !== this.#path) await this.#handle.chmod(old.mode).catch(() => {})
    await this.#handle.truncate(this.bytes)
    return this.#handle
  }

  async append(bundle: SignatureBundle): Promise<void> {
    const bytes = bundle.toBytes()
    try {
      const handle = await this.#opened()
      for (let written = 0; written < bytes.length; ) {
        written += (await handle.write(bytes, written, bytes.length - written, this.bytes + written)).bytesWritten
      }
    } catch (cause) {
      await this.#handle?.truncate(this.bytes).catch(() => {})
      throw explain(`cannot write ${this.growingPath}`, cause)
    }
    this.bytes += bytes.length
    this.count += bundle.count
  }

  async finish(): Promise<void> {
    try {
      const handle = await this.#opened()
      await handle.datasync()
      // Windows renames no file that is open.
      await handle.close()
      if (this.growingPath !== this.#path) await fs.rename(this.growingPath, this.#path)
    } catch (cause) {
      throw explain(`cannot write ${this.#path}`, cause)
    }
  }

  async close(): Promise<void> {
    await this.#handle?.close().catch(() => {})
    this.#lock.remove()
  }
}
