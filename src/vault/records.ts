// Keys as the vault lists them, and the rules for their names and metadata.

import { isRecord, refuse, requireChoice, requireFlag, requireObject, requireString } from '../common/arguments.js'
import { asBuffer, fromHex, toHex } from '../common/bytes.js'
import { fail } from '../errors.js'
import { ColdSigningKey, ColdVerificationKey } from '../keys/cold-key.js'
import { KesSigningKey } from '../keys/kes-signing-key.js'
import { KesVerificationKey } from '../keys/kes-verification-key.js'
import { VrfSigningKey, VrfVerificationKey } from '../keys/vrf-key.js'
import type { Native } from '../native/index.js'
import { type KeyRecord, requireWithinLimits } from './format.js'

/** The class of each type of key. */
export interface VaultKeyClasses {
  kes: KesSigningKey
  vrf: VrfSigningKey
  cold: ColdSigningKey
}

/** The types of key that a vault holds. */
export type VaultKeyType = keyof VaultKeyClasses

/** The public facts of a stored key. */
export interface KeyInfo {
  name: string
  type: VaultKeyType
  publicKey: Uint8Array
  createdAt: Date
  metadata: Record<string, string>
  /** For a KES key: the evolution that it is stored at. */
  evolution?: number
  /** For a KES key: whether evolving it replaces the stored one. */
  forwardSecure?: boolean
}

/** What every new key is given. */
export interface NewVaultKey {
  /** Up to 200 characters, with no control character. */
  name: string
  /** Up to 4 kB of text. It is authenticated but not encrypted. */
  metadata?: Record<string, string>
  /** For a KES key: see {@link Vault.markForwardSecure}. */
  forwardSecure?: boolean
}

const MAX_NAME_CHARACTERS = 200
const MAX_METADATA_BYTES = 4096
/** The least that a stored key takes beside its name and metadata. */
const LEAST_RECORD_BYTES = 250
const LEAST_NEW_KES_RECORD_BYTES = 1100

export function requireType(type: unknown): VaultKeyType {
  return requireChoice(type, 'type', ['kes', 'vrf', 'cold'])
}

export function requireName(name: unknown): string {
  const text = requireString(name, 'name')
  if (text.length > MAX_NAME_CHARACTERS)
    fail('LIMIT_EXCEEDED', `a key's name has at most ${MAX_NAME_CHARACTERS} characters`)
  return text === '' || /[\p{Cc}\p{Cs}]/u.test(text)
    ? fail('INVALID_ARGUMENT', "a key's name must not be empty or hold a control character")
    : text
}

export function requireMetadata(metadata: unknown): Record<string, string> {
  if (!isRecord(metadata) || metadata instanceof Map) return refuse('metadata', 'a plain object of strings', metadata)
  const copy = Object.fromEntries(
    Object.entries(metadata).map(([key, value]) => [key, requireString(value, 'each value in metadata')]),
  )
  if (Buffer.byteLength(JSON.stringify(copy)) > MAX_METADATA_BYTES)
    fail('LIMIT_EXCEEDED', `a key's metadata has at most ${MAX_METADATA_BYTES} bytes`)
  return copy
}

export function requireNewKey(key: NewVaultKey): Required<NewVaultKey> {
  const { name, metadata = {}, forwardSecure } = requireObject(key, 'each key')
  return {
    name: requireName(name),
    metadata: requireMetadata(metadata),
    forwardSecure: requireFlag(forwardSecure, 'forwardSecure'),
  }
}

export function seal(handle: Native.Key, sealer: Native.Sealer): string {
  return asBuffer(sealer.seal(handle)).toString('base64')
}

/** The sealed bytes, and the public key that they are bound to. */
export function sealedParts(record: KeyRecord): [Uint8Array, Uint8Array] {
  return [Buffer.from(record.sealed, 'base64'), Buffer.from(record.publicKey, 'hex')]
}

export function refuseForwardSecureUnlessKes({ name, forwardSecure }: NewVaultKey, type: VaultKeyType): void {
  if (forwardSecure && type !== 'kes') {
    fail('INVALID_ARGUMENT', `only a KES key can be forward secure, and ${JSON.stringify(name)} is a ${type} key`)
  }
}

