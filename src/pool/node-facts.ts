// What the pool's tools ask of a node. They know it only by this interface, so they never open a socket themselves.
import type { Point } from '../chain/point.js'
import { requireFunction, requireObject } from '../common/arguments.js'

/** A node, such as a {@link NodeSocketProvider}. */
export interface PoolNode {
  /** The tip, and the issue number in the pool's latest block, which is `null` if it has made none. */
  poolCounter(poolId: string): Promise<{ tip: Point | 'origin'; counter: number | null }>
}

export function requirePoolNode(node: PoolNode): PoolNode {
  requireFunction(requireObject(node, 'node').poolCounter, 'node.poolCounter')
  return node
}
