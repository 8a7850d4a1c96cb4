// Where a command gets a password from.
import { isReadableByAll } from '../../common/stat.js'
import { fail } from '../../errors.js'
import type { VaultPassword } from '../../vault/password.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { Terminal } from '../input/terminal.js'
import { warn } from '../output/output.js'

/** Which password is meant. It is the start of the flags' names, and plain `password` is the vault's. */
type Role = 'password' | 'cold-password' | 'new-password' | 'web3-password'

const NOUNS: Record<Role, string> = {
  password: "the vault's password",
  'cold-password': "the cold vault's password",
  'new-password': 'the new password',
  'web3-password': "the Web3 file's password",
}

function variableOf(role: Role): string {
  return `CARDANO_KES_${role.toUpperCase().replace('-', '_')}`
}

export type PasswordFlag<R extends Role> = `${R}-file` | `${R}-fd` | `${R}-env`

export function passwordFlags<R extends Role>(role: R): Flags<PasswordFlag<R>> {
  const flags: Flags = {
    [`${role}-file`]: { takes: 'file', help: `read ${NOUNS[role]} from this file` },
    [`${role}-fd`]: { takes: 'descriptor', help: 'or from this open file descriptor' },
    [`${role}-env`]: {
      takes: 'text',
      placeholder: 'NAME',
      help: `or from this environment variable; default: ${variableOf(role)}, else a prompt`,
    },
  }
  // The compiler forgets the names of computed keys, so it cannot check these three against `PasswordFlag`.
  return flags
}

async function prompt(role: Role, asksTwice: boolean): Promise<string> {
  const terminal =
    (await Terminal.open()) ??
    failUsage(`there is no terminal to ask for ${NOUNS[role]}; use --${role}-file, --${role}-fd or ${variableOf(role)}`)
  const ask = async (question: string): Promise<string> =>
    (await terminal.ask(question)) ?? fail('ABORTED', 'no password was entered')
  try {
    const password = await ask(`Enter ${NOUNS[role]}: `)
    if (asksTwice && password !== (await ask('Enter it again: '))) failUsage('the two passwords differ')
    return password
  } finally {
    terminal.close()
  }
}

async function passwordFile(file: string): Promise<VaultPassword> {
  if (await isReadableByAll(file)) warn(`every user of the machine can read ${file}; run chmod 600 on it`)
  return { file }
}

/** Whether a flag or the variable gives the password, so that nobody need be asked. */
export function hasPassword<R extends Role>(args: Arguments<PasswordFlag<NoInfer<R>>>, role: R): boolean {
  return process.env[variableOf(role)] !== undefined || args.hasAny(...flagNames(passwordFlags(role)))
}

/**
 * Every user of the machine can see a command's arguments, so no flag takes the password itself. A slip in a new
 * password would lock its owner out, so with `isNew` the prompt asks twice.
 */
export async function passwordOf<R extends Role>(
  args: Arguments<PasswordFlag<NoInfer<R>>>,
  role: R,
  { isNew } = { isNew: false },
): Promise<VaultPassword> {
  const flag = args.oneOf(`${role}-file`, `${role}-fd`, `${role}-env`)
  if (flag === `${role}-file`) return passwordFile(args.need(flag))
  if (flag === `${role}-fd`) return { fd: args.needInteger(flag) }
  if (flag) return process.env[args.need(flag)] ?? failUsage(`the variable that --${flag} names is not set`)
  return process.env[variableOf(role)] ?? prompt(role, isNew)
}
