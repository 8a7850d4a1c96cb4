// A vault's state between `vault.ts` and its storage: the sealing key, the writer's lock, and whole changes.
import { requireBytes } from '../common/arguments.js'
import { equalBytes, fromHex, toHex } from '../common/bytes.js'
import { Serial } from '../common/task.js'
import { CardanoKesError, explain, fail, hasCode } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { authenticate, type Contents, damaged, decode, encode, isSealedBy, type Stored } from './format.js'
import type { ScryptCost } from './password.js'
import { KeyTable, sealedParts } from './records.js'
import { FileVaultStorage, type VaultStorage } from './storage.js'

function nameOf(storage: VaultStorage): string {
  return storage instanceof FileVaultStorage ? storage.path : 'the storage'
}

/** A storage of the user's own may throw anything. */
async function attempt<T>(what: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    throw cause instanceof CardanoKesError ? cause : explain(`cannot ${what} the vault`, cause)
  }
}

async function readBytes(storage: VaultStorage): Promise<Uint8Array> {
  const bytes = await attempt('read', () => storage.read())
  return requireBytes(
    bytes ?? fail('FILE_NOT_FOUND', `there is no vault at ${nameOf(storage)}`),
    'what storage.read() gives',
  )
}

export async function readStored(storage: VaultStorage): Promise<Stored> {
  return decode(await readBytes(storage))
}

async function deriveNew(
  password: Native.Password,
  cost: ScryptCost,
): Promise<{ sealer: Native.Sealer } & Omit<Contents, 'keys'>> {
  const salt = native.randomBytes(32)
  const sealer = await native.Sealer.derive(password, cost, salt)
  return {
    sealer,
    kdf: { name: 'scrypt', n: cost.n, r: cost.r, p: cost.p, salt: toHex(salt) },
    passwordCheck: toHex(sealer.passwordCheck()),
  }
}

/**
 * A vault's stored state, its sealing key and the writer's lock. Changes happen one at a time, each whole or not at
 * all.
 */
export class Store {
  table = new KeyTable([])
  /** Called when another writer's change of password has locked this one. */
  lockedOut: () => void = () => {}
  readonly #storage: VaultStorage
  readonly #serial = new Serial()
  #stored: Stored | undefined
  #sealer: Native.Sealer | undefined
  #releaseLock: (() => Promise<void>) | undefined
  #isClosed = false

  constructor(storage: VaultStorage) {
    this.#storage = storage
  }

  get path(): string | undefined {
    return this.#storage instanceof FileVaultStorage ? this.#storage.path : undefined
  }

  get isUnlocked(): boolean {
    return this.#sealer !== undefined
  }

  get cost(): ScryptCost {
    return (this.#stored as Stored).contents.kdf
  }

  get sealer(): Native.Sealer {
    this.#requireOpen()
    return this.#sealer ?? fail('VAULT_LOCKED', 'the vault is locked; unlock it with its password')
  }

  #requireOpen(): void {
    if (this.#isClosed) fail('KEY_DESTROYED', 'the vault is closed')
  }

  #adopt(stored: Stored): void {
    this.#stored = stored
    this.table = new KeyTable(stored.contents.keys)
  }

