// A pool's schedule in a file: the JSON of our `leadership-schedule` or cardano-cli's, or of cncli's `leaderlog`.

import { dig, requireInteger } from '../common/arguments.js'
import { equalBytes, fromHex } from '../common/bytes.js'
import { readJsonFile } from '../common/text.js'
import { fail } from '../errors.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import { type Network, projected, timeOfSlot } from '../time/network.js'

const MAX_SCHEDULE_BYTES = 8 << 20
/** Some tools leave out the fraction of a second. */
const SAME_TIME_MS = 1000

export interface Schedules {
  slots: number[]
  /** What they were made with, where they say. */
  epochNonces: Map<number, Uint8Array>
}

function slotOf(row: unknown, path: string, network: Network): number {
  const slot = requireInteger(dig(row, 'slotNumber') ?? dig(row, 'slot'), `a slot in ${path}`)
  const statedMs = Date.parse(String(dig(row, 'slotTime') ?? dig(row, 'at')))
  if (Math.abs(statedMs - timeOfSlot(network, slot).getTime()) >= SAME_TIME_MS) {
    fail(
      'INVALID_ARGUMENT',
      `the times in ${path} are not those of its slots on ${network.name}; is it another network's?`,
    )
  }
  return slot
}

function addNonce({ epochNonces }: Schedules, epoch: number, stated: unknown, path: string): void {
  if (stated === undefined || stated === null) return
  const nonce = fromHex(stated, `epochNonce in ${path}`, 32)
  if (!equalBytes(epochNonces.get(epoch) ?? nonce, nonce))
    fail('INVALID_ARGUMENT', `${path} has another nonce for epoch ${epoch} than a schedule before it; give only one`)
  epochNonces.set(epoch, nonce)
}

async function addSchedule(schedules: Schedules, path: string, network: Network, poolId: string): Promise<void> {
  const json = await readJsonFile(path, MAX_SCHEDULE_BYTES, 'INVALID_ARGUMENT')
  const statedPool = dig(json, 'poolId')
  if (typeof statedPool === 'string' && canonicalPoolId(statedPool) !== poolId) {
    fail('POOL_MISMATCH', `${path} is the schedule of ${canonicalPoolId(statedPool)}, not of ${poolId}`)
  }
  const rows = dig(json, 'assignedSlots') ?? json
  if (!Array.isArray(rows)) fail('INVALID_ARGUMENT', `${path} is not the JSON of a leadership schedule`)
  // cncli states the epoch and its nonce once, and we state the nonce in each row.
  const statedEpoch = dig(json, 'epoch')
  if (statedEpoch !== undefined)
    addNonce(schedules, requireInteger(statedEpoch, `epoch in ${path}`), dig(json, 'epochNonce'), path)
  for (const row of rows) {
    const slot = slotOf(row, path, network)
    schedules.slots.push(slot)
    addNonce(schedules, network.eras.slotToEpoch(slot).epoch, dig(row, 'epochNonce') ?? dig(json, 'epochNonce'), path)
  }
}

export async function readSchedules(paths: string[], network: Network, poolId: string): Promise<Schedules> {
  const schedules: Schedules = { slots: [], epochNonces: new Map() }
  for (const path of paths) await addSchedule(schedules, path, projected(network), poolId)
  return schedules
}
