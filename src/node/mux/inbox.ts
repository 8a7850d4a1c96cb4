// What has arrived for one mini-protocol and has not been read. Messages may span segments, and share them.
import { Wakeup } from '../../common/wakeup.js'
import { type CardanoKesError, fail } from '../../errors.js'
import { native } from '../../native/index.js'

export interface InboxLimits {
  messageBytes: number
  /** A peer that sends more than was asked for is cut off here. */
  unreadBytes: number
}

/** Room for a few hundred headers, so that a stream of them seldom needs a new array. */
const USUAL_ARRAY_BYTES = 256 << 10

export class Inbox {
  readonly #limits: InboxLimits
  readonly #changed = new Wakeup()
  /** The unread bytes lie from `#start` up to `#end`. */
  #bytes: Uint8Array = new Uint8Array(0)
  #start = 0
  #end = 0
  #failure: CardanoKesError | undefined

  constructor(limits: InboxLimits) {
    this.#limits = limits
  }

  add(payload: Uint8Array): void {
    const length = this.#end - this.#start + payload.length
    if (length > this.#limits.unreadBytes) {
      fail('LIMIT_EXCEEDED', `more than the limit of ${this.#limits.unreadBytes} bytes came before they were asked for`)
    }
    if (this.#end + payload.length > this.#bytes.length) {
      // A new array, since messages that were handed out are views of the old one.
      const larger = new Uint8Array(Math.max(2 * length, Math.min(this.#limits.unreadBytes, USUAL_ARRAY_BYTES)))
      larger.set(this.#bytes.subarray(this.#start, this.#end))
      this.#bytes = larger
      this.#end -= this.#start
      this.#start = 0
    }
    this.#bytes.set(payload, this.#end)
    this.#end += payload.length
    this.#changed.wake()
  }

  fail(failure: CardanoKesError): void {
    this.#failure = failure
    this.#changed.wake()
  }

  /** The next message, if it has come whole. */
  take(): Uint8Array | undefined {
    if (this.#start === this.#end) return undefined
    const { messageBytes } = this.#limits
    const candidate = this.#bytes.subarray(this.#start, Math.min(this.#end, this.#start + messageBytes))
    const length = native.cborItemLength(candidate)
    if (length) {
      this.#start += length
      return candidate.subarray(0, length)
    }
    if (candidate.length === messageBytes) fail('LIMIT_EXCEEDED', `a message passes the limit of ${messageBytes} bytes`)
    return undefined
  }

  /** For one caller at a time. Whole messages that came before a failure, such as a refusal, are still handed out. */
  async next(): Promise<Uint8Array> {
    for (;;) {
      const message = this.take()
      if (message) return message
      if (this.#failure) throw this.#failure
      await this.#changed.next()
    }
  }
}
