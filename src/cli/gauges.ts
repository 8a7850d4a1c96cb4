// Prometheus output for the commands that a timer runs.
import { failedCheckMetrics } from '../pool/metrics.js'
import type { Arguments, Flags } from './arguments.js'
import { deliver } from './output.js'

export const PROMETHEUS_FLAG: Flags = {
  'output-prometheus': ['', "print only Prometheus text, with the node's gauge names"],
}

/** If `judge` fails, the last run's gauges must not stay in their file and say that all is well. */
export async function voidingGaugesOnFailure<T>(args: Arguments, judge: () => Promise<T>): Promise<T> {
  try {
    return await judge()
  } catch (error) {
    if (args.has('output-prometheus') && args.has('out-file')) await deliver(args, failedCheckMetrics()).catch(() => {})
    throw error
  }
}
