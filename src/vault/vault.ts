import { EventEmitter } from 'node:events'
import { copyOfBytes, optional, requireFlag, requireInteger, requireList, requireObject } from '../common/arguments.js'
import { emitSafely } from '../common/events.js'
import { sleep } from '../common/task.js'
import { writeTogether } from '../common/write.js'
import { hasCode } from '../errors.js'
import type { ColdVerificationKey } from '../keys/cold-key.js'
import { refuseHeaderBody } from '../keys/header-shape.js'
import { KesSigningKey } from '../keys/kes-signing-key.js'
import { KesVerificationKey } from '../keys/kes-verification-key.js'
import { addKey, handleOf, traitsOf, type WriteKeyOptions } from '../keys/secret-key.js'
import { VrfSigningKey, VrfVerificationKey } from '../keys/vrf-key.js'
import { type Native, native } from '../native/index.js'
import { evolveStored, keysBehind, refuseOutsideWindow, type WriteBackRequest } from './evolve.js'
import { prepareImport, type VaultKeyImport } from './import.js'
import { costOf, type KdfOptions, type VaultPassword, withPassword } from './password.js'
import {
  infoOf,
  type KeyInfo,
  type KeyTable,
  type NewVaultKey,
  recordOf,
  requireMetadata,
  requireName,
  requireNewKey,
  requireType,
  sealedParts,
  type VaultKeyClasses,
  type VaultKeyType,
  verificationKeyOf,
  wrapKey,
} from './records.js'
import { storageOf, type VaultStorage } from './storage.js'
import { readStored, Store } from './store.js'

/** A change that has been stored. */
export interface VaultChange {
  action: 'created' | 'imported' | 'renamed' | 'deleted' | 'metadata' | 'marked' | 'evolved' | 'password'
  /** The keys concerned, by their new names. */
  names: string[]
}

/**
 * The events of a {@link Vault}. They tell only of what this object does. `refresh()` takes in other processes'
 * changes.
 */
export interface VaultEvents {
  changed: [VaultChange]
  locked: []
  unlocked: []
}

/** Another agent on the same vault holds its lock only while it writes, so a write-back waits this long for it. */
const BUSY_WAITS = { count: 100, ms: 20 }

/**
 * A symbol keeps this method out of a program's reach.
 * @internal
 */
export const REARRANGE = Symbol('rearrange')

/**
 * Named KES, VRF and cold keys under one password. Every change is all or nothing, and durable when it resolves.
 * The first change takes the writer's lock, which is held until `close()`; reading needs no lock.
 *
 * @example
 * ```js
 * const vault = await Vault.create('pool.vault', { file: 'password' }, { kdf: 'light' })
 * await vault.importKeys([{ name: 'kes', file: 'kes.skey' }])
 * console.log(vault.list()[0].type) // kes
 * await vault.close()
 * ```
 * @throws From each change: `VAULT_BUSY` if another writer has the lock; `VAULT_LOCKED` after `lock()`; `KEY_EXISTS`
 * or `KEY_NOT_FOUND` for a name.
 */
export class Vault extends EventEmitter<VaultEvents> {
  readonly #store: Store
  #relockTimer: NodeJS.Timeout | undefined
  #timesLocked = 0

  private constructor(store: Store) {
    super()
    this.#store = store
    store.lockedOut = () => emitSafely(this, 'locked')
  }

