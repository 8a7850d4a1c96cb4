// Rotating a KES key that is kept in a vault. The vault and the certificate's file cannot change in one step, so the
// new key first waits under a name of its own. Whichever of the two keys the certificate is for is the one in use, so
// the set works at every moment, and the names can be put right later.
import { resolve } from 'node:path'
import { equalBytes, toHex } from '../../common/bytes.js'
import { hasCode } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import type { KesVerificationKey } from '../../keys/kes-verification-key.js'
import type { KeyTable } from '../../vault/records.js'
import { REARRANGE, type Vault } from '../../vault/vault.js'

/** The metadata that marks a waiting key. Its value is the certificate's file. */
const WAITING_FOR = 'rotating-for'

export interface VaultKey {
  vault: Vault
  name: string
}

function waitingName(name: string): string {
  return `${name}.rotating`
}

/** The name of the key that this certificate is for: `name`, unless a rotation was interrupted before its last step. */
export function nameInUse(vault: Vault, name: string, certificate: OperationalCertificate): string {
  const waiting = vault.list().find((key) => key.name === waitingName(name))
  return waiting && equalBytes(waiting.publicKey, certificate.kesVerificationKey.bytes) ? waiting.name : name
}

/** It is as forward secure as the key that it will replace. This takes the writer's lock until the vault is closed. */
export async function createWaitingKey({ vault, name }: VaultKey, opCertFile: string): Promise<KesVerificationKey> {
  const old = vault.list().find((key) => key.name === name)
  const metadata = { ...old?.metadata, [WAITING_FOR]: resolve(opCertFile) }
  await vault.createKeys([{ name: waitingName(name), type: 'kes', metadata, forwardSecure: old?.forwardSecure }])
  return vault.verificationKey(waitingName(name)) as KesVerificationKey
}

/** Moves the waiting key to the real name. Returns the name that the old key now has, if there was an old key. */
function promote(table: KeyTable, name: string): string | undefined {
  const { metadata: marked, ...record } = table.remove(waitingName(name))
  const { [WAITING_FOR]: _, ...metadata } = marked
  let previousName: string | undefined
  if (table.has(name)) {
    for (let count = 1; previousName === undefined || table.has(previousName); count++) {
      previousName = `${name}.previous-${count}`
    }
    table.add({ ...table.remove(name), name: previousName })
  }
  table.add({ ...record, name, metadata })
  return previousName
}

export interface RecoveredKey {
  report: string
  previousName?: string
}

/** Gives a waiting key its real name if the certificate is for it, and deletes it if it never got its certificate. */
export async function finishOrUndoKeyRotation(
  { vault, name }: VaultKey,
  opCertFile: string,
): Promise<RecoveredKey | undefined> {
  const waiting = waitingName(name)
  if (!vault.list().some((key) => key.name === waiting && WAITING_FOR in key.metadata)) return undefined
  const interrupted = `a rotation of the vault's key ${JSON.stringify(name)} was interrupted`
  let recovered: RecoveredKey | undefined
  // A rotation that is still running holds the vault's lock. This takes that lock too, so it cannot undo such a one.
  await vault[REARRANGE](async (table) => {
    if (!table.has(waiting)) return []
    const { publicKey, metadata } = table.get(waiting)
    const certified = await certifiedKey(opCertFile)
    if (publicKey === certified) {
      recovered = { report: `${interrupted}; it is now finished`, previousName: promote(table, name) }
      return [name]
    }
    // A key that waits for another certificate file may be in use with that one, so it is left alone.
    if (metadata[WAITING_FOR] === resolve(opCertFile)) {
      table.remove(waiting)
      recovered = { report: `${interrupted}; it is now undone` }
    }
    return []
  })
  return recovered
}

async function certifiedKey(opCertFile: string): Promise<string | undefined> {
  try {
    return toHex((await OperationalCertificate.fromFile(opCertFile)).kesVerificationKey.bytes)
  } catch (error) {
    if (hasCode(error, 'FILE_NOT_FOUND')) return undefined
    throw error
  }
}
