// The node-to-client protocols: a handshake, then state queries against one acquired ledger state.

import type { Socket } from 'node:net'
import { bigEndian, concat, equalBytes } from '../common/bytes.js'
import { type Cbor, cborHead, decodeCbor, type Encodable, encodeCbor, MAJOR } from '../common/cbor.js'
import type { StreamReader } from '../common/stream-reader.js'
import { printable } from '../common/text.js'
import { fail } from '../errors.js'
import { native } from '../native/index.js'
import { FROM_NODE, HANDSHAKE, MINI_PROTOCOL, QUERY, queryIfCurrent, STATE_QUERY, VERSIONS } from './local-protocol.js'
import { replyInteger, replyList, unexpected } from './reply.js'

/** Mainnet's protocol state, the largest reply, has about 200 kB. */
const MAX_REPLY_BYTES = 2 << 20
const MAX_REPLY_SEGMENTS = 4096
/** A segment's header has a time of 4 bytes, the protocol's number, and the payload's length. */
const SEGMENT = { headerBytes: 8, protocolAt: 4, lengthAt: 6 }
/** A result is a list of two, whose second item is the answer itself. */
const RESULT_HEAD = concat(cborHead(MAJOR.list, 2), encodeCbor(STATE_QUERY.result))
const MAX_REASON_CHARACTERS = 300
const BYRON = 0

export class NodeSession {
  /** The version that the node chose in the handshake. */
  version = 0
  readonly #socket: Socket
  readonly #reader: StreamReader

  constructor(socket: Socket, reader: StreamReader) {
    this.#socket = socket
    this.#reader = reader
  }

  #send(protocol: number, message: Encodable): void {
    const payload = encodeCbor(message)
    const microseconds = (process.hrtime.bigint() / 1000n) & 0xffffffffn
    this.#socket.write(
      concat(bigEndian(microseconds, 4), bigEndian(protocol, 2), bigEndian(payload.length, 2), payload),
    )
  }

  async #exchange(protocol: number, message: Encodable): Promise<Uint8Array> {
    this.#send(protocol, message)
    let reply: Uint8Array = new Uint8Array(0)
    for (let segments = 0; segments < MAX_REPLY_SEGMENTS && reply.length <= MAX_REPLY_BYTES; segments++) {
      const header = await this.#reader.read(SEGMENT.headerBytes)
      if (header.readUInt16BE(SEGMENT.protocolAt) !== (FROM_NODE | protocol))
        unexpected("a segment of the protocol that was asked; is this a node's socket?")
      reply = Buffer.concat([reply, await this.#reader.read(header.readUInt16BE(SEGMENT.lengthAt))])
      if (reply.length <= MAX_REPLY_BYTES && native.cborItemLength(reply)) return reply
    }
    return fail(
      'LIMIT_EXCEEDED',
      `the reply passes the limit of ${MAX_REPLY_BYTES} bytes or ${MAX_REPLY_SEGMENTS} segments`,
    )
  }

  async open(magic: number): Promise<void> {
    await this.#shakeHands(magic)
    const reply = await this.#exchange(MINI_PROTOCOL.stateQuery, [STATE_QUERY.acquireVolatileTip])
    const [answer] = replyList(decodeCbor(reply), 'an answer to acquiring the tip')
    if (answer !== STATE_QUERY.acquired) fail('REQUEST_REFUSED', 'the node could not acquire its tip')
  }

  async #shakeHands(magic: number): Promise<void> {
    const isOnlyAskingForVersions = false
    const offers = VERSIONS.flatMap((version) => [encodeCbor(version), encodeCbor([magic, isOnlyAskingForVersions])])
    const proposal = [HANDSHAKE.proposeVersions, { raw: concat(cborHead(MAJOR.map, VERSIONS.length), ...offers) }]
    const reply = await this.#exchange(MINI_PROTOCOL.handshake, proposal)
    const [answer, detail] = replyList(decodeCbor(reply), 'a handshake')
    if (answer === HANDSHAKE.acceptVersion) {
      this.version = replyInteger(detail, 'a version')
      return
    }
    const [_kind, _version, reason] = Array.isArray(detail) ? detail : []
    const text = typeof reason === 'string' ? printable(reason.slice(0, MAX_REASON_CHARACTERS)) : 'no version in common'
    fail(
      'REQUEST_REFUSED',
      `the node refused the handshake for network magic ${magic} (${text}); is it on another network?`,
    )
  }

  /** The result's own bytes. */
  async queryBytes(query: Encodable): Promise<Uint8Array> {
    const reply = await this.#exchange(MINI_PROTOCOL.stateQuery, [STATE_QUERY.query, query])
    if (!equalBytes(reply.subarray(0, RESULT_HEAD.length), RESULT_HEAD)) unexpected("a query's result")
    return reply.subarray(RESULT_HEAD.length)
  }

  async query(query: Encodable): Promise<Cbor> {
    return decodeCbor(await this.queryBytes(query))
  }

  async eraIndex(): Promise<number> {
    return replyInteger(await this.query(QUERY.currentEra), 'an era')
  }

  /** Asks the ledger of the current era. */
  async queryLedger(query: Encodable): Promise<Cbor> {
    const era = await this.eraIndex()
    if (era === BYRON) fail('REQUEST_REFUSED', 'the node is still in Byron, which has no pools')
    const result = replyList(await this.query(queryIfCurrent(era, query)), "the ledger's answer")
    // In place of the answer, a mismatch names the two eras.
    if (result.length !== 1) fail('REQUEST_REFUSED', 'the node changed era during the query; ask again')
    return result[0] as Cbor
  }

  finish(): void {
    this.#send(MINI_PROTOCOL.stateQuery, [STATE_QUERY.release])
    this.#send(MINI_PROTOCOL.stateQuery, [STATE_QUERY.done])
  }
}
