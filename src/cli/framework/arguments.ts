// Parsing a command's flags.
import { parseArgs } from 'node:util'
import { fromTypedHex } from '../../common/typed-hex.js'
import { fail } from '../../errors.js'

/**
 * `[placeholder, help, ...aliases]`. A switch has an empty placeholder, and one that ends in `...` may be repeated.
 * Empty help hides it. An alias of one letter takes one dash.
 */
export type Flags = Record<string, readonly [string, string, ...string[]]>

export interface Syntax {
  /** One word, or two. */
  name: string
  /** A placeholder for each of its plain arguments, if it has any. A TIME may be several words, and `...` repeats. */
  operand?: string
  flags: Flags
}

interface FlagToken {
  name: string
  rawName: string
  value?: string
  inlineValue?: boolean
}

const STDIN_NAMES = ['-', '/dev/stdin', '/dev/fd/0']
/** Files that are read and then replaced, in whichever command. */
const STORE_FLAGS = ['vault', 'cold-vault', 'state-file']
const MAX_QUOTED_CHARACTERS = 60

export function usage(message: string): never {
  return fail('INVALID_ARGUMENT', message)
}

export function isStdin(path: string): boolean {
  return STDIN_NAMES.includes(path)
}

/** For a library function that takes a path: `-` is standard input. */
export function inputPath(path: string): string {
  return path === '-' ? '/dev/stdin' : path
}

/** The flag's name for each way to spell it. */
function spellingsOf(flags: Flags): Map<string, string> {
  return new Map(
    Object.entries(flags).flatMap(([name, [, , ...aliases]]) =>
      [name, ...aliases].map((each) => [each, name] as const),
    ),
  )
}

export function hasSpelling(flags: Flags, spelling: string): boolean {
  return spellingsOf(flags).has(spelling)
}

/** From the bare words, for when they could not be parsed. */
export function valueInWords(words: string[], name: string): string | undefined {
  const joined = words.find((word) => word.startsWith(`--${name}=`))?.slice(`--${name}=`.length)
  return joined ?? words.find((_, at) => words[at - 1] === `--${name}`)
}

/** A command's arguments. No error quotes a value, in case it is a secret typed in the wrong place. */
export class Arguments {
  readonly operands: string[]
  /** All of them as one. */
  readonly operand: string | undefined
  readonly #values = new Map<string, string[]>()
  readonly #flags: Flags

  constructor(syntax: Syntax, words: string[]) {
    this.#flags = syntax.flags
    const seeHelp = `see cardano-kes ${syntax.name} --help`
    const spellings = spellingsOf(syntax.flags)
    const options = Object.fromEntries(
      [...spellings].map(([spelling, name]) => [
        spelling,
        { type: syntax.flags[name]?.[0] ? 'string' : 'boolean' } as const,
      ]),
    )
    const operands: string[] = []
    const given: FlagToken[] = []
    for (const token of parseArgs({ args: words, options, strict: false, tokens: true }).tokens) {
      if (token.kind === 'positional') operands.push(token.value)
      if (token.kind !== 'option') continue
      const name =
        spellings.get(token.name) ??
        usage(`${syntax.name} has no flag ${token.rawName.slice(0, MAX_QUOTED_CHARACTERS)}; ${seeHelp}`)
      this.#requireFittingValue({ ...token, name })
      given.push({ ...token, name })
    }
    for (const token of given) this.#take(token)
    const most = syntax.operand?.split(' ').length ?? 0
    const isUnbounded = syntax.operand === 'TIME' || syntax.operand?.includes('...')
    if (operands.length > most && !isUnbounded) {
      const wanted = most === 1 ? `one ${syntax.operand}` : syntax.operand
      usage(`${syntax.name} takes ${wanted ? `${wanted} and flags` : 'only flags'}; ${seeHelp}`)
    }
    this.operands = operands
    this.operand = operands.length > 0 ? operands.join(' ') : undefined
    this.requireOneReaderOfStdin()
  }

  #requireFittingValue({ name, rawName, value, inlineValue }: FlagToken): void {
    const [placeholder = ''] = this.#flags[name] ?? []
    const isNextFlag = !inlineValue && value?.startsWith('--')
    if (placeholder && (value === undefined || isNextFlag)) usage(`${rawName} needs a value: ${placeholder}`)
    if (!placeholder && value !== undefined) usage(`${rawName} takes no value`)
  }

  #take({ name, rawName, value }: FlagToken): void {
    if (this.has(name) && !this.#flags[name]?.[0].endsWith('...')) usage(`${rawName} is given twice`)
    if (value === '-' && STORE_FLAGS.includes(name)) usage(`${rawName} must name a file; - is only for public results`)
    this.#values.set(name, [...this.all(name), value ?? ''])
  }

  /** Whether the command has such a flag at all. */
  takes(name: string): boolean {
    return Object.hasOwn(this.#flags, name)
  }

  /** Every file that a flag names, with that flag. */
  files(): [string, string][] {
    return [...this.#values].flatMap(([flag, paths]) =>
      this.#flags[flag]?.[0].startsWith('FILE') ? paths.map((path): [string, string] => [flag, path]) : [],
    )
  }

  /** The second reader would find it empty, and sign or verify nothing. `implied` is a flag that defaults to it. */
  requireOneReaderOfStdin(...implied: string[]): void {
    const named = this.files().filter(([flag, path]) => flag !== 'out-file' && isStdin(path))
    const descriptors = [...this.#values.keys()].filter((flag) => flag.endsWith('-fd') && this.get(flag) === '0')
    const readers = [...named.map(([flag]) => flag), ...descriptors, ...implied]
    if (readers.length > 1) usage(`--${readers.join(' and --')} cannot both be standard input`)
  }

  has(name: string): boolean {
    return this.#values.has(name)
  }

  all(name: string): string[] {
    return this.#values.get(name) ?? []
  }

  get(name: string): string | undefined {
    return this.all(name)[0]
  }

  need(name: string): string {
    return this.get(name) ?? usage(`--${name} is missing`)
  }

  /** Which of these flags is given. They exclude each other. */
  oneOf<Name extends string>(...names: Name[]): Name | undefined {
    const given = names.filter((name) => this.has(name))
    return given.length > 1 ? usage(`--${given.join(' and --')} cannot be used together`) : given[0]
  }

  needOneOf<Name extends string>(...names: Name[]): Name {
    return this.oneOf(...names) ?? usage(`give one of --${names.join(', --')}`)
  }

  needBigint(name: string): bigint {
    return /^\d{1,20}$/.test(this.need(name))
      ? BigInt(this.need(name))
      : usage(`--${name} must be a whole number, 0 or more`)
  }

  needInteger(name: string): number {
    const value = Number(this.needBigint(name))
    return Number.isSafeInteger(value) ? value : usage(`--${name} must be below 2^53`)
  }

  integer(name: string): number | undefined {
    return this.has(name) ? this.needInteger(name) : undefined
  }

  hash(name: string): Uint8Array | undefined {
    return this.has(name) ? fromTypedHex(this.need(name), `--${name}`, 32) : undefined
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    if (!this.has(name)) return undefined
    const chosen = choices.find((choice) => choice.toLowerCase() === this.need(name).toLowerCase())
    return chosen ?? usage(`--${name} must be one of: ${choices.join(', ')}`)
  }
}
