// What became of the slots that a pool was to lead.

import { requireList, requireObject } from '../../common/arguments.js'
import { equalBytes } from '../../common/bytes.js'
import { type Metric, metric, toPrometheus, withLabels } from '../../common/metrics.js'
import { canonicalPoolId, poolIdFromHex } from '../../keys/pool-id.js'
import { type Network, timeOfSlot } from '../../time/network.js'
import type { FollowState } from './state-format.js'

/** One slot of a schedule. */
export interface SlotOutcome {
  slot: number
  time: Date
  /**
   * `adopted`: the chain has the pool's block. `slotBattle`: it has another pool's block in that slot. `heightBattle`:
   * the pool's block was seen, but on a fork that lost. `missed`: no header of the pool was seen, though one may have
   * been made and lost before it reached a relay.
   */
  outcome: 'adopted' | 'slotBattle' | 'heightBattle' | 'missed' | 'unknown'
  /** Why it is unknown. With `notWatched` the slot is empty, but it passed while no relay's tip was being followed. */
  reason?: 'beforeHistory' | 'afterTip' | 'notWatched'
  /** Set if the pool's block was taken back at once, as an invalid one is. An empty slot is then `unknown`. */
  isWithdrawn?: boolean
  /** Set if the schedule's nonce was wrong. The slot is then `unknown`, unless the pool made a block in it. */
  hasWrongNonce?: boolean
  /** The number of the chain's block in that slot. */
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
  /** The pool's blocks on the chain that are in an epoch of the schedule, but in none of its slots. */
  unscheduled?: { slot: number; time: Date; blockNumber: number }[]
  /** The epochs whose nonce in the schedule is not the chain's. */
  wrongNonces?: { epoch: number; scheduleNonce: Uint8Array; chainNonce: Uint8Array }[]
}

export interface Schedule {
  /** In hex. */
  pool: string
  slots: number[]
  /** What it was made with, as far as that is known, beside the chain's nonce if that is known. */
  nonces: { epoch: number; scheduleNonce: Uint8Array; chainNonce: Uint8Array | undefined }[]
}

const OUTCOMES: SlotOutcome['outcome'][] = ['adopted', 'slotBattle', 'heightBattle', 'missed', 'unknown']

type Verdict = Omit<SlotOutcome, 'slot' | 'time' | 'isFinal'>

/** `index` is that of a block in the history. */
function blockNumberAt({ chain, history }: FollowState, index: number): number {
  return (chain.tip.blockNumber as number) - (history.slots.length - 1 - index)
}

/** `index` is that of the slot's block in the history. */
function judge(state: FollowState, pool: string, slot: number, index: number | undefined): Verdict {
  const { chain, history } = state
  if (slot < history.fromSlot) return { outcome: 'unknown', reason: 'beforeHistory' }
  const withdrawal = history.wasWithdrawn(slot, pool) && { isWithdrawn: true }
  if (slot > chain.tip.slot) return { outcome: 'unknown', reason: 'afterTip', ...withdrawal }
  if (index !== undefined) {
    const issuer = history.pools[index] as string
    const blockNumber = blockNumberAt(state, index)
    if (issuer === pool) return { outcome: 'adopted', blockNumber }
    return { outcome: 'slotBattle', blockNumber, winner: poolIdFromHex(issuer), ...withdrawal }
  }
  if (withdrawal) return { outcome: 'unknown', ...withdrawal }
  if (history.wasOrphaned(slot, pool)) return { outcome: 'heightBattle' }
  return history.wasWatched(slot) ? { outcome: 'missed' } : { outcome: 'unknown', reason: 'notWatched' }
}

/**
 * A schedule with a wrong nonce lists slots that the pool never led. Only a block of the pool shows that a slot was its
 * own, so without one the slot counts as neither lost nor missed.
 */
function underWrongNonce(verdict: Verdict, hasBlockOfPool: boolean): Verdict {
  const isBlamed = verdict.outcome === 'missed' || verdict.outcome === 'slotBattle'
  return { ...(isBlamed && !hasBlockOfPool ? { outcome: 'unknown' } : verdict), hasWrongNonce: true }
}

