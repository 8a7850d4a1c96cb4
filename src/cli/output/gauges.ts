// Prometheus output for the commands that a timer runs.
import { open, stat } from 'node:fs/promises'
import { writeTogether } from '../../common/write.js'
import { failedCheckMetrics } from '../../pool/reporting/metrics.js'
import type { Flags } from '../framework/arguments.js'

/** The name may be that of a key by mistake, so no more than this is read. */
const FIRST_WORD = '# HELP '

export const PROMETHEUS_FLAG: Flags = {
  'output-prometheus': ['', "print only Prometheus text, with the node's gauge names"],
}

/** From the bare words, since the failure may be that they cannot be parsed. */
function outFileIn(words: string[]): string | undefined {
  const joined = words.find((word) => word.startsWith('--out-file='))?.slice('--out-file='.length)
  return joined ?? words.find((_, at) => words[at - 1] === '--out-file')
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
export async function voidOldGauges(words: string[], gauges = failedCheckMetrics): Promise<void> {
  const path = outFileIn(words)
  if (!words.includes('--output-prometheus') || !path || !(await holdsOurGauges(path))) return
  await writeTogether((files) => files.add(path, Buffer.from(gauges()), false, 'same-kind', 'result'))
}
