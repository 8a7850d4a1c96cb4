// Where a pool's credentials come from, and the checks that make them a set.

import {
  optional,
  requireAtMostOneOf,
  requireInstance,
  requireObject,
  requireOneOf,
  requirePath,
  requireString,
} from '../common/arguments.js'
import { statIfThere } from '../common/stat.js'
import { recoverWrites } from '../common/write.js'
import { fail } from '../errors.js'
import { OperationalCertificate, readCertificateToUse } from '../keys/certificate.js'
import { type FilePermissions, permissionsOf } from '../keys/files.js'
import { copyOfKesKey, KesSigningKey } from '../keys/kes-signing-key.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import { handleOf } from '../keys/secret-key.js'
import { VrfSigningKey } from '../keys/vrf-key.js'
import { native } from '../native/index.js'
import { Vault } from '../vault/vault.js'
import { nameInUse } from './rotation/vault-rotation.js'

/**
 * Where a pool's credentials come from. Give one source for the KES key, one for the certificate, and at most one for
 * the VRF key. Key objects are copied, so destroy your own afterwards.
 */
export interface CredentialOptions {
  kesKeyFile?: string
  kesKey?: KesSigningKey
  /** The name of a KES key in `vault`. */
  kesKeyName?: string
  opCertFile?: string
  certificate?: OperationalCertificate
  vrfKeyFile?: string
  vrfKey?: VrfSigningKey
  /** The name of a VRF key in `vault`. */
  vrfKeyName?: string
  /**
   * The vault that holds the named keys. You close it. It must be unlocked for a reload, and to evolve a stored key.
   */
  vault?: Vault
  /**
   * A file with the vault's password. A reload that finds the vault locked, as after a change of password, reads it.
   */
  vaultPasswordFile?: string
  /** The node's bulk credentials file, in place of all the above. */
  bulkFile?: string
  /** The pool that the credentials must be of. It picks one out of a bulk file. */
  poolId?: string
  /** Who may have access to the secret files. Default: `'owner'`. */
  filePermissions?: FilePermissions
}

export interface Credentials {
  kesKey: KesSigningKey
  certificate: OperationalCertificate
  vrfKey?: VrfSigningKey
  /** When the certificate's file was written, in POSIX milliseconds. */
  writtenAtMs?: number
}

export function destroyKeys(credentials: Partial<Credentials>): void {
  credentials.kesKey?.destroy()
  credentials.vrfKey?.destroy()
}

export function filesOf(options: CredentialOptions): string[] {
  return [options.kesKeyFile, options.opCertFile, options.vrfKeyFile, options.bulkFile].filter(
    (path) => path !== undefined,
  )
}

function requireSources(options: CredentialOptions): void {
  requireOneOf(options, 'kesKeyFile', 'kesKey', 'kesKeyName', 'bulkFile')
  requireOneOf(options, 'opCertFile', 'certificate', 'bulkFile')
  requireAtMostOneOf(options, 'vrfKeyFile', 'vrfKey', 'vrfKeyName', 'bulkFile')
}

async function loadFromBulk(
  path: string,
  poolId: string | undefined,
  permissions: FilePermissions,
): Promise<Credentials> {
  const [entries] = await native.readBulk(requirePath(path, 'bulkFile'), permissions)
  const pools = entries.map(([certificate, vrfKey, kesKey]) => ({
    certificate: OperationalCertificate.fromCbor(certificate),
    vrfKey: VrfSigningKey.wrap(vrfKey),
    kesKey: KesSigningKey.wrap(kesKey),
  }))
  const matching = pools.filter(({ certificate }) => certificate.poolId === (poolId ?? certificate.poolId))
  const chosen = matching.length === 1 ? matching[0] : undefined
  for (const pool of pools) if (pool !== chosen) destroyKeys(pool)
  const ids = pools.map(({ certificate }) => certificate.poolId).join(', ')
  return (
    chosen ??
    fail(
      poolId ? 'POOL_MISMATCH' : 'INVALID_ARGUMENT',
      `poolId must name exactly one of the ${pools.length} pools in ${path}: ${ids}`,
    )
  )
}

/**
 * Loading must also work in a read-only folder, so a failure is ignored. If it leaves a key and a certificate that do
 * not match, the later checks say so.
 */
