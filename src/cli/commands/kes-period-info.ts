// A certificate's state, in the form of cardano-cli's command of this name. As there, the fields are worked out from a
// node's tip. The verdicts and the gauges are worked out from the clock.
import { printable } from '../../common/text.js'
import { readCertificateToJudge } from '../../keys/certificate.js'
import { checkCertificate } from '../../pool/check/certificate.js'
import type { CheckFinding, CheckReport } from '../../pool/check/findings.js'
import { periodInfoFields } from '../../pool/check/period-info.js'
import { chainSourcesOf } from '../../pool/node-facts.js'
import { checkMetrics } from '../../pool/reporting/metrics.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG } from '../flags/network.js'
import { chainOptionsOf, NODE_FLAGS, ON_CHAIN_COUNTER_FLAG, STATE_DIR_FLAG } from '../flags/node.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import { gaugeOptionsOf, LABEL_POOL_FLAG, PROMETHEUS_FLAG } from '../output/gauges.js'
import { deliver, JSON_FLAG, note, OUT_FILE_FLAG, print, toJson, toYaml, warn } from '../output/output.js'

/** Scripts search cardano-cli's output for these words, so they must stay as they are. */
const CARDANO_CLI_SAYS = {
  inWindow: "Operational certificate's KES period is within the correct KES period interval",
  sameCounter: 'The operational certificate counter agrees with the node protocol state counter',
  counterOneAhead: 'The operational certificate counter ahead of the node protocol state counter by 1',
}

const UNKNOWN_COUNTER =
  'the on-chain counter is not known, so do not rely on its field, even if that is null; ' +
  'give --on-chain-counter, or a node in sync with --socket-path or CARDANO_NODE_SOCKET_PATH'

function passedCounterText({ onChainCounter, status }: CheckReport, finding: CheckFinding): string {
  if (onChainCounter === null) return `The counter is fine: ${finding.message}`
  return onChainCounter === status.issueNumber ? CARDANO_CLI_SAYS.sameCounter : CARDANO_CLI_SAYS.counterOneAhead
}

/** `undefined` for a finding that gets no line. */
function verdictLine(report: CheckReport, finding: CheckFinding): string | undefined {
  const { check, result, message, fix } = finding
  if (result === 'failed') return check === 'window' ? `✗ ${message}` : `✗ ${message}; ${fix}`
  if (check === 'onChainCounter' && result === 'not-checked') return `- The counter was not checked: ${message}`
  // Scripts take a tick for good health, so a certificate that the cold key did not sign gets none.
  if (report.status.hasBadSignature) return undefined
  if (check === 'window') return `✓ ${CARDANO_CLI_SAYS.inWindow}`
  if (check === 'onChainCounter') return `✓ ${passedCounterText(report, finding)}`
  return undefined
}

function warnOfWhatIsUnchecked({ findings, onChainCounter }: CheckReport): void {
  const silentNode = findings.find(({ check, result }) => check === 'node' && result === 'not-checked')
  if (silentNode) warn(`${silentNode.message}, so its tip went unchecked`)
  if (onChainCounter === undefined) warn(UNKNOWN_COUNTER)
}

export const kesPeriodInfo = defineCommand({
  name: 'kes-period-info',
  summary: "Show where a certificate is in its life, in cardano-cli's fields; no node and no secret is needed",
  details: 'As with cardano-cli, the exit status is 0 whatever the verdicts. Use check for a status that tells.',
  example: '--mainnet --op-cert-file node.cert',
  flags: {
    ...under(HEADING.required, { 'op-cert-file': { takes: 'file', help: 'the operational certificate' } }),
    ...under(HEADING.network, NETWORK_FLAGS),
    ...under(HEADING.node, { ...NODE_FLAGS, ...STATE_DIR_FLAG, ...ON_CHAIN_COUNTER_FLAG }),
    ...under(HEADING.output, {
      ...JSON_FLAG,
      'output-yaml': { help: 'print only YAML' },
      ...PROMETHEUS_FLAG,
      ...LABEL_POOL_FLAG,
      ...OUT_FILE_FLAG,
    }),
    ...under(HEADING.other, SLOT_FLAG),
  },
  async run(args) {
    const format = args.oneOf('output-json', 'output-yaml', 'output-prometheus')
    const gaugeOptions = gaugeOptionsOf(args)
    const network = await networkOf(args)
    const sources = chainSourcesOf(await chainOptionsOf(args, network))
    const certificate = await readCertificateToJudge(args.need('op-cert-file'))
    const report = await checkCertificate(certificate, network, sources)
    const verdicts = report.findings.flatMap((finding) => verdictLine(report, finding) ?? [])
    // A format is asked for by a program, which must find nothing else on standard output. People still see failures.
    if (format) verdicts.filter((line) => line.startsWith('✗')).forEach(note)
    else await print(`${verdicts.map(printable).join('\n')}\n`)
    warnOfWhatIsUnchecked(report)
    const slot = args.integer('slot') ?? report.tip?.slot ?? report.status.slot
    const fields = periodInfoFields(certificate, network, slot, report)
    if (format === 'output-prometheus') await deliver(args, checkMetrics(report, gaugeOptions))
    else await deliver(args, format === 'output-yaml' ? await toYaml(fields) : toJson(fields))
    return true
  },
})
