// The flags and the variable that name a node, and the flag that stands in for one.
import { FollowedChain } from '../../follow/state/followed-chain.js'
import { NodeSocketProvider } from '../../node/local/socket-provider.js'
import type { ChainOptions } from '../../pool/node-facts.js'
import type { Network } from '../../time/network.js'
import type { Arguments } from '../framework/arguments.js'
import type { Flags } from '../framework/syntax.js'
import { warn } from '../output/output.js'

const SOCKET_VARIABLE = 'CARDANO_NODE_SOCKET_PATH'
/** A command may be able to do without the node, so a node that hangs is waited for only this long. */
const PROBE_TIMEOUT_MS = 2000

export const SOCKET_PATH_FLAG = {
  'socket-path': {
    takes: 'text',
    placeholder: 'SOCKET',
    help: `the socket of a local node to ask; default: ${SOCKET_VARIABLE}`,
  },
} satisfies Flags

export const NODE_FLAGS = {
  ...SOCKET_PATH_FLAG,
  // Scripts for cardano-cli pass these, so they are accepted. They change nothing here.
  'cardano-mode': { hidden: true },
  'epoch-slots': { takes: 'number', hidden: true },
  'volatile-tip': { hidden: true },
  'immutable-tip': { hidden: true },
} satisfies Flags

export const ON_CHAIN_COUNTER_FLAG = {
  'on-chain-counter': {
    takes: 'number',
    help: "the certificate's issue number in the pool's latest block, or none if it has no block",
  },
} satisfies Flags

export const STATE_DIR_FLAG = {
  'state-dir': {
    takes: 'text',
    placeholder: 'DIR',
    help: 'in place of a node: the folder in which follow keeps its state',
  },
} satisfies Flags

type NodeFlag = 'socket-path' | 'immutable-tip'

export interface NamedNode {
  /** For messages. It says where the socket's path came from. */
  name: string
  provider: NodeSocketProvider
}

/**
 * Any command may ask the variable's node for a devnet's parameters, even one that has no `--socket-path`. So this and
 * the next two functions demand no flag in their type, and read `--socket-path` only where it is declared.
 */
function socketPathInFlag(args: Arguments<never>): string | undefined {
  return args.declares(SOCKET_PATH_FLAG) ? args.get('socket-path') : undefined
}

export function socketPathOf(args: Arguments<never>): string | undefined {
  return socketPathInFlag(args) ?? (process.env[SOCKET_VARIABLE] || undefined)
}

export function nodeWithMagic(args: Arguments<never>, magic: number): NamedNode | undefined {
  const socketPath = socketPathOf(args)
  if (socketPath === undefined) return undefined
  const name = `the node of ${socketPathInFlag(args) === undefined ? SOCKET_VARIABLE : '--socket-path'}`
  return { name, provider: new NodeSocketProvider({ socketPath, magic }) }
}

export function nodeOf(args: Arguments<NodeFlag>, network: Network): NamedNode | undefined {
  if (args.has('immutable-tip')) warn("--immutable-tip is ignored: every answer is from the node's latest block")
  return nodeWithMagic(args, network.magic)
}

/** `undefined` if the node does not answer. Any step that needs the node reports that, so it is no error here. */
export function probeSystemStart(socketPath: string, magic: number): Promise<Date | undefined> {
  return new NodeSocketProvider({ socketPath, magic, timeoutMs: PROBE_TIMEOUT_MS }).systemStart().catch(() => undefined)
}

/** `null` if the pool has made no block. jq prints cardano-cli's value for that as "null", so that is taken too. */
export function onChainCounterOf(args: Arguments<'on-chain-counter'>): number | null | undefined {
  return /^(none|null)$/i.test(args.get('on-chain-counter') ?? '') ? null : args.integer('on-chain-counter')
}

/** The socket's variable may be set in any shell, so `--state-dir` conflicts only with `--socket-path`. */
export async function followedChainOf(
  args: Arguments<'state-dir' | 'socket-path'>,
  network: Network,
): Promise<FollowedChain | undefined> {
  if (args.oneOf('state-dir', 'socket-path') !== 'state-dir') return undefined
  return FollowedChain.read(args.need('state-dir'), { network })
}

/**
 * Operators' shells have the variable set whether or not the node is running. So a node that only the variable names
 * may fail to answer, while one that `--socket-path` names is needed, unless `--on-chain-counter` is given.
 */
export async function chainOptionsOf(
  args: Arguments<NodeFlag | 'state-dir' | 'on-chain-counter' | 'slot'>,
  network: Network,
): Promise<ChainOptions> {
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
