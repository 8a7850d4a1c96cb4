// Parsing a command's flags.
import { type ParseArgsConfig, parseArgs } from 'node:util'
import { fromTypedHex } from '../../common/typed-hex.js'
import { fail } from '../../errors.js'
import { visibleFlagGroups } from './flag-groups.js'
import { nearestNames } from './suggestion.js'
import { type Flag, type Flags, flagNames, flagsBySpelling, placeholderOf, type Syntax } from './syntax.js'

/** One use of a flag on the command line. */
interface GivenFlag {
  name: string
  flag: Flag
  /** As it was typed, dashes included. */
  rawName: string
  value: string | undefined
}

/** The length of a key's hash, and of a nonce. */
export const HASH_BYTES = 32

const STDIN_NAMES = ['-', '/dev/stdin', '/dev/fd/0']
const STDIN_DESCRIPTOR = '0'
const MAX_QUOTED_CHARACTERS = 60

/** Ends the command, because it was called wrongly. */
export function failUsage(message: string): never {
  return fail('INVALID_ARGUMENT', message)
}

export function isStdin(path: string): boolean {
  return STDIN_NAMES.includes(path)
}

/** The library knows nothing of `-`, so it gets the path of standard input instead. */
export function inputPath(path: string): string {
  return path === '-' ? '/dev/stdin' : path
}

/** For the path of a secret, and of a file that is read and then replaced. `spelling` is the flag with its dashes. */
export function refuseDash(path: string, spelling: string): string {
  return path === '-' ? failUsage(`${spelling} must name a file; - is only for public results`) : path
}

function helpHint({ name }: Syntax): string {
  return `see cardano-kes ${name} --help`
}

function refuseUnknownFlag(syntax: Syntax, rawName: string): never {
  const typed = rawName.slice(0, MAX_QUOTED_CHARACTERS)
  const names = visibleFlagGroups(syntax).flatMap(({ flags }) => flags.map(({ name }) => name))
  const nearest = nearestNames(typed.replace(/^-+/, ''), names)
  const advice = nearest.length > 0 ? `did you mean --${nearest.join(' or --')}?` : helpHint(syntax)
  return failUsage(`${syntax.name} has no flag ${typed}; ${advice}`)
}

/** `isInline` is for `--name=value`. Otherwise the parser takes the next word as the value, even if it is a flag. */
function requireFittingValue({ flag, rawName, value }: GivenFlag, isInline: boolean | undefined): void {
  if (flag.takes === undefined) {
    if (value !== undefined) failUsage(`${rawName} takes no value`)
    return
  }
  const isNextFlag = !isInline && value?.startsWith('--')
  if (value === undefined || isNextFlag) failUsage(`${rawName} needs a value: ${placeholderOf(flag)}`)
}

/** Sorts the words into flags and operands. Refuses an unknown flag, and a value that is missing or unwanted. */
function parseWords(syntax: Syntax, words: string[]): { given: GivenFlag[]; operands: string[] } {
  const bySpelling = flagsBySpelling(syntax.flags)
  const options: ParseArgsConfig['options'] = {}
  for (const [spelling, { flag }] of bySpelling) options[spelling] = { type: flag.takes ? 'string' : 'boolean' }
  // The errors of strict parsing quote values, which may be secrets. So the tokens are checked here instead.
  const { tokens } = parseArgs({ args: words, options, strict: false, tokens: true })

  const given: GivenFlag[] = []
  const operands: string[] = []
  for (const token of tokens) {
    if (token.kind === 'positional') operands.push(token.value)
    if (token.kind !== 'option') continue
    const { rawName, value, inlineValue } = token
    const declared = bySpelling.get(token.name) ?? refuseUnknownFlag(syntax, rawName)
    const use = { ...declared, rawName, value }
    requireFittingValue(use, inlineValue)
    given.push(use)
  }
  return { given, operands }
}

function refuseExtraOperands(syntax: Syntax, operands: string[]): void {
  const { name, operand } = syntax
  if (operands.length <= (operand?.maxWords ?? 0)) return
  if (!operand) failUsage(`${name} takes only flags; ${helpHint(syntax)}`)
  const wanted = operand.maxWords === 1 ? `one ${operand.placeholder}` : operand.placeholder
  failUsage(`${name} takes ${wanted} and flags; ${helpHint(syntax)}`)
}

/**
 * A command's arguments. A value may be a secret that was typed in the wrong place, so no error quotes one.
 *
 * `Name` is the flags that may be read. It is marked `in`, so that arguments with more flags can be passed to a
 * function that reads fewer, and never the reverse. A helper therefore lists in its type the flags that it reads, and
 * a command that does not declare them all cannot call it.
 */
export class Arguments<in Name extends string> {
  readonly operands: string[]
  /** The operands joined by spaces, or `undefined` if there is none. */
  readonly operand: string | undefined
  readonly #flags: Flags
  /** The values of each flag that was given. A switch has one empty value. */
  readonly #values = new Map<string, string[]>()

