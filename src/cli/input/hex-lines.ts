// Many messages from a command's input: lines of hex, or raw records of one size.
import type { Messages } from '../../common/messages.js'
import { fail } from '../../errors.js'
import { native } from '../../native/index.js'
import { recordsOf } from '../../pool/bundles/source.js'
import { MAX_MESSAGE_SIZE } from '../../pool/bundles/stream.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import type { Flags } from '../framework/syntax.js'
import type { Input } from './files.js'

/** A message of 1 MiB takes 2 MiB in hex, and the rest is room for spaces. */
const MAX_LINE_CHARACTERS = (2 << 20) + 1024
/** A run of blank lines has no limit, so it is passed on in groups of this many. */
const BLANKS_AT_A_TIME = 4096

export const MESSAGE_SIZE_FLAG = {
  'message-size': {
    takes: 'number',
    help: 'with --batch: the messages are raw bytes, this many each, and not lines of hex',
  },
} satisfies Flags

/** The text in pieces that each end with a whole line, or with one that is already too long. */
async function* wholeLines(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<string, void> {
  const decoder = new native.TextStream()
  let rest = ''
  for await (const piece of bytes) {
    const text = rest + decoder.push(piece, false)
    // A line ends in LF, CRLF or CR. A CR at the very end may be half of a CRLF, so it does not count yet.
    const afterLastLf = text.lastIndexOf('\n') + 1
    const afterLastLine = afterLastLf + text.slice(afterLastLf, -1).lastIndexOf('\r') + 1
    const isRestTooLong = text.length - afterLastLine > MAX_LINE_CHARACTERS
    const cut = isRestTooLong ? text.length : afterLastLine
    rest = text.slice(cut)
    yield text.slice(0, cut)
  }
  yield rest + decoder.push(new Uint8Array(), true)
}

/**
 * The lines of hex in a file, in groups, as they come. A blank line is an empty value, so that line n of the output
 * always answers line n of the input; blank lines at the end are dropped, and `0x` is an empty value anywhere.
 */
export async function* hexLines(bytes: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Messages, void> {
  let linesRead = 0
  // Blank lines count only if a value follows them, so they are held back until one does.
  let heldBlanks = 0
  for await (const text of wholeLines(bytes)) {
    const lines = native.hexLines(text, MAX_LINE_CHARACTERS)
    const offsets = new Uint32Array(lines.offsets.buffer)
    const count = offsets.length - 1
    while (count > 0 && heldBlanks > 0) {
      const empties = Math.min(heldBlanks, BLANKS_AT_A_TIME)
      heldBlanks -= empties
      yield { data: new Uint8Array(), offsets: new Uint32Array(empties + 1) }
    }
    if (count > 0) yield { data: lines.data, offsets }
    heldBlanks += lines.blanksAfter
    linesRead += count + lines.blanksAfter
    const line = `line ${linesRead + 1} of ${name}`
    if (lines.fault === 'tooLong') fail('LIMIT_EXCEEDED', `${line} is longer than the limit, a message of 1 MiB`)
    if (lines.fault === 'notHex') fail('INVALID_TEXT', `${line} is not an even number of hex digits`)
  }
}

export function messagesIn(input: Input, args: Arguments<'message-size'>): AsyncIterable<Messages> {
  const size = args.integer('message-size')
  if (size === undefined) return hexLines(input, input.name)
  if (size < 1 || size > MAX_MESSAGE_SIZE) failUsage(`--message-size must be from 1 to ${MAX_MESSAGE_SIZE}`)
  return recordsOf(input, size)
}

/** The word with which errors name a place in the input, as in "line 3" or "message 3". */
export function unitOf(args: Arguments<'message-size'>): 'line' | 'message' {
  return args.has('message-size') ? 'message' : 'line'
}
