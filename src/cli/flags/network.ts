// The flags and variables that name a network.
import { optional } from '../../common/arguments.js'
import { explain } from '../../errors.js'
import { formatUtc, instantToPosixMs } from '../../time/instant.js'
import { hasStart, Network, publicNetworkNamed, publicNetworkWithMagic, slotOrZero } from '../../time/network.js'
import { PUBLIC_NETWORK_NAMES } from '../../time/public-networks.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { warn } from '../output/output.js'
import { nodeWithMagic, probeSystemStart, SOCKET_PATH_FLAG, socketPathOf } from './node.js'

export const NETWORK_FLAGS = {
  mainnet: { help: 'the network is mainnet' },
  'testnet-magic': {
    takes: 'number',
    help: "or a testnet's magic: 1 is preprod, 2 is preview, and others need --config or a node",
  },
  network: { takes: 'text', placeholder: 'NAME', help: 'or its name: mainnet, preprod or preview' },
  config: { takes: 'file', help: "or a node's config file, for any network" },
  'shelley-start-epoch': {
    takes: 'number',
    help: 'with --config: the first epoch after Byron, if the config does not say',
  },
  'system-start': {
    takes: 'text',
    placeholder: 'TIME',
    help: 'with --config: when the chain began, if its genesis files disagree',
  },
} satisfies Flags

export type NetworkFlag = keyof typeof NETWORK_FLAGS

export const SLOT_FLAG = {
  slot: { takes: 'number', help: 'act as if the present were this slot, whatever the clock says' },
} satisfies Flags

function magicOfVariable(): number | undefined {
  const value = process.env.CARDANO_NODE_NETWORK_ID?.trim().toLowerCase()
  if (!value) return undefined
  const name = PUBLIC_NETWORK_NAMES.find((each) => each === value)
  if (name) return publicNetworkNamed(name).magic
  return /^\d{1,10}$/.test(value)
    ? Number(value)
    : failUsage("CARDANO_NODE_NETWORK_ID must be a public network's name, or a magic")
}

/** A config has its own magic, and a flag wins over a variable. So with `--config`, the variable is not read. */
export function magicOf(args: Arguments<NetworkFlag>): number | undefined {
  const name = args.has('mainnet') ? 'mainnet' : args.choice('network', PUBLIC_NETWORK_NAMES)
  if (name) return publicNetworkNamed(name).magic
  if (args.has('testnet-magic')) return args.needInteger('testnet-magic')
  return args.has('config') ? undefined : magicOfVariable()
}

async function networkOfConfig(args: Arguments<NetworkFlag>, magic: number | undefined): Promise<Network> {
  const network = await Network.fromNodeConfig(args.need('config'), {
    shelleyStartEpoch: args.integer('shelley-start-epoch'),
    systemStart: optional(args.get('system-start'), (time) => instantToPosixMs(time, '--system-start')),
  })
  if (magic === undefined || magic === network.magic) return network
  return failUsage(`--config is of the network with magic ${network.magic}, but the other flag names ${magic}`)
}

async function networkOfNode(args: Arguments<NetworkFlag>, magic: number): Promise<Network> {
  const { name, provider } =
    nodeWithMagic(args, magic) ??
    failUsage(`magic ${magic} is not that of a public network; give its node's config with --config`)
  try {
    const network = await provider.network()
    // A node's history ends at its horizon, but a certificate's life goes beyond that. So the last era is projected.
    return network.withEras(network.eras.unbounded())
  } catch (cause) {
    throw explain(`without --config, the network's parameters must come from ${name}`, cause)
  }
}

/**
 * Other chains use mainnet's magic, and their operators type --mainnet. So if there is a node, and its chain began at
 * another time than the public one, the node's parameters are used, as cardano-cli would.
 */
async function publicNetworkOrLookalike(args: Arguments<NetworkFlag>, known: Network): Promise<Network> {
  // A command with no `--socket-path` has no other use for a node, so it does not wait for one just to make sure.
  const socketPath = args.declares(SOCKET_PATH_FLAG) ? socketPathOf(args) : undefined
  const start = socketPath === undefined ? undefined : await probeSystemStart(socketPath, known.magic)
  if (!start || hasStart(known, start)) return known
  const name = nodeWithMagic(args, known.magic)?.name
  warn(
    `${name} has the magic of ${known.name}, but its chain began at ${formatUtc(start)}; its own parameters are used`,
  )
  return networkOfNode(args, known.magic)
}

/** `undefined` if nothing names a network. cardano-cli's variable counts as naming one. */
export async function optionalNetworkOf(args: Arguments<NetworkFlag>): Promise<Network | undefined> {
  args.refuseTogether('mainnet', 'testnet-magic', 'network')
  const magic = magicOf(args)
  if (args.has('config')) return networkOfConfig(args, magic)
  args.refuseWithout('config', ['shelley-start-epoch', 'system-start'])
  if (magic === undefined) return undefined
  const known = publicNetworkWithMagic(magic)
  return known ? publicNetworkOrLookalike(args, known) : networkOfNode(args, magic)
}

/**
 * For a command that only uses the network to show dates. cardano-cli's variables may be set in any shell, and may name
 * a devnet whose node is not running. So a failure counts only if a flag named the network, and otherwise goes to
 * `onIgnored`.
 */
export async function networkForDatesOf(
  args: Arguments<NetworkFlag>,
  onIgnored?: (cause: unknown) => void,
): Promise<Network | undefined> {
  try {
    return await optionalNetworkOf(args)
  } catch (cause) {
    if (args.hasAny(...flagNames(NETWORK_FLAGS))) throw cause
    onIgnored?.(cause)
    return undefined
  }
}

export async function networkOf(args: Arguments<NetworkFlag>): Promise<Network> {
  return (
    (await optionalNetworkOf(args)) ??
    failUsage('name the network, with --mainnet, --testnet-magic N, --network NAME or --config FILE')
  )
}

/** `--slot`, or else the clock's. A devnet's credentials are made before it starts, so that time counts as slot 0. */
export function slotOf(args: Arguments<'slot'>, network: Network): number {
  return args.integer('slot') ?? slotOrZero(network, Date.now())
}
