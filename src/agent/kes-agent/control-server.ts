// The agent's side of Control:3.0, by which an operator stages keys and installs certificates.

import type { Socket } from 'node:net'
import { optional } from '../../common/arguments.js'
import { bigEndian, concat } from '../../common/bytes.js'
import { StreamReader } from '../../common/stream-reader.js'
import { Serial } from '../../common/task.js'
import { printable } from '../../common/text.js'
import { packageVersion } from '../../common/version.js'
import { hasCode } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { listen } from '../../node/address.js'
import { keyDetails } from '../../pool/reporting/key-events.js'
import type { Reporter } from '../../pool/reporting/reporter.js'
import type { KeyHolder } from '../key-holder.js'
import type { ServiceClient } from './service-client.js'
import {
  CERTIFICATE_BYTES,
  COMMAND,
  CONTROL_VERSION,
  decodeCertificate,
  expectVersion,
  HANDSHAKE_TIMEOUT_MS,
  offerVersion,
  opt,
  PEER_STATES,
  RESULT,
  readUint,
  text,
} from './wire.js'

const MAX_CONNECTIONS = 64
/** Clients take texts of 4 KiB. */
const MAX_WARNING_CHARACTERS = 1000

const seconds = (posixMs: number) => bigEndian(Math.floor(posixMs / 1000), 8)

class Commands {
  readonly #holder: KeyHolder
  readonly #upstream: ServiceClient | undefined
  readonly #reporter: Reporter
  #staged: KesSigningKey | undefined

  constructor(holder: KeyHolder, upstream: ServiceClient | undefined, reporter: Reporter) {
    this.#holder = holder
    this.#upstream = upstream
    this.#reporter = reporter
  }

  stage(key: KesSigningKey | undefined): void {
    this.#staged?.destroy()
    this.#staged = key
  }

  async run(command: number, argument: Uint8Array): Promise<Uint8Array> {
    if (command === COMMAND.info) return this.#info()
    if (command === COMMAND.install) return bigEndian(await this.#install(argument), 2)
    if (command === COMMAND.drop) return this.#holder.drop().then(() => bigEndian(RESULT.ok, 2))
    if (command !== COMMAND.exportStaged) {
      const dropped = this.#staged
      this.stage(command === COMMAND.generate ? await KesSigningKey.generateAsync() : undefined)
      const kesVerificationKey = (this.#staged ?? dropped)?.verificationKey.toJSON()
      if (this.#staged) this.#reporter.log('keyStaged', { verificationKey: kesVerificationKey, kesVerificationKey })
      else this.#reporter.log('stagedKeyDropped', { kesVerificationKey })
    }
    return opt(this.#staged?.verificationKey.bytes)
  }

  /** Unlike kes-agent, a refusal keeps the staged key: its certificate may have taken a trip to an offline machine. */
  async #install(bytes: Uint8Array): Promise<number> {
    if (!this.#staged) return RESULT.noKey
    let certificate: OperationalCertificate | undefined
    try {
      certificate = decodeCertificate(bytes, this.#holder.coldKey)
      await this.#holder.install(this.#staged, certificate)
      this.stage(undefined)
      return RESULT.ok
    } catch (cause) {
      this.#reporter.refusals.add(cause, { event: 'installRefused', details: optional(certificate, keyDetails) })
      return hasCode(cause, 'OPCERT_OUTDATED') ? RESULT.outdated : RESULT.badCertificate
    }
  }

  #info(): Uint8Array {
    const { keystore, history, settings, kesPeriod: period, waitingReason, stateWarning } = this.#holder
    const key = keystore?.keyForNode()
    const certificate = keystore?.certificate
    const active =
      key &&
      certificate &&
      concat(
        bigEndian(key.evolution, 4),
        bigEndian(certificate.startKesPeriod, 8),
        bigEndian(certificate.issueNumber, 8),
        key.verificationKey.bytes,
        certificate.signature,
      )
    const installedAtMs = Number((history.current?.atMicros ?? 0n) / 1000n)
    // The protocol has no field for warnings, so they follow the version, which kes-agent-control prints too.
    const warnings = [waitingReason, stateWarning].filter((warning) => warning !== undefined)
    const lines = [
      `cardano-kes ${packageVersion()}`,
      ...warnings.map((it) => printable(it).slice(0, MAX_WARNING_CHARACTERS)),
    ]
    const { startPosixMs, endPosixMs } = settings.network.kesPeriodBounds(period)
    const peers = this.#upstream
      ? [concat(text(this.#upstream.path), Uint8Array.of(PEER_STATES.indexOf(this.#upstream.state)))]
      : []
    return concat(
      text(lines.join('\n')),
      opt(active && concat(opt(active), opt(seconds(installedAtMs)))),
      opt(this.#staged?.verificationKey.bytes),
      seconds(settings.now()),
      bigEndian(period, 8),
      seconds(startPosixMs),
      seconds(endPosixMs),
      bigEndian(peers.length, 4),
      ...peers,
    )
  }
}

/** Gives the way to stop, which wipes a staged key. */
export async function serveControl(
  path: string,
  holder: KeyHolder,
  upstream: ServiceClient | undefined,
  reporter: Reporter,
): Promise<() => Promise<void>> {
  const commands = new Commands(holder, upstream, reporter)
  const serial = new Serial()
  const sockets = new Set<Socket>()
  const serve = async (socket: Socket) => {
    const reader = new StreamReader(socket)
    // Not an idle time-out, which a byte now and then would put off for ever.
    const deadline = setTimeout(() => socket.destroy(), HANDSHAKE_TIMEOUT_MS)
    sockets.add(socket)
    try {
      await offerVersion(reader, (bytes) => socket.write(bytes), CONTROL_VERSION)
      await expectVersion(reader, CONTROL_VERSION)
      for (let command = await readUint(reader, 2); command <= COMMAND.drop; command = await readUint(reader, 2)) {
        const argument = await reader.read(command === COMMAND.install ? CERTIFICATE_BYTES : 0)
        const reply = await serial.run(() => (sockets.has(socket) ? commands.run(command, argument) : new Uint8Array()))
        await new Promise((resolve) => socket.write(reply, resolve))
        deadline.refresh()
      }
    } catch {
      // Closing the socket is this protocol's only goodbye, and its only error.
    } finally {
      clearTimeout(deadline)
      sockets.delete(socket)
      socket.destroy()
    }
  }
  const server = (await import('node:net')).createServer({ allowHalfOpen: true }, serve)
  server.maxConnections = MAX_CONNECTIONS
  const removeFile = await listen(server, { path })
  return async () => {
    removeFile()
    server.close()
    await serial.run(() => {
      for (const socket of sockets) socket.destroy()
      sockets.clear()
      commands.stage(undefined)
    })
  }
}
