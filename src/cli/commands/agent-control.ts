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
import type { Arguments } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import type { Flags } from '../framework/syntax.js'
import { isStdout, JSON_FLAG, report, table, warn } from '../output/output.js'

const CONTROL_VARIABLE = 'KES_AGENT_CONTROL_PATH'
const CONTROL_FLAGS = {
  'control-address': {
    takes: 'text',
    placeholder: 'SOCKET',
    aliases: ['c'],
    help: `the agent's control socket, also -c; default: ${CONTROL_VARIABLE}`,
  },
  // Scripts for kes-agent-control pass this, so it is accepted. It changes nothing here.
  verbose: { takes: 'number', aliases: ['v'], hidden: true },
} satisfies Flags

const KEY_FILE_FLAG = {
  'kes-verification-key-file': { takes: 'file', help: 'where to write the verification key; default: standard output' },
} satisfies Flags

const REPLACE = { overwrite: 'same-kind' } as const
/** Stands in for the agent's key, to ask whether a file may be replaced before there is a key to write. */
const STAND_IN_KEY = KesVerificationKey.fromBytes(new Uint8Array(32))

type ControlFlag = keyof typeof CONTROL_FLAGS

const CONTROL_EXAMPLE = '--control-address control.socket'

function controlOf(args: Arguments<ControlFlag>): AgentControl {
  const fromVariable = process.env[CONTROL_VARIABLE] || undefined
  const controlAddress = args.get('control-address') ?? fromVariable ?? args.need('control-address')
  return new AgentControl({ controlAddress })
}

async function deliverStagedKey(
  args: Arguments<'kes-verification-key-file' | 'output-json'>,
  getKey: () => Promise<KesVerificationKey | undefined>,
): Promise<void> {
  const named = args.get('kes-verification-key-file') ?? '-'
  const path = isStdout(named) ? undefined : named
  // Making a staged key wipes the one before it. So the file is checked first, while a refusal still costs nothing.
  if (path && statSync(path, { throwIfNoEntry: false })?.isFile()) {
    await requireReplaceable((files) => addPublic(files, path, STAND_IN_KEY, REPLACE))
  }
  const key = (await getKey()) ?? fail('KEY_NOT_FOUND', 'the agent has no staged key')
  if (path) await key.toFile(path, REPLACE)
  const text = path ? `Wrote the staged key's verification key to ${printable(path)}.\n` : key.toText()
  await report(args, { verificationKey: key }, text)
}

/** It is called after a change that the agent has already made, so failing to ask for its problems is no error. */
async function warnOfProblems(control: AgentControl): Promise<Problem[]> {
  const info = await control.info().catch(() => undefined)
  const { warnings = [], problems = [] } = info ?? {}
  const lines = problems.length > 0 ? problems.map(problemInWords) : warnings
  lines.forEach(warn)
  return problems
}

/** An agent of an earlier release lists no problems, so its warnings are shown instead. */
function problemRows({ warnings = [], problems }: AgentInfo): string[][] {
  if (!problems) return warnings.map((warning) => ['warning', printable(warning)])
  return problems.flatMap(({ level, code, message, endangers, remedy }) => [
    [printable(level), printable(`${code}: ${message}`)],
    ['', printable(`danger: ${endangers}`)],
    ['', printable(`to do: ${remedy}`)],
  ])
}

function infoRows(info: AgentInfo): string[][] {
  const { active, stagedKey } = info
  return [
    ['version', printable(info.version)],
    ['KES period', `${info.kesPeriod}, until ${formatUtc(info.periodEnd)}`],
    ['key', active ? `${active.verificationKey.toJSON()}, at evolution ${active.evolution}` : 'none'],
    ['certificate', active ? `number ${active.issueNumber}, from KES period ${active.startKesPeriod}` : 'none'],
    ['staged key', stagedKey?.toJSON() ?? 'none'],
    ...info.peers.map(({ address, state }) => ['peer', `${printable(address)}: ${state}`]),
    ...problemRows(info),
  ]
}

const genStagedKey = defineCommand({
  name: 'agent gen-staged-key',
  summary: "Make a KES key in the agent's memory, in place of any staged before",
  example: `${CONTROL_EXAMPLE} --kes-verification-key-file staged.vkey`,
  flags: { ...CONTROL_FLAGS, ...KEY_FILE_FLAG, ...JSON_FLAG },
  async run(args) {
    const control = controlOf(args)
    await deliverStagedKey(args, () => control.generateStagedKey())
    return true
  },
})

const exportStagedVkey = defineCommand({
  name: 'agent export-staged-vkey',
  summary: "Get the staged key's verification key",
  example: `${CONTROL_EXAMPLE} --kes-verification-key-file staged.vkey`,
  flags: { ...CONTROL_FLAGS, ...KEY_FILE_FLAG, ...JSON_FLAG },
  async run(args) {
    const control = controlOf(args)
    await deliverStagedKey(args, () => control.stagedKey())
    return true
  },
})

const dropStagedKey = defineCommand({
  name: 'agent drop-staged-key',
  summary: 'Wipe the staged key',
  example: CONTROL_EXAMPLE,
  flags: { ...CONTROL_FLAGS, ...JSON_FLAG },
  async run(args) {
    await controlOf(args).dropStagedKey()
    await report(args, { ok: true }, 'No key is staged now.\n')
    return true
  },
})

const installKey = defineCommand({
  name: 'agent install-key',
  summary: 'Put the staged key to use under its certificate',
  example: `${CONTROL_EXAMPLE} --op-cert-file staged.cert`,
  flags: {
    ...CONTROL_FLAGS,
    'op-cert-file': {
      takes: 'file',
      aliases: ['opcert-file'],
      help: 'the operational certificate that was issued for the staged key',
    },
    ...JSON_FLAG,
  },
  async run(args) {
    const control = controlOf(args)
    await control.installKey(await readCertificateToUse(args.need('op-cert-file')), { confirm: true })
    const problems = await warnOfProblems(control)
    const ok = !problems.some(({ code }) => code === 'JOURNAL_FAILED' || code === 'KEY_NOT_HANDED_OVER')
    const text = ok
      ? 'Installed the key. It is in memory only, so after a restart the agent needs a peer or a newer set.\n'
      : 'The agent holds the key, but no node or peer gets it until the problems above are mended. ' +
        'Do not restart the agent, which would lose the key.\n'
    await report(args, { ok, ...(problems.length > 0 && { problems }) }, text)
    return ok
  },
})

const showInfo = defineCommand({
  name: 'agent info',
  summary: 'Show what the agent holds',
  example: CONTROL_EXAMPLE,
  flags: { ...CONTROL_FLAGS, ...JSON_FLAG },
  async run(args) {
    const info = await controlOf(args).info()
    await report(args, info, await table(infoRows(info)))
    return true
  },
})

const dropKey = defineCommand({
  name: 'agent drop-key',
  summary: 'Wipe the key in use, in the agent and in its nodes',
  example: CONTROL_EXAMPLE,
  flags: { ...CONTROL_FLAGS, ...JSON_FLAG },
  async run(args) {
    const control = controlOf(args)
    await control.dropKey()
    const problems = await warnOfProblems(control)
    await report(args, { ok: true, ...(problems.length > 0 && { problems }) }, 'Dropped the key.\n')
    return true
  },
})

export const agentControlCommands = [genStagedKey, exportStagedVkey, dropStagedKey, installKey, showInfo, dropKey]
