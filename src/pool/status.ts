// Where a certificate is in its life, from public facts alone.
import { lifetimeOf } from '../chain/lifetime.js'
import { requireInstance, requireInteger } from '../common/arguments.js'
import { CardanoKesError, hasCode } from '../errors.js'
import { OperationalCertificate } from '../keys/certificate.js'
import { formatUtc, LAST_DATE_MS, posixMsToDate } from '../time/instant.js'
import { type Network, projected, requireNetwork, timeOfSlot } from '../time/network.js'

/**
 * Where a certificate is in its life. Every field is always there, whatever the state. For a start absurdly far ahead,
 * dates stop at the last that a `Date` holds, and counts at 2^53 - 1.
 */
export interface KesStatus {
  state: 'not-yet-valid' | 'valid' | 'expired'
  poolId: string
  issueNumber: number
  slot: number
  /** Counted from the start of the chain, not of the certificate. */
  kesPeriod: number
  /** The KES period minus the start period, or 0 before that. */
  evolution: number
  startKesPeriod: number
  /** The first period that is no longer valid. */
  expiryKesPeriod: number
  /** KES periods until expiry, the current one included. 0 once expired. */
  periodsRemaining: number
  /** Slots until expiry. 0 once expired. */
  slotsRemaining: number
  validFrom: Date
  /** When the next KES period begins. */
  nextPeriodAt: Date
  expiresAt: Date
  /**
   * Whether `expiresAt` is beyond the time that a node can be sure of. It then holds only if no hard fork changes the
   * slot length.
   */
  isProjection: boolean
  /** Present if the cold key did not sign it. No node takes such a certificate, whatever its state. */
  hasBadSignature?: true
}

function stateAt(kesPeriod: number, startKesPeriod: number, expiryKesPeriod: number): KesStatus['state'] {
  if (kesPeriod < startKesPeriod) return 'not-yet-valid'
  return kesPeriod < expiryKesPeriod ? 'valid' : 'expired'
}

export function capped(count: number): number {
  return Math.min(count, Number.MAX_SAFE_INTEGER)
}

export function startOfPeriod(chain: Network, kesPeriod: number): Date {
  try {
    return timeOfSlot(chain, chain.kesPeriodBounds(kesPeriod).firstSlot)
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) return new Date(LAST_DATE_MS)
    throw error
  }
}

/** Works out a certificate's status at a slot. It needs no secret and no node. */
export function kesStatus(certificate: OperationalCertificate, network: Network, slot: number | bigint): KesStatus {
  const { poolId, issueNumber, startKesPeriod } = requireInstance(certificate, 'certificate', OperationalCertificate)
  const chain = projected(requireNetwork(network))
  const at = requireInteger(slot, 'slot')
  const kesPeriod = chain.slotToKesPeriod(at)
  const expiryKesPeriod = capped(startKesPeriod + lifetimeOf(chain))
  const expirySlot = capped(expiryKesPeriod * chain.slotsPerKesPeriod)
  const horizon = network.eras.horizon ?? chain.eras.withTip(at).horizon
  return {
    state: stateAt(kesPeriod, startKesPeriod, expiryKesPeriod),
    poolId,
    issueNumber,
    slot: at,
    kesPeriod,
    evolution: Math.max(kesPeriod - startKesPeriod, 0),
    startKesPeriod,
    expiryKesPeriod,
    periodsRemaining: Math.max(expiryKesPeriod - kesPeriod, 0),
    slotsRemaining: Math.max(expirySlot - at, 0),
    validFrom: startOfPeriod(chain, startKesPeriod),
    nextPeriodAt: posixMsToDate(chain.kesPeriodBounds(kesPeriod).endPosixMs),
    expiresAt: startOfPeriod(chain, expiryKesPeriod),
    isProjection: expirySlot > (horizon?.slot ?? Infinity),
    ...(!certificate.verify() && { hasBadSignature: true }),
  }
}

/** Why the certificate cannot sign at that slot. `undefined` inside its window, the periods for which it is valid. */
export function windowError(status: KesStatus): CardanoKesError | undefined {
  const lastPeriod = Math.max(status.expiryKesPeriod - 1, status.startKesPeriod)
  const window =
    `it covers KES periods ${status.startKesPeriod} to ${lastPeriod}, ` +
    `and slot ${status.slot} is in period ${status.kesPeriod}`
  if (status.state === 'valid') return undefined
  if (status.state === 'expired') {
    return new CardanoKesError(
      'OPCERT_EXPIRED',
      `the certificate expired at ${formatUtc(status.expiresAt)}: ` +
        `${window}, which would be evolution ${status.evolution}; ` +
        'if the clock and the network are right, rotate the KES key',
    )
  }
  return new CardanoKesError(
    'OPCERT_NOT_YET_VALID',
    `the certificate is not yet valid, until ${formatUtc(status.validFrom)}: ${window}; ` +
      'check the clock and the network',
  )
}
