// Asking the person at the terminal. Standard input may be carrying a key, so the terminal itself is read.
import { on } from 'node:events'
import { openSync, writeSync } from 'node:fs'
import type { Key } from 'node:readline'
import type { ReadStream } from 'node:tty'
import { fail } from '../../errors.js'

type Keypress = [text: string | undefined, key: Key]

/** The line after one key press. Arrows, function keys and the marks around pasted text leave it as it is. */
function edited(line: string, [text, key]: Keypress): string {
  if (key.name === 'backspace') return [...line].slice(0, -1).join('')
  if (key.ctrl && key.name === 'u') return ''
  if (key.ctrl && key.name === 'w') return line.replace(/\S*\s*$/, '')
  const isText = text !== undefined && !key.meta && (text === '\t' || !/\p{Cc}/u.test(text))
  return isText ? line + text : line
}

export class Terminal {
  readonly #input: ReadStream
  readonly #output: number
  readonly #keys: AsyncIterator<Keypress>
  #lastKey: string | undefined

  private constructor(input: ReadStream, output: number) {
    this.#input = input
    this.#output = output
    this.#keys = on(input, 'keypress', { close: ['end'] }) as AsyncIterator<Keypress>
  }

  /** `undefined` if there is none. Nothing that is typed shows until `close`. */
  static async open(): Promise<Terminal | undefined> {
    const { ReadStream } = await import('node:tty')
    const { emitKeypressEvents } = await import('node:readline')
    const isWindows = process.platform === 'win32'
    try {
      const descriptor = openSync(isWindows ? 'CONIN$' : '/dev/tty', 'r+')
      const input = new ReadStream(descriptor).setRawMode(true)
      emitKeypressEvents(input)
      return new Terminal(input, isWindows ? process.stderr.fd : descriptor)
    } catch {
      return undefined
    }
  }

  /** `undefined` after Ctrl-C or Ctrl-D. The answer may be a password, so it is not echoed unless `isShown`. */
  async ask(question: string, { isShown } = { isShown: false }): Promise<string | undefined> {
    writeSync(this.#output, question)
    const line = await this.#readLine(isShown)
    writeSync(this.#output, '\r\n')
    // Node decodes bytes that are not UTF-8 as this one character, so different passwords would become the same.
    if (line?.includes('\ufffd'))
      fail('INVALID_TEXT', 'what was typed is not UTF-8; is the terminal set to another encoding?')
    return line
  }

  async #readLine(isShown: boolean): Promise<string | undefined> {
    let line = ''
    for (let next = await this.#keys.next(); !next.done; next = await this.#keys.next()) {
      const [, key] = next.value
      const isEndOfCrLf = key.name === 'enter' && this.#lastKey === 'return'
      this.#lastKey = key.name
      if (key.ctrl && (key.name === 'c' || key.name === 'd')) break
      if (isEndOfCrLf) continue
      if (key.name === 'return' || key.name === 'enter') return line
      const before = line
      line = edited(line, next.value)
      if (isShown) writeSync(this.#output, '\b \b'.repeat(before.length) + line)
    }
    return undefined
  }

  close(): void {
    this.#input.setRawMode(false).destroy()
  }
}

/** A script has nobody to answer. So if standard input is not a terminal, this asks nothing and gives true. */
export async function confirm(question: string): Promise<boolean> {
  const terminal = process.stdin.isTTY ? await Terminal.open() : undefined
  if (!terminal) return true
  const answer = await terminal.ask(`${question} [y/N] `, { isShown: true }).finally(() => terminal.close())
  return /^y(es)?$/i.test(answer?.trim() ?? '')
}
