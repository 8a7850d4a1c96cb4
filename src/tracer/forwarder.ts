// Appearing in the operator's cardano-tracer: dialling it or listening for it, for as long as the source lasts.

import type { Server, Socket } from 'node:net'
import { hostname } from 'node:os'
import { requireInstance, requireObject, requireOneOf, requirePath, requireString } from '../common/arguments.js'
import { Backoff } from '../common/backoff.js'
import { type AgentLogEntry, errorDetails } from '../common/log.js'
import { type Problem, problem } from '../common/problems.js'
import { sleep } from '../common/task.js'
import { packageVersion } from '../common/version.js'
import { CardanoKesError, fail, messageOf } from '../errors.js'
import { listen } from '../node/listen.js'
import { parseRelayAddress, type RelayAddress } from '../node/relay-address.js'
import { engineOf, PoolKeystore } from '../pool/keystore/keystore.js'
import type { Observed, Reporter } from '../pool/reporting/reporter.js'
import { requireOpen } from '../pool/signing/signer.js'
import { TracerSession, type TraceSource } from './session.js'
import { TraceQueue } from './trace-queue.js'

/** The same pauses as the node's. */
const REDIAL = { firstMs: 1000, longestMs: 45_000 }
/** Connections are reported at most this often, so a tracer that flaps cannot fill the log. */
const STEADY_MS = 60_000
/** Beyond this many connections, a new one replaces the oldest, which may be dead. */
const MOST_CONNECTIONS = 4
/** How long closing waits for a tracer to fetch the last events. */
const CLOSING = { attempts: 20, pauseMs: 25 }

/** Where cardano-tracer is. Give one of the four, which are named after the node's flags. */
export interface TracerOptions {
  /** The Unix socket or named pipe of a tracer that accepts. */
  socketPathConnect?: string
  /** One to listen on, for a tracer that connects. It is owner-only. */
  socketPathAccept?: string
  /** `host:port`. The protocol has no login and no encryption. */
  socketNetworkConnect?: string
  socketNetworkAccept?: string
  /** What the tracer calls us: letters, digits, `_` and `-`. Default: the host's name and `_kes`. */
  name?: string
}

/** A keystore's link to a tracer. */
export interface TraceForwarder {
  /** It is also closed with its keystore. */
  close(): Promise<void>
}

/** The name becomes a folder's name on the tracer's machine. Older tracers do not check it, so it is checked here. */
function nameOf(given: string | undefined): string {
  const name = requireString(given ?? defaultName(), "the tracer's name")
  return /^[\w-]{1,64}$/.test(name)
    ? name
    : fail('INVALID_ARGUMENT', 'the name for the tracer has 1 to 64 letters, digits, _ and -')
}

function defaultName(): string {
  const host = hostname().replace(/[^\w-]/g, '_')
  return `${host.slice(0, 60)}_kes`
}

function addressOf(options: TracerOptions): { path: string } | RelayAddress {
  requireOneOf(options, 'socketPathConnect', 'socketPathAccept', 'socketNetworkConnect', 'socketNetworkAccept')
  const hostAndPort = options.socketNetworkConnect ?? options.socketNetworkAccept
  if (hostAndPort !== undefined) return parseRelayAddress(hostAndPort, "the tracer's address")
  return { path: requirePath(options.socketPathConnect ?? options.socketPathAccept, "the tracer's socket") }
}

/**
 * Two events are left out. Each connection starts with its own `tracerConnected`, and a tracer that gets our events
 * need not be told that it is unavailable.
 */
function isForTracer({ event, code }: AgentLogEntry): boolean {
  return event !== 'tracerConnected' && code !== 'TRACER_UNAVAILABLE'
}

/** The protocol has no keep-alive, so only TCP's can notice that a tracer's machine has gone silently. */
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 }
/** By default Node gives up each address of a name, but the last, after a quarter of a second. */
const DIALLING = { ...SOCKET_OPTIONS, autoSelectFamilyAttemptTimeout: 10_000 }

export class Forwarder implements TraceForwarder {
  readonly #source: TraceSource
  readonly #reporter: Reporter
  readonly #address: { path: string } | RelayAddress
  readonly #dials: boolean
  readonly #sessions = new Set<TracerSession>()
  readonly #closing = new AbortController()
  readonly #stops: (() => void)[] = []
  #reported: 'nothing' | 'connected' | 'unavailable' = 'nothing'
  #reportedAtMs = -Infinity
  #lateReport: NodeJS.Timeout | undefined
  /** Why the last connection ended, until there is another. */
  #failure: string | undefined
  #closed: Promise<void> | undefined

