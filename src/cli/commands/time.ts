import { formatUtc, instantToPosixMs, posixMsToDate } from '../../time/instant.js'
import type { Network } from '../../time/network.js'
import { slotFacts } from '../../time/slot-facts.js'
import { NETWORK_FLAGS, networkOf, slotOf } from '../flags/network.js'
import { NODE_FLAGS } from '../flags/node.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import { deliverValue, JSON_FLAG, OUT_FILE_FLAG, report, table } from '../output/output.js'

export const slotNumber = defineCommand({
  name: 'slot-number',
  summary: 'Print the slot that a UTC time falls in',
  details: 'A time in the future is projected from the last known era.',
  // A time may be typed with spaces and no quotes, as in `2024-09-01 21:44:51 UTC`.
  operand: { placeholder: 'TIME', maxWords: Infinity },
  example: '2024-09-01T21:44:51Z --mainnet',
  flags: { ...NETWORK_FLAGS, ...NODE_FLAGS, ...OUT_FILE_FLAG },
  async run(args) {
    const typed = args.operand ?? failUsage('give a time, as YYYY-MM-DDThh:mm:ssZ, or a date')
    const posixMs = instantToPosixMs(typed, 'the time')
    const network = await networkOf(args)
    await deliverValue(args, String(network.eras.posixMsToSlot(posixMs)))
    return true
  },
})

function chosenSlot(
  args: Arguments<'slot' | 'time' | 'posix-ms' | 'epoch' | 'kes-period' | 'era'>,
  network: Network,
): number {
  const flag = args.oneOf('slot', 'time', 'posix-ms', 'epoch', 'kes-period', 'era')
  if (flag === 'time') return network.eras.posixMsToSlot(instantToPosixMs(args.need(flag), '--time'))
  if (flag === 'posix-ms') return network.eras.posixMsToSlot(args.needInteger(flag))
  if (flag === 'epoch') return network.eras.epochToFirstSlot(args.needInteger(flag))
  if (flag === 'kes-period') return network.kesPeriodBounds(args.needInteger(flag)).firstSlot
  if (flag === 'era') return firstSlotOfEra(network, args.need(flag))
  return slotOf(args, network)
}

function firstSlotOfEra(network: Network, wanted: string): number {
  // A testnet may skip an era, which then ends where it starts and has no first slot.
  const eras = network.eras.summaries.filter(({ start, end }) => start.slot !== end?.slot)
  const era = eras.find(({ name }) => name === wanted.toLowerCase())
  if (!era) failUsage(`the eras with slots on this network are: ${eras.map(({ name }) => name).join(', ')}`)
  return era.start.slot
}

export const time = defineCommand({
  name: 'time',
  summary: 'Show the slot, time, epoch, era and KES period, from any one of them or from the clock',
  example: '--mainnet --epoch 500',
  flags: {
    ...under(HEADING.network, NETWORK_FLAGS),
    ...under('What to show in place of the present (at most one)', {
      slot: { takes: 'number', help: 'this slot' },
      time: { takes: 'text', placeholder: 'TIME', help: 'the slot of this date, or ISO 8601 time with its zone' },
      'posix-ms': { takes: 'number', help: 'the slot of this POSIX time, in milliseconds' },
      epoch: { takes: 'number', help: 'the first slot of this epoch' },
      'kes-period': { takes: 'number', help: 'the first slot of this KES period' },
      era: { takes: 'text', placeholder: 'NAME', help: 'the first slot of this era' },
    }),
    ...under(HEADING.other, { ...NODE_FLAGS, ...JSON_FLAG }),
  },
  async run(args) {
    const network = await networkOf(args)
    const facts = slotFacts(network, chosenSlot(args, network), Date.now())
    const { slot, epoch, slotInEpoch, era, kesPeriod, isProjection } = facts
    const until = (endPosixMs: number): string => `until ${formatUtc(posixMsToDate(endPosixMs))}`
    const rows = [
      ['slot', `${slot}`],
      ['time', `${facts.time}${isProjection ? ' (a projection: a hard fork could change it)' : ''}`],
      ['epoch', `${epoch}, slot ${slotInEpoch} of it, ${until(network.eras.epochBounds(epoch).endPosixMs)}`],
      ['era', `${era}${facts.isEraCertain ? '' : ' or later; the config does not say'}`],
      ['KES period', `${kesPeriod}, ${until(network.kesPeriodBounds(kesPeriod).endPosixMs)}`],
    ]
    await report(args, facts, await table(rows))
    return true
  },
})
