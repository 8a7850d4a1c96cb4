// The highest slot that each pool has signed a header for. It is kept apart from the journal, which may be pruned.
import { promises as fs, statSync } from 'node:fs'
import {
  copyOfBytes,
  dig,
  requireFunction,
  requireInteger,
  requireObject,
  requirePath,
  requireString,
} from '../common/arguments.js'
import { equalBytes, fromHex, isHex, toHex } from '../common/bytes.js'
import { statIfThere } from '../common/stat.js'
import { StateFile, type StateFormat } from '../common/state-file.js'
import { explain, fail } from '../errors.js'
import { native } from '../native/index.js'

const FORMAT = 'cardano-kes-header-guard'
const VERSION = 1
const MAX_FILE_BYTES = 1 << 20
const HASH_BYTES = 32
const MAX_NAME_CHARACTERS = 200
/** About what replacing the file takes of the disk. */
const PROBE_BYTES = 8192

/** A header that is about to be signed. */
export interface HeaderMark {
  /** The magic, `@`, and the chain's start in POSIX seconds. */
  network: string
  poolId: string
  slot: number
  /** Blake2b-256 of the header's body, as it is signed. */
  bodyHash: Uint8Array
}

/** Keeps a pool from signing two headers for one slot. It stores the last header's mark for each network and pool. */
export interface HeaderGuard {
  /**
   * Asks whether a header may be signed. The answer is true if its slot is above the last mark's, or if slot and hash
   * are both the same. The mark must then be stored durably before this resolves, and atomically with the comparison.
   * If it is not certain that this was done, it must reject.
   */
  claim(mark: HeaderMark): Promise<boolean>
  /**
   * Returns every mark, and rejects if a claim could not be stored now. It changes no mark. A keystore calls it about
   * once a second, so that a fault shows before it costs a block. With `writes`, it should take the same steps as a
   * claim.
   */
  check?(options: { writes: boolean }): Promise<HeaderMark[]>
}

/** Checks a mark before it is stored, since one with a wrong field would make the guard unreadable for every pool. */
export function requireMark(mark: HeaderMark): HeaderMark {
  const nameOf = (field: 'network' | 'poolId'): string => {
    const name = requireString(requireObject(mark, 'the mark')[field], field)
    const fits = name.length > 0 && name.length <= MAX_NAME_CHARACTERS
    return fits ? name : fail('INVALID_ARGUMENT', `${field} must have 1 to ${MAX_NAME_CHARACTERS} characters`)
  }
  return {
    network: nameOf('network'),
    poolId: nameOf('poolId'),
    slot: requireInteger(mark.slot, 'slot'),
    bodyHash: copyOfBytes(mark.bodyHash, 'bodyHash', HASH_BYTES),
  }
}

/** The guard's one rule. */
export function mayFollow(last: HeaderMark, next: HeaderMark): boolean {
  return last.slot < next.slot || (last.slot === next.slot && equalBytes(last.bodyHash, next.bodyHash))
}

export function decodeMark(json: unknown): HeaderMark | undefined {
  const [network, poolId, slot, hash] = ['network', 'poolId', 'slot', 'bodyHash'].map((name) => dig(json, name))
  const hasNames = typeof network === 'string' && typeof poolId === 'string'
  if (!hasNames || typeof slot !== 'number' || !Number.isSafeInteger(slot) || !isHex(hash)) return undefined
  return { network, poolId, slot, bodyHash: fromHex(hash, 'bodyHash') }
}

