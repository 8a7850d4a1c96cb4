// Every check of a credential set, each with its own finding.
import {
  optional,
  requireAtMostOneOf,
  requireBytes,
  requireInstance,
  requireObject,
  requirePath,
} from '../common/arguments.js'
import { settleWrites } from '../common/write.js'
import { messageOf } from '../errors.js'
import { OperationalCertificate } from '../keys/certificate.js'
import { ColdVerificationKey } from '../keys/cold-key.js'
import { type FilePermissions, permissionsOf, readPublic } from '../keys/files.js'
import { IssueCounter } from '../keys/issue-counter.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import { formatUtc } from '../time/instant.js'
import { type Network, requireNetwork } from '../time/network.js'
import { Vault } from '../vault/vault.js'
import { judgeFileEvolution, judgeKesKey, judgeStoredEvolution, judgeVrfKey, KeyFiles } from './check-keys.js'
import { type CheckFinding, failed, lacking, type Outcome, passed, unreadable } from './findings.js'
import { onChainCounterOf } from './issue-number.js'
import { type KesStatus, kesStatus, windowError } from './status.js'
import { nameInUse, settleWaitingKey } from './vault-rotation.js'

/** A credential set, and whatever is known to compare it with. Each input enables some checks. */
export interface CheckOptions {
  network: Network
  /** Default: the clock's. */
  slot?: number | bigint
  opCertFile: string
  kesKeyFile?: string
  /** In `vault`. */
  kesKeyName?: string
  vrfKeyFile?: string
  /** In `vault`. */
  vrfKeyName?: string
  /** It stays yours to close. */
  vault?: Vault
  coldVerificationKeyFile?: string
  counterFile?: string
  /** The pool that the set should be of. */
  poolId?: string
  /** The hash that the pool has registered. */
  vrfKeyHash?: Uint8Array
  /** The issue number in the pool's latest block, or `null` if it has made none. */
  onChainCounter?: number | bigint | null
  /** Default: `'owner'`. */
  filePermissions?: FilePermissions
}

/** `ok` says that nothing failed, not that everything was checked. */
export interface CheckReport {
  ok: boolean
  findings: CheckFinding[]
  status: KesStatus
}

/** From Babbage on, a certificate's number must be that of the pool's latest block, or one more. */
export function judgeCounter(issueNumber: number, onChain: number | null): Outcome {
  const last = onChain ?? 0
  const chain =
    onChain === null ? 'the pool has made no block, which counts as 0' : `the pool's latest block has ${last}`
  if (issueNumber === last || issueNumber === last + 1)
    return passed(`the certificate has number ${issueNumber}, and ${chain}`)
  return failed(
    `the certificate has number ${issueNumber}, but ${chain}, so its blocks would be refused`,
    `issue a certificate with number ${last + 1}`,
  )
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
async function settleInterruptedWrites(options: CheckOptions): Promise<Outcome | undefined> {
  const { opCertFile, kesKeyFile, vrfKeyFile, counterFile, coldVerificationKeyFile, vault, kesKeyName } = options
  try {
    const reports = await settleWrites([opCertFile, kesKeyFile, vrfKeyFile, counterFile, coldVerificationKeyFile])
    const settledKey =
      vault && kesKeyName !== undefined && (await settleWaitingKey({ vault, name: kesKeyName }, opCertFile))
    if (settledKey) reports.push(settledKey.report)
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

async function judgeVrf(
  { vrfKeyFile, vrfKeyName, vault, vrfKeyHash }: CheckOptions,
  files: KeyFiles,
): Promise<Outcome> {
  const stored = await optional(vrfKeyName, (name) => vault?.loadKey(name, 'vrf'))
  const key = stored ?? (await optional(vrfKeyFile, (path) => files.readVrfKey(path)))
  if (!key) return lacking('the VRF signing key')
  key.destroy()
  return judgeVrfKey(key, vrfKeyHash)
}

function judgeWindow(status: KesStatus): Outcome {
  const outOfWindow = windowError(status)
  if (outOfWindow)
    return failed(outOfWindow.message, `issue a certificate from KES period ${status.kesPeriod}, as rotate does`)
  return passed(`valid for ${status.periodsRemaining} more KES periods, until ${formatUtc(status.expiresAt)}`)
}

function judgeSignature(certificate: OperationalCertificate): Outcome {
  if (certificate.verify()) return passed("the cold key's signature verifies")
  return failed("the cold key's signature does not verify", 'issue the certificate again')
}

function requireOptions(options: CheckOptions): void {
  requirePath(options.opCertFile, 'opCertFile')
  requireAtMostOneOf(options, 'kesKeyFile', 'kesKeyName')
  requireAtMostOneOf(options, 'vrfKeyFile', 'vrfKeyName')
  if ((options.kesKeyName ?? options.vrfKeyName) !== undefined) requireInstance(options.vault, 'vault', Vault)
  optional(options.vrfKeyHash, (hash) => requireBytes(hash, 'vrfKeyHash', 32))
  optional(options.poolId, canonicalPoolId)
}

/**
 * Runs every check that needs no node, and reports all findings. Only a certificate that cannot be read is an error.
 * It first finishes or undoes a rotation that was interrupted, and otherwise changes nothing.
 */
export async function checkCredentials(options: CheckOptions): Promise<CheckReport> {
  const network = requireNetwork(requireObject(options, 'options').network)
  requireOptions(options)
  const onChain = onChainCounterOf(options.onChainCounter)
  const files = new KeyFiles(permissionsOf(options))
  await options.vault?.refresh()
  const interruptedWrite = await settleInterruptedWrites(options)
  const file = await readPublic(options.opCertFile, 'certificate')
  files.object(options.opCertFile, file.nodeObjection)
  const certificate = OperationalCertificate.fromCbor(file.payload)
  const status = kesStatus(certificate, network, options.slot ?? network.eras.unbounded().posixMsToSlot(Date.now()))
  const counterFile = optional(options.counterFile, (path) => judgeCounterFile(certificate, path).catch(unreadable))
  const outcomes: Partial<Record<CheckFinding['check'], Outcome>> = {
    ...(interruptedWrite && { interruptedWrite }),
    certificateSignature: judgeSignature(certificate),
    window: judgeWindow(status),
    ...(await judgeKes(options, certificate, status, files)),
    vrfKey: await judgeVrf(options, files).catch(unreadable),
    poolId: await judgePool(certificate, options).catch(unreadable),
    onChainCounter:
      onChain === undefined
        ? lacking("the on-chain counter or a node's socket")
        : judgeCounter(certificate.issueNumber, onChain),
    counterFile: (await counterFile) ?? lacking('the counter file'),
    fileFormats: files.judgeFormats(),
    filePermissions: files.judgePermissions(),
  }
  const findings = Object.entries(outcomes).map(([check, outcome]) => ({ check, ...outcome }) as CheckFinding)
  return { ok: findings.every(({ result }) => result !== 'failed'), findings, status }
}
