import {
  copyOfBytes,
  optional,
  requireFlag,
  requireInstance,
  requireInteger,
  requireObject,
  requireString,
  requireUint,
} from '../common/arguments.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { EraHistory, type EraSummary, type SlotBounds } from './era-history.js'
import { type Fraction, fractionOf } from './fraction.js'
import { formatUtc, posixMsToDate } from './instant.js'
import { knownParameterFacts } from './known-parameters.js'
import type { ByEpoch, NetworkDefinition } from './network-definition.js'
import { type NodeConfigOptions, readNodeConfig } from './node-config.js'
import { PUBLIC_NETWORK_NAMES, type PublicNetworkName, publicNetwork } from './public-networks.js'

export function epochPairs(values: ByEpoch, name: string): [number, Uint8Array][] {
  const entries =
    requireObject(values, name) instanceof Map ? [...(values as Map<number, Uint8Array>)] : Object.entries(values)
  return entries.map(([epoch, bytes]) => [
    requireInteger(Number(epoch), `an epoch in ${name}`),
    copyOfBytes(bytes, `a value in ${name}`, 32),
  ])
}

const builtIn: Partial<Record<PublicNetworkName, Network>> = {}

export function publicNetworkNamed(name: PublicNetworkName): Network {
  builtIn[name] ??= new Network(publicNetwork(name))
  return builtIn[name]
}

export function publicNetworkWithMagic(magic: number): Network | undefined {
  return PUBLIC_NETWORK_NAMES.map(publicNetworkNamed).find((network) => network.magic === magic)
}

/**
 * A chain's era history and the parameters of its KES and leader election.
 * The built-in networks are unbounded (`eras.horizon` is `undefined`): they project Conway for ever.
 *
 * @example
 * ```js
 * const network = Network.mainnet
 * const slot = network.eras.posixMsToSlot(Date.parse('2024-09-01T21:44:51Z'))
 * console.log(slot, network.slotToKesPeriod(slot)) // 133660800 1031
 * ```
 */
export class Network {
  static get mainnet(): Network {
    return publicNetworkNamed('mainnet')
  }

  static get preprod(): Network {
    return publicNetworkNamed('preprod')
  }

  static get preview(): Network {
    return publicNetworkNamed('preview')
  }

  readonly name: string
  readonly magic: number
  readonly eras: EraHistory
  readonly slotsPerKesPeriod: number
  readonly maxKesEvolutions: number
  readonly securityParam: number
  readonly activeSlotsCoefficient: Fraction
  /** True if the definition does not fix the later hard forks, so that the last era's name is a guess. */
  readonly mayHaveLaterEras: boolean
  /** @internal */
  readonly handle: Native.Chain
  /** @internal */
  readonly nonceSeeds: Pick<Native.NonceSources, 'genesisHash' | 'extraEntropy' | 'genesisExtraEntropy'>
  /** @internal */
  readonly parameterFacts: readonly Native.ParameterFacts[]
  readonly #definition: NetworkDefinition

  constructor(definition: NetworkDefinition) {
    this.#definition = { ...requireObject(definition, 'definition') }
    this.name = requireString(definition.name ?? 'custom', 'name')
    this.magic = requireInteger(definition.magic, 'magic', 0, 2 ** 32 - 1)
    this.eras = requireInstance(definition.eras, 'eras', EraHistory)
    this.slotsPerKesPeriod = requireInteger(definition.slotsPerKesPeriod, 'slotsPerKesPeriod', 1)
    this.maxKesEvolutions = requireInteger(definition.maxKesEvolutions, 'maxKesEvolutions', 1)
    this.securityParam = requireInteger(definition.securityParam, 'securityParam', 1)
    this.activeSlotsCoefficient = fractionOf(definition.activeSlotsCoefficient, 'activeSlotsCoefficient')
    if (this.activeSlotsCoefficient.numerator === 0n) fail('INVALID_ARGUMENT', 'activeSlotsCoefficient must be above 0')
    this.mayHaveLaterEras = requireFlag(definition.mayHaveLaterEras, 'mayHaveLaterEras')
    this.nonceSeeds = {
      genesisHash: optional(definition.shelleyGenesisHash, (hash) => copyOfBytes(hash, 'shelleyGenesisHash', 32)),
      extraEntropy: epochPairs(definition.extraEntropy ?? {}, 'extraEntropy'),
      genesisExtraEntropy: optional(definition.genesisExtraEntropy, (it) => copyOfBytes(it, 'genesisExtraEntropy', 32)),
    }
    this.parameterFacts = knownParameterFacts(definition.knownParameters ?? [])
    this.handle = native.Chain.create(
      this.magic,
      this.eras.handle,
      this.slotsPerKesPeriod,
      this.maxKesEvolutions,
      this.securityParam,
      this.activeSlotsCoefficient,
    )
    Object.freeze(this)
  }

