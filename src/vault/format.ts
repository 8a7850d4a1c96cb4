// The stored form of a vault, which docs/reference/formats/vault-format.md describes. Every later release must go on
// reading it.
import { dig, isRecord } from '../common/arguments.js'
import { asBuffer, concat, fromHex, isHex, toHex } from '../common/bytes.js'
import { parseJson } from '../common/text.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import type { ScryptCost } from './password.js'

export const MAX_VAULT_BYTES = 128 << 20
const MAX_KEYS = 100_000
const FORMAT = 'cardano-kes-vault'
const VERSION = 1
const TRAILER = /^,"mac":"([0-9a-f]{64})","checksum":"([0-9a-f]{64})"\}\n$/
const TRAILER_BYTES = 153
const CHECKSUM_BYTES = 80

export interface KeyRecord {
  name: string
  type: Native.KeyType
  /** Hex. */
  publicKey: string
  /** POSIX milliseconds. */
  createdAt: number
  metadata: Record<string, string>
  kes?: { depth: number; compact: boolean; evolution: number; forwardSecure: boolean }
  /** Base64. */
  sealed: string
}

export interface Contents {
  kdf: ScryptCost & { name: 'scrypt'; salt: string }
  passwordCheck: string
  keys: KeyRecord[]
}

export interface Stored {
  bytes: Uint8Array
  contents: Contents
  mac: Uint8Array
}

export function damaged(cause: string): never {
  return fail('VAULT_DAMAGED', `the vault is damaged: ${cause}; restore it from a backup`)
}

export function requireWithinLimits(keys: number, bytes: number): void {
  if (keys > MAX_KEYS) fail('LIMIT_EXCEEDED', `a vault holds at most ${MAX_KEYS} keys`)
  if (bytes > MAX_VAULT_BYTES) fail('LIMIT_EXCEEDED', `a vault has at most ${MAX_VAULT_BYTES} bytes`)
}

export function encode(contents: Contents, sealer: Native.Sealer): Stored {
  const head = JSON.stringify({
    format: FORMAT,
    version: VERSION,
    kdf: contents.kdf,
    passwordCheck: contents.passwordCheck,
  })
  const body = Buffer.from(
    `${head.slice(0, -1)},"keys":[\n${contents.keys.map((key) => JSON.stringify(key)).join(',\n')}\n]`,
  )
  requireWithinLimits(contents.keys.length, body.length + TRAILER_BYTES)
  const mac = sealer.mac(body)
  const authenticated = Buffer.concat([body, Buffer.from(`,"mac":"${toHex(mac)}"`)])
  return {
    bytes: concat(authenticated, Buffer.from(`,"checksum":"${toHex(native.blake2b256(authenticated))}"}\n`)),
    contents,
    mac,
  }
}

function isKeyRecord(key: unknown): boolean {
  if (!isRecord(key) || !isRecord(key.metadata)) return false
  const texts = [key.name, key.sealed, ...Object.values(key.metadata)]
  const isKes = ['depth', 'evolution'].every((name) => Number.isSafeInteger(dig(key, 'kes', name)))
  const hasType = key.type === 'kes' ? isKes : key.type === 'vrf' || key.type === 'cold'
  const isDate = typeof key.createdAt === 'number' && Math.abs(key.createdAt) <= 8.64e15
  return (
    hasType &&
    isDate &&
    texts.every((text) => typeof text === 'string') &&
    isHex(key.publicKey) &&
    key.publicKey.length === 64
  )
}

/** Needs no password. The checksum tells damage from a wrong password; only `authenticate` tells tampering. */
export function decode(bytes: Uint8Array): Stored {
  requireWithinLimits(0, bytes.length)
  const buffer = asBuffer(bytes)
  const version = new RegExp(`^\\{\\s*"format":\\s*"${FORMAT}",\\s*"version":\\s*(\\d{1,9})\\b`).exec(
    buffer.toString('latin1', 0, 128),
  )?.[1]
  if (version === undefined)
    damaged('it does not begin as a vault does, so it may be another kind of file, or saved in another encoding')
  if (Number(version) > VERSION)
    fail(
      'VAULT_TOO_NEW',
      `the vault has format version ${version}, and this release reads up to ${VERSION}; upgrade cardano-kes`,
    )
  const [, mac, checksum] =
    TRAILER.exec(buffer.toString('latin1', Math.max(bytes.length - TRAILER_BYTES, 0))) ??
    damaged('its end is missing or changed')
  if (toHex(native.blake2b256(bytes.subarray(0, -CHECKSUM_BYTES))) !== checksum) damaged('its checksum fails')
  const { kdf, passwordCheck, keys } = parseJson(buffer.toString(), 'the vault', 'VAULT_DAMAGED') as Record<
    string,
    unknown
  >
  const hasKdf =
    dig(kdf, 'name') === 'scrypt' &&
    isHex(dig(kdf, 'salt')) &&
    ['n', 'r', 'p'].every((name) => Number.isSafeInteger(dig(kdf, name)) && Number(dig(kdf, name)) > 0)
  if (!hasKdf || !isHex(passwordCheck) || !Array.isArray(keys) || !keys.every(isKeyRecord))
    damaged('a field is missing or of the wrong kind')
  return { bytes, contents: { kdf, passwordCheck, keys } as Contents, mac: fromHex(mac, 'the MAC') }
}

export function isSealedBy(stored: Stored, sealer: Native.Sealer): boolean {
  return toHex(sealer.passwordCheck()) === stored.contents.passwordCheck
}

export function authenticate(stored: Stored, sealer: Native.Sealer): void {
  if (!sealer.macMatches(stored.bytes.subarray(0, -TRAILER_BYTES), stored.mac))
    damaged('it was changed by someone without its password')
}
