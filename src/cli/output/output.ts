// Where results, warnings and JSON go.
import { stat } from 'node:fs/promises'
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

/** Fails with `ReaderLeft`, for output that would otherwise never end. */
export function write(data: string | Uint8Array): Promise<void> {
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
    await write(data)
  } catch (error) {
    if (!(error instanceof ReaderLeft)) throw error
  }
}

/** For people, beside the result. */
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

export async function reportError({ code, message }: CardanoKesError, asJson: boolean, format = toJson): Promise<void> {
  note(`cardano-kes: ${message} [${code}]`)
  if (asJson) await print(format({ error: { code, message } })).catch(() => {})
}

/** Measuring wide characters takes a while to load, which commands with no table are spared. */
export async function table(rows: string[][]): Promise<string> {
  return (await import('./layout.js')).table(rows)
}

export async function toYaml(value: unknown): Promise<string> {
  return (await import('yaml')).stringify(value)
}

export function report(args: Arguments<'output-json'>, json: unknown, text: string): Promise<void> {
  return print(args.has('output-json') ? toJson(json) : text)
}

export function isStdout(path: string): boolean {
  return path === '-' || path === '/dev/stdout'
}

/** For a public file that is written with others: `-` is standard output. */
export function publicPath(path: string): string {
  return path === '-' ? '/dev/stdout' : path
}

/** For a secret, and for a file that is read and then replaced. */
export function needRealPath<Name extends string>(args: Arguments<Name>, flag: Name): string {
  return refuseDash(args.need(flag), `--${flag}`)
}

/** The writer keeps a result from replacing a key. This keeps it from replacing one of the command's own inputs. */
export async function requireSpareOutFile(args: Arguments<'out-file'>, path: string): Promise<void> {
  const identify = (file: string) =>
    stat(file).then(
      (it) => it.isFile() && `${it.dev} ${it.ino}`,
      () => false,
    )
  const own = await identify(path)
  for (const { flag, path: input } of args.files()) {
    if (own && own === (await identify(input)))
      fail('FILE_EXISTS', `will not overwrite ${path}, which is also --${flag}`)
  }
}

/** With no `--out-file`, the result goes to standard output. */
export function outPathOf(args: Arguments<'out-file'>): string {
  return args.get('out-file') ?? '-'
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
  await requireSpareOutFile(args, path)
  await writeResult(path, data, options)
}

/** cardano-cli ends these with no newline. A terminal gets one all the same. */
export function deliverValue(args: Arguments<'out-file'>, text: string): Promise<void> {
  return deliver(args, process.stdout.isTTY && !args.has('out-file') ? `${text}\n` : text)
}

/** `deliver` for a stream. A file takes its name only once it is complete. */
export async function deliverStream(args: Arguments<'out-file'>, pieces: AsyncIterable<Uint8Array>): Promise<void> {
  const path = outPathOf(args)
  if (isStdout(path)) {
    for await (const piece of pieces) await write(piece)
    return
  }
  await requireSpareOutFile(args, path)
  await writeStream(path, pieces)
}
