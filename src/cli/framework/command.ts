// What a command is.
import { Arguments } from './arguments.js'
import type { Flags, Syntax } from './syntax.js'

interface CommandFacts<Name extends string> extends Syntax<Name> {
  /** cardano-cli's name for it, where that differs from ours. */
  alias?: string
  /** One line with no full stop, for the list of commands. */
  summary: string
  /** What its own --help adds to the summary. */
  details?: string
  /** The words that follow the command's name. The tests run it. */
  example: string
  /** It listens for SIGINT and SIGTERM itself, so the usual handling of them is left off. */
  handlesSignals?: boolean
  /** Its `--output-json` is one object on each line, and so is an error. */
  printsJsonLines?: boolean
  /** What replaces the gauges in `--out-file` after a failure, if they are not those of `check`. */
  gaugesAfterFailure?: (poolId: string | undefined) => string
}

interface CommandDefinition<Name extends string> extends CommandFacts<Name> {
  /** Resolves to false if a check failed. */
  run: (args: Arguments<NoInfer<Name>>) => Promise<boolean>
}

export interface Command extends CommandFacts<string> {
  /** Parses the words after the command's name, and runs it. `ignoredFlags` are accepted beside its own. */
  parseAndRun(words: string[], ignoredFlags: Flags): Promise<boolean>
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
