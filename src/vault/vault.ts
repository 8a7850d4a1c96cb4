import { EventEmitter } from 'node:events'
import { VrfSigningKey, VrfVerificationKey } from '../chain/vrf.js'
import { copyOfBytes, optional, requireFlag, requireInteger, requireList, requireObject } from '../common/arguments.js'
import { toHex } from '../common/bytes.js'
import { emitSafely } from '../common/events.js'
import { fail } from '../errors.js'
import { refuseHeaderBody } from '../kes/header-guard.js'
import { KesSigningKey } from '../kes/signing-key.js'
import { KesVerificationKey } from '../kes/verification-key.js'
import type { ColdVerificationKey } from '../keys/cold-key.js'
import { writeTogether } from '../keys/files.js'
import { addKey, handleOf, traitsOf, type WriteKeyOptions } from '../keys/secret-key.js'
import { type Native, native } from '../native/index.js'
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
  seal,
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

/** Of this object's own doings; another process's changes are seen by `refresh()`. */
export interface VaultEvents {
  changed: [VaultChange]
  locked: []
  unlocked: []
}

/** Three days on mainnet. A stored key goes further at once only with the operator's consent. */
const MAX_UNASKED_JUMP = 2

/**
 * Named KES, VRF and cold keys under one password. Every change is all or nothing, and durable when it resolves.
 * The first change takes the writer's lock, which is held until `close()`; reading needs no lock.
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

  /** An empty vault, at a path or in a storage where there is none. */
  static async create(
    storage: string | VaultStorage,
    password: VaultPassword,
    options: KdfOptions = {},
  ): Promise<Vault> {
    const cost = costOf(options)
    return withPassword(password, 'new', (held) => Vault.#start(storage, (store) => store.create(held, cost)))
  }

  /** Fails with `WRONG_PASSWORD`, `VAULT_DAMAGED` or `VAULT_TOO_NEW`, which it tells apart. */
  static open(storage: string | VaultStorage, password: VaultPassword): Promise<Vault> {
    return withPassword(password, 'existing', (held) => Vault.#start(storage, (store) => store.unlock(held)))
  }

  /** The public facts, without the password, and so without proof that nobody has changed them. */
  static async list(storage: string | VaultStorage): Promise<KeyInfo[]> {
    return (await readStored(storageOf(storage))).contents.keys.map(infoOf)
  }

  /** Works while locked too. */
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

  createKeys(keys: readonly (NewVaultKey & { type: VaultKeyType })[]): Promise<KeyInfo[]> {
    return this.#add('created', keys, ({ type }) => native.Key.generateAsync(traitsOf(requireType(type))))
  }

  /** The files that the keys came from are left as they are. */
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

  /** All the old names are given up first, so two keys can swap. */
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
  async writeBack(publicKey: Uint8Array, wanted: number, last: number, acceptJump: boolean): Promise<void> {
    const evolution = Math.min(wanted, last)
    const publicKeyHex = toHex(publicKey)
    // By public key, since it may have been renamed, or stored twice.
    const stale = (table: KeyTable) =>
      table.records.filter(
        (it) => it.publicKey === publicKeyHex && it.kes?.forwardSecure && it.kes.evolution < evolution,
      )
    await this.refresh().catch((error) => stale(this.#store.table).length === 0 || Promise.reject(error))
    if (stale(this.#store.table).length === 0) return
    const evolve = async (table: KeyTable, sealer: Native.Sealer) => {
      const records = stale(table)
      for (const record of records) {
        const handle = await sealer.open(...sealedParts(record))
        try {
          if (wanted > handle.evolution() + MAX_UNASKED_JUMP && !acceptJump) {
            fail(
              'CLOCK_JUMPED',
              `the stored key ${JSON.stringify(record.name)} stays at evolution ${handle.evolution()}: the clock asks for ${wanted}, more than ${MAX_UNASKED_JUMP} ahead, and that cannot be undone; if the clock is right, call acceptClock() (--accept-clock)`,
            )
          }
          handle.evolveTo(evolution)
          table.put({ ...record, kes: record.kes && { ...record.kes, evolution }, sealed: seal(handle, sealer) })
        } finally {
          handle.destroy()
        }
      }
      return records.map((record) => record.name)
    }
    await this.#change('evolved', evolve, true)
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
        if (!allowHeaders) refuseHeaderBody(bytes, 'the allowHeaders option')
        key.evolveTo(options.evolution ?? key.evolution)
      }
      return key.sign(bytes)
    })
  }

  /** Works while locked too. */
  verificationKey(name: string): KesVerificationKey | VrfVerificationKey | ColdVerificationKey {
    return verificationKeyOf(this.#store.table.get(name))
  }

  /** The reverse of `sign`. It works while locked. */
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

  /** Seals every key anew. The cost stays as it is unless `kdf` is given. */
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

  /** With `durationMs`, it locks itself again after that long. */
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
