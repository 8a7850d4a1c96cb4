// Getting a password into native memory, and the costs of deriving a key from it.
import { types } from 'node:util'
import {
  isRecord,
  requireBytes,
  requireChoice,
  requireInteger,
  requireObject,
  requirePath,
} from '../common/arguments.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'

/**
 * A password, or where to read it. One final line end is dropped and every other space kept, whatever the source.
 * A file or descriptor is read natively, so that the password never enters the JavaScript heap.
 */
export type VaultPassword = string | Uint8Array | { file: string } | { fd: number }

/** How hard a password is to guess at. */
export interface KdfOptions {
  /** `'standard'` (the default) takes 256 MiB and about a second; `'light'` takes 4 MiB. */
  kdf?: 'standard' | 'light'
}

export interface ScryptCost {
  n: number
  r: number
  p: number
}

const COSTS = { standard: { n: 2 ** 18, r: 8, p: 1 }, light: { n: 2 ** 12, r: 8, p: 6 } }

export function costOf(options: KdfOptions): ScryptCost {
  return COSTS[requireChoice(requireObject(options, 'options').kdf ?? 'standard', 'kdf', ['standard', 'light'])]
}

export async function readPassword(password: VaultPassword): Promise<Native.Password> {
  if (types.isUint8Array(password)) return native.Password.fromBytes(requireBytes(password, 'password'))
  if (typeof password === 'string') {
    if (/\p{Cs}|\0/u.test(password)) fail('INVALID_TEXT', 'the password holds a NUL or half of a surrogate pair')
    const bytes = new TextEncoder().encode(password)
    try {
      return native.Password.fromBytes(bytes)
    } finally {
      bytes.fill(0)
    }
  }
  if (!isRecord(password))
    return fail('INVALID_ARGUMENT', 'password must be a string, a Uint8Array, { file } or { fd }')
  const path =
    'fd' in password
      ? `/dev/fd/${requireInteger(password.fd, 'password.fd')}`
      : requirePath(password.file, 'password.file')
  return native.Password.fromFile(path)
}

/**
 * Lends the password in native memory, and wipes it afterwards. It is copied before this returns, so the caller may
 * wipe theirs. A new one must not be empty.
 */
export async function withPassword<T>(
  password: VaultPassword,
  use: 'new' | 'existing',
  work: (password: Native.Password) => Promise<T>,
): Promise<T> {
  const handle = await readPassword(password)
  try {
    if (use === 'new' && handle.isEmpty()) fail('INVALID_ARGUMENT', 'the password is empty')
    return await work(handle)
  } finally {
    handle.destroy()
  }
}
