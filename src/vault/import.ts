import { copyOfBytes, optional, requireBytes, requireObject } from '../common/arguments.js'
import { equalBytes } from '../common/bytes.js'
import { decodeText } from '../common/text.js'
import { fail } from '../errors.js'
import type { FilePermissions } from '../keys/files.js'
import { handleOf, parseKey, readKey } from '../keys/secret-key.js'
import { type Native, native } from '../native/index.js'
import { type Password, withPassword } from './password.js'
import { type KeyClasses, type KeyType, type NewKey, requireType } from './records.js'

/** A key to import, from exactly one of `file`, `text`, `key` and `web3`. */
export interface KeyImport extends NewKey {
  /** A file or pipe with a text envelope or bech32, or, if `type` is given, the bare `cborHex`. */
  file?: string
  /** The contents of such a file. */
  text?: string | Uint8Array
  /** It is copied. */
  key?: KeyClasses[KeyType]
  /** A Web3 Secret Storage file. One from another tool needs `type` and `publicKey`. */
  web3?: { json: string | Uint8Array; password: Password }
  /** The type that the key must have. */
  type?: KeyType
  /** The public key that it must have. */
  publicKey?: Uint8Array
  /** For `file`. Default: `'owner'`. */
  filePermissions?: FilePermissions
}

async function load(
  source: KeyImport,
  type: KeyType | undefined,
  publicKey: Uint8Array | undefined,
): Promise<Native.Key> {
  const { file, text, key, web3 } = source
  if ([file, text, key, web3].filter((given) => given !== undefined).length !== 1)
    fail('INVALID_ARGUMENT', 'give exactly one of file, text, key and web3')
  if (key !== undefined) return handleOf(key, 'key').copy()
  if (text !== undefined) return parseKey(text, { type, bareHex: true })
  if (file !== undefined) return (await readKey(file, { type, bareHex: true }, source))[0]
  const { json, password } = requireObject(web3, 'web3')
  const contents = decodeText(typeof json === 'string' ? json : requireBytes(json, 'web3.json'))
  return withPassword(password, 'existing', (handle) => native.web3Import(contents, handle, type, publicKey))
}

export async function loadImport(source: KeyImport): Promise<Native.Key> {
  const type = optional(source.type, requireType)
  const publicKey = optional(source.publicKey, (bytes) => copyOfBytes(bytes, 'publicKey', 32))
  const handle = await load(source, type, publicKey)
  if (
    handle.traits().type === (type ?? handle.traits().type) &&
    equalBytes(handle.publicKey(), publicKey ?? handle.publicKey())
  )
    return handle
  handle.destroy()
  return fail(
    'INVALID_KEY_FILE',
    `the key for ${JSON.stringify(source.name)} is not of the type, or has not the public key, that was asked for`,
  )
}
