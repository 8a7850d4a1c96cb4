// What a command is.
import type { Arguments, Syntax } from './arguments.js'

/** `readerLeft` is what a shell reports for a program that died of a broken pipe. */
export const EXIT = { good: 0, checkFailed: 1, badInput: 2, readerLeft: 141 } as const

export interface Command extends Syntax {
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
  /** Resolves to false if a check failed. */
  run(args: Arguments): Promise<boolean | undefined>
}

export interface CommandGroup {
  title: string
  commands: Command[]
}
