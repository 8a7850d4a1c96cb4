// What the pool's tools ask of a node. They know it only by this interface, so they never open a socket themselves.
import { type Point, slotOfTip } from '../chain/point.js'
import { optional, requireFlag, requireFunction, requireInteger, requireObject } from '../common/arguments.js'
import { explain, messageOf } from '../errors.js'
import { formatUtc } from '../time/instant.js'
import { type Network, requireSameStart, slotOrZero, timeOfSlot, windowSlots } from '../time/network.js'
import { type OnChainCounter, onChainCounterOf } from './issue-number.js'

/** A node, such as a {@link NodeSocketProvider}. */
export interface PoolNode {
  /** What messages call it. Default: "the node". */
  name?: string
  /** The tip, and the issue number in the pool's latest block, which is `null` if it has made none. */
  poolCounter(poolId: string): Promise<{ tip: Point | 'origin'; counter: number | null }>
  /** When the node's chain began. That tells apart two chains that have the same magic. */
  systemStart?(): Promise<Date>
  /** The hash of the VRF key that the chain expects of the pool, if the node will tell. */
  vrfKeyHash?(poolId: string): Promise<Uint8Array | undefined>
}

/** What is known of the chain, and whom to ask for the rest. */
export interface ChainOptions {
  /** The issue number in the pool's latest block, or `null` if it has made none. */
  onChainCounter?: number | bigint | null
  /** A node to ask for the on-chain counter, and to confirm the clock and the network. */
  node?: PoolNode
  /** Go on if the node fails, and report what went unchecked. That is always so if `onChainCounter` is given. */
  nodeIsOptional?: boolean
  /** The slot to take as the present. Default: the clock's. */
  slot?: number | bigint
}

export interface ChainSources {
  onChainCounter: OnChainCounter | undefined
  node: PoolNode | undefined
  isNodeNeeded: boolean
  slot: number | undefined
}

export interface TipLag {
  tipSlot: number
  /** Negative if the tip is in the clock's future. */
  lagMs: number
  standing: 'current' | 'behind' | 'ahead'
  /** In words that follow the node's name. */
  description: string
}

export type NodeAnswer =
  ({ kind: 'answered'; counter: OnChainCounter } & TipLag) | { kind: 'silent' | 'other-chain'; description: string }

/** A public chain has a block every 20 seconds, on average. */
const LONGEST_USUAL_LAG_MS = 3_600_000
const CLOCK_TOLERANCE_MS = 60_000
/** A node whose tip is more than 3k/f slots old cannot make a block at all. */
const FORECAST_WINDOW_FACTOR = 3

function requirePoolNode(node: PoolNode): PoolNode {
  requireFunction(requireObject(node, 'node').poolCounter, 'node.poolCounter')
  return node
}

export function chainSourcesOf(options: ChainOptions): ChainSources {
  const onChainCounter = onChainCounterOf(options.onChainCounter)
  return {
    onChainCounter,
    node: optional(options.node, requirePoolNode),
    isNodeNeeded: !requireFlag(options.nodeIsOptional, 'nodeIsOptional') && onChainCounter === undefined,
    slot: optional(options.slot, (slot) => requireInteger(slot, 'slot')),
  }
}

export function nameOfNode(node: PoolNode | undefined): string {
  return node?.name ?? 'the node'
}

/** A slot that is given in place of the clock may be in the past, where any later tip will do. */
export function tipLag(network: Network, tipSlot: number, givenSlot: number | undefined): TipLag {
  const slot = Math.min(givenSlot ?? Infinity, slotOrZero(network, Date.now()))
  const tipTime = timeOfSlot(network, tipSlot)
  const lagMs = timeOfSlot(network, slot).getTime() - tipTime.getTime()
  const lag = (standing: TipLag['standing'], remark: string): TipLag => ({
    tipSlot,
    lagMs,
    standing,
    description: `has its tip at slot ${tipSlot}, ${formatUtc(tipTime)}${remark}`,
  })
  if (lagMs > LONGEST_USUAL_LAG_MS || slot - tipSlot > windowSlots(network, FORECAST_WINDOW_FACTOR)) {
    return lag('behind', `, which is ${slot - tipSlot} slots behind the clock`)
  }
  if (lagMs < -CLOCK_TOLERANCE_MS && givenSlot === undefined) {
    return lag('ahead', `, which is ${tipSlot - slot} slots ahead of the clock`)
  }
  return lag('current', '')
}

/** `undefined` if there is no node. A failure is an error only if the node is needed. */
export async function askNode(
  network: Network,
  poolId: string,
  sources: ChainSources,
): Promise<NodeAnswer | undefined> {
  const { node, isNodeNeeded, slot } = sources
  if (!node) return undefined
  let kindOfFailure: 'silent' | 'other-chain' = 'silent'
  try {
    const { tip, counter } = await node.poolCounter(poolId)
    const start = await node.systemStart?.().catch(() => undefined)
    kindOfFailure = 'other-chain'
    if (start) requireSameStart(network, start)
    return { kind: 'answered', counter, ...tipLag(network, slotOfTip(tip), slot) }
  } catch (cause) {
    if (isNodeNeeded) throw explain(`cannot use ${nameOfNode(node)}`, cause, 'CONNECTION_FAILED')
    return { kind: kindOfFailure, description: `cannot be used (${messageOf(cause)})` }
  }
}

export interface BelievedCounter {
  /** `undefined` if it is not known. */
  counter: OnChainCounter | undefined
  /** What a node has seen, even one that is behind. A counter only rises. */
  least: OnChainCounter
  /** In words that follow the node's name, if it contradicts the counter that was given. */
  contradiction?: string
}

/**
 * Chooses between the counter that was given and the node's. A node that is in sync wins. One that is behind may have
 * an old counter, but counters only rise, so it still wins over a given one that is lower.
 */
export function believedCounter(given: OnChainCounter | undefined, answer: NodeAnswer | undefined): BelievedCounter {
  if (answer?.kind !== 'answered') return { counter: given, least: null }
  const { counter: least } = answer
  const isBehind = answer.standing === 'behind'
  if (given === undefined) return { counter: isBehind ? undefined : least, least }
  const difference = (least ?? 0) - (given ?? 0)
  if (difference === 0 || (isBehind && difference < 0)) return { counter: given, least }
  const contradiction = `has the on-chain counter ${least ?? 'none'}, not the ${given ?? 'none'} that was given`
  return { counter: least, least, contradiction }
}
