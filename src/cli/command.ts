import { parseArgs } from 'node:util'
import { fromHex } from '../common/bytes.js'
import { fail } from '../errors.js'

export const EXIT = { good: 0, checkFailed: 1, badInput: 2 } as const

/** `[placeholder, help]`. A switch has an empty placeholder, and one that ends in `...` may be repeated. Empty help hides it. */
export type Flags = Record<string, readonly [string, string]>

export interface Command {
  /** One word, or two. */
  name: string
  summary: string
  details?: string
  /** Without the program's and the command's name. */
  example: string
  /** The placeholder of its one plain argument, if it has one. */
  operand?: string
  flags: Flags
  handlesSignals?: boolean
  /** Resolves to false if a check failed. */
  run(args: Arguments): Promise<boolean | undefined>
}

export function usage(message: string): never {
  return fail('INVALID_ARGUMENT', message)
}

/** A command's arguments. No error quotes a value, in case it is a secret typed in the wrong place. */
export class Arguments {
  readonly operand: string | undefined
  readonly #values = new Map<string, string[]>()
  readonly #flags: Flags

  constructor(command: Command, words: string[]) {
    const options = Object.fromEntries(
      Object.entries(command.flags).map(([name, [value]]) => [name, { type: value ? 'string' : 'boolean' } as const]),
    )
    const operands: string[] = []
    for (const token of parseArgs({ args: words, options, strict: false, tokens: true }).tokens) {
      if (token.kind === 'positional') operands.push(token.value)
      if (token.kind !== 'option') continue
      if (!Object.hasOwn(command.flags, token.name))
        usage(`${command.name} has no flag ${token.rawName.slice(0, 60)}; see cardano-kes ${command.name} --help`)
      const [placeholder = ''] = command.flags[token.name] ?? []
      if (
        placeholder
          ? token.value === undefined || (!token.inlineValue && token.value.startsWith('--'))
          : token.value !== undefined
      ) {
        usage(`${token.rawName} ${placeholder ? `needs a value: ${placeholder}` : 'takes no value'}`)
      }
      if (this.has(token.name) && !placeholder.endsWith('...')) usage(`${token.rawName} is given twice`)
      this.#values.set(token.name, [...this.all(token.name), token.value ?? ''])
    }
    if (operands.length > (command.operand ? 1 : 0))
      usage(
        `${command.name} takes ${command.operand ? `one ${command.operand} and flags` : 'only flags'}; see cardano-kes ${command.name} --help`,
      )
    this.operand = operands[0]
    this.#flags = command.flags
    this.requireOneReaderOfStdin()
  }

  /** Every file that a flag names, with that flag. */
  files(): [string, string][] {
    return [...this.#values].flatMap(([flag, paths]) =>
      this.#flags[flag]?.[0].startsWith('FILE') ? paths.map((path): [string, string] => [flag, path]) : [],
    )
  }

  /** The second reader would find it empty, and sign or verify nothing. `implied` is a flag that defaults to it. */
  requireOneReaderOfStdin(...implied: string[]): void {
    const named = this.files().filter(
      ([flag, path]) => flag !== 'out-file' && ['-', '/dev/stdin', '/dev/fd/0'].includes(path),
    )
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
    return this.has(name) ? fromHex(this.need(name).trim(), `--${name}`, 32) : undefined
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    return this.has(name)
      ? (choices.find((choice) => choice === this.get(name)) ??
          usage(`--${name} must be one of: ${choices.join(', ')}`))
      : undefined
  }
}

export function table(rows: string[][]): string {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0),
  )
  return rows
    .map(
      (row) =>
        `${row
          .map((cell, column) => cell.padEnd(widths[column] ?? 0))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('')
}

export function helpOf({ name, summary, details, operand, flags, example }: Command): string {
  const rows = Object.entries(flags).flatMap(([flag, [value, help]]) => (help ? [[`  --${flag} ${value}`, help]] : []))
  const head = `Usage: cardano-kes ${name} ${operand ? `${operand} ` : ''}[flags]\n\n${summary}.\n${details ? `${details}\n` : ''}`
  return `${head}\nFlags:\n${table(rows)}\nExample:\n  cardano-kes ${name} ${example}\n`
}
