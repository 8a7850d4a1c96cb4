// The agent's side of Service:2.0, which hands the key to nodes. The socket is native, so no copy stays behind.
import { bigEndian, concat } from '../common/bytes.js'
import { handleOf } from '../keys/secret-key.js'
import { type Native, native } from '../native/index.js'
import { remover } from './address.js'
import type { KeyHolder } from './key-holder.js'
import { errorDetails, type Log } from './log.js'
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

function pushHead(kind: number, micros: bigint): Uint8Array {
  return concat(Uint8Array.of(kind), bigEndian(micros, 8))
}

interface Peer {
  socket: Native.KeySocket
  isReady: boolean
  /** The holder's revision that it was last told of. */
  toldOf?: number
  /** The revision for which it was told of the drop before the key. */
  remindedOf?: number
  lastMicros: bigint
  /** Pushes that it has not answered yet. */
  unanswered: number
}

export class ServiceServer {
  readonly #holder: KeyHolder
  readonly #log: Log
  readonly #peers = new Set<Peer>()
  readonly #accepting = new native.Control()
  readonly #stopped: Promise<void>
  #isClosing = false

  constructor(path: string, holder: KeyHolder, log: Log) {
    this.#holder = holder
    this.#log = log
    this.#stopped = this.#accept(native.KeyListener.bind(path), remover(path))
  }

  get connections(): number {
    return this.#peers.size
  }

  async #accept(listener: Native.KeyListener, removeFile: () => void): Promise<void> {
    while (!this.#isClosing) {
      const socket = await listener.accept(this.#accepting).catch(() => undefined)
      if (socket && this.#peers.size < MAX_CONNECTIONS && !this.#isClosing)
        void this.#serve({ socket, isReady: false, lastMicros: -1n, unanswered: 0 })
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
      this.#log('info', 'nodeConnected')
      this.#push(peer)
      for (let refusals = 0; ; ) {
        const result = await readUint(socket, 4)
        if (result !== RESULT.ok && refusals++ < MAX_LOGGED_REFUSALS) this.#log('warning', 'pushRefused', { result })
        const isOutdated = result === RESULT.outdated || result === RESULT.retired
        const isAboutLastPush = --peer.unanswered === 0
        const wasReminded = isOutdated && isAboutLastPush && this.#remindOfDrop(peer)
        if (result === RESULT.retired && isAboutLastPush && !wasReminded) this.#doubtIfCurrent(peer)
      }
    } catch (cause) {
      if (!this.#isClosing) this.#log('info', 'nodeDisconnected', errorDetails(cause))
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
      const head = pushHead(PUSH.key, this.#nextDate(peer, current.atMicros))
      peer.socket.writeKey(head, handleOf(key), encodeCertificate(keystore.certificate))
      peer.toldOf = revision
      peer.unanswered++
    } else if (!current && droppedAtMicros !== undefined) {
      peer.socket.write(pushHead(PUSH.drop, this.#nextDate(peer, droppedAtMicros)))
      peer.toldOf = revision
      peer.unanswered++
    }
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

  broadcast(): void {
    for (const peer of this.#peers) {
      try {
        if (peer.isReady) this.#push(peer)
      } catch {
        // It will dial again, and be told then.
        peer.socket.close()
      }
    }
  }

  close(): Promise<void> {
    this.#isClosing = true
    this.#accepting.cancel()
    for (const { socket } of this.#peers) socket.close()
    return this.#stopped
  }
}
