// What became of the slots that a pool was to lead.

import { requireList, requireObject } from '../../common/arguments.js'
import { type Metric, metric, toPrometheus, withLabels } from '../../common/metrics.js'
import { canonicalPoolId, poolIdFromHex } from '../../keys/pool-id.js'
import { type Network, timeOfSlot } from '../../time/network.js'
import type { FollowState } from './state-format.js'

/** One slot of a schedule. */
export interface SlotOutcome {
  slot: number
  time: Date
  /** `missed` is that no header of the pool was seen. One may have been made, and lost before it reached a relay. */
  outcome: 'adopted' | 'slotBattle' | 'heightBattle' | 'missed' | 'unknown'
  /** Why it is unknown. With `notWatched` the slot is empty, but it passed while no relay's tip was being followed. */
  reason?: 'beforeHistory' | 'afterTip' | 'notWatched'
  /** Of the chain's block in that slot. */
  blockNumber?: number
  /** The pool that won a slot battle. */
  winner?: string
  /** Whether no rollback can change the outcome. */
  isFinal: boolean
}

/** What a follower's state says of a pool. */
export interface SlotOutcomes {
  poolId: string
  /** Where the state ends. `null` before the first block. */
  tip: { slot: number; time: Date } | null
  slots: SlotOutcome[]
  /** The slots in which the pool signed two different headers. */
  doubleSigned: number[]
}

const OUTCOMES: SlotOutcome['outcome'][] = ['adopted', 'slotBattle', 'heightBattle', 'missed', 'unknown']

type Verdict = Pick<SlotOutcome, 'outcome' | 'reason' | 'blockNumber' | 'winner'>

/** `index` is that of the slot's block in the history. */
function judge({ chain, history }: FollowState, pool: string, slot: number, index: number | undefined): Verdict {
  if (slot < history.fromSlot) return { outcome: 'unknown', reason: 'beforeHistory' }
  if (slot > chain.tip.slot) return { outcome: 'unknown', reason: 'afterTip' }
  if (index !== undefined) {
    const issuer = history.pools[index] as string
    const blockNumber = (chain.tip.blockNumber as number) - (history.slots.length - 1 - index)
    if (issuer === pool) return { outcome: 'adopted', blockNumber }
    return { outcome: 'slotBattle', blockNumber, winner: poolIdFromHex(issuer) }
  }
  if (history.wasOrphaned(slot, pool)) return { outcome: 'heightBattle' }
  return history.wasWatched(slot) ? { outcome: 'missed' } : { outcome: 'unknown', reason: 'notWatched' }
}

/** The pool is in hex. */
export function judgeSlots(state: FollowState, network: Network, pool: string, slots: number[]): SlotOutcomes {
  const { chain, history } = state
  const indexes = new Map(history.slots.map((slot, index) => [slot, index]))
  const outcomeOf = (slot: number): SlotOutcome => ({
    slot,
    time: timeOfSlot(network, slot),
    ...judge(state, pool, slot, indexes.get(slot)),
    isFinal: slot <= chain.at(chain.anchorHeight).slot,
  })
  return {
    poolId: poolIdFromHex(pool),
    tip: chain.tip.isOrigin ? null : { slot: chain.tip.slot, time: timeOfSlot(network, chain.tip.slot) },
    slots: [...new Set(slots)].sort((a, b) => a - b).map(outcomeOf),
    doubleSigned: history.doubleSigned.filter((each) => each.pool === pool).map(({ slot }) => slot),
  }
}

function failure(hasFailed: boolean): Metric {
  return metric('cardano_kes_slot_outcomes_error', 'Whether an error kept the slots from being judged.', hasFailed)
}

/** Prometheus text. It counts slots and names none, since whoever knows a coming slot knows when to attack the pool. */
export function slotOutcomeMetrics(outcomes: SlotOutcomes): string {
  const { poolId, tip, doubleSigned } = requireObject(outcomes, 'outcomes')
  const slots = requireList(outcomes.slots, 'outcomes.slots')
  const passed = slots.filter(({ reason }) => reason !== 'afterTip')
  const samples = OUTCOMES.map((outcome) => ({
    labels: { outcome },
    value: passed.filter((slot) => slot.outcome === outcome).length,
  }))
  const metrics: Metric[] = [
    metric('cardano_kes_scheduled_slots', "Scheduled slots up to the follower's tip, by what became of them.", samples),
    metric(
      'cardano_kes_scheduled_slots_ahead',
      "Scheduled slots after the follower's tip.",
      slots.length - passed.length,
    ),
    metric(
      'cardano_kes_double_signed_slots',
      'Slots in which the pool signed two different headers.',
      requireList(doubleSigned, 'outcomes.doubleSigned').length,
    ),
    metric(
      'cardano_kes_follow_tip_timestamp_seconds',
      "The time of the follower's tip.",
      Number(tip?.time ?? 0) / 1000,
    ),
  ]
  const labelled = metrics.map((each) => withLabels(each, { pool_id: canonicalPoolId(poolId) }))
  return toPrometheus([...labelled, failure(false)])
}

/** What takes the place of earlier gauges when there are no outcomes. */
export function failedSlotOutcomeMetrics(): string {
  return toPrometheus([failure(true)])
}
