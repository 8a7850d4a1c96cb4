// The flags and variables that name a network and a node.
import { NodeSocketProvider } from '../node/socket-provider.js'
import { Network, publicNetworkNamed } from '../time/network.js'
import { PUBLIC_NETWORK_NAMES } from '../time/public-networks.js'
import { type Arguments, type Flags, usage } from './arguments.js'

export const NETWORK_FLAGS: Flags = {
  mainnet: ['', 'the network is mainnet'],
  'testnet-magic': ['N', '1 is preprod and 2 is preview; any other needs --config or a node'],
  network: ['NAME', 'mainnet, preprod or preview'],
  config: ['FILE', "a node's config, for any network"],
}

export const SLOT_FLAG: Flags = { slot: ['N', 'use this slot in place of the clock'] }

export const NODE_FLAGS: Flags = {
  'socket-path': ['SOCKET', "a node's socket; default: CARDANO_NODE_SOCKET_PATH"],
  // cardano-cli's, which change nothing here.
  'cardano-mode': ['', ''],
  'epoch-slots': ['N', ''],
  'volatile-tip': ['', ''],
}

function socketPathOf(args: Arguments): string | undefined {
  return args.get('socket-path') ?? (process.env.CARDANO_NODE_SOCKET_PATH || undefined)
}

function magicOfVariable(): number | undefined {
  const value = process.env.CARDANO_NODE_NETWORK_ID
  if (!value) return undefined
  if (value === 'mainnet') return Network.mainnet.magic
  return /^\d{1,10}$/.test(value) ? Number(value) : usage('CARDANO_NODE_NETWORK_ID must be mainnet or a network magic')
}

function magicOf(args: Arguments): number | undefined {
  const name = args.has('mainnet') ? 'mainnet' : args.choice('network', PUBLIC_NETWORK_NAMES)
  if (name) return publicNetworkNamed(name).magic
  if (args.has('testnet-magic')) return args.needInteger('testnet-magic')
  return args.has('config') ? undefined : magicOfVariable()
}

/** `undefined` if nothing names a network. cardano-cli's variable counts as naming one. */
export async function optionalNetworkOf(args: Arguments): Promise<Network | undefined> {
  const flag = args.oneOf('mainnet', 'testnet-magic', 'network')
  const magic = magicOf(args)
  if (args.has('config')) {
    const network = await Network.fromNodeConfig(args.need('config'))
    return network.magic === (magic ?? network.magic)
      ? network
      : usage(`--config is of the network with magic ${network.magic}, but --${flag} names ${magic}`)
  }
  if (magic === undefined) return undefined
  const known = PUBLIC_NETWORK_NAMES.map(publicNetworkNamed).find((network) => network.magic === magic)
  if (known) return known
  const socketPath =
    socketPathOf(args) ?? usage(`magic ${magic} is not that of a public network; give its node's config with --config`)
  const network = await new NodeSocketProvider({ socketPath, magic }).network()
  return network.withEras(network.eras.unbounded())
}

export async function networkOf(args: Arguments): Promise<Network> {
  return (
    (await optionalNetworkOf(args)) ??
    usage('name the network, with --mainnet, --testnet-magic N, --network NAME or --config FILE')
  )
}

export function nodeOf(args: Arguments, network: Network): NodeSocketProvider | undefined {
  const socketPath = socketPathOf(args)
  return socketPath === undefined ? undefined : new NodeSocketProvider({ socketPath, magic: network.magic })
}

export function slotOf(args: Arguments, network: Network): number {
  return args.integer('slot') ?? network.eras.posixMsToSlot(Date.now())
}
