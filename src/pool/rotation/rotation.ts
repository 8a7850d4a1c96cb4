// Replacing a pool's KES key and certificate, so that a failure or a kill at any moment leaves a set that works.

import type { Stats } from 'node:fs'
import { promises as fs } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { toHex } from '../../common/bytes.js'
import { warnOfMisspelt } from '../../common/spelling.js'
import { statIfThere } from '../../common/stat.js'
import { recoverWrites, writeTogether } from '../../common/write.js'
import { fail, messageOf } from '../../errors.js'
import { type OperationalCertificate, readCertificateToJudge } from '../../keys/certificate.js'
import { addPublic } from '../../keys/files.js'
import { IssueCounter } from '../../keys/issue-counter.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { addKey } from '../../keys/secret-key.js'
import { native } from '../../native/index.js'
import { slotOrZero } from '../../time/network.js'
import { requirePool } from '../credentials.js'
import { ROTATE_OPTIONS } from '../option-names.js'
import { kesStatus } from '../status.js'
import {
  longExpiredWarning,
  lostAccessWarning,
  requireFirstCertificate,
  requireLikelyNetwork,
  requireSameSet,
  stalePublicKeyWarning,
} from './checks.js'
import { type CounterLock, withCounterLock } from './counter-lock.js'
import { type CheckedRotation, checkRotation, type RotateOptions, type Rotation } from './options.js'
import { chooseTerms, type Terms } from './terms.js'
import { createWaitingKey, finishOrUndoKeyRotation, type VaultKey } from './vault-rotation.js'

const REPLACE = { overwrite: 'same-kind' } as const

/** The set as it is before the rotation. */
interface OldSet {
  counter: IssueCounter
  certificate: OperationalCertificate | undefined
  kesKey: KesVerificationKey | undefined
  /** Those of its files that exist, the secret one first. */
  files: Map<string, Stats>
}

/**
 * Makes a new KES key and its certificate for the current period, writes them in place of the old ones, and keeps a
 * copy of the old set. If it fails, the old set is still in place. After a kill, the next call finishes or undoes what
 * was begun.
 *
 * @example
 * ```js
 * const files = { kesKeyFile: 'kes.skey', opCertFile: 'node.cert' }
 * const cold = { coldKeyFile: 'cold.skey', counterFile: 'cold.counter' }
 * const { certificate } = await rotateCredentials({ network: Network.mainnet, ...files, ...cold, onChainCounter: 0 })
 * console.log(certificate.issueNumber) // 1
 * ```
 * @throws `FILE_NOT_FOUND`, `INSECURE_FILE_MODE` or `INVALID_KEY_FILE` for a file; `POOL_MISMATCH` or
 * `KES_KEY_MISMATCH` for files that do not belong together; `CLOCK_JUMPED` if the node's tip is far from the clock;
 * `IO_ERROR` if the new set cannot be written.
 */
export async function rotateCredentials(options: RotateOptions): Promise<Rotation> {
  warnOfMisspelt(options, ROTATE_OPTIONS)
  const rotation = checkRotation(options)
  return withCounterLock(rotation.counterFile, 'rotate', async (lock) => {
    const recoveryReports = await recoverEarlierRun(rotation)
    const old = await readOldSet(rotation)
    const result = alreadyRotated(rotation, old, lock) ?? (await rotate(rotation, old, lock))
    return { ...result, warnings: [...recoveryReports, ...result.warnings] }
  })
}

async function recoverEarlierRun(rotation: CheckedRotation): Promise<string[]> {
  const { counterFile, kesKeyFile, kesVerificationKeyFile, opCertFile, vaultKey } = rotation
  const reports = await recoverWrites([counterFile, kesKeyFile, kesVerificationKeyFile, opCertFile])
  await vaultKey?.vault.refresh()
  const recoveredKey = vaultKey && (await finishOrUndoKeyRotation(vaultKey, opCertFile))
  return recoveredKey ? [...reports, recoveredKey.report] : reports
}

