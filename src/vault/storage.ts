// Where a vault's bytes are kept.
import { promises as fs } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { requireFunction, requireObject, requirePath } from '../common/arguments.js'
import { readPublicFile } from '../common/text.js'
import { writeTogether } from '../common/write.js'
import { hasCode } from '../errors.js'
import { native } from '../native/index.js'
import { MAX_VAULT_BYTES } from './format.js'

/** Where a vault's bytes live. They hold no secret in the clear. {@link checkVaultStorage} tries an implementation. */
export interface VaultStorage {
  /**
   * The bytes of the last `replace`, exactly, or `undefined` if there has been none. It must work while another holds
   * the lock.
   */
  read(): Promise<Uint8Array | undefined>
  /** Resolves once the bytes are durable. Whatever happens, readers see the old bytes or the new, whole. */
  replace(bytes: Uint8Array): Promise<void>
  /**
   * Takes the writer's lock and returns a function that releases it, or `undefined` at once if it is held. It must end
   * with its holder's process.
   */
  lock(): Promise<(() => Promise<void>) | undefined>
}

/** A vault in one owner-only file. The lock is the system's, on an empty file beside it. */
export class FileVaultStorage implements VaultStorage {
  readonly path: string

  constructor(path: string) {
    this.path = resolve(requirePath(path, 'path'))
  }

  read(): Promise<Uint8Array | undefined> {
    return readPublicFile(this.path, MAX_VAULT_BYTES).catch((error) =>
      hasCode(error, 'FILE_NOT_FOUND') ? undefined : Promise.reject(error),
    )
  }

  replace(bytes: Uint8Array): Promise<void> {
    return writeTogether((files) => files.add(this.path, bytes, true, 'anything', 'vault'))
  }

  async lock(): Promise<(() => Promise<void>) | undefined> {
    // All links to one file must share one lock.
    const path = await fs.realpath(this.path).catch(() => this.path)
    const lock = native.FileLock.tryLock(`${path}.lock`)
    if (!lock) return undefined
    // Version 0.1.0 left such a file when it was killed. It may hold an earlier evolution, or an earlier password's
    // keys.
    const prefix = `.${basename(path)}.`
    for (const name of await fs.readdir(dirname(path)).catch(() => [])) {
      if (name.startsWith(prefix) && /^\w{6}\.tmp$/.test(name.slice(prefix.length)))
        await fs.rm(join(dirname(path), name)).catch(() => {})
    }
    return async () => lock.release()
  }
}

/** A vault that lasts as long as this object. */
export class MemoryVaultStorage implements VaultStorage {
  #bytes: Uint8Array | undefined
  #holder: object | undefined

  async read(): Promise<Uint8Array | undefined> {
    return this.#bytes?.slice()
  }

  async replace(bytes: Uint8Array): Promise<void> {
    this.#bytes = new Uint8Array(bytes)
  }

  async lock(): Promise<(() => Promise<void>) | undefined> {
    if (this.#holder) return undefined
    const holder = {}
    this.#holder = holder
    return async () => {
      if (this.#holder === holder) this.#holder = undefined
    }
  }
}

export function storageOf(storage: string | VaultStorage): VaultStorage {
  if (typeof storage === 'string') return new FileVaultStorage(storage)
  for (const method of ['read', 'replace', 'lock'] as const)
    requireFunction(requireObject(storage, 'storage')[method], `storage.${method}`)
  return storage
}
