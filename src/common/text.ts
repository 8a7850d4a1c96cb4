// Reading public text and JSON within limits, and making a stranger's text safe to print.

import { promises as fs } from 'node:fs'
import { type ErrorCode, explain, fail } from '../errors.js'
import { native } from '../native/index.js'
import { toHex } from './bytes.js'

/** UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(input: string | Uint8Array): string {
  return new native.TextStream().push(typeof input === 'string' ? Buffer.from(input) : input, true)
}

export async function collect(source: AsyncIterable<Uint8Array>, limit: number): Promise<Buffer> {
  const pieces: Uint8Array[] = []
  let size = 0
  for await (const piece of source) {
    size += piece.length
    if (size > limit) fail('LIMIT_EXCEEDED', `it is larger than the limit of ${limit} bytes`)
    pieces.push(piece)
  }
  return pieces.length === 1 && Buffer.isBuffer(pieces[0]) ? pieces[0] : Buffer.concat(pieces)
}

/** For files and pipes that hold no secret. */
export async function readPublicFile(path: string, limit: number): Promise<Buffer> {
  try {
    return await collect((await fs.open(path)).createReadStream({ highWaterMark: 1 << 20 }), limit)
  } catch (cause) {
    throw explain(`cannot read ${path}`, cause)
  }
}

export const MAX_JSON_DEPTH = 64

function isTooDeep(text: string): boolean {
  let depth = 0
  let isInString = false
  for (let at = 0; at < text.length && depth <= MAX_JSON_DEPTH; at++) {
    const character = text[at]
    if (character === '"') isInString = !isInString
    else if (isInString) {
      // A backslash escapes the next character, which may be a quote.
      if (character === '\\') at++
    } else if (character === '[' || character === '{') depth++
    else if (character === ']' || character === '}') depth--
  }
  return depth > MAX_JSON_DEPTH
}

/** V8's message quotes the text, which might be a secret given by mistake, so only the place is passed on. */
export function parseJson(text: string, what: string, code: ErrorCode): unknown {
  if (isTooDeep(text)) fail('LIMIT_EXCEEDED', `${what} is nested deeper than the limit of ${MAX_JSON_DEPTH} levels`)
  try {
    return JSON.parse(text)
  } catch (cause) {
    const position = /position (\d+)/.exec(String(cause))?.[1]
    const place = position === undefined ? '' : `, from line ${text.slice(0, Number(position)).split('\n').length}`
    return fail(code, `${what} is not valid JSON${place}`)
  }
}

/** For a caller's JSON, which may be parsed already, or be text, or be a file's bytes. */
export function parseIfText(json: unknown, what: string, code: ErrorCode): unknown {
  if (typeof json === 'string') return parseJson(json.trim(), what, code)
  return json instanceof Uint8Array ? parseJson(decodeText(json).trim(), what, code) : json
}

export async function readJsonFile(path: string, limit: number, code: ErrorCode): Promise<unknown> {
  return parseJson(decodeText(await readPublicFile(path, limit)).trim(), path, code)
}

/** A replacer for `JSON.stringify`: bytes become hex, and a bigint a string. */
export function plainValue(this: unknown, key: string, value: unknown): unknown {
  // By now a Buffer has turned itself into a list of numbers.
  const original = (this as Record<string, unknown>)[key]
  if (original instanceof Uint8Array) return toHex(original)
  return typeof value === 'bigint' ? String(value) : value
}

/** Keeps others' text from moving a terminal's cursor or breaking a line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/**
 * JSON that is safe for a terminal. `JSON.stringify` escapes only the first 32 control characters, so the others are
 * escaped here. A line end that is left is part of the layout, and stays.
 */
export function printableJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, plainValue, indent).replace(/[^\n -~]+/g, printable)
}