function encodeMarks(marks: HeaderMark[]): string {
  const stored = marks.map((mark) => ({ ...mark, bodyHash: toHex(mark.bodyHash) }))
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION, marks: stored }, undefined, 2)}\n`
  return Buffer.byteLength(text) <= MAX_FILE_BYTES ? text : fail('LIMIT_EXCEEDED', 'it has no room for another pool')
}

const FILE_FORMAT: StateFormat<HeaderMark[]> = {
  version: VERSION,
  maxBytes: MAX_FILE_BYTES,
  holds: 'header-guard',
  otherKindIn: (path) => native.otherThanHeaderGuard(path),
  decode(json) {
    const stored = dig(json, 'marks')
    const marks = Array.isArray(stored) ? stored.map(decodeMark) : [undefined]
    return marks.every((mark) => mark !== undefined) ? marks : undefined
  },
  encode: encodeMarks,
}

/** A header guard in a file, which the processes of one machine can share. */
export class FileHeaderGuard implements HeaderGuard {
  readonly #file: StateFile<HeaderMark[]>
  /**
   * The device that the file was on when it was last replaced. If that has changed, a file may have been mounted over
   * it, and such a file cannot be replaced.
   */
  #deviceThatWorked: number | undefined

  /** Every header is refused until `create` has made the file. */
  constructor(path: string) {
    this.#file = new StateFile(requirePath(path, 'path'), FILE_FORMAT)
  }

  /**
   * Makes the file, and fails if it is there. Call it once, and not at each start, or a lost file would go unnoticed.
   */
  static async create(path: string): Promise<FileHeaderGuard> {
    const guard = new FileHeaderGuard(path)
    await guard.#file.write([], 'never')
    return guard
  }

  async claim(given: HeaderMark): Promise<boolean> {
    const mark = requireMark(given)
    return this.#withMarks(async (marks) => {
      const last = marks.find(({ network, poolId }) => network === mark.network && poolId === mark.poolId)
      if (last && !mayFollow(last, mark)) return false
      // A repeat is written too, since whoever wrote it first may have been killed before it was synced.
      await this.#file.write([...marks.filter((each) => each !== last), mark])
      return true
    })
  }

  /** Every pool's mark. It only reads. */
  marks(): Promise<HeaderMark[]> {
    return this.#read().catch((cause) => Promise.reject(explain(`cannot use ${this.#file.path}`, cause)))
  }

  async check(options: { writes: boolean }): Promise<HeaderMark[]> {
    const { writes } = requireObject(options, 'options')
    const marks = writes ? undefined : await this.#lookWithoutLock().catch(() => undefined)
    return marks ?? this.#withMarks((stored, device) => this.#writeAgain(stored, device))
  }

  async #writeAgain(marks: HeaderMark[], device: number): Promise<HeaderMark[]> {
    await this.#file.write(marks)
    this.#deviceThatWorked = device
    return marks
  }

  /**
   * A cheap check: it writes a probe beside the file, with no lock and no sync. That shows a full or read-only disk,
   * and holds up no claim. `undefined` or a failure means that only a real write can tell.
   */
  async #lookWithoutLock(): Promise<HeaderMark[] | undefined> {
    const { nlink, dev } = await fs.stat(this.#file.path)
    if (nlink > 1 || dev !== this.#deviceThatWorked) return undefined
    const probe = `${await fs.realpath(this.#file.path)}.probe`
    await fs.writeFile(probe, new Uint8Array(PROBE_BYTES), { flag: 'wx' }).finally(() => fs.rm(probe, { force: true }))
    return this.#read()
  }

  async #read(): Promise<HeaderMark[]> {
    const marks = await this.#file.readQuickly()
    if (marks) return marks
    if (await statIfThere(this.#file.path)) fail('INVALID_STATE_FILE', 'it is empty, or is not a regular file')
    return fail('FILE_NOT_FOUND', 'it is not there; header-guard create or FileHeaderGuard.create makes one')
  }

  async #withMarks<T>(work: (marks: HeaderMark[], device: number) => Promise<T>): Promise<T> {
    const { path } = this.#file
    try {
      return await this.#file.locked(async () => {
        const marks = await this.#read()
        const { nlink, dev } = statSync(path)
        // A claim replaces the file, so a hard link would keep the old marks, and let a second signer through.
        if (nlink > 1) fail('INVALID_STATE_FILE', 'it has a hard link; remove that, or make it a symbolic link')
        if (!native.locksWork(path))
          fail('IO_ERROR', 'its file system has no locks, so it could not keep two signers apart; put it elsewhere')
        return work(marks, dev)
      })
    } catch (cause) {
      throw explain(`cannot use ${path}`, cause)
    }
  }
}

export function headerGuardOf(given: string | HeaderGuard): HeaderGuard {
  if (typeof given === 'string') return new FileHeaderGuard(given)
  requireFunction(requireObject(given, 'headerGuard').claim, 'headerGuard.claim')
  return given
}
