// A command's input: one whole message, or lines of hex as a stream.

import { createReadStream } from 'node:fs'
import { isHex } from '../../common/bytes.js'
import { collect } from '../../common/text.js'
import { CardanoKesError, explain, fail } from '../../errors.js'
import { native } from '../../native/index.js'
import { usage } from '../framework/arguments.js'

/** A message of 1 MiB, with room for spaces. */
const MAX_LINE_CHARACTERS = (2 << 20) + 1024
const MAX_GROUP_LINES = 4096
const MAX_MESSAGE_BYTES = 256 << 20

export function openInput(path: string): AsyncIterable<Uint8Array> {
  return path === '-' || path === '/dev/stdin' ? process.stdin : createReadStream(path, { highWaterMark: 256 << 10 })
}

export function nameOfInput(path: string): string {
  return path === '-' ? 'standard input' : path
}

export function readMessage(path: string, limit = MAX_MESSAGE_BYTES): Promise<Buffer> {
  return collect(openInput(path), limit).catch((cause) =>
    Promise.reject(explain(`cannot read ${nameOfInput(path)}`, cause)),
  )
}

async function* textOf(path: string): AsyncGenerator<string, void> {
  const decoder = new native.TextStream()
  try {
    for await (const bytes of openInput(path)) yield decoder.push(bytes, false)
  } catch (cause) {
    throw cause instanceof CardanoKesError ? cause : explain(`cannot read ${nameOfInput(path)}`, cause)
  }
  yield `${decoder.push(new Uint8Array(), true)}\n`
}

/**
 * The lines of hex in a file, in groups, as they come. A blank line is an empty value, so that line n of the output
 * always answers line n of the input; blank lines at the end are dropped, and `0x` is an empty value anywhere.
 */
export async function* hexLines(path: string): AsyncGenerator<string[], void> {
  let rest = ''
  let lineNumber = 0
  let blanks = 0
  for await (const text of textOf(path)) {
    // A CR at the very end may be half of a CRLF.
    const lines = (rest + text).split(/\r\n|\n|\r(?!$)/)
    rest = lines.pop() ?? ''
    let group: string[] = []
    for (const line of rest.length > MAX_LINE_CHARACTERS ? [...lines, rest] : lines) {
      lineNumber++
      if (line.length > MAX_LINE_CHARACTERS)
        fail(
          'LIMIT_EXCEEDED',
          `line ${lineNumber} of ${nameOfInput(path)} is longer than the limit, a message of 1 MiB`,
        )
      const trimmed = line.trim()
      if (trimmed === '') {
        blanks++
        continue
      }
      const digits = trimmed.replace(/^0x/i, '')
      if (!isHex(digits))
        fail('INVALID_TEXT', `line ${lineNumber} of ${nameOfInput(path)} is not an even number of hex digits`)
      for (; blanks >= 0; blanks--) {
        if (group.push(blanks > 0 ? '' : digits) < MAX_GROUP_LINES) continue
        yield group
        group = []
      }
      blanks = 0
    }
    if (group.length > 0) yield group
  }
}

export interface PackedLines {
  data: Uint8Array
  offsets: Uint32Array
}

export function packHex(lines: string[]): PackedLines {
  const offsets = new Uint32Array(lines.length + 1)
  let end = 0
  lines.forEach((line, index) => {
    end += line.length / 2
    offsets[index + 1] = end
  })
  return { data: Buffer.from(lines.join(''), 'hex'), offsets }
}

/** Groups of equal length from the two files, which must have the same number of lines. */
export async function* linesInStep(
  messagePath: string,
  signaturePath: string,
): AsyncGenerator<[string[], string[]], void> {
  const source = hexLines(signaturePath)
  let signatures: string[] = []
  let count: number = 0
  try {
    for await (const messages of hexLines(messagePath)) {
      while (signatures.length < messages.length) {
        const { value } = await source.next()
        signatures = signatures.concat(
          value ??
            usage(
              `the message on line ${count + signatures.length + 1} has no signature in ${nameOfInput(signaturePath)}`,
            ),
        )
      }
      count += messages.length
      yield [messages, signatures.splice(0, messages.length)]
    }
    if (signatures.length > 0 || !(await source.next()).done)
      usage(`the signature on line ${count + 1} has no message in ${nameOfInput(messagePath)}`)
  } finally {
    await source.return()
  }
}
