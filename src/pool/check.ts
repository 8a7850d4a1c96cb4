import { VrfSigningKey } from '../chain/vrf.js'
import { optional, requireBytes, requireInteger, requireObject } from '../common/arguments.js'
import { equalBytes, toHex } from '../common/bytes.js'
import { hasCode, messageOf } from '../errors.js'
import { OperationalCertificate } from '../kes/certificate.js'
import { IssueCounter } from '../kes/issue-counter.js'
import { KesSigningKey } from '../kes/signing-key.js'
import { ColdVerificationKey } from '../keys/cold-key.js'
import { type FilePermissions, permissionsOf, readPublic } from '../keys/files.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import { readKey } from '../keys/secret-key.js'
import type { Native } from '../native/index.js'
import { formatUtc } from '../time/instant.js'
import { type Network, requireNetwork } from '../time/network.js'
import { type KesStatus, kesStatus, windowError } from './status.js'

/** A credential set, and whatever is known to compare it with. Each input enables some checks. */
export interface CheckOptions {
  network: Network
  /** Default: the clock's. */
  slot?: number | bigint
  opCertFile: string
  kesKeyFile?: string
  vrfKeyFile?: string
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

/** The outcome of one check. */
export interface CheckFinding {
  check:
    | 'certificateSignature'
    | 'window'
    | 'kesKey'
    | 'kesKeyEvolution'
    | 'vrfKey'
    | 'poolId'
    | 'onChainCounter'
    | 'counterFile'
    | 'fileFormats'
    | 'filePermissions'
  result: 'passed' | 'failed' | 'not-checked'
  message: string
  /** What to do, unless it passed. */
  fix?: string
}

/** `ok` says that nothing failed, not that everything was checked. */
export interface CheckReport {
  ok: boolean
  findings: CheckFinding[]
  status: KesStatus
}

type Outcome = Omit<CheckFinding, 'check'>

const passed = (message: string): Outcome => ({ result: 'passed', message })
const failed = (message: string, fix: string): Outcome => ({ result: 'failed', message, fix })
const unreadable = (error: unknown): Outcome => failed(messageOf(error), 'name the right file, or restore it')
const lacking = (input: string): Outcome => ({ result: 'not-checked', message: `needs ${input}`, fix: `give ${input}` })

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

/** What the secret files show, with no secret kept. */
class KeyFiles {
  readonly objections: string[] = []
  readonly exposures: string[] = []
  count = 0

  async inspect(
    path: string,
    type: Native.KeyType,
    options: CheckOptions,
    judge: (handle: Native.Key) => Outcome,
  ): Promise<Outcome> {
    try {
      const [handle, objection] = await readKey(path, { type }, options).catch((error) => {
        if (!hasCode(error, 'INSECURE_FILE_MODE')) throw error
        this.exposures.push(messageOf(error))
        return readKey(path, { type }, { filePermissions: 'any' })
      })
      this.count++
      if (objection) this.objections.push(`${path}: ${objection}`)
      try {
        return judge(handle)
      } finally {
        handle.destroy()
      }
    } catch (error) {
      return unreadable(error)
    }
  }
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

/** Runs every check that needs no node, and reports all findings. Only a certificate that cannot be read is an error. */
export async function checkCredentials(options: CheckOptions): Promise<CheckReport> {
  const network = requireNetwork(requireObject(options, 'options').network)
  const registered = optional(options.vrfKeyHash, (hash) => requireBytes(hash, 'vrfKeyHash', 32))
  const onChain = optional(options.onChainCounter, (counter) =>
    counter === null ? null : requireInteger(counter, 'onChainCounter'),
  )
  permissionsOf(options)
  optional(options.poolId, canonicalPoolId)
  const file = await readPublic(options.opCertFile, 'certificate')
  const certificate = OperationalCertificate.fromCbor(file.payload)
  const status = kesStatus(certificate, network, options.slot ?? network.eras.unbounded().posixMsToSlot(Date.now()))
  const files = new KeyFiles()
  if (file.nodeObjection) files.objections.push(`${options.opCertFile}: ${file.nodeObjection}`)

  let kesKeyEvolution = lacking('a readable KES signing key')
  const judgeKesKey = (handle: Native.Key) => {
    const key = KesSigningKey.wrap(handle)
    kesKeyEvolution =
      key.evolution === 0
        ? passed('the key file is at evolution 0, as the node takes it to be')
        : failed(
            `the key file is at evolution ${key.evolution}, so a node would forge invalid blocks with it`,
            'use the original file, or rotate',
          )
    return key.verificationKey.equals(certificate.kesVerificationKey)
      ? passed('the KES key matches the certificate')
      : failed(
          'the KES key does not match the certificate',
          'use the key and certificate of one rotation, or issue a certificate for this key',
        )
  }
  const judgeVrfKey = (handle: Native.Key) => {
    const { hash } = VrfSigningKey.wrap(handle).verificationKey
    if (!registered)
      return {
        ...lacking('the registered VRF key hash'),
        message: `the VRF key's hash is ${toHex(hash)}, with nothing to compare it to`,
      }
    return equalBytes(hash, registered)
      ? passed('the VRF key is the registered one')
      : failed(
          `the VRF key's hash is ${toHex(hash)}, but ${toHex(registered)} is registered`,
          'restore the registered key, or register this one',
        )
  }
  const kesKey =
    (await optional(options.kesKeyFile, (path) => files.inspect(path, 'kes', options, judgeKesKey))) ??
    lacking('the KES signing key')
  const vrfKey =
    (await optional(options.vrfKeyFile, (path) => files.inspect(path, 'vrf', options, judgeVrfKey))) ??
    lacking('the VRF signing key')

  const outOfWindow = windowError(status)

  const outcomes: Record<CheckFinding['check'], Outcome> = {
    certificateSignature: certificate.verify()
      ? passed("the cold key's signature verifies")
      : failed("the cold key's signature does not verify", 'issue the certificate again'),
    window: outOfWindow
      ? failed(outOfWindow.message, `issue a certificate from KES period ${status.kesPeriod}, as rotate does`)
      : passed(`valid for ${status.periodsRemaining} more KES periods, until ${formatUtc(status.expiresAt)}`),
    kesKey,
    kesKeyEvolution,
    vrfKey,
    poolId: await judgePool(certificate, options).catch(unreadable),
    onChainCounter:
      onChain === undefined
        ? lacking("the on-chain counter or a node's socket")
        : judgeCounter(certificate.issueNumber, onChain),
    counterFile:
      (await optional(options.counterFile, (path) => judgeCounterFile(certificate, path).catch(unreadable))) ??
      lacking('the counter file'),
    fileFormats: files.objections.length
      ? failed(
          `cardano-node would refuse ${files.objections.join('; ')}`,
          'for a node, write it again as a plain text envelope',
        )
      : passed('the node can read the files that were given'),
    filePermissions: files.exposures.length
      ? failed(files.exposures.join('; '), 'run chmod 600 on the secret files')
      : files.count === 0 || options.filePermissions === 'any' || process.platform === 'win32'
        ? lacking("a secret file, on Unix, with permissions stricter than 'any'")
        : passed('the secret files are private'),
  }
  const findings = Object.entries(outcomes).map(([check, outcome]) => ({ check, ...outcome }) as CheckFinding)
  return { ok: findings.every(({ result }) => result !== 'failed'), findings, status }
}
