import { printable } from '../../common/text.js'
import { checkBulkCredentials } from '../../pool/check/bulk.js'
import { checkCredentials } from '../../pool/check/check.js'
import type { CheckReport } from '../../pool/check/findings.js'
import { checkMetrics } from '../../pool/reporting/metrics.js'
import type { KesStatus } from '../../pool/status.js'
import { formatDay } from '../../time/instant.js'
import {
  COUNTER_FILE,
  COUNTER_FLAGS,
  PERMISSIONS_FLAG,
  permissionsOf,
  VAULT_FLAGS,
  withVaultIfNamed,
} from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG } from '../flags/network.js'
import { chainOptionsOf, NODE_FLAGS, ON_CHAIN_COUNTER_FLAG, STATE_DIR_FLAG } from '../flags/node.js'
import type { Arguments } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { gaugeOptionsOf, LABEL_POOL_FLAG, PROMETHEUS_FLAG } from '../output/gauges.js'
import { deliver, deliversToTerminal, JSON_FLAG, OUT_FILE_FLAG, table, toJson, warn } from '../output/output.js'

/** These describe one pool's set. A bulk file has the sets of several, so it is refused beside any of them. */
const SINGLE_SET_FLAGS = [
  'op-cert-file',
  'kes-signing-key-file',
  'kes-key-name',
  'vrf-signing-key-file',
  'vrf-key-name',
  'cold-verification-key-file',
  COUNTER_FILE,
] as const

const FLAGS = {
  ...under(HEADING.required, {
    'op-cert-file': { takes: 'file', help: 'the operational certificate' },
    'bulk-credentials-file': { takes: 'file', help: "or a node's bulk credentials, to check each pool in it" },
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('More to check the certificate against', {
    'kes-signing-key-file': { takes: 'file', help: 'the KES signing key' },
    'kes-key-name': { takes: 'text', placeholder: 'NAME', help: "or that key's name in --vault" },
    'vrf-signing-key-file': { takes: 'file', help: 'the VRF signing key' },
    'vrf-key-name': { takes: 'text', placeholder: 'NAME', help: "or that key's name in --vault" },
    'cold-verification-key-file': {
      takes: 'file',
      aliases: ['stake-pool-verification-key-file'],
      help: "the pool's cold verification key",
    },
    'stake-pool-id': { takes: 'text', placeholder: 'ID', help: "the pool's id" },
    ...COUNTER_FLAGS,
    'state-file': {
      takes: 'store',
      help: "an agent's state, to see if it has retired this key; default: where the agent keeps it",
    },
  }),
  ...under(HEADING.node, {
    ...NODE_FLAGS,
    ...STATE_DIR_FLAG,
    ...ON_CHAIN_COUNTER_FLAG,
    'vrf-key-hash': {
      takes: 'text',
      placeholder: 'HEX',
      help: 'the VRF key hash that the pool has registered, if no node tells it',
    },
  }),
  ...under(HEADING.vault, VAULT_FLAGS),
  ...under(HEADING.output, { ...JSON_FLAG, ...PROMETHEUS_FLAG, ...LABEL_POOL_FLAG, ...OUT_FILE_FLAG }),
  ...under(HEADING.other, { ...PERMISSIONS_FLAG, ...SLOT_FLAG }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

function markOf(kesPeriod: number, present: number): string {
  if (kesPeriod === present) return '|'
  return kesPeriod < present ? '#' : '.'
}

/** One mark for each KES period of the certificate's life, with the dates of its two ends below. */
function timeline({ startKesPeriod, expiryKesPeriod, kesPeriod, validFrom, expiresAt }: KesStatus): string {
  const marks = Array.from({ length: expiryKesPeriod - startKesPeriod }, (_, at) =>
    markOf(startKesPeriod + at, kesPeriod),
  )
  const bar = `[${marks.join('')}]`
  const from = formatDay(validFrom)
  return `\n${bar}\n${from} ${formatDay(expiresAt).padStart(bar.length - from.length - 1)}\n`
}

async function textOf({ findings, status }: CheckReport, isForTerminal: boolean): Promise<string> {
  const rows: string[][] = []
  for (const { check, result, message, fix } of findings) {
    if (result === 'failed') rows.push(['FAILED', check, printable(message)], ['', '', `fix: ${fix}`])
    else rows.push([result.replace('-', ' '), check, printable(message)])
  }
  return (await table(rows)) + (isForTerminal ? timeline(status) : '')
}

/** `result` is a list if it is of a bulk file, even of one pool, and the output keeps that shape. */
async function formatted(args: Args, result: CheckReport | CheckReport[]): Promise<string> {
  const gaugeOptions = gaugeOptionsOf(args)
  if (args.has('output-prometheus')) return checkMetrics(result, gaugeOptions)
  const isForTerminal = deliversToTerminal(args)
  if (!Array.isArray(result)) return args.has('output-json') ? toJson(result) : textOf(result, isForTerminal)
  if (args.has('output-json')) return toJson({ ok: result.every(({ ok }) => ok), pools: result })
  const texts = result.map(async (report) => `${report.status.poolId}\n${await textOf(report, isForTerminal)}`)
  return (await Promise.all(texts)).join('\n')
}

async function runChecks(args: Args): Promise<CheckReport | CheckReport[]> {
  const network = await networkOf(args)
  const common = {
    network,
    vrfKeyHash: args.hash('vrf-key-hash'),
    poolId: args.get('stake-pool-id'),
    stateFile: args.get('state-file'),
    ...(await chainOptionsOf(args, network)),
    ...permissionsOf(args),
  }
  if (args.has('bulk-credentials-file')) {
    return checkBulkCredentials({ ...common, bulkFile: args.need('bulk-credentials-file') })
  }
  const options = {
    ...common,
    opCertFile: args.need('op-cert-file'),
    kesKeyFile: args.get('kes-signing-key-file'),
    kesKeyName: args.get('kes-key-name'),
    vrfKeyFile: args.get('vrf-signing-key-file'),
    vrfKeyName: args.get('vrf-key-name'),
    coldVerificationKeyFile: args.get('cold-verification-key-file'),
    counterFile: args.get(COUNTER_FILE),
  }
  return withVaultIfNamed(args, [options.kesKeyName, options.vrfKeyName], (vault) =>
    checkCredentials({ ...options, vault }),
  )
}

export const check = defineCommand({
  name: 'check',
  summary: 'Run every check of a credential set that its inputs allow',
  details: 'Each check is passed, failed or not checked. The exit status is 1 if any failed.',
  example: '--mainnet --op-cert-file node.cert --kes-signing-key-file kes.skey --vrf-signing-key-file vrf.skey',
  flags: FLAGS,
  async run(args) {
    args.refuseTogether('output-json', 'output-prometheus')
    args.refuseTogether('kes-signing-key-file', 'kes-key-name')
    args.refuseTogether('vrf-signing-key-file', 'vrf-key-name')
    for (const flag of SINGLE_SET_FLAGS) args.refuseTogether('bulk-credentials-file', flag)
    const result = await runChecks(args)
    const reports = [result].flat()
    const node = reports[0]?.findings.find(({ check }) => check === 'node')
    if (node?.result === 'not-checked') warn(`${node.message}, so whatever needs it went unchecked`)
    await deliver(args, await formatted(args, result))
    return reports.every(({ ok }) => ok)
  },
})
