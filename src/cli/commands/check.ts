// The commands that look at a certificate.

import { slotOfTip } from '../../chain/point.js'
import { printable } from '../../common/text.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { checkCredentials, judgeCounter } from '../../pool/check.js'
import { kesMetrics } from '../../pool/metrics.js'
import { type KesStatus, kesStatus, windowError } from '../../pool/status.js'
import { formatDay, formatUtc } from '../../time/instant.js'
import { type Network, timeOfSlot } from '../../time/network.js'
import type { Arguments, Flags } from '../arguments.js'
import type { Command } from '../command.js'
import {
  COUNTER_FLAGS,
  counterFileOf,
  PERMISSIONS_FLAG,
  permissionsOf,
  VAULT_FLAGS,
  withVaultIfNamed,
} from '../credential-flags.js'
import { NETWORK_FLAGS, NODE_FLAGS, networkOf, nodeOf, SLOT_FLAG, slotOf } from '../network-flags.js'
import { deliver, JSON_FLAG, note, OUT_FILE_FLAG, print, report, table, toJson, toYaml } from '../output.js'

export const ON_CHAIN_COUNTER_FLAG: Flags = {
  'on-chain-counter': ['N', "the issue number in the pool's latest block, or none"],
}

export function onChainCounterOf(args: Arguments): number | null | undefined {
  return args.get('on-chain-counter') === 'none' ? null : args.integer('on-chain-counter')
}

/** The slot and the on-chain counter: from the flags, else from a node, else the clock and nothing. */
async function chainFacts(
  args: Arguments,
  network: Network,
): Promise<{ slot: number; counter: number | null | undefined }> {
  const node = nodeOf(args, network)
  const chain = await node?.poolCounter((await OperationalCertificate.fromFile(args.need('op-cert-file'))).poolId)
  const slot = chain && !args.has('slot') ? slotOfTip(chain.tip) : slotOf(args, network)
  if (chain && !args.has('slot') && Date.now() - timeOfSlot(network, slot).getTime() > 3_600_000) {
    note(`warning: the node's tip is from ${formatUtc(timeOfSlot(network, slot))}, so this describes the past`)
  }
  return { slot, counter: args.has('on-chain-counter') ? onChainCounterOf(args) : chain?.counter }
}

/** The wording of a pass is cardano-cli's, since scripts look for it. */
function verdictLines(status: KesStatus, counter: number | null | undefined): string[] {
  const window = windowError(status)
  const judged = counter === undefined ? undefined : judgeCounter(status.issueNumber, counter)
  const agreement =
    counter === status.issueNumber
      ? 'The operational certificate counter agrees with the node protocol state counter'
      : `The counter is fine: ${judged?.message}`
  const windowLine = window
    ? `✗ ${window.message}`
    : "✓ Operational certificate's KES period is within the correct KES period interval"
  if (!judged) return [windowLine, '- The counter was not checked: that needs --socket-path or --on-chain-counter']
  return [windowLine, judged.result === 'passed' ? `✓ ${agreement}` : `✗ ${judged.message}; ${judged.fix}`]
}

