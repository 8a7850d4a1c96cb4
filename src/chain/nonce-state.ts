// The nonces that a chain carries along, and when the next epoch's is fixed.
import { copyOfBytes, optional, requireInteger, requireObject } from '../common/arguments.js'
import { fail } from '../errors.js'
import type { Native } from '../native/index.js'
import { nonceWindowFactor } from '../time/era-table.js'
import { formatUtc } from '../time/instant.js'
import { type Network, projected, timeOfSlot, windowSlots } from '../time/network.js'

/** The nonces after some block, from which those of all later epochs follow. An absent one is the neutral nonce. */
export interface NonceState {
  epoch: number
  epochNonce?: Uint8Array
  evolving?: Uint8Array
  candidate?: Uint8Array
  /** The node's `labNonce`: the previous hash of the latest block. */
  lastBlock?: Uint8Array
  /** The node's `lastEpochBlockNonce`. */
  lastEpochBlock?: Uint8Array
}

export const NONCE_NAMES = ['epochNonce', 'evolving', 'candidate', 'lastBlock', 'lastEpochBlock'] as const

export function nonceFields(state: NonceState): Native.NonceFields {
  const fields: Native.NonceFields = {
    epoch: requireInteger(requireObject(state, 'nonceState').epoch, 'nonceState.epoch'),
  }
  for (const name of NONCE_NAMES)
    fields[name] = optional(state[name], (nonce) => copyOfBytes(nonce, `nonceState.${name}`, 32))
  return fields
}

/** From this slot of the tip's epoch on, blocks no longer change the next epoch's nonce. */
export function nonceFixedAt(network: Network, tipSlot: number, eraIndex: number): number {
  const { slotsLeft } = network.eras.unbounded().slotToEpoch(tipSlot)
  return tipSlot + slotsLeft - windowSlots(network, nonceWindowFactor(eraIndex))
}

export function requireNonceFixed(network: Network, tipSlot: number, fixedAt: number): void {
  if (tipSlot >= fixedAt) return
  const chain = projected(network)
  const { epoch } = chain.eras.slotToEpoch(tipSlot)
  fail(
    'NONCE_NOT_READY',
    `the nonce of epoch ${epoch + 1} is not fixed until the tip, now at slot ${tipSlot}, reaches ${fixedAt}; ` +
      `ask again after ${formatUtc(timeOfSlot(chain, fixedAt))}`,
  )
}
