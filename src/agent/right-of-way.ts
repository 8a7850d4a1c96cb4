// A header takes many short steps, and each would queue behind batches that fill every core. So batches wait for it.
import { Wakeup } from '../common/wakeup.js'
import { native } from '../native/index.js'

/** A header's guard may hang, so batches wait no longer than this. */
const LONGEST_WAIT_MS = 100

export class RightOfWay {
  readonly #ended = new Wakeup()
  #underWay = 0
  #untilMs = 0

  async during<T>(urgentWork: () => Promise<T>): Promise<T> {
    this.#underWay++
    this.#untilMs = performance.now() + LONGEST_WAIT_MS
    native.pauseBatches(LONGEST_WAIT_MS)
    try {
      return await urgentWork()
    } finally {
      this.#underWay--
      if (this.#underWay === 0) {
        native.pauseBatches(0)
        this.#ended.wake()
      }
    }
  }

  /** Call it before heavy work on the event loop. */
  async giveWay(): Promise<void> {
    const leftMs = this.#untilMs - performance.now()
    if (this.#underWay > 0 && leftMs > 0) await this.#ended.next(leftMs)
  }
}
