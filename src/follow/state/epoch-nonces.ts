// The nonces of the recent epochs, so that a schedule can be compared with the chain after its epoch has ended.
import type { Link } from './link.js'

export const MOST_EPOCHS = 256

export interface SeenNonce {
  epoch: number
  /** Of the first header that was verified under it. */
  slot: number
  nonce: Uint8Array
}

export class EpochNonces {
  /** Oldest first. */
  #seen: SeenNonce[]

  constructor(seen: SeenNonce[] = []) {
    this.#seen = seen
  }

  get all(): readonly SeenNonce[] {
    return this.#seen
  }

  of(epoch: number): Uint8Array | undefined {
    return this.#seen.find((each) => each.epoch === epoch)?.nonce
  }

  note(link: Link): void {
    const { epoch, slot, pool } = link
    if (epoch === undefined || pool === undefined || epoch <= (this.#seen.at(-1)?.epoch ?? -1)) return
    const nonce = link.nonces?.epochNonce
    if (nonce) this.#seen = [...this.#seen, { epoch, slot, nonce }].slice(-MOST_EPOCHS)
  }

  rollBackTo(slot: number): void {
    this.#seen = this.#seen.filter((each) => each.slot <= slot)
  }
}
