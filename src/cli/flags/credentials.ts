// The flags that name keys, counters and vaults, shared by many commands.

import { fromTypedHex, isTypedHex } from '../../common/typed-hex.js'
import { explain } from '../../errors.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import { type FilePermissions, permissionsOf as filePermissionsOf, type ReadKeyOptions } from '../../keys/files.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import type { CredentialOptions } from '../../pool/credentials.js'
import { MAX_UNASKED_JUMP } from '../../vault/evolve.js'
import type { VaultKeyClasses, VaultKeyType } from '../../vault/records.js'
import { Vault } from '../../vault/vault.js'
import type { Arguments } from '../framework/arguments.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { passwordFlags, passwordOf } from './password.js'

const DEFAULT_PERMISSIONS = filePermissionsOf({})

export const PERMISSIONS_FLAG = {
  'key-file-permissions': {
    takes: 'text',
    placeholder: 'WHO',
    help: `who may have access to a secret file: owner, group or any; default: ${DEFAULT_PERMISSIONS}`,
  },
} satisfies Flags
export const THREADS_FLAG = {
  threads: { takes: 'number', help: 'use at most this many threads; default: all cores' },
} satisfies Flags
export const VAULT_FILE_FLAG = {
  vault: { takes: 'store', help: 'the vault: a file of keys under a password' },
} satisfies Flags
export const VAULT_FLAGS = { ...VAULT_FILE_FLAG, ...passwordFlags('password') } satisfies Flags

export const COUNTER_FILE = 'operational-certificate-issue-counter-file'
export const COUNTER_FLAGS = {
  [COUNTER_FILE]: {
    takes: 'file',
    aliases: ['operational-certificate-issue-counter'],
    help: 'the issue counter, which holds the number of the next certificate',
  },
} satisfies Flags

/** Where a command that signs gets its key and certificate. */
export const CREDENTIAL_FLAGS = {
  'kes-signing-key-file': { takes: 'file', help: 'the KES signing key; it may be a pipe' },
  'kes-key-name': { takes: 'text', placeholder: 'NAME', help: "or that key's name in --vault" },
  'op-cert-file': { takes: 'file', help: 'the operational certificate' },
  'bulk-credentials-file': {
    takes: 'file',
    help: "or a node's bulk credentials, in place of the key and the certificate",
  },
} satisfies Flags

export const SIGNER_VAULT_FLAGS = {
  ...VAULT_FLAGS,
  'accept-clock': {
    help: `trust the clock, and let a forward-secure key evolve by more than ${MAX_UNASKED_JUMP} periods at once`,
  },
} satisfies Flags

/** What a command that signs may be told beyond its credentials. */
export const SIGNER_FLAGS = {
  'stake-pool-id': {
    takes: 'text',
    placeholder: 'ID',
    help: 'accept only credentials of this pool; it picks one out of a bulk file',
  },
  'allow-header': { help: "also sign messages shaped like a block header's body, which can forge the pool's blocks" },
  ...PERMISSIONS_FLAG,
  ...THREADS_FLAG,
} satisfies Flags

export type VaultFlag = keyof typeof VAULT_FLAGS

export function permissionsOf(args: Arguments<'key-file-permissions'>): { filePermissions?: FilePermissions } {
  return { filePermissions: args.choice('key-file-permissions', ['owner', 'group', 'any']) }
}

/** Opens the vault, and closes it after `work`. */
export async function withVault<T>(args: Arguments<VaultFlag>, work: (vault: Vault) => Promise<T>): Promise<T> {
  const vault = await Vault.open(args.need('vault'), await passwordOf(args, 'password'))
  return work(vault).finally(() => vault.close())
}

/** Opening a vault asks for its password, so it is opened only if one of these key names is given. */
export function withVaultIfNamed<T>(
  args: Arguments<VaultFlag>,
  names: (string | undefined)[],
  work: (vault: Vault | undefined) => Promise<T>,
): Promise<T> {
  return names.some((name) => name !== undefined) ? withVault(args, work) : work(undefined)
}

type SigningKeyFlag<Type extends VaultKeyType> = `${Type}-signing-key-file` | `${Type}-key-name`

