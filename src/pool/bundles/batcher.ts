// Copying messages, however they come, into batches of a bounded size.
import { types } from 'node:util'
import { requireBytes } from '../../common/arguments.js'
import { allocate } from '../../common/bytes.js'
import { type Messages, offsetOf, type Packed, pack, requireSoundOffsets } from '../../common/messages.js'
import { fail } from '../../errors.js'

export interface BatchSize {
  messages: number
  /** A batch is full once it has this many, so its last message may go beyond. */
  bytes: number
}

/** Room for this much of each message is made at the start, and more as it is needed. */
const USUAL_MESSAGE_BYTES = 32
const ITEM = 'an item of the source'

export class Batcher {
  count = 0
  size: BatchSize
  #data: Uint8Array = new Uint8Array()
  #offsets = new Uint32Array()
  #bytes = 0
  /** The item that is being copied, and how many of its messages have been. */
  #item: Uint8Array | readonly unknown[] | Packed | undefined
  #copied = 0

  constructor(size: BatchSize) {
    this.size = size
  }

  get isFull(): boolean {
    return this.count >= this.size.messages || this.#bytes >= this.size.bytes
  }

  /** Takes a message, or many, once `fill` is done with the item before. */
  offer(item: unknown): void {
    const isPlain = types.isUint8Array(item) || Array.isArray(item)
    this.#item = isPlain ? item : requireSoundOffsets(pack(item as Messages, ITEM))
    this.#copied = 0
  }

  /**
   * Copies from the item until it is used up or the batch is full. Returns whether the batch has room for another item.
   */
  fill(): boolean {
    const item = this.#item
    if (item === undefined || this.isFull) return !this.isFull
    if (types.isUint8Array(item)) {
      this.#copyOne(item)
    } else {
      const isUsedUp = 'layout' in item ? this.#copyRun(item) : this.#copyList(item)
      if (!isUsedUp) return false
    }
    this.#item = undefined
    return !this.isFull
  }

  /** The batch so far. The next starts empty. */
  take(): Packed {
    const { count } = this
    const layout = count === 0 ? Uint32Array.of(0) : this.#offsets.subarray(0, count + 1)
    const batch = { data: this.#data.subarray(0, this.#bytes), layout, count, isPrivate: true }
    this.count = 0
    this.#bytes = 0
    return batch
  }

  #makeRoom(bytes: number): void {
    if (this.count === 0) {
      this.#offsets = new Uint32Array(this.size.messages + 1)
      this.#data = allocate(Math.max(this.size.messages * USUAL_MESSAGE_BYTES, bytes), 'a batch')
    } else if (this.#bytes + bytes > this.#data.length) {
      const larger = allocate(2 * this.#bytes + bytes, 'a batch')
      larger.set(this.#data.subarray(0, this.#bytes))
      this.#data = larger
    }
  }

  #copyOne(message: Uint8Array): void {
    // A detached array looks empty, and is refused here.
    if (message.length === 0) requireBytes(message, ITEM)
    this.#makeRoom(message.length)
    this.#data.set(message, this.#bytes)
    this.#bytes += message.length
    this.count++
    this.#offsets[this.count] = this.#bytes
  }

  /** Copies as many as fit. Returns whether the whole list has now been copied. */
  #copyList(messages: readonly unknown[]): boolean {
    while (this.#copied < messages.length && !this.isFull) {
      this.#copyOne(requireBytes(messages[this.#copied], 'each message of a list'))
      this.#copied++
    }
    return this.#copied >= messages.length
  }

  /** Copies as many as fit, in one piece. Returns whether all the messages have now been copied. */
  #copyRun(messages: Packed): boolean {
    const first = this.#copied
    const start = offsetOf(messages, first)
    const mostEnd = Math.min(messages.count, first + this.size.messages - this.count)
    let end = first
    while (end < mostEnd && this.#bytes + offsetOf(messages, end) - start < this.size.bytes) end++
    if (offsetOf(messages, end) > messages.data.length)
      fail('INVALID_ARGUMENT', `${ITEM} shrank while it was being read`)

    const bytes = messages.data.subarray(start, offsetOf(messages, end))
    this.#makeRoom(bytes.length)
    this.#data.set(bytes, this.#bytes)
    for (let index = first + 1; index <= end; index++) {
      this.count++
      this.#offsets[this.count] = this.#bytes + offsetOf(messages, index) - start
    }
    this.#bytes += bytes.length
    this.#copied = end
    return end === messages.count
  }
}
