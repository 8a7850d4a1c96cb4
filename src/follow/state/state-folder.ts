// The folder in which a follower keeps its state. One file is replaced whole, so a kill leaves the old or the new.
import { promises as fs } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { requirePath } from '../../common/arguments.js'
import { parseLargeJson } from '../../common/large-json.js'
import { statIfThere } from '../../common/stat.js'
import { plainValue, readPublicFile } from '../../common/text.js'
import { recoverWrites, writeTogether } from '../../common/write.js'
import { explain, fail, hasCode, messageOf } from '../../errors.js'
import { type Native, native } from '../../native/index.js'
import type { Network } from '../../time/network.js'
import type { DoubleSigning } from './double-signing.js'
import { decodeState, encodeState, type FollowState } from './state-format.js'

const STATE_FILE = 'state.json.gz'
const LOCK_FILE = 'lock'
const EVIDENCE_FOLDER = 'double-signed'
const MAX_STATE_BYTES = 64 << 20
/** Mainnet's state has about 150,000. */
const MOST_STATE_VALUES = 1_000_000
/** A relay can invent any number of pools that sign twice. */
const MOST_EVIDENCE_FILES = 1024

export async function hasFollowState(folder: string): Promise<boolean> {
  return (await statIfThere(join(folder, STATE_FILE))) !== undefined
}

/** `undefined` if no follower has written there. */
export async function readState(folder: string, network: Network): Promise<FollowState | undefined> {
  const path = join(folder, STATE_FILE)
  const found = await statIfThere(path)
  if (found && !found.isFile()) fail('INVALID_STATE_FILE', `cannot use ${path}: it is not a regular file`)
  const packed = await readPublicFile(path, MAX_STATE_BYTES).catch((cause) => {
    if (!hasCode(cause, 'FILE_NOT_FOUND')) throw cause
  })
  if (!packed) return undefined
  try {
    const { gunzip } = await import('node:zlib')
    const text = await promisify(gunzip)(packed, { maxOutputLength: MAX_STATE_BYTES })
    // A state is all ASCII. Read as UTF-8, one wider character would double the memory that the text takes.
    return decodeState(parseLargeJson(text.toString('latin1'), MOST_STATE_VALUES, 'it', 'INVALID_TEXT'), network)
  } catch (cause) {
    const damage = `it is damaged (${messageOf(cause)}); remove it, and the chain is followed anew`
    return fail(
      'INVALID_STATE_FILE',
      `cannot use ${path}: ${hasCode(cause, 'INVALID_STATE_FILE') ? messageOf(cause) : damage}`,
    )
  }
}

/** For the one process that writes. Readers need no lock. */
export class StateFolder {
  readonly #path: string
  readonly #network: Network
  readonly #lock: Native.FileLock

  private constructor(path: string, network: Network, lock: Native.FileLock) {
    this.#path = path
    this.#network = network
    this.#lock = lock
  }

  static async open(folder: string, network: Network): Promise<StateFolder> {
    const path = resolve(requirePath(folder, 'stateDir'))
    await fs.mkdir(path, { recursive: true }).catch((cause) => {
      throw explain(`cannot make the folder ${path}`, cause)
    })
    const lock = native.FileLock.tryLock(join(path, LOCK_FILE)) ?? fail('IO_ERROR', `another follower is using ${path}`)
    return new StateFolder(path, network, lock)
  }

  async read(): Promise<FollowState | undefined> {
    await recoverWrites([join(this.#path, STATE_FILE)])
    return readState(this.#path, this.#network)
  }

  async write(state: FollowState): Promise<void> {
    const text = encodeState(state, this.#network)
    const { gzip, constants } = await import('node:zlib')
    const packed = await promisify(gzip)(text, { level: constants.Z_BEST_SPEED })
    await writeTogether((files) => files.add(join(this.#path, STATE_FILE), packed, false, 'same-kind', 'archive'))
  }

  /** Returns the file's path, unless there are too many already. */
  async keepEvidence(evidence: DoubleSigning): Promise<string | undefined> {
    const folder = join(this.#path, EVIDENCE_FOLDER)
    const path = join(folder, `${evidence.slot}-${evidence.poolId}.json`)
    await fs.mkdir(folder, { recursive: true })
    if (await statIfThere(path)) return path
    if ((await fs.readdir(folder)).length >= MOST_EVIDENCE_FILES) return undefined
    const text = `${JSON.stringify(evidence, plainValue, 2)}\n`
    await writeTogether((files) => files.add(path, Buffer.from(text), false, 'never', 'result'))
    return path
  }

  close(): void {
    this.#lock.release()
  }
}
