// The highest slot that each pool has signed a header for. It is kept apart from the journal, which may be pruned.
import { promises as fs } from 'node:fs'
import { resolve } from 'node:path'
import { dig, requireFunction, requireObject, requirePath } from '../common/arguments.js'
import { isHex, toHex } from '../common/bytes.js'
import { withLockBeside } from '../common/lock.js'
import { isRegularFile } from '../common/stat.js'
import { readJsonFile } from '../common/text.js'
import { settleWrites, writeTogether } from '../common/write.js'
import { explain, fail, messageOf } from '../errors.js'
import { native } from '../native/index.js'

const FORMAT = 'cardano-kes-header-guard'
const VERSION = 1
const MAX_FILE_BYTES = 1 << 20
/** @internal */
const WITH_FILE = Symbol('withFile')

/** A header that is about to be signed. */
export interface HeaderMark {
  /** The magic, `@`, and the chain's start in POSIX seconds. */
  network: string
  poolId: string
  slot: number
  /** Blake2b-256 of the header's body, as it is signed. */
  bodyHash: Uint8Array
}

/** Keeps one mark for each network and pool. */
export interface HeaderGuard {
  /**
   * True if the slot is above the last mark's, or if slot and hash are both the same. The mark must then be stored durably
   * before this resolves, and atomically with the comparison. If that cannot be told, it must reject.
   */
  claim(mark: HeaderMark): Promise<boolean>
}

type StoredMark = Omit<HeaderMark, 'bodyHash'> & { bodyHash: string }

function isStoredMark(value: unknown): value is StoredMark {
  const hasNames = typeof dig(value, 'network') === 'string' && typeof dig(value, 'poolId') === 'string'
  return hasNames && Number.isSafeInteger(dig(value, 'slot')) && isHex(dig(value, 'bodyHash'))
}

function write(path: string, marks: StoredMark[], overwrite: 'never' | 'same-kind'): Promise<void> {
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION, marks }, undefined, 2)}\n`
  return writeTogether((files) => files.add(path, Buffer.from(text), false, overwrite))
}

async function read(path: string): Promise<StoredMark[]> {
  if (!(await isRegularFile(path))) fail('INVALID_STATE_FILE', 'it is not a regular file')
  // A key that is named by mistake must not be read into the heap.
  const otherKind = native.otherThanHeaderGuard(path)
  if (otherKind) fail('INVALID_STATE_FILE', `it holds ${otherKind}`)
  const json = await readJsonFile(path, MAX_FILE_BYTES, 'INVALID_STATE_FILE')
  const marks = dig(json, 'marks')
  if (Number(dig(json, 'version')) > VERSION)
    fail('INVALID_STATE_FILE', 'a later release wrote it; upgrade cardano-kes')
  const isWhole = dig(json, 'version') === VERSION && Array.isArray(marks) && marks.every(isStoredMark)
  return isWhole ? marks : fail('INVALID_STATE_FILE', 'it is damaged')
}

/** A header guard in a file, which the processes of one machine can share. */
export class FileHeaderGuard implements HeaderGuard {
  readonly #path: string

  /** Every header is refused until `create` has made the file. */
  constructor(path: string) {
    this.#path = resolve(requirePath(path, 'path'))
  }

  /** Makes the file, and fails if it is there. Call it once, and not at each start, or a lost file would go unnoticed. */
  static async create(path: string): Promise<FileHeaderGuard> {
    const guard = new FileHeaderGuard(path)
    await write(guard.#path, [], 'never')
    return guard
  }

  async claim({ network, poolId, slot, bodyHash }: HeaderMark): Promise<boolean> {
    return this[WITH_FILE]((path) => claimIn(path, { network, poolId, slot, bodyHash: toHex(bodyHash) }))
  }

  /** @internal */
  async [WITH_FILE]<T>(work: (path: string) => Promise<T>): Promise<T> {
    try {
      // Two names for one file must share one lock.
      const path = await fs.realpath(this.#path)
      return await withLockBeside(path, () => settleWrites([path]).then(() => work(path)))
    } catch (cause) {
      throw explain(`cannot use ${this.#path}, which FileHeaderGuard.create must have made`, cause)
    }
  }
}

/** So that a mistyped path does not cost the first block. Any other guard may be out of reach only for now. */
export async function requireUsableFile(guard: HeaderGuard | undefined): Promise<void> {
  if (!(guard instanceof FileHeaderGuard)) return
  await guard[WITH_FILE](read).catch((cause) => fail('HEADER_GUARD_FAILED', messageOf(cause)))
}

async function claimIn(path: string, mark: StoredMark): Promise<boolean> {
  const marks = await read(path)
  const last = marks.find(({ network, poolId }) => network === mark.network && poolId === mark.poolId)
  const isAllowed = !last || last.slot < mark.slot || (last.slot === mark.slot && last.bodyHash === mark.bodyHash)
  // A repeat is written too, since whoever wrote it first may have been killed before it was synced.
  if (isAllowed) await write(path, [...marks.filter((each) => each !== last), mark], 'same-kind')
  return isAllowed
}

export function headerGuardOf(given: string | HeaderGuard): HeaderGuard {
  if (typeof given === 'string') return new FileHeaderGuard(given)
  requireFunction(requireObject(given, 'headerGuard').claim, 'headerGuard.claim')
  return given
}
