import { stat } from 'node:fs/promises'
import { toHex } from '../common/bytes.js'
import { printable } from '../common/text.js'
import { writeStream, writeTogether } from '../common/write.js'
import { explain, fail } from '../errors.js'
import type { Arguments, Flags } from './command.js'

export const JSON_FLAG: Flags = { 'output-json': ['', 'print only JSON on standard output'] }
export const OUT_FILE_FLAG: Flags = { 'out-file': ['FILE', 'write the result here instead of to standard output'] }

export function print(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) =>
    process.stdout.write(data, (cause) =>
      cause ? reject(explain('cannot write to standard output', cause)) : resolve(),
    ),
  )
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
  const plain = (_: string, item: unknown) =>
    item instanceof Uint8Array ? toHex(item) : typeof item === 'bigint' ? String(item) : item
  return `${JSON.stringify(value, plain, 4)}\n`
}

export function report(args: Arguments, json: unknown, text: string): Promise<void> {
  return print(args.has('output-json') ? toJson(json) : text)
}

/** The writer keeps a result from replacing a key. This keeps it from replacing one of the command's own inputs. */
async function requireSpareOutFile(args: Arguments, path: string): Promise<void> {
  const identify = (file: string) =>
    stat(file).then(
      (it) => it.isFile() && `${it.dev} ${it.ino}`,
      () => false,
    )
  const own = await identify(path)
  for (const [flag, input] of args.files()) {
    if (own && flag !== 'out-file' && own === (await identify(input)))
      fail('FILE_EXISTS', `will not overwrite ${path}, which is also --${flag}`)
  }
}

/** To `--out-file`, whole or not at all, or else to standard output. */
export async function deliver(args: Arguments, data: string | Uint8Array, isPrivate = false): Promise<void> {
  const path = args.get('out-file') ?? '-'
  if (path === '-' || path === '/dev/stdout') return print(data)
  await requireSpareOutFile(args, path)
  await writeTogether((files) => files.add(path, Buffer.from(data), isPrivate, 'same-kind'))
}

/** cardano-cli ends these with no newline. A terminal gets one all the same. */
export function deliverValue(args: Arguments, text: string): Promise<void> {
  return deliver(args, process.stdout.isTTY && !args.has('out-file') ? `${text}\n` : text)
}

/** `deliver` for a stream. A file takes its name only once it is complete. */
export async function deliverStream(args: Arguments, pieces: AsyncIterable<Uint8Array>): Promise<void> {
  const named = args.get('out-file') ?? '-'
  if (named === '-' || named === '/dev/stdout') {
    for await (const piece of pieces) await print(piece)
    return
  }
  await requireSpareOutFile(args, named)
  await writeStream(named, pieces)
}

const BAR_WIDTH = 30

/** Gives `work` a way to show progress, which appears only on a terminal and is gone afterwards. */
export async function withProgress<T>(
  label: string,
  work: (show: (done: number, total?: number) => void) => Promise<T>,
): Promise<T> {
  const draw = (text: string) => process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`)
  const show = (done: number, total?: number) => {
    const bar = (share: number) =>
      `[${'#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ${Math.floor(100 * share)}%`
    draw(`${label} ${total ? bar(Math.min(done / total, 1)) : done.toLocaleString('en')}`)
  }
  try {
    return await work(show)
  } finally {
    draw('')
  }
}
