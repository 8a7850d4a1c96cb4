import { readSchedules } from '../../chain/schedule-file.js'
import { toHex } from '../../common/bytes.js'
import { FollowedChain } from '../../follow/state/followed-chain.js'
import {
  failedSlotOutcomeMetrics,
  type SlotOutcome,
  type SlotOutcomes,
  slotOutcomeMetrics,
} from '../../follow/state/slot-outcomes.js'
import { formatUtc } from '../../time/instant.js'
import { COLD_KEY_FLAGS, needPoolId } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf } from '../flags/network.js'
import type { Arguments } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { deliver, JSON_FLAG, note, OUT_FILE_FLAG, table, toJson, warn } from '../output/output.js'

const WORDS = {
  adopted: 'adopted',
  slotBattle: 'lost a slot battle',
  heightBattle: 'lost a height battle',
  missed: 'missed',
  unknown: 'unknown',
  beforeHistory: 'the state does not reach back so far',
  afterTip: 'the state has not come so far',
  notWatched: 'the slot is empty, but nobody was watching',
  withdrawn: "the pool's block was taken back at once, as an invalid one is",
  wrongNonce: "the schedule's nonce is wrong",
}

const FLAGS = {
  ...under(HEADING.required, {
    'state-dir': { takes: 'text', placeholder: 'DIR', help: 'the folder in which follow keeps its state' },
    'schedule-file': {
      takes: 'file',
      repeats: true,
      help: "the pool's slots: the JSON of leadership-schedule, cardano-cli or cncli",
    },
  }),
  ...under('Pool (name it in one way)', {
    'stake-pool-id': { takes: 'text', placeholder: 'ID', help: "the pool's id" },
    ...COLD_KEY_FLAGS,
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under(HEADING.output, {
    ...JSON_FLAG,
    'output-prometheus': { help: 'print only Prometheus text, which names no slot' },
    ...OUT_FILE_FLAG,
  }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

function rowOf(slotOutcome: SlotOutcome): string[] {
  const { slot, time, outcome, reason, isWithdrawn, hasWrongNonce, blockNumber, winner, isFinal } = slotOutcome
  const remarks = [
    isWithdrawn && WORDS.withdrawn,
    hasWrongNonce && WORDS.wrongNonce,
    reason && WORDS[reason],
    blockNumber !== undefined && `block ${blockNumber}${winner ? ` is by ${winner}` : ''}`,
    !isFinal && reason !== 'afterTip' && 'not final yet',
  ]
  return [String(slot), formatUtc(time), isWithdrawn ? 'withdrawn' : WORDS[outcome], remarks.filter(Boolean).join('; ')]
}

async function formatted(args: Args, outcomes: SlotOutcomes): Promise<string> {
  if (args.has('output-prometheus')) return slotOutcomeMetrics(outcomes)
  if (args.has('output-json')) return toJson(outcomes)
  const { tip, slots, unscheduled = [] } = outcomes
  const unscheduledRows = unscheduled.map(({ slot, time, blockNumber }) => [
    String(slot),
    formatUtc(time),
    'not in the schedule',
    `block ${blockNumber}`,
  ])
  const end = tip ? `slot ${tip.slot}, ${formatUtc(tip.time)}` : 'the origin'
  const rows = [['Slot', 'Time', 'Outcome', ''], ...slots.map(rowOf), ...unscheduledRows]
  return `${await table(rows)}The state ends at ${end}.\n`
}

function tellOfTrouble({ doubleSigned, unscheduled = [], wrongNonces = [] }: SlotOutcomes): void {
  for (const { epoch, scheduleNonce, chainNonce } of wrongNonces) {
    const nonces = `the nonce ${toHex(scheduleNonce)}, but the chain's is ${toHex(chainNonce)}`
    warn(`the schedule of epoch ${epoch} was made with ${nonces}; make the schedule again`)
  }
  if (unscheduled.length > 0 && wrongNonces.length === 0) {
    const causes = 'it may have been made with a wrong nonce, stake or VRF key'
    warn(`the schedule lacks ${unscheduled.length} of the pool's blocks; ${causes}`)
  }
  for (const slot of doubleSigned) {
    note(
      `ALARM: the pool signed two different headers for slot ${slot}: its key is stolen, or two producers are running.`,
    )
  }
}

export const slotOutcomes = defineCommand({
  name: 'slot-outcomes',
  gaugesAfterFailure: failedSlotOutcomeMetrics,
  summary: "Show what became of a pool's slots, from the state that follow keeps",
  details:
    'Each slot is adopted, lost in a slot battle or a height battle, withdrawn, missed, or unknown. ' +
    'Blocks that the schedule lacks are listed too.\n' +
    'The exit status is 1 if the pool has signed two different headers for one slot, or a schedule has a wrong nonce.',
  example: '--mainnet --state-dir chain --cold-verification-key-file cold.vkey --schedule-file schedule.json',
  flags: FLAGS,
  async run(args) {
    args.refuseTogether('output-json', 'output-prometheus')
    const scheduleFiles = args.needAll('schedule-file')
    const network = await networkOf(args)
    const poolId = await needPoolId(args)
    const { slots, epochNonces } = await readSchedules(scheduleFiles, network, poolId)
    const followed = await FollowedChain.read(args.need('state-dir'), { network })
    const outcomes = followed.slotOutcomes(poolId, slots, { epochNonces })
    // Whoever knows the slots knows when to attack the pool. Only the gauges name none, so only they may be public.
    const isPrivate = !args.has('output-prometheus')
    await deliver(args, await formatted(args, outcomes), { isPrivate })
    tellOfTrouble(outcomes)
    return outcomes.doubleSigned.length === 0 && !outcomes.wrongNonces?.length
  },
})
