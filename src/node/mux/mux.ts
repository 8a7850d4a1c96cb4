// Ouroboros's multiplexer: many mini-protocols on one socket, each a stream of CBOR messages that is cut into segments.
import type { Socket } from 'node:net'
import * as timers from 'node:timers'
import { type Encodable, encodeCbor } from '../../common/cbor.js'
import { CardanoKesError, explain } from '../../errors.js'
import { Inbox, type InboxLimits } from './inbox.js'

/** A segment's header has a time in microseconds, the protocol's number, and the payload's length. */
const SEGMENT = { headerBytes: 8, protocolAt: 4, lengthAt: 6 }
/** A node accepts more, but sends no more than this. */
const MOST_PAYLOAD_BYTES = 12_288
/** Set in a segment's protocol number by the side that accepted the connection. */
const FROM_ACCEPTOR = 0x8000
const SEGMENT_TIMEOUT_MS = 30_000

export interface MiniProtocol extends InboxLimits {
  number: number
}

/** One mini-protocol of a connection. */
export interface Channel {
  /** Resolves once the system has taken the bytes, or the connection has failed. */
  send(message: Encodable): Promise<void>
  /** The next message's bytes. A time-out ends the whole connection, as it does in the node. */
  receive(timeoutMs?: number): Promise<Uint8Array>
  /** The next message, if it is there already. */
  take(): Uint8Array | undefined
}

function invalid(what: string): CardanoKesError {
  return new CardanoKesError('INVALID_REPLY', `the other side sent ${what}; does it speak Cardano's protocols?`)
}

/** Any fault closes the socket, and fails every `receive` from then on. */
export class Mux {
  readonly #socket: Socket
  readonly #ownBit: number
  readonly #inboxes = new Map<number, Inbox>()
  /** The start of a segment whose end has not come yet. */
  #partial: Buffer = Buffer.alloc(0)
  #cancelSegmentTimeout: (() => void) | undefined
  #failure: CardanoKesError | undefined

  /** The other side may speak in any of `protocols` at once. A segment of another protocol is a fault. */
  constructor(socket: Socket, role: 'dialled' | 'accepted', protocols: MiniProtocol[]) {
    this.#socket = socket
    this.#ownBit = role === 'accepted' ? FROM_ACCEPTOR : 0
    for (const protocol of protocols) this.#inboxes.set(protocol.number, new Inbox(protocol))
    socket.on('data', (bytes) => this.#onData(bytes))
    socket.on('error', (cause) => this.fail(explain('the connection failed', cause, 'CONNECTION_FAILED')))
    socket.on('close', () => this.close())
  }

  channel({ number }: MiniProtocol): Channel {
    const inbox = this.#inboxes.get(number) as Inbox
    return {
      send: (message) => this.#send(number, encodeCbor(message)),
      receive: (timeoutMs) => this.#receive(inbox, timeoutMs),
      take: () => inbox.take(),
    }
  }

  fail(failure: CardanoKesError): void {
    if (this.#failure) return
    this.#failure = failure
    this.#cancelSegmentTimeout?.()
    this.#socket.destroy()
    for (const inbox of this.#inboxes.values()) inbox.fail(failure)
  }

  close(): void {
    this.fail(new CardanoKesError('CONNECTION_FAILED', 'the connection was closed'))
  }

  /**
   * Fails the connection after a time, and returns a function that cancels this. It may be this process that has
   * stalled, with the answer waiting, so the socket is read once more first.
   */
  #failAfter(timeoutMs: number, what: string): () => void {
    let lastChance: NodeJS.Immediate | undefined
    const timer = timers.setTimeout(() => {
      lastChance = timers.setImmediate(() =>
        this.fail(new CardanoKesError('TIMEOUT', `${what} within ${timeoutMs} ms`)),
      )
    }, timeoutMs)
    timer.unref()
    return () => {
      timers.clearTimeout(timer)
      timers.clearImmediate(lastChance)
    }
  }

  async #receive(inbox: Inbox, timeoutMs: number | undefined): Promise<Uint8Array> {
    const cancel = timeoutMs === undefined ? undefined : this.#failAfter(timeoutMs, 'there was no answer')
    try {
      return await inbox.next()
    } finally {
      cancel?.()
    }
  }

  #send(protocol: number, message: Uint8Array): Promise<void> {
    const pieces: Uint8Array[] = []
    for (let start = 0; start < message.length; start += MOST_PAYLOAD_BYTES) {
      const payload = message.subarray(start, start + MOST_PAYLOAD_BYTES)
      const header = Buffer.alloc(SEGMENT.headerBytes)
      header.writeUInt32BE(Number(BigInt.asUintN(32, process.hrtime.bigint() / 1000n)))
      header.writeUInt16BE(this.#ownBit | protocol, SEGMENT.protocolAt)
      header.writeUInt16BE(payload.length, SEGMENT.lengthAt)
      pieces.push(header, payload)
    }
    if (this.#failure) return Promise.resolve()
    return new Promise((resolve) => this.#socket.write(Buffer.concat(pieces), () => resolve()))
  }

  #onData(bytes: Buffer): void {
    if (this.#failure) return
    const all = this.#partial.length > 0 ? Buffer.concat([this.#partial, bytes]) : bytes
    try {
      this.#partial = this.#deliverSegments(all)
    } catch (cause) {
      this.fail(explain('the connection was given up', cause, 'INVALID_REPLY'))
      return
    }
    if (this.#partial.length < all.length) {
      this.#cancelSegmentTimeout?.()
      this.#cancelSegmentTimeout = undefined
    }
    if (this.#partial.length > 0) {
      this.#cancelSegmentTimeout ??= this.#failAfter(SEGMENT_TIMEOUT_MS, 'a segment did not end')
    }
  }

  /** Returns what is left after the last whole segment. */
  #deliverSegments(bytes: Buffer): Buffer {
    const othersBit = this.#ownBit ^ FROM_ACCEPTOR
    let start = 0
    while (bytes.length - start >= SEGMENT.headerBytes) {
      const inbox = this.#inboxes.get(bytes.readUInt16BE(start + SEGMENT.protocolAt) ^ othersBit)
      const length = bytes.readUInt16BE(start + SEGMENT.lengthAt)
      const end = start + SEGMENT.headerBytes + length
      if (!inbox) throw invalid('a segment of a protocol that was not agreed')
      if (length === 0) throw invalid('an empty segment')
      if (end > bytes.length) break
      inbox.add(new Uint8Array(bytes.buffer, bytes.byteOffset + end - length, length))
      start = end
    }
    return bytes.subarray(start)
  }
}
