// From the words on the command line to a command, and from its outcome to an exit status.

import { packageVersion } from '../../common/version.js'
import { asOurs, type ErrorCode } from '../../errors.js'
import { backend } from '../../native/index.js'
import { ERA_NAMES } from '../../time/era-table.js'
import { COMMAND_GROUPS } from '../commands/index.js'
import { NETWORK_FLAGS } from '../flags/network.js'
import { print, ReaderLeft, reportError, toJson, toJsonLine } from '../output/output.js'
import { failUsage } from './arguments.js'
import { type Command, type CommandGroup, EXIT } from './command.js'
import { replaceGaugesAfterFailure } from './failure-gauges.js'
import { putOffSignalsWhileWriting } from './signals.js'
import { flagsBySpelling } from './syntax.js'

const COMMANDS = COMMAND_GROUPS.flatMap(({ commands }) => commands)

/** What cardano-cli has in front of a command's name, and our own way to ask for help. */
const LEADING_WORDS: string[] = [...ERA_NAMES, 'latest', 'legacy', 'node', 'query', 'help']

/** The input was read, and a check on it failed. */
const FAILED_CHECKS: ErrorCode[] = [
  'KES_KEY_MISMATCH',
  'OPCERT_EXPIRED',
  'OPCERT_INVALID',
  'OPCERT_NOT_YET_VALID',
  'OPCERT_OUTDATED',
  'POOL_MISMATCH',
]

function withoutLeadingWords(words: string[]): string[] {
  const start = words.findIndex((word) => !LEADING_WORDS.includes(word))
  return words.slice(Math.max(start, 0))
}

function commandNamed(words: string[]): Command | undefined {
  const wanted = words.join(' ').toLowerCase()
  return COMMANDS.find(({ name, alias }) => name.toLowerCase() === wanted || alias === wanted)
}

function commandIn(words: string[]): { command: Command | undefined; nameLength: number } {
  const nameLength = commandNamed(words.slice(0, 2)) ? 2 : 1
  return { command: commandNamed(words.slice(0, nameLength)), nameLength }
}

/** kes-agent-control takes its socket in front of its command. */
function withControlFlagLast(words: string[]): string[] {
  const [first, flag = '', ...rest] = words
  if (first !== 'agent' || !['-c', '--control-address'].includes(flag)) return words
  const [address = '', ...others] = rest
  return commandNamed([first, others[0] ?? '']) ? [first, ...others, flag, address] : words
}

/** The subcommands of `vault`, `agent` or `journal`. */
function familyOf(word: string | undefined): CommandGroup[] | undefined {
  const commands = COMMANDS.filter(({ name }) => name.startsWith(`${word} `))
  return commands.length > 0 ? [{ title: 'Commands', commands }] : undefined
}

async function helpFor(command: Command | undefined, firstWord: string | undefined): Promise<string> {
  const { commandList, helpOf, overview } = await import('./help.js')
  if (!command) return overview(familyOf(firstWord) ?? COMMAND_GROUPS)
  const family = familyOf(command.name)
  return family ? `${helpOf(command)}\n${commandList(family)}` : helpOf(command)
}

/**
 * A script's `-h $HOST` has no value if the variable is empty, and must not pass as help. So where `-h` is a flag of
 * the command's own, it is help only by itself.
 */
function asksForHelp(command: Command | undefined, words: string[]): boolean {
  const hasOwnH = command !== undefined && flagsBySpelling(command.flags).has('h')
  return words.includes('--help') || (words.includes('-h') && (!hasOwnH || words.length === 1))
}

async function refuseUnknown([firstWord = '', secondWord = '']: string[]): Promise<never> {
  const typed = familyOf(firstWord) ? [firstWord, secondWord] : [firstWord]
  // Anything else might be a secret that was typed in the wrong place.
  const looksLikeName = typed.every((word) => /^[a-z][\w-]{0,30}$/i.test(word))
  const { nearestNames } = await import('./suggestion.js')
  const names = COMMANDS.flatMap(({ name }) => (typed.length > 1 ? [name] : name.split(' ', 1)))
  const nearest = looksLikeName ? nearestNames(typed.join(' '), names) : []
  if (nearest.length > 0) failUsage(`there is no command ${typed.join(' ')}; did you mean ${nearest.join(' or ')}?`)
  if (looksLikeName && typed.length === 1) failUsage(`there is no command ${firstWord}; see cardano-kes --help`)
  process.stderr.write(`${await helpFor(undefined, firstWord)}\n`)
  return failUsage('name a command')
}

async function dispatch(all: string[]): Promise<boolean | undefined> {
  const words = withControlFlagLast(withoutLeadingWords(all))
  const [firstWord] = words
  if (firstWord === '--version' || firstWord === 'version') {
    await print(`cardano-kes ${packageVersion()} (${backend()})\n`)
    return true
  }
  const { command, nameLength } = commandIn(words)
  if (all[0] === 'help' || asksForHelp(command, words.slice(command ? nameLength : 0))) {
    await print(await helpFor(command, firstWord))
    return true
  }
  if (!command) return refuseUnknown(words)
  const [subcommand] = words.slice(nameLength)
  // `agent` is a command, and also the first word of others.
  if (familyOf(command.name) && subcommand && !subcommand.startsWith('-')) return refuseUnknown(words)
  if (!command.handlesSignals) putOffSignalsWhileWriting()
  // A script may pass its network to every command, so those that have no use for one accept it too.
  return command.parseAndRun(words.slice(nameLength), NETWORK_FLAGS)
}

export async function run(words: string[]): Promise<number> {
  // A write that fails is reported through its callback.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
  try {
    return (await dispatch(words)) === false ? EXIT.checkFailed : EXIT.good
  } catch (cause) {
    if (cause instanceof ReaderLeft) return EXIT.readerLeft
    const error = asOurs(cause)
    const { command } = commandIn(withoutLeadingWords(words))
    await reportError(error, words.includes('--output-json'), command?.printsJsonLines ? toJsonLine : toJson)
    await replaceGaugesAfterFailure(words, command).catch(() => {})
    return FAILED_CHECKS.includes(error.code) ? EXIT.checkFailed : EXIT.badInput
  }
}
