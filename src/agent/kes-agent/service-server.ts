// The agent's side of Service:2.0, which hands the key to nodes. The socket is native, so no copy stays behind.

import { bigEndian, concat } from '../../common/bytes.js'
import { errorDetails, type Log } from '../../common/log.js'
import { handleOf } from '../../keys/secret-key.js'
import { type Native, native } from '../../native/index.js'
import { remover } from '../../node/address.js'
import type { Reporter } from '../../pool/reporting/reporter.js'
import type { KeyHolder } from '../key-holder.js'
import {
  encodeCertificate,
  HANDSHAKE_TIMEOUT_MS,
  offerVersion,
  PUSH,
  RESULT,
  readUint,
  SERVICE_VERSION,
} from './wire.js'

const MAX_CONNECTIONS = 64
/** So that a peer that babbles cannot fill the log. */
const MAX_LOGGED_REFUSALS = 100
const SEVERAL_NODES =
  'more than one connection holds the key; if two of them are block producers, the pool will sign two blocks for a slot, which no header guard can prevent'

function pushHead(kind: number, micros: bigint): Uint8Array {
  return concat(Uint8Array.of(kind), bigEndian(micros, 8))
}

interface Peer {
  socket: Native.KeySocket
  /** Tells the connections apart in the log. */
  number: number
  isReady: boolean
  /** The holder's revision that it was last told of. */
  toldOf?: number
  /** The revision for which it was told of the drop before the key. */
  remindedOf?: number
  /** The revision that it was refused because the journal is failing. */
  withheldAt?: number
  /** The revision whose hand-over the journal has been given, and whether it has that safely yet. */
  handOver?: { revision: number; isRecorded: boolean }
  holdsKey: boolean
  lastMicros: bigint
  /** Pushes that it has not answered yet. */
  unanswered: number
}

export class ServiceServer {
  handOvers = 0
  readonly #holder: KeyHolder
  readonly #reporter: Reporter
  readonly #log: Log
  readonly #peers = new Set<Peer>()
  readonly #accepting = new native.Control()
  readonly #stopped: Promise<void>
  #accepted = 0
  #isClosing = false

  constructor(path: string, holder: KeyHolder, reporter: Reporter) {
    this.#holder = holder
    this.#reporter = reporter
    this.#log = reporter.log
    this.#stopped = this.#accept(native.KeyListener.bind(path), remover(path))
  }

  get connections(): number {
    return this.#peers.size
  }

