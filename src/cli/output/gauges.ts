// Prometheus output for the commands that a timer runs.
import { open, stat } from 'node:fs/promises'
import { writeTogether } from '../../common/write.js'

import { type Arguments, usage, valueInWords } from '../framework/arguments.js'
import type { Flags } from '../framework/syntax.js'

/** The name may be that of a key by mistake, so no more than this is read. */
const FIRST_WORD = '# HELP '

export const PROMETHEUS_FLAG = {
  'output-prometheus': { help: "print only Prometheus text, with the node's gauge names" },
} satisfies Flags

export const LABEL_POOL_FLAG = {
  'label-pool': { help: "give every gauge a pool_id label, so that several pools' files can share a folder" },
} satisfies Flags

export function gaugeOptionsOf(args: Arguments<'label-pool' | 'output-prometheus'>): { labelPool: boolean } {
  if (args.has('label-pool') && !args.has('output-prometheus')) usage('--label-pool needs --output-prometheus')
  return { labelPool: args.has('label-pool') }
}

async function holdsOurGauges(path: string): Promise<boolean> {
  if (!(await stat(path)).isFile()) return false
  const file = await open(path)
  const { buffer } = await file
    .read(Buffer.alloc(FIRST_WORD.length), 0, FIRST_WORD.length, 0)
    .finally(() => file.close())
  return buffer.toString() === FIRST_WORD
}

/** After a failure, the last run's gauges must not stay in their file and say that all is well. */
export async function voidOldGauges(words: string[], gauges: () => string): Promise<void> {
  const path = valueInWords(words, 'out-file')
  if (!words.includes('--output-prometheus') || !path || !(await holdsOurGauges(path))) return
  await writeTogether((files) => files.add(path, Buffer.from(gauges()), false, 'same-kind', 'result'))
}
