// A small JSON file with a version, which holds no secret, is replaced whole, and may be shared by several processes.
import { promises as fs, readFileSync, realpathSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { fail } from '../errors.js'
import { dig } from './arguments.js'
import { withLockBeside } from './lock.js'
import { statIfThere } from './stat.js'
import { Serial } from './task.js'
import { parseIfText, readJsonFile } from './text.js'
import { recoverWrites, writeTogether } from './write.js'

const SMALL_BYTES = 16 << 10

export interface StateFormat<State> {
  version: number
  maxBytes: number
  /** What the file counts as, when it is to replace another. */
  holds: 'result' | 'agent-state' | 'header-guard'
  /**
   * What else a file holds, if it is not of this kind. A key that is named by mistake must not be read into the heap.
   */
  otherKindIn?(path: string): string | null | undefined
  /** What to do about a file that is damaged. It is added to the error. */
  adviceOnDamage?: string
  /** `undefined` if a field is missing or wrong. */
  decode(json: unknown): State | undefined
  encode(state: State): string
}

export class StateFile<State> {
  readonly path: string
  readonly #format: StateFormat<State>
  /** Callers within one process take turns, which is quicker than trying the lock again and again. */
  readonly #turns = new Serial()

  constructor(path: string, format: StateFormat<State>) {
    this.path = resolve(path)
    this.#format = format
  }

  /** `undefined` if there is no file, or an empty one. Its errors say what is wrong, and leave out the path. */
  async read(): Promise<State | undefined> {
    const { path } = this
    const { version, maxBytes, otherKindIn, adviceOnDamage } = this.#format
    const found = await statIfThere(path)
    if (!found?.isFile() || found.size === 0) return undefined
    await fs
      .access(path, fs.constants.R_OK)
      .catch(() => refuse('this user cannot read it; it holds no secret, so let them'))
    const otherKind = otherKindIn?.(path)
    if (otherKind) refuse(`it holds ${otherKind}; name another file, or remove this one if it is damaged`)
    const json = await readJsonFile(path, maxBytes, 'INVALID_STATE_FILE').catch((cause) => {
      if (cause.code !== 'INVALID_STATE_FILE') throw cause
    })
    if (Number(dig(json, 'version')) > version) refuse('a later release wrote it; upgrade cardano-kes')
    return this.#decode(json) ?? refuse(adviceOnDamage ? `it is damaged; ${adviceOnDamage}` : 'it is damaged')
  }

  /**
   * As `read`, for a caller in a hurry. Each step of `read` waits for another thread, so this reads a small, sound file
   * on this one. It leaves any other file to `read`, which can say what is wrong with it.
   */
  async readQuickly(): Promise<State | undefined> {
    const { otherKindIn } = this.#format
    try {
      const found = statSync(this.path)
      if (!found.isFile() || found.size > SMALL_BYTES || otherKindIn?.(this.path)) return this.read()
      const json = parseIfText(readFileSync(this.path), 'it', 'INVALID_STATE_FILE')
      return this.#decode(json) ?? this.read()
    } catch {
      return this.read()
    }
  }

  #decode(json: unknown): State | undefined {
    return dig(json, 'version') === this.#format.version ? this.#format.decode(json) : undefined
  }

  #realPath(): string {
    try {
      return realpathSync.native(this.path)
    } catch {
      return this.path
    }
  }

  /** It is on the disk when this resolves. */
  write(state: State, overwrite: 'never' | 'same-kind' = 'same-kind'): Promise<void> {
    return writeTogether((files) =>
      files.add(this.path, Buffer.from(this.#format.encode(state)), false, overwrite, this.#format.holds),
    )
  }

  /** Runs `work` while no other process may. A write that a kill has interrupted is finished or undone first. */
  locked<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.run(async () => {
      // Two names for one file must share one lock.
      const realPath = this.#realPath()
      return withLockBeside(realPath, () => recoverWrites([realPath]).then(work))
    })
  }
}

function refuse(cause: string): never {
  return fail('INVALID_STATE_FILE', cause)
}
