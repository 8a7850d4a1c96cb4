// The operator's side of Control:3.0.
import { requireFlag, requireInstance, requireObject } from '../../common/arguments.js'
import { bigEndian, concat } from '../../common/bytes.js'
import type { Problem } from '../../common/problems.js'
import { converse } from '../../common/stream-reader.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { type ErrorCode, explain, fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { socketPathOf } from '../../node/address.js'
import { posixMsToDate } from '../../time/instant.js'
import { decodeInfoText, MAX_TEXT_BYTES } from './info-text.js'
import {
  COMMAND,
  CONTROL_VERSION,
  chooseVersion,
  encodeCertificate,
  PEER_STATES,
  RESULT,
  type Reader,
  readOpt,
  readUint,
} from './wire.js'

/** What an agent reports about itself. */
export interface AgentInfo {
  version: string
  /** Present if it is waiting for a key after a restart, or cannot write its state file. IOG's agent gives none. */
  warnings?: string[]
  /** All that is wrong right now, if anything is. IOG's agent gives none. */
  problems?: Problem[]
  /** The key in use. */
  active?: { evolution: number; startKesPeriod: number; issueNumber: number; verificationKey: KesVerificationKey }
  installedAt?: Date
  /** A key that the agent has made, and that is waiting for its certificate. */
  stagedKey?: KesVerificationKey
  /** The time by the agent's clock. */
  now: Date
  kesPeriod: number
  periodStart: Date
  periodEnd: Date
  /** The agents that it takes keys from. */
  peers: { address: string; state: 'up' | 'connecting' | 'down' }[]
}

const MAX_PEERS = 1024
const KEY_BYTES = 32
const SIGNATURE_BYTES = 64

const REFUSALS: Record<number, [ErrorCode, string]> = {
  [RESULT.outdated]: [
    'OPCERT_OUTDATED',
    'the certificate is older than the one last installed; if that one was issued too high, drop the key first',
  ],
  [RESULT.badCertificate]: [
    'OPCERT_INVALID',
    "the certificate is not for the staged key, not signed by the agent's cold key, or outside its window",
  ],
  [RESULT.noKey]: ['KEY_NOT_FOUND', 'the agent has no staged key'],
}

async function readResult(reader: Reader): Promise<void> {
  const result = await readUint(reader, 2)
  if (result !== RESULT.ok)
    fail(...(REFUSALS[result] ?? ['REQUEST_REFUSED', `the agent refused with result ${result}`]))
}

function readOptionalKey(reader: Reader): Promise<KesVerificationKey | undefined> {
  return readOpt(reader, async () => KesVerificationKey.fromBytes(await reader.read(KEY_BYTES)))
}

async function readInfo(reader: Reader): Promise<AgentInfo> {
  const count = async (most: number) => {
    const value = await readUint(reader, 4)
    return value <= most
      ? value
      : fail('LIMIT_EXCEEDED', `the agent's reply states a length of ${value}, and the limit is ${most}`)
  }
  const text = async () => Buffer.from(await reader.read(await count(MAX_TEXT_BYTES))).toString()
  const time = async () => posixMsToDate(1000 * Number(Buffer.from(await reader.read(8)).readBigInt64BE()))
  const number = async () => {
    const value = await readUint(reader, 8)
    return Number.isSafeInteger(value) ? value : fail('LIMIT_EXCEEDED', "a number in the agent's reply is past 2^53")
  }
  const active = async () => ({
    evolution: await readUint(reader, 4),
    startKesPeriod: await number(),
    issueNumber: await number(),
    verificationKey: KesVerificationKey.fromBytes(
      (await reader.read(KEY_BYTES + SIGNATURE_BYTES)).subarray(0, KEY_BYTES),
    ),
  })
  const { version, warnings, problems } = decodeInfoText(await text())
  const info: AgentInfo = {
    version,
    ...(warnings.length > 0 && { warnings }),
    ...(problems.length > 0 && { problems }),
    ...(await readOpt(reader, async () => ({
      active: await readOpt(reader, active),
      installedAt: await readOpt(reader, time),
    }))),
    stagedKey: await readOptionalKey(reader),
    now: await time(),
    kesPeriod: await number(),
    periodStart: await time(),
    periodEnd: await time(),
    peers: [],
  }
  for (let left = await count(MAX_PEERS); left > 0; left--) {
    info.peers.push({
      address: await text(),
      state: PEER_STATES[await readUint(reader, 1)] ?? 'down',
    })
  }
  return info
}