  /**
   * Reads a node's JSON or YAML config, or the folder that holds it, with its genesis files. Public networks are
   * recognised.
   *
   * @example
   * ```js
   * const devnet = await Network.fromNodeConfig('devnet/config.json')
   * console.log(devnet.magic) // 42
   * ```
   * @throws `FILE_NOT_FOUND` for the config or a genesis file; `INVALID_NODE_CONFIG` if they are damaged, disagree, or
   * leave a fact open.
   */
  static async fromNodeConfig(path: string, options: NodeConfigOptions = {}): Promise<Network> {
    const found = await readNodeConfig(path, options)
    return typeof found === 'string' ? publicNetworkNamed(found) : new Network(found)
  }

  /** The same network with another history, such as a node's bounded one. */
  withEras(eras: EraHistory): Network {
    if (requireInstance(eras, 'eras', EraHistory).systemStartPosixMs !== this.eras.systemStartPosixMs) {
      fail(
        'INVALID_ERA_HISTORY',
        `the history starts at POSIX ms ${eras.systemStartPosixMs}, ` +
          `but ${this.name} at ${this.eras.systemStartPosixMs}; it is another network's`,
      )
    }
    return new Network({ ...this.#definition, eras, mayHaveLaterEras: false })
  }

  /** The KES period that a slot is in. Periods count from slot 0, so Byron's slots count too. */
  slotToKesPeriod(slot: number | bigint): number {
    return this.handle.slotToKesPeriod(requireUint(slot, 'slot'))
  }

  /** The slots and times of a KES period. Periods differ in duration where eras differ in slot length. */
  kesPeriodBounds(kesPeriod: number | bigint): SlotBounds & { durationMs: number } {
    const bounds = this.handle.kesPeriodSpan(this.eras.handle, requireUint(kesPeriod, 'kesPeriod'))
    return { ...bounds, durationMs: bounds.endPosixMs - bounds.startPosixMs }
  }

  /** What Lucid and Mesh take. It is right from `zeroSlot` on, which is when slots took their present length. */
  slotConfig(): { zeroTime: number; zeroSlot: number; slotLength: number } {
    const { summaries } = this.eras
    const slotLength = (summaries.at(-1) as EraSummary).slotLengthMs
    const lastOther = summaries.findLastIndex((era) => era.slotLengthMs !== slotLength)
    const { start } = summaries[lastOther + 1] as EraSummary
    return { zeroTime: start.posixMs, zeroSlot: start.slot, slotLength }
  }

  toJSON(): { name: string; magic: number; slotsPerKesPeriod: number; maxKesEvolutions: number } {
    const { name, magic, slotsPerKesPeriod, maxKesEvolutions } = this
    return { name, magic, slotsPerKesPeriod, maxKesEvolutions }
  }
}

export function requireNetwork(network: unknown): Network {
  return requireInstance(network, 'network', Network)
}

/**
 * The network with its last era projected for ever. A certificate's expiry lies months past any horizon, and could not
 * be dated otherwise.
 */
export function projected(network: Network): Network {
  return network.eras.horizon ? network.withEras(network.eras.unbounded()) : network
}

export function timeOfSlot(network: Network, slot: number): Date {
  return posixMsToDate(network.eras.slotToPosixMs(slot))
}

/** The slot of a clock's reading, or 0 before the chain starts. */
export function slotOrZero({ eras }: Network, posixMs: number): number {
  return eras.posixMsToSlot(Math.max(Math.floor(posixMs), eras.systemStartPosixMs))
}

/** Refuses a node of another chain. Some chains share a magic, but none shares a start. */
export function requireSameStart(network: Network, nodesStart: Date): void {
  if (hasStart(network, nodesStart)) return
  const ours = formatUtc(posixMsToDate(network.eras.systemStartPosixMs))
  fail(
    'INVALID_ERA_HISTORY',
    `the node's chain began at ${formatUtc(nodesStart)}, but the network given (${network.name}) at ${ours}; ` +
      'they share only their magic',
  )
}

/** A node may know its start only to the second, from the Byron genesis. */
export function hasStart(network: Network, start: Date): boolean {
  return Math.abs(network.eras.systemStartPosixMs - start.getTime()) < 1000
}

/** The slots in which `multiple` times k blocks are expected. */
export function windowSlots(network: Network, multiple: number): number {
  return native.slotsForBlocks(BigInt(multiple) * BigInt(network.securityParam), network.activeSlotsCoefficient)
}
