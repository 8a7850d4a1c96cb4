// Every check of a credential set, each with its own finding.

import {
  optional,
  requireAtMostOneOf,
  requireBytes,
  requireInstance,
  requireObject,
  requirePath,
} from '../../common/arguments.js'
import { warnOfMisspelt } from '../../common/spelling.js'
import { recoverWrites } from '../../common/write.js'
import { messageOf } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import { type FilePermissions, permissionsOf, readPublic } from '../../keys/files.js'
import { IssueCounter } from '../../keys/issue-counter.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { type Network, requireNetwork } from '../../time/network.js'
import { Vault } from '../../vault/vault.js'
import { type ChainOptions, chainSourcesOf } from '../node-facts.js'
import { CHECK_OPTIONS } from '../option-names.js'
import { finishOrUndoKeyRotation, nameInUse } from '../rotation/vault-rotation.js'
import type { KesStatus } from '../status.js'
import { judgeAgentState } from './agent-state.js'
import { checkCertificate } from './certificate.js'
import { type CheckReport, failed, lacking, type Outcome, passed, unreadable, withOutcomes } from './findings.js'
import {
  judgeFileEvolution,
  judgeKesKey,
  judgeStoredEvolution,
  judgeVrfKey,
  KeyFiles,
  registeredVrfKeyHash,
} from './keys.js'

/** A credential set, and whatever is known to compare it with. Each input enables some checks. */
export interface CheckOptions extends ChainOptions {
  network: Network
  opCertFile: string
  kesKeyFile?: string
  /** The name of a KES key in `vault`. */
  kesKeyName?: string
  vrfKeyFile?: string
  /** The name of a VRF key in `vault`. */
  vrfKeyName?: string
  /** The vault that holds the named keys. You close it. */
  vault?: Vault
  coldVerificationKeyFile?: string
  counterFile?: string
  /** An agent's state file. Default: where an agent with these files keeps it, if it is there. */
  stateFile?: string
  /** The pool that the set should be of. */
  poolId?: string
  /** The VRF key hash that the pool has registered. If `node` knows it, the node's answer counts instead. */
  vrfKeyHash?: Uint8Array
  /** Who may have access to the secret files. Default: `'owner'`. */
  filePermissions?: FilePermissions
}

async function judgePool(certificate: OperationalCertificate, options: CheckOptions): Promise<Outcome> {
  const fromKey = await optional(
    options.coldVerificationKeyFile,
    async (path) => (await ColdVerificationKey.fromFile(path)).poolId,
  )
  const expected = [optional(options.poolId, canonicalPoolId), fromKey].filter((id) => id !== undefined)
  const other = expected.find((id) => id !== certificate.poolId)
  if (expected.length === 0) return lacking("the pool's id or cold verification key")
  return other
    ? failed(`the certificate is of ${certificate.poolId}, not ${other}`, "issue it with this pool's cold key")
    : passed(`the certificate is of ${certificate.poolId}`)
}

async function judgeCounterFile(certificate: OperationalCertificate, path: string): Promise<Outcome> {
  const { coldVerificationKey, nextIssueNumber } = await IssueCounter.fromFile(path)
  const fix = `run new-counter with this pool's cold key and --counter-value ${certificate.issueNumber + 1}`
  if (coldVerificationKey.poolId !== certificate.poolId)
    return failed(`the counter is of ${coldVerificationKey.poolId}`, fix)
  const facts = `the counter's next number is ${nextIssueNumber}, and the certificate has ${certificate.issueNumber}`
  return nextIssueNumber > certificate.issueNumber
    ? passed(facts)
    : failed(`${facts}, so the counter is an old copy`, fix)
}

/** `undefined` if no write of the set was interrupted. */
async function recoverInterruptedWrites(options: CheckOptions): Promise<Outcome | undefined> {
  const { opCertFile, kesKeyFile, vrfKeyFile, counterFile, coldVerificationKeyFile, vault, kesKeyName } = options
  try {
    const reports = await recoverWrites([opCertFile, kesKeyFile, vrfKeyFile, counterFile, coldVerificationKeyFile])
    const recoveredKey =
      vault && kesKeyName !== undefined && (await finishOrUndoKeyRotation({ vault, name: kesKeyName }, opCertFile))
    if (recoveredKey) reports.push(recoveredKey.report)
    return reports.length > 0 ? passed(reports.join('; ')) : undefined
  } catch (cause) {
    return failed(messageOf(cause), 'run check again as the user who rotates, once no rotation is running')
  }
}

