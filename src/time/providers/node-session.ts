// The node-to-client protocols: a handshake, then state queries against one acquired ledger state.
import type { Socket } from 'node:net'
import { asBuffer, bigEndian, concat } from '../../common/bytes.js'
import { type Cbor, cborHead, decodeCbor, type Encodable, encodeCbor, MAJOR } from '../../common/cbor.js'
import type { StreamReader } from '../../common/stream-reader.js'
import { printable } from '../../common/text.js'
import { fail } from '../../errors.js'
import { native } from '../../native/index.js'
import { replyInteger, unexpected } from './provider.js'

const HANDSHAKE = 0
const STATE_QUERY = 7
const FROM_NODE = 0x8000
/** Versions 16 to 23, as the handshake numbers them. */
const VERSIONS = Array.from({ length: 8 }, (_, offset) => 32768 + 16 + offset)
/** Mainnet's protocol state, the largest reply, has about 200 kB. */
const MAX_REPLY_BYTES = 2 << 20
const MAX_REPLY_SEGMENTS = 4096

export function replyList(value: Cbor | undefined, what: string): Cbor[] {
  return Array.isArray(value) ? value : unexpected(what)
}

export class NodeSession {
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
      const header = await this.#reader.read(8)
      if (header.readUInt16BE(4) !== (FROM_NODE | protocol))
        unexpected("a segment of the protocol that was asked; is this a node's socket?")
      reply = Buffer.concat([reply, await this.#reader.read(header.readUInt16BE(6))])
      if (reply.length <= MAX_REPLY_BYTES && native.cborItemLength(reply)) return reply
    }
    return fail(
      'LIMIT_EXCEEDED',
      `the reply passes the limit of ${MAX_REPLY_BYTES} bytes or ${MAX_REPLY_SEGMENTS} segments`,
    )
  }

  async open(magic: number): Promise<void> {
    const offers = VERSIONS.flatMap((version) => [encodeCbor(version), encodeCbor([magic, false])])
    const proposal = [0, { raw: concat(cborHead(MAJOR.map, VERSIONS.length), ...offers) }]
    const [answer, reason] = replyList(decodeCbor(await this.#exchange(HANDSHAKE, proposal)), 'a handshake')
    if (answer !== 1) {
      const text =
        Array.isArray(reason) && typeof reason[2] === 'string'
          ? printable(reason[2].slice(0, 300))
          : 'no version in common'
      fail(
        'REQUEST_REFUSED',
        `the node refused the handshake for network magic ${magic} (${text}); is it on another network?`,
      )
    }
    const [acquired] = replyList(decodeCbor(await this.#exchange(STATE_QUERY, [8])), 'an answer to acquiring the tip')
    if (acquired !== 1) fail('REQUEST_REFUSED', 'the node could not acquire its tip')
  }

  /** The result's own bytes. */
  async queryBytes(query: Encodable): Promise<Uint8Array> {
    const reply = await this.#exchange(STATE_QUERY, [3, query])
    return asBuffer(reply).toString('hex', 0, 2) === '8204' ? reply.subarray(2) : unexpected("a query's result")
  }

  async query(query: Encodable): Promise<Cbor> {
    return decodeCbor(await this.queryBytes(query))
  }

  async eraIndex(): Promise<number> {
    return replyInteger(await this.query([0, [2, [1]]]), 'an era')
  }

  /** Asks the ledger of the current era. */
  async queryLedger(query: Encodable): Promise<Cbor> {
    const era = await this.eraIndex()
    if (era === 0) fail('REQUEST_REFUSED', 'the node is still in Byron, which has no pools')
    const result = replyList(await this.query([0, [0, [era, query]]]), "the ledger's answer")
    return result.length === 1
      ? (result[0] as Cbor)
      : fail('REQUEST_REFUSED', 'the node changed era during the query; ask again')
  }

  finish(): void {
    this.#send(STATE_QUERY, [5])
    this.#send(STATE_QUERY, [7])
  }
}