export const kesPeriodInfo: Command = {
  name: 'kes-period-info',
  summary: "Show where a certificate is in its life, in cardano-cli's fields; no node and no secret is needed",
  details: 'As with cardano-cli, the exit status is 0 whatever the verdicts. Use check for a status that tells.',
  example: '--mainnet --op-cert-file node.cert',
  flags: {
    'op-cert-file': ['FILE', 'the operational certificate'],
    ...ON_CHAIN_COUNTER_FLAG,
    ...NETWORK_FLAGS,
    ...NODE_FLAGS,
    ...SLOT_FLAG,
    ...JSON_FLAG,
    'output-yaml': ['', 'print only YAML'],
    'output-prometheus': ['', "print only Prometheus text, with the node's gauge names"],
    ...OUT_FILE_FLAG,
  },
  async run(args) {
    const format = args.oneOf('output-json', 'output-yaml', 'output-prometheus')
    const network = await networkOf(args)
    const { slot, counter } = await chainFacts(args, network)
    const status = kesStatus(await OperationalCertificate.fromFile(args.need('op-cert-file')), network, slot)
    const end = status.startKesPeriod + network.maxKesEvolutions
    const endSlot = network.kesPeriodBounds(end).firstSlot
    const fields = {
      qKesCurrentKesPeriod: status.kesPeriod,
      qKesEndKesInterval: end,
      qKesKesKeyExpiry: formatUtc(timeOfSlot(network, endSlot)),
      qKesMaxKESEvolutions: network.maxKesEvolutions,
      qKesNodeStateOperationalCertificateNumber: counter ?? null,
      qKesOnDiskOperationalCertificateNumber: status.issueNumber,
      qKesRemainingSlotsInKesPeriod: Math.max(endSlot - slot, 0),
      qKesSlotsPerKesPeriod: network.slotsPerKesPeriod,
      qKesStartKesInterval: status.startKesPeriod,
    }
    const verdicts = verdictLines(status, counter)
    if (format) verdicts.filter((line) => line.startsWith('✗')).forEach(note)
    else await print(`${verdicts.join('\n')}\n`)
    if (format === 'output-prometheus') await deliver(args, kesMetrics(status))
    else await deliver(args, format === 'output-yaml' ? await toYaml(fields) : toJson(fields))
    return true
  },
}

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

export const check: Command = {
  name: 'check',
  summary: 'Run every check of a credential set that its inputs allow',
  details: 'Each check is passed, failed or not checked. The exit status is 1 if any failed.',
  example: '--mainnet --op-cert-file node.cert --kes-signing-key-file kes.skey --vrf-signing-key-file vrf.skey',
  flags: {
    'op-cert-file': ['FILE', 'the operational certificate'],
    'kes-signing-key-file': ['FILE', 'the KES signing key'],
    'kes-key-name': ['NAME', 'or that key in the vault'],
    'vrf-signing-key-file': ['FILE', 'the VRF signing key'],
    'vrf-key-name': ['NAME', 'or that key in the vault'],
    'vrf-key-hash': ['HEX', 'the VRF key hash that the pool has registered'],
    'cold-verification-key-file': ['FILE', "the pool's cold verification key"],
    'stake-pool-id': ['ID', "the pool's id"],
    ...COUNTER_FLAGS,
    ...ON_CHAIN_COUNTER_FLAG,
    ...VAULT_FLAGS,
    ...PERMISSIONS_FLAG,
    ...NETWORK_FLAGS,
    ...NODE_FLAGS,
    ...SLOT_FLAG,
    ...JSON_FLAG,
  },
  async run(args) {
    const network = await networkOf(args)
    const { slot, counter } = await chainFacts(args, network)
    args.oneOf('kes-signing-key-file', 'kes-key-name')
    args.oneOf('vrf-signing-key-file', 'vrf-key-name')
    const options = {
      kesKeyName: args.get('kes-key-name'),
      vrfKeyName: args.get('vrf-key-name'),
      network,
      slot,
      onChainCounter: counter,
      opCertFile: args.need('op-cert-file'),
      kesKeyFile: args.get('kes-signing-key-file'),
      vrfKeyFile: args.get('vrf-signing-key-file'),
      vrfKeyHash: args.hash('vrf-key-hash'),
      coldVerificationKeyFile: args.get('cold-verification-key-file'),
      poolId: args.get('stake-pool-id'),
      counterFile: counterFileOf(args),
      ...permissionsOf(args),
    }
    const result = await withVaultIfNamed(args, [options.kesKeyName, options.vrfKeyName], (vault) =>
      checkCredentials({ ...options, vault }),
    )
    const rows = result.findings.flatMap(({ check, result, message, fix }) => [
      [result === 'failed' ? 'FAILED' : result.replace('-', ' '), check, printable(message)],
      ...(result === 'failed' ? [['', '', `fix: ${fix}`]] : []),
    ])
    await report(args, result, (await table(rows)) + (process.stdout.isTTY ? timeline(result.status) : ''))
    return result.ok
  },
}