  static async #start(storage: string | VaultStorage, begin: (store: Store) => Promise<void>): Promise<Vault> {
    const store = new Store(storageOf(storage))
    await begin(store).catch((error) => store.close().then(() => Promise.reject(error)))
    return new Vault(store)
  }

  /** Makes an empty vault. It fails if the path or the storage already holds one. */
  static async create(
    storage: string | VaultStorage,
    password: VaultPassword,
    options: KdfOptions = {},
  ): Promise<Vault> {
    const cost = costOf(options)
    return withPassword(password, 'new', (held) => Vault.#start(storage, (store) => store.create(held, cost)))
  }

  /** Opens and unlocks a vault. It tells `WRONG_PASSWORD`, `VAULT_DAMAGED` and `VAULT_TOO_NEW` apart. */
  static open(storage: string | VaultStorage, password: VaultPassword): Promise<Vault> {
    return withPassword(password, 'existing', (held) => Vault.#start(storage, (store) => store.unlock(held)))
  }

  /** The public facts of every key. It needs no password, and so cannot prove that nobody has changed them. */
  static async list(storage: string | VaultStorage): Promise<KeyInfo[]> {
    return (await readStored(storageOf(storage))).contents.keys.map(infoOf)
  }

  /** The public facts of every key. It also works while the vault is locked. */
  list(): KeyInfo[] {
    return this.#store.table.records.map(infoOf)
  }

  /** Takes in what other writers have changed. */
  refresh(): Promise<void> {
    return this.#store.refresh()
  }

  async #change(
    action: VaultChange['action'],
    edit: (table: KeyTable, sealer: Native.Sealer) => string[] | Promise<string[]>,
    briefly = false,
  ): Promise<KeyInfo[]> {
    const { names, keys } = await this.#store.change(async (table, sealer) => {
      const names = await edit(table, sealer)
      return { names, keys: action === 'deleted' ? [] : names.map((name) => infoOf(table.get(name))) }
    }, briefly)
    emitSafely(this, 'changed', { action, names })
    return keys
  }

  /** Each key is in the clear only until it is sealed. */
  async #add<T extends NewVaultKey>(
    action: 'created' | 'imported',
    keys: readonly T[],
    make: (key: T) => Promise<Native.Key>,
  ): Promise<KeyInfo[]> {
    const wanted = requireList(keys, 'keys').map((key) => ({ ...key, ...requireNewKey(key) }))
    return this.#change(action, async (table, sealer) => {
      table.requireRoomFor(wanted, action === 'created')
      for (const key of wanted) {
        const handle = await make(key)
        try {
          table.add(recordOf(key, handle, sealer))
        } finally {
          handle.destroy()
        }
      }
      return wanted.map(({ name }) => name)
    })
  }

  /** Makes new keys and stores them: all of them, or none. */
  async createKeys(keys: readonly (NewVaultKey & { type: VaultKeyType })[]): Promise<KeyInfo[]> {
    for (const key of requireList(keys, 'keys')) requireType(requireObject(key, 'each key').type)
    return this.#add('created', keys, ({ type }) => native.Key.generateAsync(traitsOf(type)))
  }

  /** Stores keys that exist already: all of them, or none. The files that they came from are left as they are. */
  async importKeys(keys: readonly VaultKeyImport[]): Promise<KeyInfo[]> {
    const wipes: (() => void)[] = []
    try {
      return await this.#add(
        'imported',
        requireList(keys, 'keys').map((key) => ({
          ...key,
          load: prepareImport(requireObject(key, 'each key'), wipes),
        })),
        ({ load }) => load(),
      )
    } finally {
      for (const wipe of wipes) wipe()
    }
  }

  /** Renames keys. All the old names are given up first, so two keys can swap. */
  async renameKeys(renames: readonly { from: string; to: string }[]): Promise<KeyInfo[]> {
    const pairs = requireList(renames, 'renames').map((pair) => ({
      from: requireName(requireObject(pair, 'each rename').from),
      to: requireName(pair.to),
    }))
    return this.#change('renamed', (table) => {
      for (const record of pairs.map(({ from, to }) => ({ ...table.remove(from), name: to }))) table.add(record)
      return pairs.map(({ to }) => to)
    })
  }

  /** Deletes all these keys, or none. This cannot be undone. */
  async deleteKeys(names: readonly string[]): Promise<void> {
    const doomed = requireList(names, 'names').map(requireName)
    await this.#change('deleted', (table) => doomed.map((name) => table.remove(name).name))
  }

  /** Replaces each key's metadata whole. */
  async setMetadata(updates: readonly { name: string; metadata: Record<string, string> }[]): Promise<KeyInfo[]> {
    const checked = requireList(updates, 'updates').map((it) => ({
      name: requireName(requireObject(it, 'each update').name),
      metadata: requireMetadata(it.metadata),
    }))
    return this.#change('metadata', (table) => {
      for (const { name, metadata } of checked) table.put({ ...table.get(name), metadata })
      return checked.map(({ name }) => name)
    })
  }

  /**
   * From now on, a keystore that evolves one of these KES keys replaces the stored one too. This cannot be undone, and
   * once evolved the key is useless as a `kes.skey`: it reaches a node only through the agent.
   */
  async markForwardSecure(names: readonly string[]): Promise<KeyInfo[]> {
    const marked = requireList(names, 'names').map(requireName)
    return this.#change('marked', (table) => {
      for (const record of marked.map((name) => table.get(name, 'kes')))
        table.put({ ...record, kes: record.kes && { ...record.kes, forwardSecure: true } })
      return marked
    })
  }

  /**
   * Evolves the stored key, if it is marked forward secure and behind. The lock is held only for the write.
   * @internal
   */
  async writeBack(request: WriteBackRequest): Promise<void> {
    const behind = () => keysBehind(this.#store.table, request)
    for (let waits = 0; ; waits++) {
      try {
        await this.refresh()
      } catch (error) {
        if (behind().length > 0) throw error
      }
      if (behind().length === 0) return
      refuseOutsideWindow(behind(), request)
      try {
        await this.#change('evolved', (table, sealer) => evolveStored(table, sealer, request), true)
        return
      } catch (error) {
        if (!hasCode(error, 'VAULT_BUSY') || waits === BUSY_WAITS.count) throw error
      }
      await sleep(BUSY_WAITS.ms)
    }
  }

  /**
   * One change of names and metadata, under a lock that is held only for it. `edit` gives the names that it concerns.
   * @internal
   */
  async [REARRANGE](edit: (table: KeyTable) => Promise<string[]>): Promise<void> {
    await this.#change('renamed', edit, true)
  }

  /**
   * Absent unless it is kept in a file.
   * @internal
   */
  get path(): string | undefined {
    return this.#store.path
  }

  /** A copy of the key, which is yours to destroy. Locking the vault does not reach it. */
  async loadKey<Type extends VaultKeyType = VaultKeyType>(name: string, type?: Type): Promise<VaultKeyClasses[Type]> {
    const handle = await this.#store.inTurn(async () =>
      this.#store.sealer.open(...sealedParts(this.#store.table.get(name, optional(type, requireType)))),
    )
    return wrapKey(handle) as VaultKeyClasses[Type]
  }

  async #withKey<T>(name: string, use: (key: VaultKeyClasses[VaultKeyType]) => T | Promise<T>): Promise<T> {
    const key = await this.loadKey(name)
    try {
      return await use(key)
    } finally {
      key.destroy()
    }
  }

  /** Writes keys in the clear, as cardano-cli's files or bech32: all of them, or none. */
  async exportKeys(exports: readonly (WriteKeyOptions & { name: string; file: string })[]): Promise<void> {
    const keys: [VaultKeyClasses[VaultKeyType], WriteKeyOptions & { file: string }][] = []
    try {
      for (const wanted of requireList(exports, 'exports'))
        keys.push([await this.loadKey(requireObject(wanted, 'each export').name), wanted])
      await writeTogether((files) => {
        for (const [key, wanted] of keys) addKey(files, wanted.file, key, wanted)
      })
    } finally {
      for (const [key] of keys) key.destroy()
    }
  }

  /** One key under a password of its own, as Web3 Secret Storage v3 JSON. That format does not normalise passwords. */
  async exportWeb3(name: string, password: VaultPassword, options: KdfOptions = {}): Promise<string> {
    const cost = costOf(options)
    return withPassword(password, 'new', (held) =>
      this.#withKey(name, (key) => native.web3Export(handleOf(key), held, cost)),
    )
  }

  /**
   * A KES signature, a VRF proof or an Ed25519 signature, by the key's type. A KES key signs at `evolution`, by default
   * the stored one, and is not changed in storage. For more than a few signatures use a {@link PoolKeystore}.
   */
  async sign(
    name: string,
    message: Uint8Array,
    options: { evolution?: number | bigint; allowHeaders?: boolean } = {},
  ): Promise<Uint8Array> {
    const bytes = copyOfBytes(message, 'message')
    const allowHeaders = requireFlag(requireObject(options, 'options').allowHeaders, 'allowHeaders')
    return this.#withKey(name, (key) => {
      if (key instanceof VrfSigningKey) return key.prove(bytes).proof
      if (key instanceof KesSigningKey) {
        // The raw key signs anything, so the check is made here. Only the user's own `allowHeaders: true` skips it.
        if (!allowHeaders) refuseHeaderBody(bytes, 'the allowHeaders option')
        key.evolveTo(options.evolution ?? key.evolution)
      }
      return key.sign(bytes)
    })
  }

  /** A key's public half. It also works while the vault is locked. */
  verificationKey(name: string): KesVerificationKey | VrfVerificationKey | ColdVerificationKey {
    return verificationKeyOf(this.#store.table.get(name))
  }

  /** Checks what `sign` has made. It also works while the vault is locked. */
  verify(
    name: string,
    message: Uint8Array,
    signature: Uint8Array,
    options: { evolution?: number | bigint } = {},
  ): boolean {
    const record = this.#store.table.get(name)
    const key = verificationKeyOf(record)
    if (key instanceof KesVerificationKey)
      return key.verify(requireObject(options, 'options').evolution ?? record.kes?.evolution ?? 0, message, signature)
    return key instanceof VrfVerificationKey
      ? key.verify(message, signature) !== undefined
      : key.verify(message, signature)
  }

  /** Encrypts every key anew under the new password. The cost of deriving stays as it is, unless `kdf` is given. */
  async changePassword(newPassword: VaultPassword, options: KdfOptions = {}): Promise<void> {
    const cost = requireObject(options, 'options').kdf === undefined ? this.#store.cost : costOf(options)
    await withPassword(newPassword, 'new', (held) => this.#store.changePassword(held, cost))
    emitSafely(this, 'changed', { action: 'password', names: [] })
  }

  get isLocked(): boolean {
    return !this.#store.isUnlocked
  }

  /** Wipes the key derived from the password. Until `unlock`, only `list` and `verify` work. */
  lock(): void {
    clearTimeout(this.#relockTimer)
    this.#timesLocked++
    if (this.isLocked) return
    this.#store.lock()
    emitSafely(this, 'locked')
  }

  /** Undoes `lock()`. With `durationMs`, the vault locks itself again after that long. */
  async unlock(password: VaultPassword, options: { durationMs?: number } = {}): Promise<void> {
    const durationMs = optional(requireObject(options, 'options').durationMs, (ms) =>
      requireInteger(ms, 'durationMs', 1, 2 ** 31 - 1),
    )
    const timesLocked = this.#timesLocked
    await withPassword(password, 'existing', (held) =>
      this.#store.unlock(held, () => timesLocked === this.#timesLocked),
    )
    clearTimeout(this.#relockTimer)
    this.#relockTimer = optional(durationMs, (ms) => setTimeout(() => this.lock(), ms).unref())
    emitSafely(this, 'unlocked')
  }

  /** Finishes the changes already asked for, locks for good, and releases the writer's lock. */
  close(): Promise<void> {
    clearTimeout(this.#relockTimer)
    return this.#store.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** Prefer `await using`, which waits for the lock to be released. */
  [Symbol.dispose](): void {
    this.close().catch(() => {})
  }

  toJSON(): { isLocked: boolean } {
    return { isLocked: this.isLocked }
  }
}