  /** Events are queued from now on. */
  constructor({ network, reporter, metrics }: Observed, options: TracerOptions) {
    this.#address = addressOf(requireObject(options, 'tracer'))
    this.#dials = (options.socketPathConnect ?? options.socketNetworkConnect) !== undefined
    this.#reporter = reporter
    const nodeInfo = {
      niName: nameOf(options.name),
      niProtocol: 'cardano-kes',
      niVersion: packageVersion(),
      niCommit: '',
      niStartTime: new Date().toISOString(),
      niSystemStartTime: new Date(network.eras.systemStartPosixMs).toISOString(),
    }
    const queue = new TraceQueue()
    this.#source = { magic: network.magic, queue, metrics, nodeInfo }
    const stopListening = reporter.listen((entry) => {
      if (isForTracer(entry)) queue.add(entry)
    })
    this.#stops.push(stopListening)
    this.#stops.push(reporter.upkeep.add({ problems: () => this.#problems() }))
  }

  /** It does not wait for a tracer. Only an address that cannot be listened on is an error. */
  async start(): Promise<void> {
    const { connect, createServer } = await import('node:net')
    if (this.#dials) void this.#dial(() => connect({ ...this.#address, ...DIALLING }))
    else await this.#listen(createServer(SOCKET_OPTIONS))
  }

  async #dial(connect: () => Socket): Promise<void> {
    const { signal } = this.#closing
    const backoff = new Backoff(REDIAL)
    while (!signal.aborted) {
      await this.#serve(connect(), 'dialled', () => backoff.reset())
      await sleep(backoff.nextMs(), signal, false).catch(() => {})
    }
  }

  async #listen(server: Server): Promise<void> {
    server.on('connection', (socket) => {
      const [oldest] = this.#sessions
      if (oldest && this.#sessions.size >= MOST_CONNECTIONS) this.#end(oldest)
      void this.#serve(socket, 'accepted')
    })
    const address = 'path' in this.#address ? this.#address : { ...this.#address, isTls: false }
    const removeFile = await listen(server.unref(), address, this.#reporter)
    this.#stops.push(removeFile, () => server.close())
  }

  async #serve(socket: Socket, role: 'dialled' | 'accepted', shookHands?: () => void): Promise<void> {
    const session = new TracerSession(socket, role, this.#source)
    this.#sessions.add(session)
    let failure: unknown = new CardanoKesError('CONNECTION_FAILED', 'the connection has ended')
    try {
      await session.run(() => {
        shookHands?.()
        this.#failure = undefined
        this.#report('connected')
      })
    } catch (cause) {
      failure = cause
    }
    this.#end(session)
    if (this.#sessions.size > 0) return
    this.#failure = messageOf(failure)
    this.#report('unavailable', errorDetails(failure))
  }

  #problems(): Problem[] {
    if (this.#failure === undefined) return []
    return [problem('TRACER_UNAVAILABLE', `the tracer cannot be reached: ${this.#failure}`)]
  }

  #end(session: TracerSession): void {
    session.close()
    this.#sessions.delete(session)
  }

  #report(state: 'connected' | 'unavailable', details?: object): void {
    clearTimeout(this.#lateReport)
    const waitMs = this.#reportedAtMs + STEADY_MS - performance.now()
    const isTooSoon = state === 'connected' && waitMs > 0
    if (isTooSoon) this.#lateReport = setTimeout(() => this.#report(state), waitMs).unref()
    if (state === this.#reported || isTooSoon || this.#closing.signal.aborted) return
    this.#reported = state
    if (state === 'connected') this.#reportedAtMs = performance.now()
    this.#reporter.log(state === 'connected' ? 'tracerConnected' : 'tracerUnavailable', details)
  }

  /** It keeps the process alive until a tracer has had the chance to fetch the last events. */
  close(): Promise<void> {
    this.#closed ??= this.#sendLastEvents()
    return this.#closed
  }

  async #sendLastEvents(): Promise<void> {
    this.#closing.abort()
    for (const stop of this.#stops.splice(0)) stop()
    for (let attempt = 0; attempt < CLOSING.attempts && this.#sessions.size > 0; attempt++) {
      // The pause comes first, so that an answer that is being written gets out.
      await sleep(CLOSING.pauseMs)
      if (this.#source.queue.isEmpty) break
    }
    for (const session of this.#sessions) this.#end(session)
  }
}

/**
 * Shows a keystore's events and metrics in cardano-tracer. It never holds up signing, and does not keep the process
 * alive.
 */
export async function forwardToTracer(keystore: PoolKeystore, options: TracerOptions): Promise<TraceForwarder> {
  const engine = engineOf(requireInstance(keystore, 'keystore', PoolKeystore))
  const { reporter, settings } = engine
  requireOpen(engine.closed)
  const forwarder = new Forwarder({ network: settings.network, reporter, metrics: () => engine.metrics() }, options)
  await forwarder.start().catch((error) => forwarder.close().then(() => Promise.reject(error)))
  reporter.listen(({ event }) => event === 'stopped' && forwarder.close())
  return { close: () => forwarder.close() }
}
