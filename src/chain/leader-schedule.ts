import {
  copyOfBytes,
  optional,
  requireBytes,
  requireChoice,
  requireInstance,
  requireInteger,
  requireObject,
} from '../common/arguments.js'
import { equalBytes, toHex } from '../common/bytes.js'
import { runTask, type TaskOptions, threadsOf } from '../common/task.js'
import { fail } from '../errors.js'
import { OperationalCertificate } from '../keys/certificate.js'
import { handleOf } from '../keys/secret-key.js'
import { VrfSigningKey } from '../keys/vrf-key.js'
import { native } from '../native/index.js'
import type { EraSummary } from '../time/era-history.js'
import { ERAS } from '../time/era-table.js'
import { type Fraction, type FractionLike, fractionOf } from '../time/fraction.js'
import { type Network, requireNetwork, timeOfSlot } from '../time/network.js'
import { lifetimeOf } from './lifetime.js'
import { stakeFraction } from './verify-headers.js'

/**
 * What {@link leaderSchedule} takes. For the current epoch, the stakes are those of the "set" snapshot, and for the
 * next those of "mark". Progress is in slots.
 */
export interface LeaderScheduleOptions extends TaskOptions {
  vrfKey: VrfSigningKey
  network: Network
  epoch: number | bigint
  epochNonce: Uint8Array
  /** In lovelace. */
  poolStake: bigint
  totalStake: bigint
  /** Default: that of the epoch's era. Needed only where the network does not fix the era. */
  protocol?: 'tpraos' | 'praos'
  /** TPraos's d: the share of slots kept for the genesis delegates. Default: 0. */
  decentralisation?: FractionLike
  /** Marks the slots that this certificate does not last until. */
  certificate?: OperationalCertificate
  /** The hash that the pool has registered. Another key is refused with `POOL_MISMATCH`. */
  vrfKeyHash?: Uint8Array
}

/** A slot that the pool leads. */
export interface LeaderSlot {
  slot: number
  time: Date
  /** Whether the certificate has expired by this slot. Present if one was given. */
  afterExpiry?: boolean
}

/** The slots that a pool leads. A wrong input still gives a believable list, so every input is repeated here. */
export interface LeaderSchedule {
  slots: LeaderSlot[]
  epoch: number
  epochNonce: Uint8Array
  poolStake: bigint
  totalStake: bigint
  protocol: 'tpraos' | 'praos'
  activeSlotsCoefficient: Fraction
  decentralisation: Fraction
  vrfKeyHash: Uint8Array
  /** Present if an input looks wrong. */
  warnings?: string[]
}

/** `undefined` where the network does not fix the era. */
function protocolOf(era: EraSummary, network: Network): 'tpraos' | 'praos' | undefined {
  const protocol = ERAS[era.index]?.protocol
  const mayHaveEnded = network.mayHaveLaterEras && !era.end
  return protocol === 'pbft' || (protocol === 'tpraos' && mayHaveEnded) ? undefined : protocol
}

function requireRegisteredKey({ verificationKey }: VrfSigningKey, registered: Uint8Array): void {
  if (equalBytes(verificationKey.hash, requireBytes(registered, 'vrfKeyHash', 32))) return
  fail(
    'POOL_MISMATCH',
    `the VRF key's hash is ${toHex(verificationKey.hash)}, but the pool has registered ${toHex(registered)}, ` +
      'so its blocks would be refused; restore the registered key',
  )
}

/**
 * The slots of an epoch that a pool leads, by the node's own arithmetic. Keep the result private until they have
 * passed.
 */
export async function leaderSchedule(options: LeaderScheduleOptions): Promise<LeaderSchedule> {
  const vrfKey = requireInstance(requireObject(options, 'options').vrfKey, 'vrfKey', VrfSigningKey)
  const network = requireNetwork(options.network)
  const epoch = requireInteger(options.epoch, 'epoch')
  const epochNonce = copyOfBytes(options.epochNonce, 'epochNonce', 32)
  const stake = stakeFraction(options.poolStake, options.totalStake)
  const certificate = optional(options.certificate, (value) =>
    requireInstance(value, 'certificate', OperationalCertificate),
  )
  const { firstSlot, lastSlot } = network.eras.epochBounds(epoch)
  const era = network.eras.eraAtSlot(firstSlot)
  if (era.name === 'byron') fail('INVALID_ARGUMENT', `epoch ${epoch} is in Byron, which has no leader election`)
  optional(options.vrfKeyHash, (hash) => requireRegisteredKey(vrfKey, hash))
  const erasProtocol = protocolOf(era, network)
  const protocol = requireChoice(
    options.protocol ??
      erasProtocol ??
      fail('INVALID_ARGUMENT', "the network does not fix this epoch's era, so give its protocol: tpraos or praos"),
    'protocol',
    ['tpraos', 'praos'],
  )
  const contradictsEra = erasProtocol !== undefined && protocol !== erasProtocol
  const decentralisation = fractionOf(options.decentralisation ?? 0, 'decentralisation')
  if (protocol === 'praos' && decentralisation.numerator > 0n)
    fail('INVALID_ARGUMENT', 'Praos has no decentralisation parameter')

  const facts = {
    isPraos: protocol === 'praos',
    epoch,
    epochNonce,
    stake,
    decentralisation,
    threads: threadsOf(options),
  }
  const slots = await runTask(options, lastSlot - firstSlot + 1, (control) =>
    native.leaderSlots(network.handle, handleOf(vrfKey), facts, control),
  )
  const lifetime = lifetimeOf(network)
  return {
    slots: slots.map((slot) => ({
      slot,
      time: timeOfSlot(network, slot),
      ...(certificate && { afterExpiry: network.slotToKesPeriod(slot) >= certificate.startKesPeriod + lifetime }),
    })),
    epoch,
    epochNonce,
    poolStake: BigInt(stake.numerator),
    totalStake: BigInt(stake.denominator),
    protocol,
    activeSlotsCoefficient: network.activeSlotsCoefficient,
    decentralisation,
    vrfKeyHash: vrfKey.verificationKey.hash,
    ...(contradictsEra && {
      warnings: [
        `epoch ${epoch} is in ${era.name}, whose protocol is ${erasProtocol}, not ${protocol}; ` +
          "these are not the node's slots",
      ],
    }),
  }
}