function requireInstalled({ active, kesPeriod }: AgentInfo, certificate: OperationalCertificate): void {
  const { kesVerificationKey, issueNumber, startKesPeriod } = certificate
  if (active?.verificationKey.equals(kesVerificationKey) && active.issueNumber === issueNumber) return
  const holds = active ? `another key, with number ${active.issueNumber}` : 'no key'
  fail(
    'REQUEST_REFUSED',
    `the agent accepted the key, but now holds ${holds}; it takes the KES period to be ${kesPeriod}, ` +
      `and the certificate starts at ${startKesPeriod}, so check its clock and its genesis file`,
  )
}

/** Operates an {@link Agent}, or IOG's kes-agent, through its control socket. */
export class AgentControl {
  readonly #path: string
  readonly #timeoutMs: number

  /** `timeoutMs` is for each command. Default: 10,000. */
  constructor(options: { controlAddress: string; timeoutMs?: number }) {
    this.#path = socketPathOf(requireObject(options, 'options').controlAddress, 'controlAddress')
    this.#timeoutMs = timeoutOf(options.timeoutMs)
  }

  #send<T>(
    command: number,
    readReply: (reader: Reader) => Promise<T>,
    options: AbortOptions,
    argument: Uint8Array = new Uint8Array(),
  ): Promise<T> {
    return withTimeout(`the agent at ${this.#path}`, this.#timeoutMs, options, (signal) =>
      converse(this.#path, signal, async (socket, reader) => {
        await chooseVersion(reader, (bytes) => socket.write(bytes), CONTROL_VERSION)
        socket.write(concat(CONTROL_VERSION, bigEndian(command, 2), argument))
        return readReply(reader)
      }),
    )
  }

  /** Has the agent make a key in its memory, in place of any staged before. A restart loses it. */
  async generateStagedKey(options: AbortOptions = {}): Promise<KesVerificationKey> {
    return (
      (await this.#send(COMMAND.generate, readOptionalKey, options)) ?? fail('REQUEST_REFUSED', 'the agent made no key')
    )
  }

  /** The verification key of the staged key, if there is one. */
  stagedKey(options: AbortOptions = {}): Promise<KesVerificationKey | undefined> {
    return this.#send(COMMAND.exportStaged, readOptionalKey, options)
  }

  /** Wipes the staged key. The key in use is not affected. */
  async dropStagedKey(options: AbortOptions = {}): Promise<void> {
    await this.#send(COMMAND.dropStaged, readOptionalKey, options)
  }

  /**
   * Makes the staged key the one in use, under this certificate, and pushes it to the nodes. IOG's agent also reports
   * success for a key that it discards at once. So with `confirm`, this then asks which key the agent holds.
   * @throws `REQUEST_REFUSED` if the agent, when asked, does not hold the key.
   */
  async installKey(
    certificate: OperationalCertificate,
    options: AbortOptions & { confirm?: boolean } = {},
  ): Promise<void> {
    const encoded = encodeCertificate(requireInstance(certificate, 'certificate', OperationalCertificate))
    const confirms = requireFlag(requireObject(options, 'options').confirm, 'confirm')
    await this.#send(COMMAND.install, readResult, options, encoded)
    if (!confirms) return
    const info = await this.info(options).catch((cause) => {
      throw explain('the agent accepted the key, but did not then say whether it holds it', cause)
    })
    requireInstalled(info, certificate)
  }

  /** Wipes the key in use, in the agent and in its nodes. */
  dropKey(options: AbortOptions = {}): Promise<void> {
    return this.#send(COMMAND.drop, readResult, options)
  }

  /** Asks the agent which keys it holds, what its clock says, and what is wrong. */
  info(options: AbortOptions = {}): Promise<AgentInfo> {
    return this.#send(COMMAND.info, readInfo, options)
  }
}
