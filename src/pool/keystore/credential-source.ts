// The files and vault that a keystore was opened from, and reads again on a reload.

import { resolve } from 'node:path'
import { fingerprintOf, statIfThere } from '../../common/stat.js'
import { fail, hasCode } from '../../errors.js'
import { type CredentialOptions, type Credentials, filesOf, loadCredentials } from '../credentials.js'

const PATH_OPTIONS = ['kesKeyFile', 'opCertFile', 'vrfKeyFile', 'bulkFile', 'vaultPasswordFile'] as const

/** A pipe can be read only once. Reading it again would wait for ever. */
async function refusePipe(path: string): Promise<void> {
  const found = await statIfThere(path)
  if (found && !found.isFile()) fail('INVALID_ARGUMENT', `cannot reload ${path}, which is not a regular file`)
}

export class CredentialSource {
  /**
   * Its paths are absolute, since the working folder may change. It has no key objects, which the caller may destroy.
   */
  readonly options: CredentialOptions
  /** The fingerprint that the files had when they were last put to use. */
  fingerprintInUse = ''

  constructor(options: CredentialOptions) {
    this.options = { ...options, kesKey: undefined, vrfKey: undefined }
    for (const name of PATH_OPTIONS) {
      const path = options[name]
      if (typeof path === 'string') this.options[name] = resolve(path)
    }
  }

  get paths(): string[] {
    return filesOf(this.options)
  }

  get canReload(): boolean {
    const { kesKeyFile, kesKeyName, bulkFile } = this.options
    return (kesKeyFile ?? kesKeyName ?? bulkFile) !== undefined
  }

  /** The fingerprint is taken first, so that a change during loading is seen later. */
  async reload(): Promise<{ credentials: Credentials; fingerprint: string }> {
    if (!this.canReload) {
      fail('INVALID_ARGUMENT', 'the KES key came from no file or vault, so pass reload() the new credentials')
    }
    await this.#unlockVault()
    for (const path of this.paths) await refusePipe(path)
    const fingerprint = await fingerprintOf(this.paths)
    return { credentials: await loadCredentials(this.options), fingerprint }
  }

  /** A vault locks itself when it finds that another process has changed its password. */
  async #unlockVault(): Promise<void> {
    const { vault, vaultPasswordFile } = this.options
    if (!vault || vaultPasswordFile === undefined) return
    try {
      await vault.refresh()
    } catch (error) {
      if (!hasCode(error, 'VAULT_LOCKED')) throw error
    }
    if (!vault.isLocked) return
    await refusePipe(vaultPasswordFile)
    await vault.unlock({ file: vaultPasswordFile })
  }
}
