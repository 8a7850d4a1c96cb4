// One connection to a relay, as a client of the node-to-node protocols. It dials only the address that it is given.
import { once } from 'node:events'
import type { Point } from '../../chain/point.js'
import { decodeCbor } from '../../common/cbor.js'
import { signalOf, sleep } from '../../common/task.js'
import { asOurs, CardanoKesError, explain, fail, hasCode } from '../../errors.js'
import { HANDSHAKE, HANDSHAKE_TIMEOUT_MS, listVersions, type Offer, shakeHands } from '../mux/handshake.js'
import { Mux } from '../mux/mux.js'
import { type RelayAddress, sharedAddress } from '../relay-address.js'
import { encodePoint, replyList, unexpected } from '../reply.js'
import { ChainSync } from './chain-sync.js'
import {
  BLOCK_FETCH,
  BLOCK_FETCH_MESSAGE,
  CHAIN_SYNC,
  KEEP_ALIVE,
  KEEP_ALIVE_INTERVAL_MS,
  KEEP_ALIVE_MESSAGE,
  PEER_SHARING,
  PEER_SHARING_MESSAGE,
  TIMEOUT_MS,
  VERSIONS,
} from './protocol.js'

const COOKIES = 1 << 16
const MOST_SHARED_PEERS = 10

/** What a connection is for, beyond chain-sync and keep-alive. The relay may speak in no other protocol. */
export interface RelayUses {
  blocks?: boolean
  peers?: boolean
}

/** Some nodes hang up before their refusal has been sent. */
function explainHangUp(cause: unknown, magic: number): never {
  if (!hasCode(cause, 'CONNECTION_FAILED')) throw cause
  throw explain(`the handshake for network magic ${magic} got no answer, so it may be on another network`, cause)
}

export class RelayConnection {
  readonly chainSync: ChainSync
  readonly #mux: Mux
  readonly #uses: RelayUses
  readonly #closed = new AbortController()
  #sharesPeers = false
  #cookie = 0

  private constructor(mux: Mux, uses: RelayUses) {
    this.#mux = mux
    this.#uses = uses
    this.chainSync = new ChainSync(mux.channel(CHAIN_SYNC))
  }

  /** The host is an IP address. The signal ends the connection, whenever it fires. */
  static async dial({ host, port }: RelayAddress, signal: AbortSignal, uses: RelayUses = {}): Promise<RelayConnection> {
    const { connect } = await import('node:net')
    signalOf({ signal })
    const socket = connect({ host, port, noDelay: true })
    const extras = [...(uses.blocks ? [BLOCK_FETCH] : []), ...(uses.peers ? [PEER_SHARING] : [])]
    const connection = new RelayConnection(
      new Mux(socket, 'dialled', [HANDSHAKE, CHAIN_SYNC, KEEP_ALIVE, ...extras]),
      uses,
    )
    connection.closeOn(signal)
    socket.once('close', () => connection.close())
    const giveUp = (): void =>
      void socket.destroy(new CardanoKesError('TIMEOUT', `no answer within ${HANDSHAKE_TIMEOUT_MS} ms`))
    const deadline = setTimeout(giveUp, HANDSHAKE_TIMEOUT_MS)
    try {
      await once(socket, 'connect', { signal })
      return connection
    } catch (cause) {
      connection.close()
      throw explain('cannot connect', cause, 'CONNECTION_FAILED')
    } finally {
      clearTimeout(deadline)
    }
  }

