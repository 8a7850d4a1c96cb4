// Checks of what callers pass. An error names the argument, and quotes its value only if that is a number.
import { existsSync } from 'node:fs'
import { types } from 'node:util'
import { fail } from '../errors.js'

function describe(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'bigint' || value === undefined || value === null)
    return String(value)
  const kind = typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value
  return `of type ${kind}`
}

export function refuse(name: string, wanted: string, value: unknown): never {
  return fail('INVALID_ARGUMENT', `${name} must be ${wanted}, but is ${describe(value)}`)
}

/** A detached array looks empty, and signing nothing in place of a message would go unnoticed. */
export function refuseDetached(array: ArrayBufferView, name: string): void {
  try {
    // `at` throws for a detached array, but not for one that is merely empty.
    if (array.byteLength === 0) Uint8Array.prototype.at.call(array, 0)
  } catch {
    fail('INVALID_ARGUMENT', `${name} is detached: its buffer has been transferred or has shrunk`)
  }
}

export function requireBytes(value: unknown, name: string, length?: number): Uint8Array {
  if (!types.isUint8Array(value)) return refuse(name, 'a Uint8Array', value)
  refuseDetached(value, name)
  if (length !== undefined && value.length !== length) {
    fail('INVALID_ARGUMENT', `${name} must have ${length} bytes, but has ${value.length}`)
  }
  return value
}

export function copyOfBytes(value: unknown, name: string, length?: number): Uint8Array {
  return new Uint8Array(requireBytes(value, name, length))
}

/** Any unsigned 64-bit integer that is given exactly. */
export function requireUint(value: unknown, name: string): number | bigint {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return value
  if (typeof value === 'bigint' && BigInt.asUintN(64, value) === value) return value
  return refuse(name, 'a whole number from 0 to 2^53 - 1, or a bigint below 2^64', value)
}

export function requireInteger(value: unknown, name: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  const number = typeof value === 'bigint' ? Number(value) : value
  // Adding 0 turns -0 into 0.
  if (typeof number === 'number' && Number.isInteger(number) && number >= least && number <= most) return number + 0
  return refuse(name, `a whole number from ${least} to ${most === Number.MAX_SAFE_INTEGER ? '2^53 - 1' : most}`, value)
}

export function requireString(value: unknown, name: string): string {
  return typeof value === 'string' ? value : refuse(name, 'a string', value)
}

const MAX_PATH_CHARACTERS = 4096
/** What a key's contents look like: a text envelope's field, the bech32 of a secret, or hex as long as a key's. */
const KEY_CONTENTS =
  /"cborHex\\?"|cborHex["'\\\s:=]+(0x)?[0-9a-f]{8}|^\s*\w{0,32}(_x?sk|xprv)1\w{50}|^\s*[0-9a-f]{64,}\s*$/i

/**
 * Errors quote paths, so a key that is passed in place of one must stop here. A transaction's id looks just like a key
 * in hex, and only a file of that name tells them apart.
 */
export function requirePath(value: unknown, name: string): string {
  if (typeof value !== 'string' || value === '' || value.includes('\0')) return refuse(name, 'a path', value)
  if (value.length > MAX_PATH_CHARACTERS || (KEY_CONTENTS.test(value) && !existsSync(value))) {
    fail(
      'INVALID_ARGUMENT',
      `${name} must be a path, but looks like the contents of a file, and no file has that name; ` +
        'if it is the name of a new file, put ./ before it',
    )
  }
  return value
}

export function requireFlag(value: unknown, name: string, absent = false): boolean {
  if (value === undefined) return absent
  return typeof value === 'boolean' ? value : refuse(name, 'true or false', value)
}

export function requireChoice<T extends string>(value: unknown, name: string, choices: readonly T[]): T {
  return (
    choices.find((choice) => choice === value) ??
    fail('INVALID_ARGUMENT', `${name} must be one of: ${choices.join(', ')}`)
  )
}

export function requireObject<T extends object>(value: T | undefined, name: string): T {
  return typeof value === 'object' && value !== null ? value : refuse(name, 'an object', value)
}

export function requireList<T>(value: readonly T[], name: string): T[] {
  return Array.isArray(value) ? Array.from(value) : refuse(name, 'an array', value)
}

export function requireFunction<T>(value: T, name: string): T {
  return typeof value === 'function' ? value : refuse(name, 'a function', value)
}

export function requireInstance<T>(value: unknown, name: string, type: { prototype: T; name: string }): T {
  const isInstance = Object.prototype.isPrototypeOf.call(type.prototype, value as object)
  return isInstance ? (value as T) : refuse(name, `a ${type.name}`, value)
}

export function requireAtMostOneOf<T extends object>(options: T, ...names: (keyof T & string)[]): void {
  if (names.filter((name) => options[name] !== undefined).length > 1) {
    fail('INVALID_ARGUMENT', `give at most one of ${names.join(', ')}`)
  }
}

export function requireOneOf<T extends object>(options: T, ...names: (keyof T & string)[]): void {
  if (names.filter((name) => options[name] !== undefined).length !== 1) {
    fail('INVALID_ARGUMENT', `give exactly one of ${names.join(', ')}`)
  }
}

/** Applies `check` unless the value is absent. */
export function optional<T, R>(value: T | undefined, check: (value: T) => R): R | undefined {
  return value === undefined ? undefined : check(value)
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** The value at a path of keys in parsed JSON, if it is there. */
export function dig(value: unknown, ...keys: string[]): unknown {
  return keys.reduce((inner, key) => (isRecord(inner) && Object.hasOwn(inner, key) ? inner[key] : undefined), value)
}