/** Takes the key from `--TYPE-signing-key-file` or `--TYPE-key-name`, and wipes it after `work`. */
export async function withSigningKey<Type extends VaultKeyType, T>(
  args: Arguments<SigningKeyFlag<NoInfer<Type>> | VaultFlag | 'key-file-permissions'>,
  type: Type,
  keyClass: { fromFile(path: string, options: ReadKeyOptions): Promise<VaultKeyClasses[Type]> },
  work: (key: VaultKeyClasses[Type]) => Promise<T>,
): Promise<T> {
  const nameFlag = `${type}-key-name` as const
  const flag = args.needOneOf(`${type}-signing-key-file`, nameFlag)
  const key =
    flag === nameFlag
      ? await withVault(args, (vault) => vault.loadKey(args.need(flag), type))
      : await keyClass.fromFile(args.need(flag), permissionsOf(args))
  return work(key).finally(() => key.destroy())
}

type CredentialFlag = keyof typeof CREDENTIAL_FLAGS | VaultFlag | 'stake-pool-id' | 'key-file-permissions'

/** Gives `work` the credentials that the flags name, with the vault open for as long as `work` runs. */
export function withCredentials<T>(
  args: Arguments<CredentialFlag>,
  work: (options: CredentialOptions) => Promise<T>,
): Promise<T> {
  const source = args.oneOf('kes-signing-key-file', 'kes-key-name', 'bulk-credentials-file')
  const needsCertificate = source === 'kes-signing-key-file' || source === 'kes-key-name'
  const options = {
    ...permissionsOf(args),
    kesKeyFile: args.get('kes-signing-key-file'),
    kesKeyName: args.has('vault') ? args.need('kes-key-name') : args.get('kes-key-name'),
    bulkFile: args.get('bulk-credentials-file'),
    opCertFile: needsCertificate ? args.need('op-cert-file') : args.get('op-cert-file'),
    poolId: args.get('stake-pool-id'),
  }
  const vaultPasswordFile = args.get('password-file')
  return withVaultIfNamed(args, [options.kesKeyName], (vault) => work({ ...options, vault, vaultPasswordFile }))
}

interface VerificationKeyClass<Key> {
  fromFile(path: string): Promise<Key>
  fromText(text: string): Key
  fromBytes(bytes: Uint8Array): Key
}

const KEY_BYTES = 32
const EXTENDED_KEY_BYTES = 64

/** Typed hex may start with a CBOR head. Taking that off needs the key's length, so the length is found first. */
function keyBytesOf(text: string): Uint8Array {
  const isExtended = fromTypedHex(text, 'it').length >= EXTENDED_KEY_BYTES
  return fromTypedHex(text, 'it', isExtended ? EXTENDED_KEY_BYTES : KEY_BYTES)
}

/** From a flag that names a file, or that holds the key itself in bech32 or hex. */
export async function verificationKeyOf<Name extends string, Key>(
  args: Arguments<Name>,
  flag: Name,
  keyClass: VerificationKeyClass<Key>,
): Promise<Key> {
  const value = args.need(flag)
  if (args.takesFile(flag)) return keyClass.fromFile(value)
  try {
    return isTypedHex(value) ? keyClass.fromBytes(keyBytesOf(value)) : keyClass.fromText(value)
  } catch (cause) {
    throw explain(`cannot use --${flag}`, cause)
  }
}

export const COLD_KEY_FLAGS = {
  'cold-verification-key-file': {
    takes: 'file',
    aliases: ['stake-pool-verification-key-file', 'verification-key-file'],
    help: 'the cold verification key',
  },
  'stake-pool-verification-key': { takes: 'text', placeholder: 'KEY', help: 'or that key in bech32 or hex' },
  'stake-pool-verification-extended-key': {
    takes: 'text',
    placeholder: 'KEY',
    help: 'or that key in its extended form',
  },
} satisfies Flags

export function coldKeyOf<Name extends string>(args: Arguments<Name>, flag: Name): Promise<ColdVerificationKey> {
  return verificationKeyOf(args, flag, ColdVerificationKey)
}

type PoolFlag = 'stake-pool-id' | keyof typeof COLD_KEY_FLAGS

const POOL_FLAG_NAMES: PoolFlag[] = ['stake-pool-id', ...flagNames(COLD_KEY_FLAGS)]

/** The pool that this flag names, by its id or by its cold key. */
export async function poolIdIn(args: Arguments<PoolFlag>, flag: PoolFlag): Promise<string> {
  if (flag === 'stake-pool-id') return canonicalPoolId(args.need(flag))
  return (await coldKeyOf(args, flag)).poolId
}

export async function poolIdOf(args: Arguments<PoolFlag>): Promise<string | undefined> {
  const flag = args.oneOf(...POOL_FLAG_NAMES)
  return flag === undefined ? undefined : poolIdIn(args, flag)
}

export async function needPoolId(args: Arguments<PoolFlag>): Promise<string> {
  return poolIdIn(args, args.needOneOf(...POOL_FLAG_NAMES))
}
