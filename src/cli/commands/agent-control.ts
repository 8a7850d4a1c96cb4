// The operator's side of the control socket, under the names of kes-agent-control.
import { statSync } from 'node:fs'
import { AgentControl, type AgentInfo } from '../../agent/kes-agent/control-client.js'
import { type Problem, problemInWords } from '../../common/problems.js'
import { printable } from '../../common/text.js'
import { requireReplaceable } from '../../common/write.js'
import { fail } from '../../errors.js'
import { readCertificateToUse } from '../../keys/certificate.js'
import { addPublic } from '../../keys/files.js'
import { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { formatUtc } from '../../time/instant.js'
import type { Arguments, Flags } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { isStdout, JSON_FLAG, report, table, warn } from '../output/output.js'

const CONTROL_VARIABLE = 'KES_AGENT_CONTROL_PATH'
const CONTROL_FLAGS: Flags = {
  'control-address': ['SOCKET', `the agent's control socket, also -c; default: ${CONTROL_VARIABLE}`, 'c'],
  // kes-agent-control's, which changes nothing here.
  verbose: ['N', '', 'v'],
}

const KEY_FILE_FLAG: Flags = {
  'kes-verification-key-file': ['FILE', 'for the verification key; default: standard output'],
}

const REPLACE = { overwrite: 'same-kind' } as const
const ANY_KEY = KesVerificationKey.fromBytes(new Uint8Array(32))

type Outcome = [json: unknown, text: string, isOk?: boolean]

function subcommand(
  name: string,
  summary: string,
  example: string,
  flags: Flags,
  run: (control: AgentControl, args: Arguments) => Promise<Outcome>,
): Command {
  return {
    name: `agent ${name}`,
    summary,
    example: `--control-address control.socket ${example}`.trim(),
    flags: { ...CONTROL_FLAGS, ...flags, ...JSON_FLAG },
    async run(args) {
      const controlAddress =
        args.get('control-address') ?? (process.env[CONTROL_VARIABLE] || args.need('control-address'))
      const [json, text, isOk = true] = await run(new AgentControl({ controlAddress }), args)
      await report(args, json, text)
      return isOk
    },
  }
}

async function handOver(args: Arguments, getKey: () => Promise<KesVerificationKey | undefined>): Promise<Outcome> {
  const named = args.get('kes-verification-key-file') ?? '-'
  const path = isStdout(named) ? undefined : named
  // Staging replaces the key staged before, so a file that would be refused is refused first.
  if (path && statSync(path, { throwIfNoEntry: false })?.isFile())
    await requireReplaceable((files) => addPublic(files, path, ANY_KEY, REPLACE))
  const key = (await getKey()) ?? fail('KEY_NOT_FOUND', 'the agent has no staged key')
  if (path) await key.toFile(path, REPLACE)
  return [
    { verificationKey: key },
    path ? `Wrote the staged key's verification key to ${printable(path)}.\n` : key.toText(),
  ]
}

/** The change has been made, so failing to learn more is no failure. */
async function problemsAfterChange(control: AgentControl): Promise<Problem[]> {
  const { warnings = [], problems = [] } = (await control.info().catch(() => undefined)) ?? {}
  for (const line of problems.length > 0 ? problems.map(problemInWords) : warnings) warn(line)
  return problems
}

/** An agent of an earlier release has only warnings. */
function problemRows({ warnings = [], problems }: AgentInfo): string[][] {
  if (!problems) return warnings.map((warning) => ['warning', printable(warning)])
  return problems.flatMap(({ level, code, message, endangers, remedy }) => [
    [printable(level), printable(`${code}: ${message}`)],
    ['', printable(`danger: ${endangers}`)],
    ['', printable(`to do: ${remedy}`)],
  ])
}

async function installKey(control: AgentControl, args: Arguments): Promise<Outcome> {
  await control.installKey(await readCertificateToUse(args.need('op-cert-file')), { confirm: true })
  const problems = await problemsAfterChange(control)
  const ok = !problems.some(({ code }) => code === 'JOURNAL_FAILED' || code === 'KEY_NOT_HANDED_OVER')
  const text = ok
    ? 'Installed the key. It is in memory only, so after a restart the agent needs a peer or a newer set.\n'
    : 'The agent holds the key, but no node or peer gets it until the problems above are mended. Do not restart the agent, which would lose the key.\n'
  return [{ ok, ...(problems.length > 0 && { problems }) }, text, ok]
}

export const agentControlCommands: Command[] = [
  subcommand(
    'gen-staged-key',
    "Make a KES key in the agent's memory, in place of any staged before",
    '--kes-verification-key-file staged.vkey',
    KEY_FILE_FLAG,
    (control, args) => handOver(args, () => control.generateStagedKey()),
  ),
  subcommand(
    'export-staged-vkey',
    "Get the staged key's verification key",
    '--kes-verification-key-file staged.vkey',
    KEY_FILE_FLAG,
    (control, args) => handOver(args, () => control.stagedKey()),
  ),
  subcommand('drop-staged-key', 'Wipe the staged key', '', {}, async (control) => {
    await control.dropStagedKey()
    return [{ ok: true }, 'No key is staged now.\n']
  }),
  subcommand(
    'install-key',
    'Put the staged key to use under its certificate',
    '--op-cert-file staged.cert',
    { 'op-cert-file': ['FILE', 'the certificate', 'opcert-file'] },
    installKey,
  ),
  subcommand('info', 'Show what the agent holds', '', {}, async (control) => {
    const info = await control.info()
    const { active, stagedKey } = info
    const rows = [
      ['version', printable(info.version)],
      ['KES period', `${info.kesPeriod}, until ${formatUtc(info.periodEnd)}`],
      ['key', active ? `${active.verificationKey.toJSON()}, at evolution ${active.evolution}` : 'none'],
      ['certificate', active ? `number ${active.issueNumber}, from KES period ${active.startKesPeriod}` : 'none'],
      ['staged key', stagedKey?.toJSON() ?? 'none'],
      ...info.peers.map(({ address, state }) => ['peer', `${printable(address)}: ${state}`]),
      ...problemRows(info),
    ]
    return [info, await table(rows)]
  }),
  subcommand('drop-key', 'Wipe the key in use, in the agent and in its nodes', '', {}, async (control) => {
    await control.dropKey()
    const problems = await problemsAfterChange(control)
    return [{ ok: true, ...(problems.length > 0 && { problems }) }, 'Dropped the key.\n']
  }),
]
