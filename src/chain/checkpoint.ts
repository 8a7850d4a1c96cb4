// A block to go on from, with what the blocks before it have left.
import { copyOfBytes, optional, requireFlag, requireInteger, requireObject } from '../common/arguments.js'
import type { NonceState } from './nonce-state.js'
import type { Point } from './point.js'

/** A block, and the state after it. A report of `verifyChain` is one. It is trusted, not verified. */
export interface Checkpoint {
  tip: (Point & { blockNumber?: number; isBoundary?: boolean }) | null
  /** Without it, no VRF proof is checked. */
  nonceState?: NonceState
  /** The issue number in each pool's latest block, by pool id. */
  counters?: Readonly<Record<string, number>>
  /** Whether a pool that `counters` does not list has made no block. */
  hasAllCounters?: boolean
  /** A report with invalid blocks is refused. */
  invalid?: number
}

export interface StatedBlock extends Point {
  blockNumber: number | undefined
  isBoundary: boolean
}

export function previousBlockFacts(block: NonNullable<Checkpoint['tip']>, name: string): StatedBlock {
  return {
    slot: requireInteger(requireObject(block, name).slot, `${name}.slot`),
    hash: copyOfBytes(block.hash, `${name}.hash`, 32),
    blockNumber: optional(block.blockNumber, (number) => requireInteger(number, `${name}.blockNumber`)),
    isBoundary: requireFlag(block.isBoundary, `${name}.isBoundary`),
  }
}