async function judgeKes(
  { kesKeyFile, kesKeyName, vault }: CheckOptions,
  certificate: OperationalCertificate,
  status: KesStatus,
  files: KeyFiles,
): Promise<Record<'kesKey' | 'kesKeyEvolution', Outcome>> {
  const unread = lacking('a readable KES signing key')
  try {
    const stored = await optional(kesKeyName, (name) => vault?.loadKey(nameInUse(vault, name, certificate), 'kes'))
    const key = stored ?? (await optional(kesKeyFile, (path) => files.readKesKey(path)))
    if (!key) return { kesKey: lacking('the KES signing key'), kesKeyEvolution: unread }
    key.destroy()
    return {
      kesKey: judgeKesKey(key, certificate),
      kesKeyEvolution: stored ? judgeStoredEvolution(key, status.evolution) : judgeFileEvolution(key),
    }
  } catch (error) {
    return { kesKey: unreadable(error), kesKeyEvolution: unread }
  }
}

async function judgeVrf(options: CheckOptions, report: CheckReport, files: KeyFiles): Promise<Outcome> {
  const stored = await optional(options.vrfKeyName, (name) => options.vault?.loadKey(name, 'vrf'))
  const key = stored ?? (await optional(options.vrfKeyFile, (path) => files.readVrfKey(path)))
  if (!key) return lacking('the VRF signing key')
  key.destroy()
  return judgeVrfKey(key, await registeredVrfKeyHash(options, report))
}

function requireOptions(options: CheckOptions): void {
  requirePath(options.opCertFile, 'opCertFile')
  requireAtMostOneOf(options, 'kesKeyFile', 'kesKeyName')
  requireAtMostOneOf(options, 'vrfKeyFile', 'vrfKeyName')
  if ((options.kesKeyName ?? options.vrfKeyName) !== undefined) requireInstance(options.vault, 'vault', Vault)
  optional(options.vrfKeyHash, (hash) => requireBytes(hash, 'vrfKeyHash', 32))
  optional(options.poolId, canonicalPoolId)
  optional(options.stateFile, (path) => requirePath(path, 'stateFile'))
}

/**
 * Runs every check that its inputs allow. Only an unreadable certificate, or a failure of a needed node, is an error.
 * It first finishes or undoes a rotation that was interrupted, and otherwise changes nothing.
 *
 * @example
 * ```js
 * const files = { kesKeyFile: 'kes.skey', opCertFile: 'node.cert' }
 * const { ok, findings } = await checkCredentials({ network: Network.mainnet, ...files, onChainCounter: null })
 * for (const { check, result } of findings) console.log(check, result)
 * console.log(ok) // true
 * ```
 * @throws `FILE_NOT_FOUND` or `INVALID_KEY_FILE` for the certificate, and a needed node's own error.
 */
export async function checkCredentials(options: CheckOptions): Promise<CheckReport> {
  warnOfMisspelt(options, CHECK_OPTIONS)
  const network = requireNetwork(requireObject(options, 'options').network)
  requireOptions(options)
  const sources = chainSourcesOf(options)
  const files = new KeyFiles(permissionsOf(options))
  await options.vault?.refresh()
  const interruptedWrite = await recoverInterruptedWrites(options)
  const file = await readPublic(options.opCertFile, 'certificate')
  files.noteObjection(options.opCertFile, file.nodeObjection)
  const certificate = OperationalCertificate.toJudge(file.payload)
  const report = await checkCertificate(certificate, network, sources)
  const counterFile = optional(options.counterFile, (path) => judgeCounterFile(certificate, path).catch(unreadable))
  return withOutcomes(report, {
    interruptedWrite,
    ...(await judgeKes(options, certificate, report.status, files)),
    vrfKey: await judgeVrf(options, report, files).catch(unreadable),
    poolId: await judgePool(certificate, options).catch(unreadable),
    counterFile: (await counterFile) ?? lacking('the counter file'),
    agentState: await judgeAgentState(certificate, options).catch(unreadable),
    fileFormats: files.judgeFormats(),
    filePermissions: files.judgePermissions(),
  })
}