export function recordOf(
  { name, metadata, forwardSecure }: Required<NewVaultKey>,
  handle: Native.Key,
  sealer: Native.Sealer,
): KeyRecord {
  const { type, depth, compact } = handle.traits()
  refuseForwardSecureUnlessKes({ name, forwardSecure }, type)
  const kes = type === 'kes' ? { depth, compact, evolution: handle.evolution(), forwardSecure } : undefined
  return {
    name,
    type,
    publicKey: toHex(handle.publicKey()),
    createdAt: Date.now(),
    metadata,
    kes,
    sealed: seal(handle, sealer),
  }
}

export function infoOf({ name, type, publicKey, createdAt, metadata, kes }: KeyRecord): KeyInfo {
  const info = {
    name,
    type,
    publicKey: fromHex(publicKey, 'a public key'),
    createdAt: new Date(createdAt),
    metadata: { ...metadata },
  }
  return kes ? { ...info, evolution: kes.evolution, forwardSecure: kes.forwardSecure } : info
}

export function wrapKey(handle: Native.Key): VaultKeyClasses[VaultKeyType] {
  return { kes: KesSigningKey, vrf: VrfSigningKey, cold: ColdSigningKey }[handle.traits().type].wrap(handle)
}

export function verificationKeyOf({
  type,
  publicKey,
  kes,
}: KeyRecord): KesVerificationKey | VrfVerificationKey | ColdVerificationKey {
  const bytes = fromHex(publicKey, 'a public key')
  if (kes) return KesVerificationKey.fromBytes(bytes, kes)
  return type === 'vrf' ? VrfVerificationKey.fromBytes(bytes) : ColdVerificationKey.fromBytes(bytes)
}

function refuseTakenName(name: string): never {
  return fail('KEY_EXISTS', `the vault already has a key named ${JSON.stringify(name)}`)
}

/** The keys by name. A change works on a table of its own, and records are replaced, never altered. */
export class KeyTable {
  readonly #records: Map<string, KeyRecord>

  constructor(records: KeyRecord[]) {
    this.#records = new Map(records.map((record) => [record.name, record]))
  }

  get records(): KeyRecord[] {
    return [...this.#records.values()]
  }

  get(name: string, type?: VaultKeyType): KeyRecord {
    const record =
      this.#records.get(requireName(name)) ??
      fail('KEY_NOT_FOUND', `the vault has no key named ${JSON.stringify(name)}`)
    return record.type === (type ?? record.type)
      ? record
      : fail('INVALID_ARGUMENT', `${JSON.stringify(name)} is a ${record.type} key; a ${type} key was expected`)
  }

  /** Refuses at once what would be refused after all the keys were made, which can take half a minute. */
  requireRoomFor(keys: readonly (NewVaultKey & { type?: VaultKeyType })[], areMadeHere: boolean): void {
    const names = new Set(this.#records.keys())
    let bytes = 0
    for (const record of this.#records.values()) bytes += JSON.stringify(record).length
    for (const key of keys) {
      if (names.has(key.name)) refuseTakenName(key.name)
      names.add(key.name)
      if (key.type !== undefined) refuseForwardSecureUnlessKes(key, requireType(key.type))
      const leastBytes = areMadeHere && key.type === 'kes' ? LEAST_NEW_KES_RECORD_BYTES : LEAST_RECORD_BYTES
      bytes += leastBytes + key.name.length + JSON.stringify(key.metadata).length
    }
    requireWithinLimits(names.size, bytes)
  }

  has(name: string): boolean {
    return this.#records.has(name)
  }

  add(record: KeyRecord): void {
    if (this.has(record.name)) refuseTakenName(record.name)
    this.put(record)
  }

  put(record: KeyRecord): void {
    this.#records.set(record.name, record)
  }

  remove(name: string): KeyRecord {
    const record = this.get(name)
    this.#records.delete(name)
    return record
  }
}
