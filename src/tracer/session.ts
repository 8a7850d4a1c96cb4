// One connection with cardano-tracer. Whoever has dialled, the tracer asks and we only answer.
import type { Socket } from 'node:net'
import { type Cbor, decodeCbor, type Encodable } from '../common/cbor.js'
import { type AgentLogEntry, entryOf } from '../common/log.js'
import type { Metric } from '../common/metrics.js'
import { sleep } from '../common/task.js'
import { answerHandshake, HANDSHAKE, HANDSHAKE_TIMEOUT_MS, shakeHands } from '../node/mux/handshake.js'
import { type MiniProtocol, Mux } from '../node/mux/mux.js'
import { replyInteger, replyList, unexpected } from '../node/reply.js'
import { haskellList, lazyBytes, NOTHING, namedValues, traceObject } from './encoding.js'
import type { TraceQueue } from './trace-queue.js'

const VERSION = 1
/** The protocols have no limits of their own. A request has a few dozen bytes. */
const LIMITS = { messageBytes: 16_384, unreadBytes: 65_536 }
const MOST_DATA_POINTS = 64
/** The least time between two answers in a protocol, so that a tracer cannot keep the event loop busy. */
const PAUSE_MS = 20

interface Protocol extends MiniProtocol {
  request: number
  done: number
  reply: number
}

const METRICS: Protocol = { number: 1, request: 0, done: 1, reply: 1, ...LIMITS }
const TRACE_OBJECTS: Protocol = { number: 2, request: 1, done: 2, reply: 3, ...LIMITS }
const DATA_POINTS: Protocol = { number: 3, request: 1, done: 2, reply: 3, ...LIMITS }
const NAMED_METRICS = 1
const METRICS_RESPONSE = 0

/** What is forwarded. */
export interface TraceSource {
  magic: number
  queue: TraceQueue
  metrics(): Metric[]
  /** The data point that the tracer names us by. */
  nodeInfo: object
}

function namesIn(value: Cbor | undefined): string[] {
  return replyList(value, 'a list of names').map((name) => (typeof name === 'string' ? name : unexpected('a name')))
}

export class TracerSession {
  readonly #socket: Socket
  readonly #mux: Mux
  readonly #role: 'dialled' | 'accepted'
  readonly #source: TraceSource
  /** The tracer asks for our name, and lists our metrics, only after an object has come on this very connection. */
  #greeting: AgentLogEntry | undefined = entryOf('tracerConnected')

  constructor(socket: Socket, role: 'dialled' | 'accepted', source: TraceSource) {
    this.#socket = socket.unref()
    this.#mux = new Mux(socket, role, [HANDSHAKE, METRICS, TRACE_OBJECTS, DATA_POINTS])
    this.#role = role
    this.#source = source
    socket.once('close', () => source.queue.changed.wake())
  }

  /** Ends with the connection. `shookHands` is called in between. */
  async run(shookHands: () => void): Promise<void> {
    const offer = { versions: [VERSION], magic: this.#source.magic }
    try {
      if (this.#role === 'dialled') await shakeHands(this.#mux, offer, HANDSHAKE_TIMEOUT_MS)
      else await answerHandshake(this.#mux, offer, HANDSHAKE_TIMEOUT_MS)
      shookHands()
      await Promise.all([
        this.#serve(METRICS, ([wanted]) => this.#metrics(wanted)),
        this.#serve(TRACE_OBJECTS, ([isBlocking, count]) => this.#traceObjects(isBlocking, count)),
        this.#serve(DATA_POINTS, ([names]) => this.#dataPoints(names)),
      ])
    } finally {
      this.close()
    }
  }

  /**
   * The next request is read only once the last answer has been taken, so nothing piles up for a tracer that stalls.
   */
  async #serve(protocol: Protocol, answer: (fields: Cbor[]) => Encodable | Promise<Encodable>): Promise<void> {
    const channel = this.#mux.channel(protocol)
    while (!this.#socket.destroyed) {
      const [kind, ...fields] = replyList(decodeCbor(await channel.receive()), 'a request')
      if (kind === protocol.done) return
      if (kind !== protocol.request) unexpected('a request')
      await channel.send([protocol.reply, await answer(fields)])
      await sleep(PAUSE_MS, undefined, false)
    }
  }

  /** The tracer merges the metrics that it gets, so a request for only the changed ones can be answered with all. */
  #metrics(wanted: Cbor | undefined): Encodable {
    const [kind, list] = replyList(wanted, 'which metrics it wants')
    const names = kind === NAMED_METRICS ? namesIn(list) : undefined
    const values = namedValues(this.#source.metrics()).filter(([name]) => names?.includes(name) ?? true)
    return [METRICS_RESPONSE, haskellList(values)]
  }

  /** To a blocking request, an empty answer is a fault. */
  async #traceObjects(isBlocking: Cbor | undefined, wrappedCount: Cbor | undefined): Promise<Encodable> {
    const { queue } = this.#source
    const count = replyInteger(replyList(wrappedCount, 'a count')[1], 'a count')
    if (typeof isBlocking !== 'boolean' || (isBlocking && count === 0)) unexpected('a request that can be answered')
    const greetings = this.#greeting && count > 0 ? [this.#greeting] : []
    if (greetings.length > 0) this.#greeting = undefined
    while (isBlocking && greetings.length === 0 && queue.isEmpty && !this.#socket.destroyed) await queue.changed.next()
    const waiting = this.#socket.destroyed ? [] : queue.take(count - greetings.length)
    return haskellList([...waiting, ...greetings].map(traceObject))
  }

  #dataPoints(list: Cbor | undefined): Encodable {
    const names = namesIn(list)
    if (names.length > MOST_DATA_POINTS) unexpected(`at most ${MOST_DATA_POINTS} names`)
    const nodeInfo = [lazyBytes(Buffer.from(JSON.stringify(this.#source.nodeInfo)))]
    return haskellList(names.map((name) => [name, name === 'NodeInfo' ? nodeInfo : NOTHING]))
  }

  /** A forwarder has no goodbye. */
  close(): void {
    this.#mux.close()
  }
}