  async #accept(listener: Native.KeyListener, removeFile: () => void): Promise<void> {
    while (!this.#isClosing) {
      const socket = await listener.accept(this.#accepting).catch(() => undefined)
      if (socket && this.#peers.size < MAX_CONNECTIONS && !this.#isClosing)
        void this.#serve({
          socket,
          number: ++this.#accepted,
          isReady: false,
          holdsKey: false,
          lastMicros: -1n,
          unanswered: 0,
        })
      else socket?.close()
    }
    removeFile()
    listener.close()
  }

  async #serve(peer: Peer): Promise<void> {
    const { socket } = peer
    const deadline = setTimeout(() => socket.close(), HANDSHAKE_TIMEOUT_MS)
    this.#peers.add(peer)
    try {
      await offerVersion(socket, (bytes) => socket.write(bytes), SERVICE_VERSION)
      socket.write(SERVICE_VERSION)
      clearTimeout(deadline)
      peer.isReady = true
      this.#log('nodeConnected', { connection: peer.number })
      this.#push(peer)
      for (let refusals = 0; ; ) {
        const result = await readUint(socket, 4)
        if (result !== RESULT.ok && refusals++ < MAX_LOGGED_REFUSALS)
          this.#log('pushRefused', { connection: peer.number, result })
        const isOutdated = result === RESULT.outdated || result === RESULT.retired
        const isAboutLastPush = --peer.unanswered === 0
        const wasReminded = isOutdated && isAboutLastPush && this.#remindOfDrop(peer)
        if (result === RESULT.retired && isAboutLastPush && !wasReminded) this.#doubtIfCurrent(peer)
      }
    } catch (cause) {
      if (this.#isClosing) return
      const details = { connection: peer.number }
      if (peer.isReady) this.#log('nodeDisconnected', { ...details, ...errorDetails(cause) })
      else this.#reporter.refusals.add(cause, { event: 'nodeDisconnected', details })
    } finally {
      clearTimeout(deadline)
      socket.close()
      this.#peers.delete(peer)
    }
  }

  /** A node checks nothing that it is sent. A keystore holds only a key that matches its signed, unexpired certificate. */
  #push(peer: Peer): void {
    const { keystore, history, revision, isRecording } = this.#holder
    if (peer.toldOf === revision) return
    const { current, droppedAtMicros } = history
    const key = keystore?.keyForNode()
    if (keystore && key && current && !isRecording) {
      const details = { ...this.#holder.keyDetails, evolution: key.evolution, connection: peer.number }
      if (this.#isWithheld(peer, details) || !this.#isHandOverRecorded(peer, details)) return
      const head = pushHead(PUSH.key, this.#nextDate(peer, current.atMicros))
      peer.socket.writeKey(head, handleOf(key), encodeCertificate(keystore.certificate))
      peer.toldOf = revision
      peer.unanswered++
      this.handOvers++
      this.#reporter.tell('handedToNode', details)
      this.#noteHolder(peer)
    } else if (!current && droppedAtMicros !== undefined) {
      peer.socket.write(pushHead(PUSH.drop, this.#nextDate(peer, droppedAtMicros)))
      peer.holdsKey = false
      peer.toldOf = revision
      peer.unanswered++
    }
  }

  #isWithheld(peer: Peer, details: object): boolean {
    const error = this.#reporter.journal?.error
    if (!error) return false
    const { revision } = this.#holder
    if (peer.withheldAt !== revision) this.#log('keyWithheld', { ...details, ...errorDetails(error) })
    peer.withheldAt = revision
    return true
  }

  /** A node signs unseen, so the journal must know of it first. Until it does, this is false, and the push is made later. */
  #isHandOverRecorded(peer: Peer, details: object): boolean {
    const { revision } = this.#holder
    if (peer.handOver?.revision === revision) return peer.handOver.isRecorded
    const { journal } = this.#reporter
    const handOver = { revision, isRecorded: journal === undefined }
    peer.handOver = handOver
    journal?.note('handedToNode', details)
    void journal?.synced().then(() => {
      handOver.isRecorded = true
      if (this.#peers.has(peer)) this.#pushOrHangUp(peer)
    })
    return handOver.isRecorded
  }

  #noteHolder(peer: Peer): void {
    const isNew = !peer.holdsKey
    peer.holdsKey = true
    const connections = [...this.#peers].filter(({ holdsKey }) => holdsKey).map(({ number }) => number)
    if (isNew && connections.length > 1)
      this.#log('severalNodesHoldKey', { ...this.#holder.keyDetails, connections, message: SEVERAL_NODES })
  }

  /** A node refuses a push unless its date is after the last one on the same connection. */
  #nextDate(peer: Peer, micros: bigint): bigint {
    peer.lastMicros = micros > peer.lastMicros ? micros : peer.lastMicros + 1n
    return peer.lastMicros
  }

  /**
   * An agent that was away during a drop refuses a lower number that was installed after it. So it is told of that
   * drop, and then of the key again. A node never gets here, and would refuse the drop for its date.
   */
  #remindOfDrop(peer: Peer): boolean {
    const { history, revision, keystore } = this.#holder
    const { current, droppedAtMicros } = history
    if (!current || droppedAtMicros === undefined || peer.remindedOf === revision || !keystore?.keyForNode())
      return false
    peer.remindedOf = revision
    peer.socket.write(pushHead(PUSH.drop, droppedAtMicros))
    peer.unanswered++
    peer.toldOf = undefined
    this.#push(peer)
    return true
  }

  #doubtIfCurrent(peer: Peer): void {
    if (peer.toldOf === this.#holder.revision) this.#holder.doubtKey()
  }

  #pushOrHangUp(peer: Peer): void {
    try {
      if (peer.isReady) this.#push(peer)
    } catch {
      // It will dial again, and be told then.
      peer.socket.close()
    }
  }

  broadcast(): void {
    for (const peer of this.#peers) this.#pushOrHangUp(peer)
  }

  close(): Promise<void> {
    this.#isClosing = true
    this.#accepting.cancel()
    for (const { socket } of this.#peers) socket.close()
    return this.#stopped
  }
}