async function fileToReplace(path: string): Promise<Stats | undefined> {
  const found = await statIfThere(path)
  if (found && !found.isFile()) fail('INVALID_ARGUMENT', `cannot replace ${path}, which is not a regular file`)
  if (!found && (await fs.lstat(path).catch(() => undefined))) {
    fail('FILE_NOT_FOUND', `${path} is a link to a file that is not there; mount its volume, or remove the link`)
  }
  return found
}

/** Each file that is there must be what its option says, so that nothing else is replaced. */
async function readOldSet(rotation: CheckedRotation): Promise<OldSet> {
  const { counterFile, kesKeyFile, kesVerificationKeyFile, opCertFile } = rotation
  const files = new Map<string, Stats>()
  for (const path of [kesKeyFile, opCertFile, counterFile, kesVerificationKeyFile]) {
    const found = path && (await fileToReplace(path))
    if (path && found) files.set(path, found)
  }
  const counter = await IssueCounter.fromFile(counterFile)
  const certificate = files.has(opCertFile) ? await readCertificateToJudge(opCertFile) : undefined
  const kesKey = await oldKeyOf(rotation, files)
  if (kesVerificationKeyFile && files.has(kesVerificationKeyFile)) {
    await KesVerificationKey.fromFile(kesVerificationKeyFile)
  }
  if (certificate) requirePool(certificate, counter.coldVerificationKey.poolId)
  return { counter, certificate, kesKey, files }
}

async function oldKeyOf({ kesKeyFile, vaultKey }: CheckedRotation, files: OldSet['files']): Promise<OldSet['kesKey']> {
  let key: KesSigningKey | undefined
  if (kesKeyFile && files.has(kesKeyFile)) key = await KesSigningKey.fromFile(kesKeyFile, { filePermissions: 'any' })
  if (vaultKey?.vault.list().some(({ name }) => name === vaultKey.name)) {
    key = await vaultKey.vault.loadKey(vaultKey.name, 'kes')
  }
  key?.destroy()
  return key?.verificationKey
}

/**
 * A run that was killed near its end has already made the new set, which is then the result. If that was more than a
 * KES period or so ago, the operator wants another rotation.
 */
function alreadyRotated(rotation: CheckedRotation, old: OldSet, lock: CounterLock): Rotation | undefined {
  const { certificate, kesKey } = old
  if (!certificate || !lock.wasBeingIssued(certificate) || !kesKey?.equals(certificate.kesVerificationKey)) {
    return undefined
  }
  const status = kesStatus(certificate, rotation.network, rotation.slot ?? slotOrZero(rotation.network, Date.now()))
  if (status.state !== 'valid' || status.evolution > 1) return undefined
  const warning =
    'an interrupted rotation had already made this set, so no other is made; ' +
    'the set before it is kept under a name with "previous" in it'
  return { certificate, status, isOldKeyKept: false, warnings: [warning] }
}

async function rotate(rotation: CheckedRotation, old: OldSet, lock: CounterLock): Promise<Rotation> {
  const { network, vaultKey, opCertFile } = rotation
  const terms = await chooseTerms(rotation, old.counter, old.certificate)
  if (old.certificate && !rotation.force) {
    requireSameSet(old.certificate, old.kesKey)
    requireLikelyNetwork(old.certificate, network, terms.slot)
  }
  if (!old.certificate && !rotation.force) requireFirstCertificate(old.kesKey, old.counter)
  const previous = await previousFolderOf(old)
  let certificate: OperationalCertificate
  try {
    certificate = await replaceSet(rotation, old, terms, previous, lock)
  } catch (error) {
    if (vaultKey) await finishOrUndoKeyRotation(vaultKey, opCertFile).catch(() => {})
    throw error
  }
  // From here on the new set is the one in use, so nothing that goes wrong is a failure.
  const warnings = [...terms.warnings, ...(await warningsAfter(rotation, old, certificate))]
  let previousKeyName: string | undefined
  try {
    previousKeyName = vaultKey && (await finishOrUndoKeyRotation(vaultKey, opCertFile))?.previousName
  } catch (cause) {
    warnings.push(
      `the new key works, but does not have its final name in the vault yet (${messageOf(cause)}); run check`,
    )
  }
  const status = kesStatus(certificate, network, terms.slot)
  return { certificate, status, previous, previousKeyName, isOldKeyKept: old.kesKey !== undefined, warnings }
}

