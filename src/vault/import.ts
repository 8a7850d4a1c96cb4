// The sources that a key can be imported from.
import { copyOfBytes, optional, requireBytes, requireObject } from '../common/arguments.js'
import { equalBytes } from '../common/bytes.js'
import { decodeText } from '../common/text.js'
import { fail } from '../errors.js'
import type { FilePermissions } from '../keys/files.js'
import { handleOf, parseKey, readKey } from '../keys/secret-key.js'
import { type Native, native } from '../native/index.js'
import { readPassword, type VaultPassword } from './password.js'
import { type NewVaultKey, requireType, type VaultKeyClasses, type VaultKeyType } from './records.js'

/** A key to import, from exactly one of `file`, `text`, `key` and `web3`. */
export interface VaultKeyImport extends NewVaultKey {
  /** A file or pipe with a text envelope or bech32, or, if `type` is given, the bare `cborHex`. */
  file?: string
  /** The contents of such a file. */
  text?: string | Uint8Array
  /** A key object. It is copied, so destroy your own afterwards. */
  key?: VaultKeyClasses[VaultKeyType]
  /** A Web3 Secret Storage file. One from another tool needs `type` and `publicKey`. */
  web3?: { json: string | Uint8Array; password: VaultPassword }
  /** The type that the key must have. */
  type?: VaultKeyType
  /** The public key that it must have. */
  publicKey?: Uint8Array
  /** Who may have access to `file`. Default: `'owner'`. */
  filePermissions?: FilePermissions
}

type Load = () => Promise<Native.Key>

function takeSource(
  source: VaultKeyImport,
  type: VaultKeyType | undefined,
  publicKey: Uint8Array | undefined,
  wipes: (() => void)[],
): Load {
  const { file, text, key, web3, filePermissions } = source
  if ([file, text, key, web3].filter((given) => given !== undefined).length !== 1)
    fail('INVALID_ARGUMENT', 'give exactly one of file, text, key and web3')
  if (file !== undefined) return async () => (await readKey(file, { type, bareHex: true }, { filePermissions }))[0]
  if (web3 === undefined) {
    const handle = text === undefined ? handleOf(key, 'key').copy() : parseKey(text, { type, bareHex: true })
    wipes.push(() => handle.destroy())
    return async () => handle
  }
  const { json } = requireObject(web3, 'web3')
  const contents = decodeText(typeof json === 'string' ? json : requireBytes(json, 'web3.json'))
  const password = readPassword(web3.password)
  const passwordIfRead = password.catch(() => undefined)
  wipes.push(() => void passwordIfRead.then((held) => held?.destroy()))
  return async () => native.web3Import(contents, await password, type, publicKey)
}

/**
 * The caller may wipe its secrets as soon as this returns, so they are copied. `wipes` gets a function for each copy.
 */
export function prepareImport(source: VaultKeyImport, wipes: (() => void)[]): Load {
  const type = optional(source.type, requireType)
  const publicKey = optional(source.publicKey, (bytes) => copyOfBytes(bytes, 'publicKey', 32))
  const load = takeSource(source, type, publicKey, wipes)
  return async () => {
    const handle = await load()
    const hasType = type === undefined || handle.traits().type === type
    const hasPublicKey = publicKey === undefined || equalBytes(handle.publicKey(), publicKey)
    if (hasType && hasPublicKey) return handle
    handle.destroy()
    return fail(
      'INVALID_KEY_FILE',
      `the key for ${JSON.stringify(source.name)} is not of the type, or has not the public key, that was asked for`,
    )
  }
}
