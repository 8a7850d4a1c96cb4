// The agent's side of Control:3.0, by which an operator stages keys and installs certificates.

import type { Socket } from 'node:net'
import { optional } from '../../common/arguments.js'
import { bigEndian, concat } from '../../common/bytes.js'
import { StreamReader } from '../../common/stream-reader.js'
import { Serial } from '../../common/task.js'
import { packageVersion } from '../../common/version.js'
import { hasCode } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { ColdVerificationKey } from '../../keys/cold-key.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { listen } from '../../node/listen.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import { keyDetails } from '../../pool/reporting/details.js'
import type { Reporter } from '../../pool/reporting/reporter.js'
import type { StateKeeper } from '../state-keeper.js'
import { encodeInfoText } from './info-text.js'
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

const seconds = (posixMs: number) => bigEndian(Math.floor(posixMs / 1000), 8)

/** What the commands act on. */
export interface Controlled {
  engine: KeyEngine
  coldKey: ColdVerificationKey
  state: StateKeeper | undefined
  upstream: ServiceClient | undefined
}

class Commands {
  readonly #agent: Controlled
  readonly #reporter: Reporter
  #staged: KesSigningKey | undefined

  constructor(agent: Controlled) {
    this.#agent = agent
    this.#reporter = agent.engine.reporter
  }

  /** The reply waits for the state file and the hand-overs, so that an `info` that follows it tells how they went. */
  async #finishChange(): Promise<number> {
    await this.#agent.state?.whenWriteTried()
    await this.#reporter.upkeep.runNow({ isAsked: false })
    return RESULT.ok
  }

  stage(key: KesSigningKey | undefined): void {
    this.#staged?.destroy()
    this.#staged = key
  }

  async run(command: number, argument: Uint8Array): Promise<Uint8Array> {
    if (command === COMMAND.info) return this.#info()
    if (command === COMMAND.install) return bigEndian(await this.#install(argument), 2)
    if (command === COMMAND.drop) {
      await this.#agent.engine.dropInTurn()
      return bigEndian(await this.#finishChange(), 2)
    }
    if (command === COMMAND.generate) await this.#generateStagedKey()
    else if (command === COMMAND.dropStaged) this.#dropStagedKey()
    return opt(this.#staged?.verificationKey.bytes)
  }

  async #generateStagedKey(): Promise<void> {
    const key = await KesSigningKey.generateAsync()
    this.stage(key)
    const kesVerificationKey = key.verificationKey.toJSON()
    this.#reporter.log('keyStaged', { verificationKey: kesVerificationKey, kesVerificationKey })
  }

  #dropStagedKey(): void {
    const dropped = this.#staged
    this.stage(undefined)
    this.#reporter.log('stagedKeyDropped', { kesVerificationKey: dropped?.verificationKey.toJSON() })
  }

  /**
   * A certificate for the staged key may have taken a trip to an offline machine. So, unlike in kes-agent, a refusal
   * keeps that key.
   */
  async #install(bytes: Uint8Array): Promise<number> {
    if (!this.#staged) return RESULT.noKey
    let certificate: OperationalCertificate | undefined
    try {
      certificate = decodeCertificate(bytes, this.#agent.coldKey)
      await this.#agent.engine.offer({ kesKey: this.#staged, certificate }, { source: 'handed' })
      this.stage(undefined)
      return await this.#finishChange()
    } catch (cause) {
      this.#reporter.refusals.add(cause, { event: 'installRefused', details: optional(certificate, keyDetails) })
      return hasCode(cause, 'OPCERT_OUTDATED') ? RESULT.outdated : RESULT.badCertificate
    }
  }

  #info(): Uint8Array {
    const { engine, state, upstream } = this.#agent
    const { problems } = engine.health()
    const { settings, clock } = engine
    const { keptKey: key, certificate, history, waitingReason } = engine.custody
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
    const warnings = [waitingReason, state?.warning].filter((warning) => warning !== undefined)
    const { startPosixMs, endPosixMs } = settings.network.kesPeriodBounds(clock.period)
    const peers = upstream ? [concat(text(upstream.path), Uint8Array.of(PEER_STATES.indexOf(upstream.state)))] : []
    return concat(
      text(encodeInfoText({ version: `cardano-kes ${packageVersion()}`, warnings, problems })),
      opt(active && concat(opt(active), opt(seconds(installedAtMs)))),
      opt(this.#staged?.verificationKey.bytes),
      seconds(settings.now()),
      bigEndian(clock.period, 8),
      seconds(startPosixMs),
      seconds(endPosixMs),
      bigEndian(peers.length, 4),
      ...peers,
    )
  }
}

/** Returns a function that stops the server, and wipes a staged key. */
export async function serveControl(path: string, agent: Controlled): Promise<() => Promise<void>> {
  const commands = new Commands(agent)
  const serial = new Serial()
  const sockets = new Set<Socket>()
  const serve = async (socket: Socket) => {
    const reader = new StreamReader(socket)
    // A byte now and then would put off an idle time-out for ever, so this one is renewed only by a whole command.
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
  const removeFile = await listen(server, { path }, agent.engine.reporter)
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
