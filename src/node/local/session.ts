// The node-to-client protocols: a handshake, then state queries against one acquired ledger state.

import { concat, equalBytes } from '../../common/bytes.js'
import { type Cbor, cborHead, decodeCbor, type Encodable, encodeCbor, MAJOR } from '../../common/cbor.js'
import { explain, fail } from '../../errors.js'
import { HANDSHAKE, shakeHands } from '../mux/handshake.js'
import { type Channel, Mux } from '../mux/mux.js'
import { replyInteger, replyList, unexpected } from '../reply.js'
import { ACQUIRE, LOCAL_STATE_QUERY, QUERY, queryIfCurrent, STATE_QUERY, VERSIONS } from './protocol.js'

/** A result is a list of two, whose second item is the answer itself. */
const RESULT_HEAD = concat(cborHead(MAJOR.list, 2), encodeCbor(STATE_QUERY.result))
const BYRON = 0

export interface SessionTarget {
  path: string
  magic: number
  /** The node's latest block, or the latest that it will never roll back. */
  at: keyof typeof ACQUIRE
}

/** One session on a Unix socket or named pipe, which is closed afterwards. */
export async function withSession<T>(
  { path, magic, at }: SessionTarget,
  signal: AbortSignal,
  queries: (session: NodeSession) => Promise<T>,
): Promise<T> {
  const { connect } = await import('node:net')
  const socket = connect({ path, signal })
  try {
    const mux = new Mux(socket, 'dialled', [HANDSHAKE, LOCAL_STATE_QUERY])
    const isOnlyAskingForVersions = false
    const { version } = await shakeHands(mux, { versions: VERSIONS, magic, settings: [isOnlyAskingForVersions] })
    const session = new NodeSession(mux.channel(LOCAL_STATE_QUERY), version)
    await session.acquire(at)
    const result = await queries(session)
    session.finish()
    return result
  } catch (cause) {
    throw explain(`cannot query ${path}`, cause, 'INVALID_REPLY')
  } finally {
    socket.destroySoon()
  }
}

export class NodeSession {
  /** The version that the node chose in the handshake. */
  readonly version: number
  readonly #channel: Channel

  constructor(channel: Channel, version: number) {
    this.#channel = channel
    this.version = version
  }

  #exchange(message: Encodable): Promise<Uint8Array> {
    void this.#channel.send(message)
    return this.#channel.receive()
  }

  async acquire(at: SessionTarget['at']): Promise<void> {
    const [answer] = replyList(decodeCbor(await this.#exchange([ACQUIRE[at]])), 'an answer to acquiring the tip')
    if (answer !== STATE_QUERY.acquired) fail('REQUEST_REFUSED', 'the node could not acquire its tip')
  }

  /** The result's own bytes. */
  async queryBytes(query: Encodable): Promise<Uint8Array> {
    const reply = await this.#exchange([STATE_QUERY.query, query])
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
    void this.#channel.send([STATE_QUERY.release])
    void this.#channel.send([STATE_QUERY.done])
  }
}
