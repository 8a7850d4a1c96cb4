import { packageVersion } from '../common/version.js'
import { asOurs, type ErrorCode } from '../errors.js'
import { backend } from '../native/index.js'
import { ERA_NAMES } from '../time/era-table.js'
import { Arguments, type Command, EXIT, helpOf, table, usage } from './command.js'
import { agent } from './commands/agent.js'
import { agentControlCommands } from './commands/agent-control.js'
import { check, kesPeriodInfo } from './commands/check.js'
import { issueOpCert, rotate } from './commands/issue.js'
import { kesSign } from './commands/kes-sign.js'
import { kesVerify } from './commands/kes-verify.js'
import { keyGen, keyGenKes, keyGenVrf, keyHashVrf, newCounter } from './commands/key-gen.js'
import { leadershipSchedule } from './commands/leadership-schedule.js'
import { slotNumber, time } from './commands/time.js'
import { vaultCommands } from './commands/vault.js'
import { verifyChain } from './commands/verify-chain.js'
import { NETWORK_FLAGS } from './network-flags.js'
import { note, print, toJson } from './output.js'
import { putOffSignalsWhileWriting } from './signals.js'

const COMMANDS: Command[] = [
  ...[kesSign, kesVerify, keyGen, keyGenKes, keyGenVrf, keyHashVrf, newCounter, issueOpCert],
  ...[kesPeriodInfo, check, rotate, slotNumber, time, leadershipSchedule, verifyChain],
  ...vaultCommands,
  agent,
  ...agentControlCommands,
]

/** What cardano-cli has in front of a command's name. */
const LEADING_WORDS: string[] = [...ERA_NAMES, 'latest', 'legacy', 'node', 'query']

/** The input was read, and a check on it failed. */
const FAILED_CHECKS: ErrorCode[] = [
  'KES_KEY_MISMATCH',
  'OPCERT_EXPIRED',
  'OPCERT_INVALID',
  'OPCERT_NOT_YET_VALID',
  'OPCERT_OUTDATED',
  'POOL_MISMATCH',
]

/** A script may pass its network to every command, also to those that have no use for one. */
const IGNORED_NETWORK_FLAGS = Object.fromEntries(
  Object.entries(NETWORK_FLAGS).map(([name, [value]]) => [name, [value, ''] as const]),
)

function list(commands: Command[]): string {
  return `Commands:\n${table(commands.map(({ name, summary }) => [`  ${name}`, summary]))}`
}

function overview(commands: Command[]): string {
  const example = commands[0] as Command
  return `Usage: cardano-kes COMMAND [flags]\n\n${list(commands)}\nEach command has --help. Exit status: 0 good, 1 a check or signature failed, 2 bad usage or input.\n\nExample:\n  cardano-kes ${example.name} ${example.example}\n`
}

async function dispatch(all: string[]): Promise<boolean | undefined> {
  const words = all.slice(
    Math.max(
      all.findIndex((word) => !LEADING_WORDS.includes(word) && word !== 'help'),
      0,
    ),
  )
  const wantsHelp = all[0] === 'help' || words.includes('--help') || words.includes('-h')
  if (words[0] === '--version' || words[0] === 'version')
    return print(`cardano-kes ${packageVersion()} (${backend()})\n`).then(() => true)
  const named = (length: number) =>
    COMMANDS.find(({ name }) => name.toLowerCase() === words.slice(0, length).join(' ').toLowerCase())
  const command = named(2) ?? named(1)
  const family = COMMANDS.filter(({ name }) => name.startsWith(`${words[0]} `))
  if (wantsHelp)
    await print(
      command
        ? helpOf(command) + (command.name === words[0] && family.length > 0 ? `\n${list(family)}` : '')
        : overview(family.length > 0 ? family : COMMANDS),
    )
  if (wantsHelp) return true
  if (!command?.handlesSignals) putOffSignalsWhileWriting()
  if (command)
    return command.run(
      new Arguments(
        { ...command, flags: { ...IGNORED_NETWORK_FLAGS, ...command.flags } },
        words.slice(command.name.split(' ').length),
      ),
    )
  process.stderr.write(`${overview(family.length > 0 ? family : COMMANDS)}\n`)
  return usage(
    /^[a-z][\w-]{0,30}$/i.test(words[0] ?? '') && family.length === 0
      ? `there is no command ${words[0]}`
      : 'name a command',
  )
}

export async function run(words: string[]): Promise<number> {
  // A write that fails is reported through its callback.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
  try {
    return (await dispatch(words)) === false ? EXIT.checkFailed : EXIT.good
  } catch (cause) {
    const { code, message } = asOurs(cause)
    note(`cardano-kes: ${message} [${code}]`)
    if (words.includes('--output-json')) await print(toJson({ error: { code, message } })).catch(() => {})
    return FAILED_CHECKS.includes(code) ? EXIT.checkFailed : EXIT.badInput
  }
}
