// What `rotateCredentials` takes and gives.
import {
  optional,
  requireFlag,
  requireInstance,
  requireObject,
  requireOneOf,
  requirePath,
} from '../../common/arguments.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { type ColdSigner, ColdSigningKey } from '../../keys/cold-key.js'
import { type FilePermissions, permissionsOf } from '../../keys/files.js'
import { type Network, projected, requireNetwork } from '../../time/network.js'
import { requireName } from '../../vault/records.js'
import { Vault } from '../../vault/vault.js'
import { type ChainOptions, type ChainSources, chainSourcesOf } from '../node-facts.js'
import type { KesStatus } from '../status.js'
import type { VaultKey } from './vault-rotation.js'

/**
 * The set to replace, and the cold key to sign with. Give one source for the KES key, and one for the cold key. The new
 * certificate gets the number after the on-chain counter, which is given or asked of a node. With neither, the number
 * comes from the counter file.
 */
export interface RotateOptions extends ChainOptions {
  network: Network
  /** The KES signing key to replace. It need not exist yet. */
  kesKeyFile?: string
  /** Or the key in `vault` to replace. The new key gets its name, its metadata and its forward security. */
  kesKeyName?: string
  /** The KES verification key's file, if you keep one. It is replaced too. */
  kesVerificationKeyFile?: string
  /** The certificate to replace. It need not exist yet. */
  opCertFile: string
  counterFile: string
  coldKey?: ColdSigner
  coldKeyFile?: string
  /** The name of the cold key in `vault`. */
  coldKeyName?: string
  /**
   * The vault that holds the named keys. You close it. If it holds the KES key, it keeps the writer's lock until then.
   */
  vault?: Vault
  /** Who may have access to `coldKeyFile`. Default: `'owner'`. */
  filePermissions?: FilePermissions
  /** Also replace a set whose key is not its certificate's, or that seems to be another network's. */
  force?: boolean
}

/** The new set is in place. Reload the node, the agent or the keystore to put it to use. */
export interface Rotation {
  certificate: OperationalCertificate
  status: KesStatus
  /** The folder with copies of the files that were replaced. Absent if an interrupted call had done the work. */
  previous?: string
  /** What the old key is now called, if it is in a vault. */
  previousKeyName?: string
  /** Whether an old key was kept. It can sign for past periods, so delete it once the new one is in use. */
  isOldKeyKept: boolean
  /** For the operator to read. */
  warnings: string[]
}

export interface CheckedRotation extends ChainSources {
  network: Network
  kesKeyFile: string | undefined
  vaultKey: VaultKey | undefined
  kesVerificationKeyFile: string | undefined
  opCertFile: string
  counterFile: string
  force: boolean
  /** Lends the cold key for as long as `work` runs. */
  withColdKey<T>(work: (coldKey: ColdSigner) => Promise<T>): Promise<T>
}

export function checkRotation(options: RotateOptions): CheckedRotation {
  requireOneOf(requireObject(options, 'options'), 'kesKeyFile', 'kesKeyName')
  requireOneOf(options, 'coldKey', 'coldKeyFile', 'coldKeyName')
  const vaultKeyNamed = (name: string): VaultKey => ({
    vault: requireInstance(options.vault, 'vault', Vault),
    name: requireName(name),
  })
  const { coldKey, coldKeyFile } = options
  const coldVaultKey = optional(options.coldKeyName, vaultKeyNamed)
  const filePermissions = permissionsOf(options)
  const loadColdKey = (): Promise<ColdSigningKey> =>
    coldVaultKey
      ? coldVaultKey.vault.loadKey(coldVaultKey.name, 'cold')
      : ColdSigningKey.fromFile(requirePath(coldKeyFile, 'coldKeyFile'), { filePermissions })
  return {
    network: projected(requireNetwork(options.network)),
    kesKeyFile: optional(options.kesKeyFile, (path) => requirePath(path, 'kesKeyFile')),
    vaultKey: optional(options.kesKeyName, vaultKeyNamed),
    kesVerificationKeyFile: optional(options.kesVerificationKeyFile, (path) =>
      requirePath(path, 'kesVerificationKeyFile'),
    ),
    opCertFile: requirePath(options.opCertFile, 'opCertFile'),
    counterFile: requirePath(options.counterFile, 'counterFile'),
    ...chainSourcesOf(options),
    force: requireFlag(options.force, 'force'),
    async withColdKey(work) {
      if (coldKey !== undefined) return work(coldKey)
      const loaded = await loadColdKey()
      return work(loaded).finally(() => loaded.destroy())
    },
  }
}
