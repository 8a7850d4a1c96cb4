// The flags and the variable that name a node, and the flag that stands in for one.
import { FollowedChain } from '../../follow/state/followed-chain.js'
import { NodeSocketProvider } from '../../node/local/socket-provider.js'
import type { ChainOptions } from '../../pool/node-facts.js'
import type { Network } from '../../time/network.js'
import type { Arguments, Flags } from '../framework/arguments.js'
import { warn } from '../output/output.js'

const SOCKET_VARIABLE = 'CARDANO_NODE_SOCKET_PATH'
/** A node that hangs must not hold up a command that can do without it. */
const PROBE_TIMEOUT_MS = 2000

export const NODE_FLAGS: Flags = {
  'socket-path': ['SOCKET', `a node's socket; default: ${SOCKET_VARIABLE}`],
  // cardano-cli's, which change nothing here.
  'cardano-mode': ['', ''],
  'epoch-slots': ['N', ''],
  'volatile-tip': ['', ''],
  'immutable-tip': ['', ''],
}

export const ON_CHAIN_COUNTER_FLAG: Flags = {
  'on-chain-counter': ['N', "the issue number in the pool's latest block, or none"],
}

export const STATE_DIR_FLAG: Flags = { 'state-dir': ['DIR', 'in place of a node: the folder that follow keeps'] }

export interface NamedNode {
  /** For messages. It says where the socket's path came from. */
  name: string
  provider: NodeSocketProvider
}

export function socketPathOf(args: Arguments): string | undefined {
  return args.get('socket-path') ?? (process.env[SOCKET_VARIABLE] || undefined)
}

export function nodeWithMagic(args: Arguments, magic: number): NamedNode | undefined {
  const socketPath = socketPathOf(args)
  if (socketPath === undefined) return undefined
  const name = `the node of ${args.has('socket-path') ? '--socket-path' : SOCKET_VARIABLE}`
  return { name, provider: new NodeSocketProvider({ socketPath, magic }) }
}

export function nodeOf(args: Arguments, network: Network): NamedNode | undefined {
  if (args.has('immutable-tip')) warn("--immutable-tip is ignored: every answer is from the node's latest block")
  return nodeWithMagic(args, network.magic)
}

/** `undefined` if the node does not answer. Whatever then needs it reports that. */
export function probeSystemStart(socketPath: string, magic: number): Promise<Date | undefined> {
  return new NodeSocketProvider({ socketPath, magic, timeoutMs: PROBE_TIMEOUT_MS }).systemStart().catch(() => undefined)
}

/** `null` is what jq prints for cardano-cli's "no block yet". */
export function onChainCounterOf(args: Arguments): number | null | undefined {
  return /^(none|null)$/i.test(args.get('on-chain-counter') ?? '') ? null : args.integer('on-chain-counter')
}

/** It wins over the variable, which may be set in any shell. */
export async function followedChainOf(args: Arguments, network: Network): Promise<FollowedChain | undefined> {
  if (args.oneOf('state-dir', 'socket-path') !== 'state-dir') return undefined
  return FollowedChain.read(args.need('state-dir'), { network })
}

/** Operators' shells have the variable set whether or not the node is running, so only the flag makes a node needed. */
export async function chainOptionsOf(args: Arguments, network: Network): Promise<ChainOptions> {
  const given = { slot: args.integer('slot'), onChainCounter: onChainCounterOf(args) }
  const followed = await followedChainOf(args, network)
  if (followed) return { ...given, node: followed }
  const named = nodeOf(args, network)
  return {
    ...given,
    nodeIsOptional: !args.has('socket-path'),
    node: named && {
      name: named.name,
      poolCounter: (poolId) => named.provider.poolCounter(poolId),
      systemStart: () => named.provider.systemStart(),
      vrfKeyHash: (poolId) => named.provider.vrfKeyHash(poolId),
    },
  }
}