  #useSealer(sealer: Native.Sealer | undefined): void {
    this.#sealer?.destroy()
    this.#sealer = sealer
  }

  async #takeLock(): Promise<void> {
    this.#releaseLock ??=
      (await attempt('lock', () => this.#storage.lock())) ??
      fail(
        'VAULT_BUSY',
        `another writer holds the lock on ${nameOf(this.#storage)}; try again when it has closed the vault`,
      )
  }

  async #dropLock(): Promise<void> {
    const release = this.#releaseLock
    this.#releaseLock = undefined
    await attempt('unlock', async () => release?.())
  }

  async #write(contents: Contents, sealer: Native.Sealer): Promise<void> {
    const stored = encode(contents, sealer)
    // A vault that cannot be read back must never replace one that can.
    authenticate(decode(stored.bytes), sealer)
    await attempt('write', () => this.#storage.replace(stored.bytes))
    this.#adopt(stored)
  }

  /** Another writer, or a write of ours that failed late, may have changed what is stored. */
  async #reread(): Promise<void> {
    this.#requireOpen()
    const bytes = await readBytes(this.#storage)
    if (equalBytes(bytes, (this.#stored as Stored).bytes)) return
    const stored = decode(bytes)
    if (!isSealedBy(stored, this.sealer)) {
      this.lock()
      this.lockedOut()
      fail('VAULT_LOCKED', "the vault's password has been changed; unlock it with the new one")
    }
    authenticate(stored, this.sealer)
    this.#adopt(stored)
  }

  async create(password: Native.Password, cost: ScryptCost): Promise<void> {
    await this.#takeLock()
    if ((await attempt('read', () => this.#storage.read())) !== undefined)
      fail('FILE_EXISTS', `will not overwrite ${nameOf(this.#storage)} with a new vault`)
    const { sealer, ...header } = await deriveNew(password, cost)
    this.#useSealer(sealer)
    await this.#write({ ...header, keys: [] }, sealer)
    await this.#dropLock()
  }

  /** `isWanted` is asked at the end, since a `lock()` may have come meanwhile. */
  unlock(password: Native.Password, isWanted: () => boolean = () => true): Promise<void> {
    return this.#serial.run(async () => {
      this.#requireOpen()
      const stored = await readStored(this.#storage)
      const { kdf } = stored.contents
      const sealer = await native.Sealer.derive(password, kdf, fromHex(kdf.salt, 'the salt')).catch((error) =>
        hasCode(error, 'INVALID_KEY_FILE') ? damaged(error.message) : Promise.reject(error),
      )

      try {
        if (!isSealedBy(stored, sealer)) fail('WRONG_PASSWORD', `the password of ${nameOf(this.#storage)} is wrong`)
        authenticate(stored, sealer)
        if (!isWanted()) fail('VAULT_LOCKED', 'the vault was locked again while it was being unlocked')
      } catch (error) {
        sealer.destroy()
        throw error
      }
      this.#useSealer(sealer)
      this.#adopt(stored)
    })
  }

  lock(): void {
    this.#useSealer(undefined)
  }

  refresh(): Promise<void> {
    return this.#serial.run(() => this.#reread())
  }

  /** Runs after the changes already asked for. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.#serial.run(work)
  }

  /** The lock is kept until `close`, unless `briefly` is set and this change was the one to take it. */
  change<T>(edit: (table: KeyTable, sealer: Native.Sealer) => T | Promise<T>, briefly = false): Promise<T> {
    return this.#serial.run(async () => {
      const { sealer } = this
      const releases = briefly && !this.#releaseLock
      await this.#takeLock()
      try {
        await this.#reread()
        const { contents } = this.#stored as Stored
        const table = new KeyTable(contents.keys)
        const result = await edit(table, sealer)
        await this.#write({ ...contents, keys: table.records }, sealer)
        return result
      } finally {
        if (releases) await this.#dropLock()
      }
    })
  }

  /** Every key is sealed anew, so that the old password and an old copy say nothing about the new file. */
  changePassword(password: Native.Password, cost: ScryptCost): Promise<void> {
    return this.#serial.run(async () => {
      const old = this.sealer
      await this.#takeLock()
      await this.#reread()
      const { sealer, ...header } = await deriveNew(password, cost)
      try {
        const { records } = this.table
        const sealed = await old.reseal(records.map(sealedParts), sealer)
        await this.#write(
          {
            ...header,
            keys: records.map((record, at) => ({
              ...record,
              sealed: Buffer.from(sealed[at] as Uint8Array).toString('base64'),
            })),
          },
          sealer,
        )
        if (this.isUnlocked) this.#useSealer(sealer)
      } finally {
        if (this.#sealer !== sealer) sealer.destroy()
      }
    })
  }

  close(): Promise<void> {
    return this.#serial.run(() => {
      this.#isClosed = true
      this.lock()
      return this.#dropLock()
    })
  }
}
