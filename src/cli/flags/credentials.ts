// The flags that name keys, counters and vaults, shared by many commands.

import { fromTypedHex, isTypedHex } from '../../common/typed-hex.js'
import { explain } from '../../errors.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import type { FilePermissions, ReadKeyOptions } from '../../keys/files.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import type { CredentialOptions } from '../../pool/credentials.js'
import type { VaultKeyClasses, VaultKeyType } from '../../vault/records.js'
import { Vault } from '../../vault/vault.js'
import type { Arguments, Flags } from '../framework/arguments.js'
import { passwordFlags, passwordOf } from './password.js'

export const PERMISSIONS_FLAG: Flags = {
  'key-file-permissions': ['WHO', 'who may have access to a secret file: owner (default), group or any'],
}
export const THREADS_FLAG: Flags = { threads: ['N', 'use at most this many threads; default: all cores'] }
export const VAULT_FLAGS: Flags = { vault: ['FILE', 'the vault'], ...passwordFlags('password') }

export const COUNTER_FILE = 'operational-certificate-issue-counter-file'
export const COUNTER_FLAGS: Flags = {
  [COUNTER_FILE]: ['FILE', 'the issue counter', 'operational-certificate-issue-counter'],
}

export const SIGNER_FLAGS: Flags = {
  'kes-signing-key-file': ['FILE', 'the KES signing key; it may be a pipe'],
  'op-cert-file': ['FILE', 'the operational certificate'],
  'bulk-credentials-file': ['FILE', 'in place of those two'],
  'stake-pool-id': ['ID', 'the pool that the credentials must be of'],
  'kes-key-name': ['NAME', 'take the KES key from the vault'],
  ...VAULT_FLAGS,
  'accept-clock': ['', "let a vault's forward-secure key evolve by more than 2 periods at once"],
  'allow-header': ['', "sign messages shaped like a block header's body"],
  ...PERMISSIONS_FLAG,
  ...THREADS_FLAG,
}

export function permissionsOf(args: Arguments): { filePermissions?: FilePermissions } {
  return { filePermissions: args.choice('key-file-permissions', ['owner', 'group', 'any']) }
}

/** Opens the vault, and closes it after `work`. */
export async function withVault<T>(args: Arguments, work: (vault: Vault) => Promise<T>): Promise<T> {
  const vault = await Vault.open(args.need('vault'), await passwordOf(args, 'password'))
  return work(vault).finally(() => vault.close())
}

/** Opens the vault only if one of these names of keys in it is given. */
export function withVaultIfNamed<T>(
  args: Arguments,
  names: (string | undefined)[],
  work: (vault: Vault | undefined) => Promise<T>,
): Promise<T> {
  return names.some((name) => name !== undefined) ? withVault(args, work) : work(undefined)
}

/** Takes the key from `--TYPE-signing-key-file` or `--TYPE-key-name`, and wipes it after `work`. */
export async function withSigningKey<Type extends VaultKeyType, T>(
  args: Arguments,
  type: Type,
  keyClass: { fromFile(path: string, options: ReadKeyOptions): Promise<VaultKeyClasses[Type]> },
  work: (key: VaultKeyClasses[Type]) => Promise<T>,
): Promise<T> {
  const flag = args.needOneOf(`${type}-signing-key-file`, `${type}-key-name`)
  const key = await (flag === `${type}-key-name`
    ? withVault(args, (vault) => vault.loadKey(args.need(flag), type))
    : keyClass.fromFile(args.need(flag), permissionsOf(args)))
  return work(key).finally(() => key.destroy())
}

/** What `SIGNER_FLAGS` say, with the vault open for as long as `work` runs. */
export function withCredentials<T>(args: Arguments, work: (options: CredentialOptions) => Promise<T>): Promise<T> {
  const source = args.oneOf('kes-signing-key-file', 'kes-key-name', 'bulk-credentials-file')
  const options = {
    ...permissionsOf(args),
    kesKeyFile: args.get('kes-signing-key-file'),
    kesKeyName: args.has('vault') ? args.need('kes-key-name') : args.get('kes-key-name'),
    bulkFile: args.get('bulk-credentials-file'),
    opCertFile: source && source !== 'bulk-credentials-file' ? args.need('op-cert-file') : args.get('op-cert-file'),
    poolId: args.get('stake-pool-id'),
  }
  const vaultPasswordFile = args.get('password-file')
  return withVaultIfNamed(args, [options.kesKeyName], (vault) => work({ ...options, vault, vaultPasswordFile }))
}

interface KeyClass<Key> {
  fromFile(path: string): Promise<Key>
  fromText(text: string): Key
  fromBytes(bytes: Uint8Array): Key
}

/** An extended key has 64 bytes, and every other 32. */
function keyBytesOf(text: string): Uint8Array {
  return fromTypedHex(text, 'it', fromTypedHex(text, 'it').length < 64 ? 32 : 64)
}

/** From a flag that names a file, or that holds the key itself in bech32 or hex. */
export async function verificationKeyOf<Key>(args: Arguments, flag: string, type: KeyClass<Key>): Promise<Key> {
  const value = args.need(flag)
  if (flag.endsWith('-file')) return type.fromFile(value)
  try {
    return isTypedHex(value) ? type.fromBytes(keyBytesOf(value)) : type.fromText(value)
  } catch (cause) {
    throw explain(`cannot use --${flag}`, cause)
  }
}

export const COLD_KEY_FLAGS: Flags = {
  'cold-verification-key-file': [
    'FILE',
    'the cold verification key',
    'stake-pool-verification-key-file',
    'verification-key-file',
  ],
  'stake-pool-verification-key': ['KEY', 'or that key in bech32 or hex'],
  'stake-pool-verification-extended-key': ['KEY', 'or its extended form'],
}

export function coldKeyOf(args: Arguments, flag: string): Promise<ColdVerificationKey> {
  return verificationKeyOf(args, flag, ColdVerificationKey)
}

export const POOL_FLAGS = ['stake-pool-id', ...Object.keys(COLD_KEY_FLAGS)]

export async function poolIdOf(args: Arguments): Promise<string | undefined> {
  const flag = args.oneOf(...POOL_FLAGS)
  if (flag === undefined) return undefined
  return flag === 'stake-pool-id' ? canonicalPoolId(args.need(flag)) : (await coldKeyOf(args, flag)).poolId
}
