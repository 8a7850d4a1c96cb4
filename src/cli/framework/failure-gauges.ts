// The gauges that a failed command leaves. Two pools' files may lie in one folder, so their series must differ by pool.
import { statIfThere } from '../../common/stat.js'
import { readPublicFile } from '../../common/text.js'
import { failedCheckMetrics } from '../../pool/reporting/metrics.js'
import { voidOldGauges } from '../output/gauges.js'
import { valueInWords } from './arguments.js'
import type { Command } from './command.js'

const MAX_GAUGES_BYTES = 1 << 20

/** The failure may be that the pool's files are gone. But the gauges that are being replaced have named it. */
async function poolOfOldGauges(path: string | undefined): Promise<string | undefined> {
  if (!path || !(await statIfThere(path))?.isFile()) return undefined
  const text = (await readPublicFile(path, MAX_GAUGES_BYTES)).toString()
  return /pool_id="(pool1\w{51})"/.exec(text)?.[1]
}

export async function replaceGauges(words: string[], command: Command | undefined): Promise<void> {
  const ofCheck = (poolId: string | undefined): string =>
    failedCheckMetrics(words.includes('--label-pool') ? poolId : undefined)
  const gaugesOf = command?.gaugesAfterFailure ?? ofCheck
  const path = words.includes('--output-prometheus') ? valueInWords(words, 'out-file') : undefined
  const poolId = await poolOfOldGauges(path).catch(() => undefined)
  await voidOldGauges(words, () => gaugesOf(poolId))
}