function unscheduledBlocks(state: FollowState, network: Network, schedule: Schedule): SlotOutcomes['unscheduled'] {
  const { slots, pools } = state.history
  const epochOf = (slot: number): number => network.eras.slotToEpoch(slot).epoch
  const epochs = new Set([...schedule.slots.map(epochOf), ...schedule.nonces.map(({ epoch }) => epoch)])
  const scheduled = new Set(schedule.slots)
  return slots.flatMap((slot, index) => {
    const isUnscheduled = pools[index] === schedule.pool && !scheduled.has(slot) && epochs.has(epochOf(slot))
    return isUnscheduled ? [{ slot, time: timeOfSlot(network, slot), blockNumber: blockNumberAt(state, index) }] : []
  })
}

export function judgeSlots(state: FollowState, network: Network, schedule: Schedule): SlotOutcomes {
  const { chain, history } = state
  const { pool, slots, nonces } = schedule
  const wrongNonces = nonces.flatMap(({ epoch, scheduleNonce, chainNonce }) =>
    chainNonce && !equalBytes(chainNonce, scheduleNonce) ? [{ epoch, scheduleNonce, chainNonce }] : [],
  )
  const wrongEpochs = new Set(wrongNonces.map(({ epoch }) => epoch))
  const indexes = new Map(history.slots.map((slot, index) => [slot, index]))
  const verdictOf = (slot: number): Verdict => {
    const verdict = judge(state, pool, slot, indexes.get(slot))
    if (!wrongEpochs.has(network.eras.slotToEpoch(slot).epoch)) return verdict
    return underWrongNonce(verdict, history.wasOrphaned(slot, pool) || history.wasWithdrawn(slot, pool))
  }
  const outcomeOf = (slot: number): SlotOutcome => ({
    slot,
    time: timeOfSlot(network, slot),
    ...verdictOf(slot),
    isFinal: slot <= chain.at(chain.anchorHeight).slot,
  })
  return {
    poolId: poolIdFromHex(pool),
    tip: chain.tip.isOrigin ? null : { slot: chain.tip.slot, time: timeOfSlot(network, chain.tip.slot) },
    slots: [...new Set(slots)].sort((a, b) => a - b).map(outcomeOf),
    doubleSigned: history.doubleSigned.filter((each) => each.pool === pool).map(({ slot }) => slot),
    unscheduled: unscheduledBlocks(state, network, schedule),
    wrongNonces,
  }
}

function failure(hasFailed: boolean): Metric {
  return metric('cardano_kes_slot_outcomes_error', hasFailed)
}

/**
 * The outcomes as Prometheus text. Whoever knows a coming slot knows when to attack the pool, so it only counts slots
 * and names none.
 */
export function slotOutcomeMetrics(outcomes: SlotOutcomes): string {
  const { poolId, tip, doubleSigned, unscheduled = [], wrongNonces = [] } = requireObject(outcomes, 'outcomes')
  const slots = requireList(outcomes.slots, 'outcomes.slots')
  const passed = slots.filter(({ reason }) => reason !== 'afterTip')
  const samples = OUTCOMES.map((outcome) => ({
    labels: { outcome },
    value: passed.filter((slot) => slot.outcome === outcome).length,
  }))
  const metrics: Metric[] = [
    metric('cardano_kes_scheduled_slots', samples),
    metric('cardano_kes_scheduled_slots_ahead', slots.length - passed.length),
    metric('cardano_kes_double_signed_slots', requireList(doubleSigned, 'outcomes.doubleSigned').length),
    metric('cardano_kes_withdrawn_slots', slots.filter(({ isWithdrawn }) => isWithdrawn).length),
    metric('cardano_kes_unscheduled_blocks', requireList(unscheduled, 'outcomes.unscheduled').length),
    metric('cardano_kes_schedule_wrong_nonces', requireList(wrongNonces, 'outcomes.wrongNonces').length),
    metric('cardano_kes_follow_tip_timestamp_seconds', Number(tip?.time ?? 0) / 1000),
    failure(false),
  ]
  return toPrometheus(metrics.map((each) => withLabels(each, { pool_id: canonicalPoolId(poolId) })))
}

/** What takes the place of earlier gauges when there are no outcomes. */
export function failedSlotOutcomeMetrics(poolId: string | undefined): string {
  return toPrometheus([withLabels(failure(true), poolId === undefined ? {} : { pool_id: poolId })])
}
