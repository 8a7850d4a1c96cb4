import { measureMachine } from '../../bench/machine.js'
import { failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { benchText } from '../output/bench-text.js'
import { deliver, JSON_FLAG, OUT_FILE_FLAG, toJson } from '../output/output.js'

const DEFAULT_SECONDS = 8
const MAX_SECONDS = 600

export const bench = defineCommand({
  name: 'bench',
  summary: 'Measure how fast this machine signs and verifies',
  details:
    'It times each back end that the CPU has, on one thread and on all, beside node:crypto. Its keys are throwaway.',
  example: '--seconds 2',
  flags: {
    seconds: { takes: 'number', help: `about how long to measure for; default: ${DEFAULT_SECONDS}` },
    ...JSON_FLAG,
    ...OUT_FILE_FLAG,
  },
  async run(args) {
    const seconds = args.integer('seconds') ?? DEFAULT_SECONDS
    if (seconds < 1 || seconds > MAX_SECONDS) failUsage(`--seconds must be from 1 to ${MAX_SECONDS}`)
    const report = await measureMachine(seconds)
    await deliver(args, args.has('output-json') ? toJson(report) : await benchText(report))
    return true
  },
})
