// Where a certificate is in its life, from public facts alone.
import { lifetimeOf } from '../chain/lifetime.js'
import { requireInstance, requireInteger } from '../common/arguments.js'
import { CardanoKesError } from '../errors.js'
import { OperationalCertificate } from '../keys/certificate.js'
import { formatUtc, posixMsToDate } from '../time/instant.js'
import { type Network, projected, requireNetwork } from '../time/network.js'

/** Where a certificate is in its life. Every field is always there, whatever the state. */
export interface KesStatus {
  state: 'not-yet-valid' | 'valid' | 'expired'
  poolId: string
  issueNumber: number
  slot: number
  /** The chain's. */
  kesPeriod: number
  /** The KES period minus the start period, or 0 before that. */
  evolution: number
  startKesPeriod: number
  /** The first period that is no longer valid. */
  expiryKesPeriod: number
  /** Until expiry, the current one included. 0 once expired. */
  periodsRemaining: number
  /** Until expiry. 0 once expired. */
  slotsRemaining: number
  validFrom: Date
  /** When the next KES period begins. */
  nextPeriodAt: Date
  expiresAt: Date
  /** Whether `expiresAt` lies past the horizon, so that it holds only if no hard fork changes the slot length. */
  isProjection: boolean
}

function stateAt(kesPeriod: number, startKesPeriod: number, expiryKesPeriod: number): KesStatus['state'] {
  if (kesPeriod < startKesPeriod) return 'not-yet-valid'
  return kesPeriod < expiryKesPeriod ? 'valid' : 'expired'
}

/** The status at a slot. It needs no secret and no node. */
export function kesStatus(certificate: OperationalCertificate, network: Network, slot: number | bigint): KesStatus {
  const { poolId, issueNumber, startKesPeriod } = requireInstance(certificate, 'certificate', OperationalCertificate)
  const chain = projected(requireNetwork(network))
  const at = requireInteger(slot, 'slot')
  const kesPeriod = chain.slotToKesPeriod(at)
  const expiryKesPeriod = startKesPeriod + lifetimeOf(chain)
  const expiry = chain.kesPeriodBounds(expiryKesPeriod)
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
    slotsRemaining: Math.max(expiry.firstSlot - at, 0),
    validFrom: posixMsToDate(chain.kesPeriodBounds(startKesPeriod).startPosixMs),
    nextPeriodAt: posixMsToDate(chain.kesPeriodBounds(kesPeriod).endPosixMs),
    expiresAt: posixMsToDate(expiry.startPosixMs),
    isProjection: expiry.firstSlot > (horizon?.slot ?? Infinity),
  }
}

/** `undefined` inside the certificate's window. */
export function windowError(status: KesStatus): CardanoKesError | undefined {
  const window = `it covers KES periods ${status.startKesPeriod} to ${status.expiryKesPeriod - 1}, and slot ${status.slot} is in period ${status.kesPeriod}`
  if (status.state === 'valid') return undefined
  return status.state === 'expired'
    ? new CardanoKesError(
        'OPCERT_EXPIRED',
        `the certificate expired at ${formatUtc(status.expiresAt)}: ${window}, which would be evolution ${status.evolution}; rotate the KES key`,
      )
    : new CardanoKesError(
        'OPCERT_NOT_YET_VALID',
        `the certificate is not yet valid, until ${formatUtc(status.validFrom)}: ${window}; check the clock and the network`,
      )
}
