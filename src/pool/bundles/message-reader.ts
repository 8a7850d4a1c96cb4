import type { Messages, Packed } from '../../common/messages.js'
import { Batcher } from './batcher.js'

const NO_LIMIT = Number.POSITIVE_INFINITY
const REST = { messages: 8192, bytes: 2 << 20 }

/** Reads exact numbers of messages, however the source groups them. */
export class MessageReader {
  /** How many it has handed out. */
  count = 0
  readonly #groups: AsyncIterator<Messages>
  readonly #batcher = new Batcher(REST)

  constructor(groups: AsyncIterable<Messages>) {
    this.#groups = groups[Symbol.asyncIterator]()
  }

  /** Returns fewer only at the end of the source. */
  async take(count: number): Promise<Packed> {
    this.#batcher.size = { messages: count, bytes: NO_LIMIT }
    while (this.#batcher.fill()) {
      const next = await this.#groups.next()
      if (next.done) break
      this.#batcher.offer(next.value)
    }
    this.count += this.#batcher.count
    return this.#batcher.take()
  }

  /** All that `take` has not taken, without waiting to fill a group. */
  async *rest(): AsyncGenerator<Messages, void> {
    this.#batcher.size = REST
    for (let isUsedUp = false; !isUsedUp; ) {
      isUsedUp = this.#batcher.fill()
      const { data, layout } = this.#batcher.take()
      yield { data, offsets: layout as Uint32Array }
    }
    yield* { [Symbol.asyncIterator]: () => this.#groups }
  }
}
