import { openSync, writeSync } from 'node:fs'
import { fail } from '../errors.js'
import type { VaultPassword } from '../vault/password.js'
import { type Arguments, type Flags, usage } from './command.js'

/** What the password is for: `password` is the vault's. */
type Role = 'password' | 'new-password' | 'web3-password'

const NOUNS: Record<Role, string> = {
  password: "the vault's password",
  'new-password': 'the new password',
  'web3-password': "the Web3 file's password",
}
const KEYS = { interrupt: 3, endOfInput: 4, backspace: 8, lineFeed: 10, enter: 13, clearLine: 21, delete: 127 }

function variableOf(role: Role): string {
  return `CARDANO_KES_${role.toUpperCase().replace('-', '_')}`
}

export function passwordFlags(role: Role): Flags {
  return {
    [`${role}-file`]: ['FILE', `read ${NOUNS[role]} from this file`],
    [`${role}-fd`]: ['N', 'or from this descriptor'],
    [`${role}-env`]: ['NAME', `or from this variable; default: ${variableOf(role)}, else a prompt`],
  }
}

/** The terminal itself, since standard input may be carrying a key. */
async function openTerminal(role: Role) {
  const { ReadStream } = await import('node:tty')
  try {
    const isWindows = process.platform === 'win32'
    const descriptor = openSync(isWindows ? 'CONIN$' : '/dev/tty', 'r+')
    return {
      input: new ReadStream(descriptor).setRawMode(true),
      say: (text: string) => writeSync(isWindows ? 2 : descriptor, text),
    }
  } catch {
    return usage(
      `there is no terminal to ask for ${NOUNS[role]}; use --${role}-file, --${role}-fd or ${variableOf(role)}`,
    )
  }
}

async function* typedLines(input: AsyncIterable<Buffer>): AsyncGenerator<Uint8Array, void> {
  let line: number[] = []
  for await (const keys of input) {
    for (const [at, key] of keys.entries()) {
      if (key === KEYS.interrupt || key === KEYS.endOfInput) return
      if (key === KEYS.lineFeed && keys[at - 1] === KEYS.enter) continue
      if (key === KEYS.enter || key === KEYS.lineFeed) yield Uint8Array.from(line)
      if (key === KEYS.enter || key === KEYS.lineFeed || key === KEYS.clearLine) line = line.fill(0).slice(0, 0)
      // Erasing a character takes its continuation bytes too.
      else if (key === KEYS.delete || key === KEYS.backspace)
        line.length = Math.max(
          line.findLastIndex((byte) => byte >> 6 !== 2),
          0,
        )
      else line.push(key)
    }
    keys.fill(0)
  }
}

async function prompt(role: Role, confirm: boolean): Promise<Uint8Array> {
  const { input, say } = await openTerminal(role)
  const lines = typedLines(input.iterator({ destroyOnReturn: false }))
  const ask = async (question: string) => {
    say(question)
    const { value } = await lines.next()
    say('\r\n')
    return value ?? fail('ABORTED', 'no password was entered')
  }
  try {
    const password = await ask(`Enter ${NOUNS[role]}: `)
    if (confirm && Buffer.compare(password, await ask('Enter it again: ')) !== 0) usage('the two passwords differ')
    return password
  } finally {
    input.setRawMode(false).destroy()
  }
}

/** Never from an argument, which every user of the machine can see. `isNew` asks twice. */
export async function passwordOf(args: Arguments, role: Role, isNew = false): Promise<VaultPassword> {
  const flag = args.oneOf(`${role}-file`, `${role}-fd`, `${role}-env`)
  if (flag === `${role}-file`) return { file: args.need(flag) }
  if (flag === `${role}-fd`) return { fd: args.needInteger(flag) }
  if (flag) return process.env[args.need(flag)] ?? usage(`the variable that --${flag} names is not set`)
  return process.env[variableOf(role)] ?? prompt(role, isNew)
}
