// Where results, warnings and JSON go.
import { statIfThere } from '../../common/stat.js'
import { printable, printableJson } from '../../common/text.js'
import { writeStream, writeTogether } from '../../common/write.js'
import { type CardanoKesError, explain, fail, hasCode } from '../../errors.js'
import { type Arguments, refuseDash } from '../framework/arguments.js'
import type { Flags } from '../framework/syntax.js'

const READER_LEFT_CODES = ['EPIPE', 'ERR_STREAM_DESTROYED']

export const JSON_FLAG = { 'output-json': { help: 'print only JSON on standard output' } } satisfies Flags
export const OUT_FILE_FLAG = {
  'out-file': { takes: 'outFile', help: 'write the result here instead of to standard output' },
} satisfies Flags

/** Whoever was reading standard output has gone, as `head` does. That is no error. */
export class ReaderLeft extends Error {}

/** Fails with `ReaderLeft` if the reader has gone, so that output which might never end does end. */
export function printOrStop(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (cause) => {
      if (!cause) resolve()
      else if (READER_LEFT_CODES.some((code) => hasCode(cause, code))) reject(new ReaderLeft())
      else reject(explain('cannot write to standard output', cause))
    })
  })
}

/** If the reader has left, the command still runs to its end, and its exit status still tells its verdict. */
export async function print(data: string | Uint8Array): Promise<void> {
  try {
    await printOrStop(data)
  } catch (error) {
    if (!(error instanceof ReaderLeft)) throw error
  }
}

/** A remark for people. It goes to standard error, so that it does not mix with the result. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`)
}

export function warn(text: string): void {
  note(`warning: ${text}`)
}

/** As cardano-cli indents it. Bytes are hex, and a bigint is a string. */
export function toJson(value: unknown): string {
  return `${printableJson(value, 4)}\n`
}

export function toJsonLine(value: unknown): string {
  return `${printableJson(value)}\n`
}

export function noteError({ code, message }: CardanoKesError): void {
  note(`cardano-kes: ${message} [${code}]`)
}

/** What `--output-json` shows of an error. */
export function errorFields({ code, message }: CardanoKesError): { code: string; message: string } {
  return { code, message }
}

/** The error may be that standard output cannot be written, so a failure to print it is ignored. */
export async function printErrorJson(error: CardanoKesError, format = toJson): Promise<void> {
  await print(format({ error: errorFields(error) })).catch(() => {})
}

/** The code that measures wide characters is slow to load, so it is loaded only when a table is needed. */
export async function table(rows: string[][]): Promise<string> {
  return (await import('./layout.js')).table(rows)
}

export async function toYaml(value: unknown): Promise<string> {
  return (await import('yaml')).stringify(value)
}

/** Prints the JSON if `--output-json` is given, and otherwise the text. */
export function report(args: Arguments<'output-json'>, json: unknown, text: string): Promise<void> {
  return print(args.has('output-json') ? toJson(json) : text)
}

export function isStdout(path: string): boolean {
  return path === '-' || path === '/dev/stdout'
}

/** The library's writer knows nothing of `-`, so it gets the path of standard output instead. Never for a secret. */
export function publicPath(path: string): string {
  return path === '-' ? '/dev/stdout' : path
}

/** The path in a flag that must be given, and may not be `-`. */
export function needRealPath<Name extends string>(args: Arguments<Name>, flag: Name): string {
  return refuseDash(args.need(flag), `--${flag}`)
}

/** The same for every path that leads to one regular file, and `undefined` for anything else. */
async function identityOf(path: string): Promise<string | undefined> {
  const stats = await statIfThere(path)
  return stats?.isFile() ? `${stats.dev} ${stats.ino}` : undefined
}

/** The writer keeps a result from replacing a key, but does not know the command's inputs. This protects those. */
export async function refuseReplacingInput(args: Arguments<'out-file'>, outPath: string): Promise<void> {
  const replaced = await identityOf(outPath)
  if (replaced === undefined) return
  for (const { flag, path } of args.files()) {
    if (replaced === (await identityOf(path)))
      fail('FILE_EXISTS', `will not overwrite ${outPath}, which is also --${flag}`)
  }
}

/** With no `--out-file`, the result goes to standard output. */
export function outPathOf(args: Arguments<'out-file'>): string {
  return args.get('out-file') ?? '-'
}

export function deliversToTerminal(args: Arguments<'out-file'>): boolean {
  return process.stdout.isTTY && !args.has('out-file')
}

interface ResultOptions {
  /** Only the file's owner may read it. */
  isPrivate?: boolean
}

/** Writes the file whole or not at all. The writer refuses to replace a file of another kind, such as a key. */
export function writeResult(
  path: string,
  data: string | Uint8Array,
  { isPrivate = false }: ResultOptions = {},
): Promise<void> {
  return writeTogether((files) => files.add(path, Buffer.from(data), isPrivate, 'same-kind', 'result'))
}

/** Writes a command's result to `--out-file`, or else to standard output. */
export async function deliver(
  args: Arguments<'out-file'>,
  data: string | Uint8Array,
  options?: ResultOptions,
): Promise<void> {
  const path = outPathOf(args)
  if (isStdout(path)) return print(data)
  await refuseReplacingInput(args, path)
  await writeResult(path, data, options)
}

/** `deliver` for one bare value. cardano-cli ends such a value with no newline, so only a terminal gets one. */
export function deliverValue(args: Arguments<'out-file'>, text: string): Promise<void> {
  return deliver(args, deliversToTerminal(args) ? `${text}\n` : text)
}

/** `deliver` for a stream. A file takes its name only once it is complete. */
export async function deliverStream(args: Arguments<'out-file'>, pieces: AsyncIterable<Uint8Array>): Promise<void> {
  const path = outPathOf(args)
  if (isStdout(path)) {
    for await (const piece of pieces) await printOrStop(piece)
    return
  }
  await refuseReplacingInput(args, path)
  await writeStream(path, pieces)
}