async function recoverInterruptedRotation({ opCertFile, kesKeyFile }: CredentialOptions): Promise<void> {
  await recoverWrites([opCertFile, kesKeyFile]).catch(() => {})
}

async function loadParts(options: CredentialOptions, loaded: Partial<Credentials>): Promise<void> {
  const vault = () => requireInstance(options.vault, 'vault', Vault)
  const reading = { filePermissions: permissionsOf(options) }
  // Objects are copied before anything is awaited, so that the caller may destroy them at once.
  loaded.kesKey = optional(options.kesKey, (key) => copyOfKesKey(requireInstance(key, 'kesKey', KesSigningKey)))
  loaded.vrfKey = optional(options.vrfKey, (key) =>
    VrfSigningKey.wrap(handleOf(requireInstance(key, 'vrfKey', VrfSigningKey)).copy()),
  )
  loaded.certificate = optional(options.certificate, (value) =>
    requireInstance(value, 'certificate', OperationalCertificate),
  )
  await recoverInterruptedRotation(options)
  loaded.certificate ??= await readCertificateToUse(requirePath(options.opCertFile, 'opCertFile'))
  if (options.kesKeyName !== undefined || options.vrfKeyName !== undefined) await vault().refresh()
  const { certificate } = loaded
  loaded.kesKey ??= await optional(options.kesKeyName, (name) =>
    vault().loadKey(nameInUse(vault(), requireString(name, 'kesKeyName'), certificate), 'kes'),
  )
  loaded.kesKey ??= await KesSigningKey.fromFile(requirePath(options.kesKeyFile, 'kesKeyFile'), reading)
  loaded.vrfKey ??= await optional(options.vrfKeyName, (name) =>
    vault().loadKey(requireString(name, 'vrfKeyName'), 'vrf'),
  )
  loaded.vrfKey ??= await optional(options.vrfKeyFile, (path) =>
    VrfSigningKey.fromFile(requirePath(path, 'vrfKeyFile'), reading),
  )
}

export function requireSignedCertificate(certificate: OperationalCertificate): void {
  if (!certificate.verify())
    fail('OPCERT_INVALID', "the cold key's signature on the certificate does not verify; issue it again")
}

export function requirePool(certificate: OperationalCertificate, poolId: string): void {
  if (certificate.poolId !== poolId) fail('POOL_MISMATCH', `the certificate is of ${certificate.poolId}, not ${poolId}`)
}

function requireMatchingKey(certificate: OperationalCertificate, kesKey: KesSigningKey): void {
  if (certificate.kesVerificationKey.equals(kesKey.verificationKey)) return
  const [wanted, found] = [certificate.kesVerificationKey, kesKey.verificationKey].map((key) => key.toJSON())
  fail(
    'KES_KEY_MISMATCH',
    `the KES key does not match the certificate, which is for the Sum6 key ${wanted} and not ${found}; ` +
      'use the key and certificate of one rotation, or run check if a rotation was interrupted',
  )
}

async function writtenAtMs(path: string | undefined): Promise<number | undefined> {
  const found = await optional(path, statIfThere)
  return found?.isFile() ? Math.floor(found.mtimeMs) : undefined
}

/** A checked set, whose keys the caller owns. */
export async function loadCredentials(options: CredentialOptions): Promise<Credentials> {
  requireSources(requireObject(options, 'options'))
  const poolId = optional(options.poolId, canonicalPoolId)
  optional(options.vaultPasswordFile, (path) => requirePath(path, 'vaultPasswordFile'))
  const loaded: Partial<Credentials> = {}
  try {
    if (options.bulkFile === undefined) await loadParts(options, loaded)
    else Object.assign(loaded, await loadFromBulk(options.bulkFile, poolId, permissionsOf(options)))
    const { certificate, kesKey } = loaded as Credentials
    requireSignedCertificate(certificate)
    requireMatchingKey(certificate, kesKey)
    if (poolId) requirePool(certificate, poolId)
    return { ...(loaded as Credentials), writtenAtMs: await writtenAtMs(options.opCertFile ?? options.bulkFile) }
  } catch (error) {
    destroyKeys(loaded)
    throw error
  }
}
