// Everything that can be said of one slot.
import type { EraSummary } from './era-history.js'
import { formatUtc } from './instant.js'
import { type Network, slotOrZero, timeOfSlot } from './network.js'

export interface SlotFacts {
  slot: number
  time: string
  posixMs: number
  epoch: number
  slotInEpoch: number
  era: EraSummary['name']
  isEraCertain: boolean
  kesPeriod: number
  /** Whether it lies past the horizon that a node has now. */
  isProjection: boolean
}

export function slotFacts(network: Network, slot: number, nowPosixMs: number): SlotFacts {
  const { eras } = network
  const { epoch, slotInEpoch } = eras.slotToEpoch(slot)
  const era = eras.eraAtSlot(slot)
  const start = timeOfSlot(network, slot)
  const { horizon } = eras.withTip(slotOrZero(network, nowPosixMs))
  return {
    slot,
    time: formatUtc(start),
    posixMs: start.getTime(),
    epoch,
    slotInEpoch,
    era: era.name,
    isEraCertain: !network.mayHaveLaterEras || era.end !== undefined,
    kesPeriod: network.slotToKesPeriod(slot),
    isProjection: horizon !== undefined && slot >= horizon.slot,
  }
}
