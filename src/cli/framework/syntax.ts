// How a command declares its flags and operands. These are plain data, which the parser and --help both read.

/**
 * What a flag's value is. The parser and the writer apply these rules:
 * - `text` and `number` have no rule beyond those of the code that reads them.
 * - `file` is a path. Only one flag may name standard input, and `--out-file` may not replace a file that one names.
 * - `store` is a `file` that is read and then replaced. Standard input cannot be replaced, so `-` is refused.
 * - `outFile` is where the result goes. Here `-` is standard output, so the rules for a `file` do not apply.
 * - `descriptor` is the number of an open file. Descriptor 0 is standard input, so it counts as naming that.
 */
type ValueKind = 'text' | 'number' | 'file' | 'store' | 'outFile' | 'descriptor'

/** A flag that is either given or not. */
interface Switch {
  takes?: never
  placeholder?: never
  repeats?: never
}

interface ValueFlag {
  takes: ValueKind
  /** What help and errors call the value, such as `HEX`. Default: the usual word for its kind. */
  placeholder?: string
  /** Whether it may be given more than once. */
  repeats?: boolean
}

interface Shown {
  help: string
  hidden?: never
}

/** A flag that only scripts for other programs use is accepted, but left out of --help. */
interface Hidden {
  hidden: true
  help?: never
}

interface AnyFlag {
  /** Its other names. One of a single letter is typed with one dash. */
  aliases?: readonly string[]
  /** The group that --help lists it in. A command with a long list sets this for every flag, with `under`. */
  heading?: string
}

export type Flag = (Switch | ValueFlag) & (Shown | Hidden) & AnyFlag

/** Flags by name. Declare a set with `satisfies Flags`, since `: Flags` would make the compiler forget the names. */
export type Flags<Name extends string = string> = Record<Name, Flag>

/** The words of a command line that are not flags. */
export interface Operand {
  /** What help and errors call them, such as `FILE FILE`. */
  placeholder: string
  /** More are refused. The command itself checks that it has enough. */
  maxWords: number
}

export interface Syntax<Name extends string = string> {
  /** One word, or two. */
  name: string
  /** Without it, the command takes only flags. */
  operand?: Operand
  flags: Flags<Name>
}

const USUAL_PLACEHOLDERS: Record<ValueKind, string> = {
  text: 'TEXT',
  number: 'N',
  file: 'FILE',
  store: 'FILE',
  outFile: 'FILE',
  descriptor: 'N',
}

/** The flag's value as help and errors show it, such as `FILE...`. A switch has none. */
export function placeholderOf(flag: Flag): string | undefined {
  if (flag.takes === undefined) return undefined
  const word = flag.placeholder ?? USUAL_PLACEHOLDERS[flag.takes]
  return flag.repeats ? `${word}...` : word
}

/** `Object.keys`, with a type that keeps the names. */
export function flagNames<Name extends string>(flags: Flags<Name>): Name[] {
  return Object.keys(flags) as Name[]
}

/** Maps each name and each alias to the flag's name and declaration. */
export function flagsBySpelling(flags: Flags): Map<string, { name: string; flag: Flag }> {
  const bySpelling = new Map<string, { name: string; flag: Flag }>()
  for (const [name, flag] of Object.entries(flags)) {
    for (const spelling of [name, ...(flag.aliases ?? [])]) bySpelling.set(spelling, { name, flag })
  }
  return bySpelling
}