  constructor(syntax: Syntax<Name>, words: string[]) {
    this.#flags = syntax.flags
    const { given, operands } = parseWords(syntax, words)
    for (const use of given) this.#record(use)
    refuseExtraOperands(syntax, operands)
    this.operands = operands
    this.operand = operands.length > 0 ? operands.join(' ') : undefined
    this.requireOneReaderOfStdin()
  }

  #record({ name, flag, rawName, value = '' }: GivenFlag): void {
    const earlier = this.#values.get(name) ?? []
    if (earlier.length > 0 && !flag.repeats) failUsage(`${rawName} is given twice`)
    if (flag.takes === 'store') refuseDash(value, rawName)
    this.#values.set(name, [...earlier, value])
  }

  #givenValues(): { name: string; value: string }[] {
    return [...this.#values].flatMap(([name, values]) => values.map((value) => ({ name, value })))
  }

  #takesFile(name: string): boolean {
    const kind = this.#flags[name]?.takes
    return kind === 'file' || kind === 'store'
  }

  /** Whether the command has these flags, given or not. It is for a helper that also serves commands that lack them. */
  declares<More extends string>(flags: Flags<More>): this is Arguments<Name | More> {
    return flagNames(flags).every((name) => Object.hasOwn(this.#flags, name))
  }

  /** Whether the flag is declared to take a `file` or a `store`. */
  takesFile(name: Name): boolean {
    return this.#takesFile(name)
  }

  /** Every path that was given as a `file` or a `store`, with its flag. */
  files(): { flag: string; path: string }[] {
    return this.#givenValues()
      .filter(({ name }) => this.#takesFile(name))
      .map(({ name, value }) => ({ flag: name, path: value }))
  }

  /**
   * Standard input can be read only once, so a second reader would find it empty, and sign or verify nothing.
   * `implied` are flags that were left out and default to it.
   */
  requireOneReaderOfStdin(...implied: Name[]): void {
    const byPath = this.files()
      .filter(({ path }) => isStdin(path))
      .map(({ flag }) => flag)
    const byDescriptor = this.#givenValues()
      .filter(({ name, value }) => this.#flags[name]?.takes === 'descriptor' && value === STDIN_DESCRIPTOR)
      .map(({ name }) => name)
    const readers = [...byPath, ...byDescriptor, ...implied]
    if (readers.length > 1) failUsage(`--${readers.join(' and --')} cannot both be standard input`)
  }

  has(name: Name): boolean {
    return this.#values.has(name)
  }

  all(name: Name): string[] {
    return this.#values.get(name) ?? []
  }

  get(name: Name): string | undefined {
    return this.all(name)[0]
  }

  need(name: Name): string {
    return this.get(name) ?? failUsage(`--${name} is missing`)
  }

  hasAny(...names: Name[]): boolean {
    return names.some((name) => this.has(name))
  }

  /** These flags exclude each other. */
  refuseTogether(...names: Name[]): void {
    const given = names.filter((name) => this.has(name))
    if (given.length > 1) failUsage(`--${given.join(' and --')} cannot be used together`)
  }

  /** Each of `dependants` means something only beside `needed`, and would otherwise be silently ignored. */
  refuseWithout(needed: Name, dependants: Name[]): void {
    const given = dependants.find((name) => this.has(name))
    if (given && !this.has(needed)) failUsage(`--${given} goes with --${needed}`)
  }

  /** Which of these flags is given, if any. More than one is refused. */
  oneOf<Given extends Name>(...names: Given[]): Given | undefined {
    this.refuseTogether(...names)
    return names.find((name) => this.has(name))
  }

  needOneOf<Given extends Name>(...names: Given[]): Given {
    return this.oneOf(...names) ?? failUsage(`give one of --${names.join(', --')}`)
  }

  /** Every value of a flag that repeats, and must be given at least once. */
  needAll(name: Name): string[] {
    this.need(name)
    return this.all(name)
  }

  needBigint(name: Name): bigint {
    const text = this.need(name)
    return /^\d{1,20}$/.test(text) ? BigInt(text) : failUsage(`--${name} must be a whole number, 0 or more`)
  }

  needInteger(name: Name): number {
    const value = Number(this.needBigint(name))
    return Number.isSafeInteger(value) ? value : failUsage(`--${name} must be below 2^53`)
  }

  integer(name: Name): number | undefined {
    return this.has(name) ? this.needInteger(name) : undefined
  }

  hash(name: Name): Uint8Array | undefined {
    return this.has(name) ? fromTypedHex(this.need(name), `--${name}`, HASH_BYTES) : undefined
  }

  choice<Choice extends string>(name: Name, choices: readonly Choice[]): Choice | undefined {
    if (!this.has(name)) return undefined
    const chosen = choices.find((choice) => choice.toLowerCase() === this.need(name).toLowerCase())
    return chosen ?? failUsage(`--${name} must be one of: ${choices.join(', ')}`)
  }
}
