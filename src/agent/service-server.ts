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

interface Peer {
  socket: Native.KeySocket
  isReady: boolean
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
      if (socket && this.#peers.size < MAX_CONNECTIONS && !this.#isClosing) void this.#serve({ socket, isReady: false })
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
      for (let answers = 0; ; answers++) {
        const result = await readUint(socket, 4)
        // Bounded, so that a peer that babbles cannot fill the log.
        if (result !== RESULT.ok && answers < 100) this.#log('warning', 'pushRefused', { result })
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
    const { keystore, isDropped, timestamp } = this.#holder
    const key = keystore?.keyForNode()

    const start = (kind: number) => concat(Uint8Array.of(kind), bigEndian(timestamp, 8))
    if (keystore && key) peer.socket.writeKey(start(PUSH.key), handleOf(key), encodeCertificate(keystore.certificate))
    else if (isDropped) peer.socket.write(start(PUSH.drop))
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
