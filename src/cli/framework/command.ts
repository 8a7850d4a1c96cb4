// What a command is.
import { Arguments } from './arguments.js'
import type { Flags, Syntax } from './syntax.js'

/** `readerLeft` is what a shell reports for a program that died of a broken pipe. */
export const EXIT = { good: 0, checkFailed: 1, badInput: 2, readerLeft: 141 } as const

interface CommandFacts<Name extends string> extends Syntax<Name> {
  /** cardano-cli's name for it, if that is another. */
  alias?: string
  summary: string
  details?: string
  /** Without the program's and the command's name. */
  example: string
  handlesSignals?: boolean
  /** Its `--output-json` is one object on each line, and so is an error. */
  printsJsonLines?: boolean
  /** What replaces the gauges in `--out-file` after a failure, if they are not those of `check`. */
  gaugesAfterFailure?: (poolId: string | undefined) => string
}

interface CommandDefinition<Name extends string> extends CommandFacts<Name> {
  /** Resolves to false if a check failed. */
  run: (args: Arguments<NoInfer<Name>>) => Promise<boolean | undefined>
}

export interface Command extends CommandFacts<string> {
  /** Parses the words after the command's name, and runs it. `ignoredFlags` are accepted beside its own. */
  parseAndRun(words: string[], ignoredFlags: Flags): Promise<boolean | undefined>
}

/** If the flags' names have been widened to `string`, any name would compile. So no definition fits that case. */
type WithKnownNames<Name extends string> = string extends Name ? never : unknown

/** Ties `run` to `flags`, so that reading a flag that is not declared does not compile. */
export function defineCommand<Name extends string>(
  definition: CommandDefinition<Name> & WithKnownNames<Name>,
): Command {
  const { run, ...facts }: CommandDefinition<Name> = definition
  return {
    ...facts,
    parseAndRun(words, ignoredFlags) {
      const flags = { ...ignoredFlags, ...facts.flags }
      return run(new Arguments<Name>({ ...facts, flags }, words))
    },
  }
}

export interface CommandGroup {
  title: string
  commands: Command[]
}