  closeOn(signal: AbortSignal): void {
    const close = (): void => this.close()
    if (signal.aborted) close()
    if (this.#closed.signal.aborted) return
    signal.addEventListener('abort', close)
    this.#closed.signal.addEventListener('abort', () => signal.removeEventListener('abort', close))
  }

  #offer(magic: number, isQuery: boolean): Offer {
    // Without this, the relay may also send requests of its own over the connection.
    const isInitiatorOnly = true
    return { versions: VERSIONS, magic, settings: [isInitiatorOnly, Number(this.#uses.peers ?? false), isQuery] }
  }

  /** Returns the version that was agreed. */
  async shakeHands(magic: number): Promise<number> {
    const agreeing = shakeHands(this.#mux, this.#offer(magic, false), HANDSHAKE_TIMEOUT_MS)
    const { version, magic: relaysMagic, settings } = await agreeing.catch((cause) => explainHangUp(cause, magic))
    if (relaysMagic !== magic)
      fail('REQUEST_REFUSED', `it accepted, but for another network than that of magic ${magic}`)
    const [_isInitiatorOnly, sharesPeers] = settings
    this.#sharesPeers = this.#uses.peers === true && sharesPeers === 1
    return version
  }

  /** In place of a handshake. */
  listVersions(magic: number): Promise<number[]> {
    return listVersions(this.#mux, this.#offer(magic, true))
  }

  /** One round trip. */
  async keepAlive(): Promise<void> {
    const channel = this.#mux.channel(KEEP_ALIVE)
    this.#cookie = (this.#cookie + 1) % COOKIES
    void channel.send([KEEP_ALIVE_MESSAGE.request, this.#cookie])
    const [answer, cookie] = replyList(decodeCbor(await channel.receive(TIMEOUT_MS.others)), 'a keep-alive')
    if (answer !== KEEP_ALIVE_MESSAGE.response || cookie !== this.#cookie) unexpected('the keep-alive that was sent')
  }

  /** Until the connection ends. A relay that fails to answer ends it. */
  async keepOpen(): Promise<void> {
    try {
      for (;;) {
        await this.keepAlive()
        await sleep(KEEP_ALIVE_INTERVAL_MS, this.#closed.signal)
      }
    } catch (cause) {
      this.#mux.fail(asOurs(cause))
    }
  }

  /** `undefined` if the relay does not share its peers. */
  async peers(): Promise<string[] | undefined> {
    if (!this.#sharesPeers) return undefined
    const channel = this.#mux.channel(PEER_SHARING)
    void channel.send([PEER_SHARING_MESSAGE.request, MOST_SHARED_PEERS])
    const [answer, list] = replyList(decodeCbor(await channel.receive(TIMEOUT_MS.others)), 'a list of peers')
    const addresses = answer === PEER_SHARING_MESSAGE.peers ? replyList(list, 'a list of peers') : unexpected('peers')
    return addresses.length <= MOST_SHARED_PEERS
      ? addresses.map(sharedAddress)
      : unexpected('as few peers as were asked for')
  }

  /** The blocks of headers that follow one another, each with its era's tag. They are not checked. */
  async fetchBlocks(points: readonly Point[], timeoutMs = TIMEOUT_MS.others): Promise<Uint8Array[]> {
    const channel = this.#mux.channel(BLOCK_FETCH)
    const next = async () => replyList(decodeCbor(await channel.receive(timeoutMs)), 'a block')
    const ends = [points[0], points.at(-1)] as Point[]
    void channel.send([BLOCK_FETCH_MESSAGE.requestRange, ...ends.map(encodePoint)])
    const [answer] = await next()
    if (answer === BLOCK_FETCH_MESSAGE.noBlocks)
      fail('INVALID_REPLY', 'it lacks the blocks of headers that it has sent')
    if (answer !== BLOCK_FETCH_MESSAGE.startBatch) unexpected('the start of a range of blocks')
    const blocks: Uint8Array[] = []
    while (blocks.length < points.length) {
      const [kind, block] = await next()
      const isBlock = kind === BLOCK_FETCH_MESSAGE.block && block instanceof Uint8Array
      blocks.push(isBlock ? block : unexpected('all the blocks that were asked for'))
    }
    const [end] = await next()
    return end === BLOCK_FETCH_MESSAGE.batchDone ? blocks : unexpected('the end of a range of blocks')
  }

  /** Requests for headers cannot be withdrawn, so there is no goodbye. */
  close(): void {
    this.#closed.abort()
    this.#mux.close()
  }
}
