import { readScheduleSlots } from '../../chain/chain-files.js'
import { FollowedChain } from '../../follow/state/followed-chain.js'
import {
  failedSlotOutcomeMetrics,
  type SlotOutcome,
  type SlotOutcomes,
  slotOutcomeMetrics,
} from '../../follow/state/slot-outcomes.js'
import { formatUtc } from '../../time/instant.js'
import { COLD_KEY_FLAGS, POOL_FLAGS, poolIdOf } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf } from '../flags/network.js'
import { type Arguments, usage } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { deliver, JSON_FLAG, note, OUT_FILE_FLAG, table, toJson } from '../output/output.js'

const WORDS = {
  adopted: 'adopted',
  slotBattle: 'lost a slot battle',
  heightBattle: 'lost a height battle',
  missed: 'missed',
  unknown: 'unknown',
  beforeHistory: 'the state does not reach back so far',
  afterTip: 'the state has not come so far',
  notWatched: 'the slot is empty, but nobody was watching',
}

function rowOf({ slot, time, outcome, reason, blockNumber, winner, isFinal }: SlotOutcome): string[] {
  const remarks = [
    reason && WORDS[reason],
    blockNumber !== undefined && `block ${blockNumber}${winner ? ` is by ${winner}` : ''}`,
    !isFinal && reason !== 'afterTip' && 'not final yet',
  ]
  return [String(slot), formatUtc(time), WORDS[outcome], remarks.filter(Boolean).join('; ')]
}

async function formatted(args: Arguments, outcomes: SlotOutcomes): Promise<string> {
  if (args.has('output-prometheus')) return slotOutcomeMetrics(outcomes)
  if (args.has('output-json')) return toJson(outcomes)
  const { tip, slots } = outcomes
  const end = tip ? `slot ${tip.slot}, ${formatUtc(tip.time)}` : 'the origin'
  return `${await table([['Slot', 'Time', 'Outcome', ''], ...slots.map(rowOf)])}The state ends at ${end}.\n`
}

export const slotOutcomes: Command = {
  name: 'slot-outcomes',
  gaugesAfterFailure: failedSlotOutcomeMetrics,
  summary: "Show what became of a pool's slots, from the state that follow keeps",
  details:
    'Each slot is adopted, lost in a slot battle or a height battle, missed, or unknown.\nThe exit status is 1 if the pool has signed two different headers for one slot.',
  example: '--mainnet --state-dir chain --cold-verification-key-file cold.vkey --schedule-file schedule.json',
  flags: {
    'state-dir': ['DIR', 'the folder that follow keeps'],
    'schedule-file': ['FILE...', "the JSON of leadership-schedule, cardano-cli's or cncli's"],
    'stake-pool-id': ['ID', "the pool's id"],
    ...COLD_KEY_FLAGS,
    ...NETWORK_FLAGS,
    ...JSON_FLAG,
    'output-prometheus': ['', 'print only Prometheus text, which names no slot'],
    ...OUT_FILE_FLAG,
  },
  async run(args) {
    args.oneOf('output-json', 'output-prometheus')
    args.need('schedule-file')
    const network = await networkOf(args)
    const poolId = (await poolIdOf(args)) ?? usage(`give one of --${POOL_FLAGS.join(', --')}`)
    const schedules = await Promise.all(
      args.all('schedule-file').map((path) => readScheduleSlots(path, network, poolId)),
    )
    const outcomes = (await FollowedChain.read(args.need('state-dir'), { network })).slotOutcomes(
      poolId,
      schedules.flat(),
    )
    // Whoever knows the slots knows when to attack the pool.
    const isPrivate = !args.has('output-prometheus')
    await deliver(args, await formatted(args, outcomes), isPrivate)
    for (const slot of outcomes.doubleSigned) {
      note(
        `ALARM: the pool signed two different headers for slot ${slot}: its key is stolen, or two producers are running.`,
      )
    }
    return outcomes.doubleSigned.length === 0
  },
}
