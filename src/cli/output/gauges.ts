// Prometheus output for the commands that a timer runs.

import { type Arguments, failUsage } from '../framework/arguments.js'
import type { Flags } from '../framework/syntax.js'

export const PROMETHEUS_FLAG = {
  'output-prometheus': { help: "print only Prometheus text, with the node's gauge names" },
} satisfies Flags

export const LABEL_POOL_FLAG = {
  'label-pool': { help: "give every gauge a pool_id label, so that several pools' files can share a folder" },
} satisfies Flags

export function gaugeOptionsOf(args: Arguments<'label-pool' | 'output-prometheus'>): { labelPool: boolean } {
  if (args.has('label-pool') && !args.has('output-prometheus')) failUsage('--label-pool needs --output-prometheus')
  return { labelPool: args.has('label-pool') }
}
