// Prometheus goes on reading a file of gauges until it is replaced. So after a command fails, the last run's gauges
// would go on saying that all is well. This replaces them with gauges that tell of the failure.
import { open } from 'node:fs/promises'
import { isRegularFile } from '../../common/stat.js'
import { readPublicFile } from '../../common/text.js'
import { failedCheckMetrics } from '../../pool/reporting/metrics.js'
import { writeResult } from '../output/output.js'
import type { Command } from './command.js'

const MAX_GAUGES_BYTES = 1 << 20
const START_OF_GAUGES = '# HELP '

/** The failure may be that the words could not be parsed, so the flag is looked for in the words themselves. */
function outFileIn(words: string[]): string | undefined {
  const inlinePrefix = '--out-file='
  const inline = words.find((word) => word.startsWith(inlinePrefix))
  if (inline !== undefined) return inline.slice(inlinePrefix.length)
  const at = words.indexOf('--out-file')
  return at === -1 ? undefined : words[at + 1]
}

/** The path may be that of a key by mistake, and a key must not reach the heap. So only the first bytes are read. */
async function holdsGauges(path: string): Promise<boolean> {
  if (!(await isRegularFile(path))) return false
  const file = await open(path)
  try {
    const start = Buffer.alloc(START_OF_GAUGES.length)
    await file.read(start, 0, start.length, 0)
    return start.toString() === START_OF_GAUGES
  } finally {
    await file.close()
  }
}

/**
 * Several pools' gauges may lie in one folder, so their series must differ by pool. The failure may be that the pool's
 * own files are gone, so its id is taken from the gauges that are being replaced.
 */
async function poolIdInGauges(path: string): Promise<string | undefined> {
  const text = (await readPublicFile(path, MAX_GAUGES_BYTES)).toString()
  return /pool_id="(pool1\w{51})"/.exec(text)?.[1]
}

function failureGauges(words: string[], command: Command | undefined, poolId: string | undefined): string {
  if (command?.gaugesAfterFailure) return command.gaugesAfterFailure(poolId)
  return failedCheckMetrics(words.includes('--label-pool') ? poolId : undefined)
}

/** Does nothing unless the words ask for gauges in a file, and that file holds gauges already. */
export async function replaceGaugesAfterFailure(words: string[], command: Command | undefined): Promise<void> {
  const path = outFileIn(words)
  if (!words.includes('--output-prometheus') || !path || !(await holdsGauges(path))) return
  const poolId = await poolIdInGauges(path).catch(() => undefined)
  await writeResult(path, failureGauges(words, command, poolId))
}
