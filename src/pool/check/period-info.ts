// The fields of cardano-cli's `query kes-period-info`.
import type { OperationalCertificate } from '../../keys/certificate.js'
import { formatUtc, LAST_DATE_MS } from '../../time/instant.js'
import type { Network } from '../../time/network.js'
import { capped, startOfPeriod } from '../status.js'
import type { CheckReport } from './findings.js'

/** cardano-cli counts the genesis's evolutions, even where they are more than a key has. */
export function periodInfoFields(
  { startKesPeriod, issueNumber }: OperationalCertificate,
  network: Network,
  slot: number,
  { onChainCounter, tip }: CheckReport,
): Record<string, number | string | boolean | null> {
  const end = capped(startKesPeriod + network.maxKesEvolutions)
  const expiry = startOfPeriod(network, end)
  return {
    qKesCurrentKesPeriod: network.slotToKesPeriod(slot),
    qKesEndKesInterval: end,
    qKesKesKeyExpiry: expiry.getTime() < LAST_DATE_MS ? formatUtc(expiry) : null,
    qKesMaxKESEvolutions: network.maxKesEvolutions,
    qKesNodeStateOperationalCertificateNumber: onChainCounter === undefined ? (tip?.counter ?? null) : onChainCounter,
    qKesOnDiskOperationalCertificateNumber: issueNumber,
    qKesRemainingSlotsInKesPeriod: Math.max(capped(end * network.slotsPerKesPeriod) - slot, 0),
    qKesSlotsPerKesPeriod: network.slotsPerKesPeriod,
    qKesStartKesInterval: startKesPeriod,
    isOnChainCounterKnown: onChainCounter !== undefined,
  }
}
