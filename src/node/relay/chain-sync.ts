// The client's side of chain-sync, with many requests in flight.
import type { Tip } from '../../chain/header.js'
import type { Point } from '../../chain/point.js'
import { type Cbor, cborHead, decodeCbor, encodeCbor, MAJOR } from '../../common/cbor.js'
import { native } from '../../native/index.js'
import type { Channel } from '../mux/mux.js'
import { encodePoint, replyInteger, replyList, replyPoint, unexpected } from '../reply.js'
import { CHAIN_SYNC_MESSAGE as MESSAGE, PIPELINE_DEPTH, TIMEOUT_MS } from './protocol.js'

/** What a relay has said, in order. `caughtUp` means that it has no next block yet. */
export type ChainUpdate =
  | { kind: 'headers'; headers: Uint8Array[] }
  | { kind: 'rollback'; point: Point | 'origin'; tip: Tip | 'origin' }
  | { kind: 'caughtUp' }

const REQUEST_NEXT = encodeCbor([MESSAGE.requestNext])
const LIST_OF_THREE = cborHead(MAJOR.list, 3)[0]
/** In a message that brings a header, the header follows the list's head and the message's number. */
const HEADER_AT = 2

function tipOf(value: Cbor | undefined): Tip | 'origin' {
  const [point, blockNumber] = replyList(value, 'a tip')
  const found = replyPoint(point, 'a tip')
  return found === 'origin' ? found : { ...found, blockNumber: replyInteger(blockNumber, "the tip's block number") }
}

export class ChainSync {
  /** What the relay last said of its own tip. Nothing verifies it. */
  tip: Tip | 'origin' = 'origin'
  readonly #channel: Channel
  #unanswered = 0
  #isAwaitingBlock = false

  constructor(channel: Channel) {
    this.#channel = channel
  }

  /** The first of `points` that the relay's chain has. Once for each connection, since dingo mistakes a second. */
  async intersect(points: readonly (Point | 'origin')[]): Promise<Point | 'origin' | undefined> {
    void this.#channel.send([MESSAGE.findIntersect, points.map(encodePoint)])
    const what = 'an intersection'
    const [answer, ...fields] = replyList(decodeCbor(await this.#channel.receive(TIMEOUT_MS.chainSync)), what)
    if (answer !== MESSAGE.intersectFound && answer !== MESSAGE.intersectNotFound) unexpected(what)
    this.tip = tipOf(fields.at(-1))
    return answer === MESSAGE.intersectFound ? replyPoint(fields[0], what) : undefined
  }

  /** There is no request for the tip. But an offer of no points finds no intersection, and that answer has the tip. */
  async askForTip(): Promise<Tip | 'origin'> {
    await this.intersect([])
    return this.tip
  }

  /**
   * Waits for at least one message, and gives all that have come. `blockNumber` is that of the caller's last header.
   */
  async next(blockNumber: number): Promise<ChainUpdate[]> {
    this.#request(blockNumber)
    const timeoutMs = this.#isAwaitingBlock ? TIMEOUT_MS.nextBlock : TIMEOUT_MS.chainSync
    const updates: ChainUpdate[] = []
    let message: Uint8Array | undefined = await this.#channel.receive(timeoutMs)
    let received = 0
    let tipBytes: Uint8Array | undefined
    while (message) {
      // Nearly every message brings a header. Decoding it would build values for each, and lose the header's own bytes.
      // So such a message is recognised by its first two bytes.
      if (message[0] === LIST_OF_THREE && message[1] === MESSAGE.rollForward) {
        tipBytes = this.#takeHeader(message.subarray(HEADER_AT), updates)
        received++
      } else {
        const hadTip = this.#takeOther(message, updates)
        if (hadTip) tipBytes = undefined
      }
      // Anything beyond the answers stays unread, so that it cannot make a batch larger.
      message = this.#unanswered > 0 ? this.#channel.take() : undefined
    }
    if (tipBytes) this.tip = tipOf(decodeCbor(tipBytes))
    // The next ones travel while these are verified.
    this.#request(blockNumber + received)
    return updates
  }

  /** A request cannot be withdrawn, so no more are made than the relay has blocks. */
  #request(blockNumber: number): void {
    const distance = this.tip === 'origin' ? 0 : this.tip.blockNumber - blockNumber
    const count = Math.min(Math.max(distance, 1), PIPELINE_DEPTH) - this.#unanswered
    if (count <= 0) return
    this.#unanswered += count
    void this.#channel.send({ raw: Buffer.alloc(count * REQUEST_NEXT.length, REQUEST_NEXT) })
  }

  #countAnswer(): void {
    this.#unanswered--
    this.#isAwaitingBlock = false
  }

  /** The header's own bytes are kept, as its hash is of those. Returns the bytes of the tip. */
  #takeHeader(fields: Uint8Array, updates: ChainUpdate[]): Uint8Array {
    const length = native.cborItemLength(fields) ?? unexpected('a header')
    const last = updates.at(-1)
    if (last?.kind === 'headers') last.headers.push(fields.subarray(0, length))
    else updates.push({ kind: 'headers', headers: [fields.subarray(0, length)] })
    this.#countAnswer()
    return fields.subarray(length)
  }

  /** Takes a rollback, or the notice that there is no next block yet. Returns whether the message had a tip. */
  #takeOther(message: Uint8Array, updates: ChainUpdate[]): boolean {
    const what = 'a header, a rollback, or a notice that there is none yet'
    const [kind, point, tip] = replyList(decodeCbor(message), what)
    if (kind === MESSAGE.awaitReply && !this.#isAwaitingBlock) {
      this.#isAwaitingBlock = true
      updates.push({ kind: 'caughtUp' })
      return false
    }
    if (kind !== MESSAGE.rollBackward) unexpected(what)
    this.tip = tipOf(tip)
    updates.push({ kind: 'rollback', point: replyPoint(point, 'the point of a rollback'), tip: this.tip })
    this.#countAnswer()
    return true
  }
}
