// One block of a followed chain, with the state that a rollback to it must restore.

import type { StatedBlock } from '../../chain/checkpoint.js'
import { NONCE_NAMES, type NonceState } from '../../chain/nonce-state.js'
import type { Point } from '../../chain/point.js'
import type { HeaderCheck } from '../../chain/verify-headers.js'
import { concat, equalBytes } from '../../common/bytes.js'

const HASH_BYTES = 32
/** A first byte of 0 marks the neutral nonce. */
const NONCE_BYTES = 1 + HASH_BYTES
/** The block's hash, and then its nonces. */
export const PACKED_BYTES = HASH_BYTES + NONCE_NAMES.length * NONCE_BYTES

/** The slot of the link that stands for the start of the chain. */
const ORIGIN_SLOT = -1

export class Link {
  readonly slot: number
  /** Unknown only where the following started. */
  blockNumber: number | undefined = undefined
  isBoundary = false
  /** In hex. Byron has no pools, and the block where the following started shows none. */
  pool: string | undefined = undefined
  issueNumber: number | undefined = undefined
  /** The issue number in the pool's block before this one, if there was one. */
  counterBefore: number | undefined = undefined
  /** The epoch that its nonces are of. `undefined` if they are not known. */
  epoch: number | undefined = undefined
  /** The header as the relay sent it. After a restart, only the last few links have theirs. */
  header: Uint8Array | undefined = undefined
  unchecked: readonly HeaderCheck[] | undefined = undefined
  // The links of a batch share one array, since most are never looked at again.
  readonly #bytes: Uint8Array
  readonly #start: number

  constructor(slot: number, packed: Uint8Array, start = 0) {
    this.slot = slot
    this.#bytes = packed
    this.#start = start
  }

  static origin(): Link {
    return new Link(ORIGIN_SLOT, new Uint8Array(PACKED_BYTES))
  }

  static stated(block: StatedBlock, nonces?: NonceState): Link {
    const packedNonces = NONCE_NAMES.map((name) => {
      const nonce = nonces?.[name]
      return nonce ? concat(Uint8Array.of(1), nonce) : new Uint8Array(NONCE_BYTES)
    })
    const link = new Link(block.slot, concat(block.hash, ...packedNonces))
    link.blockNumber = block.blockNumber
    link.isBoundary = block.isBoundary
    link.epoch = nonces?.epoch
    return link
  }

  get isOrigin(): boolean {
    return this.slot === ORIGIN_SLOT
  }

  get packed(): Uint8Array {
    return this.#bytes.subarray(this.#start, this.#start + PACKED_BYTES)
  }

  /** A copy. */
  get hash(): Uint8Array {
    return this.#bytes.slice(this.#start, this.#start + HASH_BYTES)
  }

  get point(): Point | 'origin' {
    return this.isOrigin ? 'origin' : { slot: this.slot, hash: this.hash }
  }

  get nonces(): NonceState | undefined {
    if (this.epoch === undefined) return undefined
    const nonces: NonceState = { epoch: this.epoch }
    NONCE_NAMES.forEach((name, index) => {
      const start = this.#start + HASH_BYTES + index * NONCE_BYTES
      if (this.#bytes[start]) nonces[name] = this.#bytes.slice(start + 1, start + NONCE_BYTES)
    })
    return nonces
  }

  isAt(point: Point | 'origin'): boolean {
    if (point === 'origin') return this.isOrigin
    return this.slot === point.slot && equalBytes(this.hash, point.hash)
  }

  isSameBlockAs(other: Link): boolean {
    return this === other || (this.slot === other.slot && this.isAt(other.point))
  }
}
