// From the words on the command line to a command, and from its outcome to an exit status.

import { packageVersion } from '../../common/version.js'
import { asOurs, type ErrorCode } from '../../errors.js'
import { backend } from '../../native/index.js'
import { ERA_NAMES } from '../../time/era-table.js'
import { COMMAND_GROUPS } from '../commands/index.js'
import { NETWORK_FLAGS } from '../flags/network.js'
import { noteError, print, printErrorJson, ReaderLeft, toJson, toJsonLine } from '../output/output.js'
import { failUsage } from './arguments.js'
import type { Command, CommandGroup } from './command.js'
import { EXIT } from './exit-status.js'
import { replaceGaugesAfterFailure } from './failure-gauges.js'
import { putOffSignalsWhileWriting } from './signals.js'
import { nearestNames } from './suggestion.js'
import type { Flag, Flags } from './syntax.js'
import { flagsBySpelling } from './syntax.js'

const COMMANDS = COMMAND_GROUPS.flatMap(({ commands }) => commands)

/** A script may pass its network to every command, so those that have no use for one accept it too, unseen. */
const IGNORED_NETWORK_FLAGS: Flags = Object.fromEntries(
  Object.entries<Flag>(NETWORK_FLAGS).map(([name, flag]) => [name, { ...flag, help: undefined, hidden: true }]),
)

/** Words that may stand in front of a command's name, and are skipped: those of cardano-cli, and `help`. */
const LEADING_WORDS: string[] = [...ERA_NAMES, 'latest', 'legacy', 'node', 'query', 'help']

/** These errors mean that the input was read and failed a check, so their status is not that of bad input. */
const FAILED_CHECKS: ErrorCode[] = [
  'KES_KEY_MISMATCH',
  'OPCERT_EXPIRED',
  'OPCERT_INVALID',
  'OPCERT_NOT_YET_VALID',
  'OPCERT_OUTDATED',
  'POOL_MISMATCH',
]

/** An unknown word is quoted in an error only if it fits this. Anything else might be a secret in the wrong place. */
const LIKE_A_NAME = /^[a-z][\w-]{0,30}$/i

function withoutLeadingWords(words: string[]): string[] {
  const start = words.findIndex((word) => !LEADING_WORDS.includes(word))
  return start === -1 ? words : words.slice(start)
}

function commandNamed(words: string[]): Command | undefined {
  const wanted = words.join(' ').toLowerCase()
  return COMMANDS.find(({ name, alias }) => name.toLowerCase() === wanted || alias === wanted)
}

/** The command that the first two words name, or else the first alone. `rest` is the words after its name. */
function findCommand(words: string[]): { command?: Command; rest: string[] } {
  for (const nameLength of [2, 1]) {
    const command = commandNamed(words.slice(0, nameLength))
    if (command) return { command, rest: words.slice(nameLength) }
  }
  return { rest: words }
}

/**
 * kes-agent-control takes its socket in front of its subcommand, and our flags follow the whole name. So
 * `agent -c SOCKET info` becomes `agent info -c SOCKET`.
 */
function withControlFlagLast(words: string[]): string[] {
  const [first, flag = '', address = '', subcommand = '', ...rest] = words
  const startsWithControlFlag = first === 'agent' && ['-c', '--control-address'].includes(flag)
  if (!startsWithControlFlag || !commandNamed([first, subcommand])) return words
  return [first, subcommand, ...rest, flag, address]
}

/** The commands of two words that start with this one, such as those of `vault`. */
function subcommandsOf(word: string | undefined): CommandGroup | undefined {
  const commands = COMMANDS.filter(({ name }) => name.startsWith(`${word} `))
  return commands.length > 0 ? { title: 'Commands', commands } : undefined
}

async function helpFor(command: Command | undefined, firstWord: string | undefined): Promise<string> {
  const { commandList, helpOf, overview } = await import('./help.js')
  const subcommands = subcommandsOf(command?.name ?? firstWord)
  if (!command) return overview(subcommands ? [subcommands] : COMMAND_GROUPS)
  return subcommands ? `${helpOf(command)}\n${commandList([subcommands])}` : helpOf(command)
}

/**
 * `-h` usually asks for help, but `ping` takes it for the host. If a script's `-h $HOST` has an empty variable, help
 * and status 0 would pass for a healthy relay. So where a command has its own `-h`, that is help only by itself.
 */
function asksForHelp(command: Command | undefined, words: string[]): boolean {
  if (words.includes('--help')) return true
  if (!words.includes('-h')) return false
  const hasOwnH = command !== undefined && flagsBySpelling(command.flags).has('h')
  return !hasOwnH || words.length === 1
}

async function refuseUnknown([firstWord = '', secondWord = '']: string[]): Promise<never> {
  const isSubcommand = subcommandsOf(firstWord) !== undefined
  const typedWords = isSubcommand ? [firstWord, secondWord] : [firstWord]
  if (typedWords.every((word) => LIKE_A_NAME.test(word))) {
    const typed = typedWords.join(' ')
    const names = COMMANDS.flatMap(({ name }) => (isSubcommand ? [name] : name.split(' ', 1)))
    const nearest = nearestNames(typed, names)
    if (nearest.length > 0) failUsage(`there is no command ${typed}; did you mean ${nearest.join(' or ')}?`)
    if (!isSubcommand) failUsage(`there is no command ${typed}; see cardano-kes --help`)
  }
  process.stderr.write(`${await helpFor(undefined, firstWord)}\n`)
  return failUsage('name a command')
}

/** Resolves to false if a check failed. */
async function dispatch(allWords: string[]): Promise<boolean> {
  const words = withControlFlagLast(withoutLeadingWords(allWords))
  const [firstWord] = words
  if (firstWord === '--version' || firstWord === 'version') {
    await print(`cardano-kes ${packageVersion()} (${backend()})\n`)
    return true
  }
  const { command, rest } = findCommand(words)
  if (allWords[0] === 'help' || asksForHelp(command, rest)) {
    await print(await helpFor(command, firstWord))
    return true
  }
  if (!command) return refuseUnknown(words)
  // `agent` is a command, and also the first word of others. So a plain word after it is a mistyped subcommand.
  const [nextWord] = rest
  if (subcommandsOf(command.name) && nextWord && !nextWord.startsWith('-')) return refuseUnknown(words)
  if (!command.handlesSignals) putOffSignalsWhileWriting()
  return command.parseAndRun(rest, IGNORED_NETWORK_FLAGS)
}

export async function run(words: string[]): Promise<number> {
  // A write that fails tells its callback, and also emits an error, which would crash the process if nobody listened.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
  try {
    return (await dispatch(words)) ? EXIT.good : EXIT.checkFailed
  } catch (cause) {
    if (cause instanceof ReaderLeft) return EXIT.readerLeft
    const error = asOurs(cause)
    const { command } = findCommand(withoutLeadingWords(words))
    noteError(error)
    if (words.includes('--output-json')) await printErrorJson(error, command?.printsJsonLines ? toJsonLine : toJson)
    await replaceGaugesAfterFailure(words, command).catch(() => {})
    return FAILED_CHECKS.includes(error.code) ? EXIT.checkFailed : EXIT.badInput
  }
}