/**
 * The folder for copies of the old set. A link to the key may lead into an encrypted volume, which the copy must not
 * leave. So the folder goes beside the real file.
 */
async function previousFolderOf({ files, certificate }: OldSet): Promise<string> {
  const [first = ''] = files.keys()
  const name = `previous-${certificate?.issueNumber ?? 'set'}-${toHex(native.randomBytes(3))}`
  return join(dirname(await fs.realpath(first)), name)
}

async function replaceSet(
  rotation: CheckedRotation,
  old: OldSet,
  { issueNumber, slot }: Terms,
  previous: string,
  lock: CounterLock,
): Promise<OperationalCertificate> {
  const { network, counterFile, kesKeyFile, kesVerificationKeyFile, opCertFile, vaultKey } = rotation
  let key: KesSigningKey | undefined
  try {
    const { certificate, counter } = await rotation.withColdKey(async (coldKey) => {
      key = vaultKey ? undefined : await KesSigningKey.generateAsync()
      const kesVerificationKey = key?.verificationKey ?? (await createWaitingKey(vaultKey as VaultKey, opCertFile))
      const terms = { coldKey, kesVerificationKey, startKesPeriod: network.slotToKesPeriod(slot) }
      return new IssueCounter(old.counter.coldVerificationKey, issueNumber).issue(terms)
    })
    lock.announce(certificate)
    await writeTogether((files) => {
      addPublic(files, counterFile, counter, REPLACE)
      for (const [path, name] of copyNames([...old.files.keys()])) files.addCopyInNewFolder(path, join(previous, name))
      if (key && kesKeyFile) addKey(files, kesKeyFile, key, REPLACE)
      if (kesVerificationKeyFile) addPublic(files, kesVerificationKeyFile, certificate.kesVerificationKey, REPLACE)
      addPublic(files, opCertFile, certificate, REPLACE)
    })
    return certificate
  } finally {
    key?.destroy()
  }
}

/** Files from different folders may have the same name. */
function copyNames(paths: string[]): [string, string][] {
  const names = paths.map((path) => basename(path))
  return paths.map((path, index) => {
    const name = basename(path)
    return [path, names.indexOf(name) === index ? name : `${index}-${name}`]
  })
}

async function warningsAfter(
  { network, kesKeyFile, vaultKey, opCertFile }: CheckedRotation,
  old: OldSet,
  certificate: OperationalCertificate,
): Promise<string[]> {
  const warnings = [old.certificate && longExpiredWarning(old.certificate, network, certificate.startKesPeriod)]
  if (old.certificate && certificate.issueNumber < old.certificate.issueNumber) {
    warnings.push(
      `the new certificate's number, ${certificate.issueNumber}, is below the old one's, ` +
        `${old.certificate.issueNumber}. If the pool's latest block has a higher number, the chain will refuse its ` +
        'blocks, so rotate again with the true on-chain counter. Otherwise the old number was too high, and an agent ' +
        'takes a lower one only after agent drop-key, and then SIGHUP',
    )
  }
  const keyPath = kesKeyFile ?? join(dirname(opCertFile), vaultKey?.name ?? '')
  warnings.push(await stalePublicKeyWarning(`${keyPath.replace(/\.skey$/, '')}.vkey`, certificate.kesVerificationKey))
  for (const path of [kesKeyFile, opCertFile])
    warnings.push(path && (await lostAccessWarning(path, old.files.get(path))))
  return warnings.filter((warning) => warning !== undefined)
}
