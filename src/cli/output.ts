import { createReadStream } from 'node:fs'
import { open, realpath, rename, rm, stat } from 'node:fs/promises'
import { toHex } from '../common/bytes.js'
import { decodeText, printable } from '../common/text.js'
import { explain, fail } from '../errors.js'
import { writeTogether } from '../keys/files.js'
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

/** As cardano-cli indents it. Bytes are hex, and a bigint is a string. */
export function toJson(value: unknown): string {
  const plain = (_: string, item: unknown) =>
    item instanceof Uint8Array ? toHex(item) : typeof item === 'bigint' ? String(item) : item
  return `${JSON.stringify(value, plain, 4)}\n`
}

export function report(args: Arguments, json: unknown, text: string): Promise<void> {
  return print(args.has('output-json') ? toJson(json) : text)
}

/** A result may replace an earlier result, but a slip of the hand must not cost a key. Only the file's start is read. */
export async function refuseToOverwriteKey(path: string, replaceableType?: string): Promise<void> {
  const found = await stat(path).catch(() => undefined)
  if (!found?.isFile() || path.startsWith('/dev/')) return
  let start = ''
  try {
    for await (const piece of createReadStream(path, { end: 8191 })) start += decodeText(piece)
  } catch (cause) {
    throw explain(`cannot tell whether ${path} holds a key`, cause)
  }
  if (/SigningKey|cardano-kes-vault|"ciphertext"|PRIVATE KEY|^\s*(kes|vrf|pool)_x?sk1/i.test(start)) {
    fail('FILE_EXISTS', `will not overwrite ${path}, which holds a signing key; choose another name`)
  }
  if (start.includes('"cborHex"') && !start.includes(`"${replaceableType}"`)) {
    fail(
      'FILE_EXISTS',
      `will not overwrite ${path}, which holds a key, certificate or counter of another kind; choose another name`,
    )
  }
}

async function requireSpareOutFile(args: Arguments, path: string): Promise<void> {
  await refuseToOverwriteKey(path)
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
  await writeTogether((files) => files.add(path, Buffer.from(data), isPrivate, true))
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
  const isPipe = (await stat(named).catch(() => undefined))?.isFile() === false
  const path = isPipe ? named : await realpath(named).catch(() => named)
  const partial = isPipe ? path : `${path}.${process.pid}.tmp`
  const failed = (cause: unknown) => Promise.reject(explain(`cannot write ${named}`, cause))
  const file = await open(partial, isPipe ? 'w' : 'wx').catch(failed)
  const interrupted = (signal: NodeJS.Signals) =>
    void rm(partial, { force: true }).finally(() => process.kill(process.pid, signal))
  if (!isPipe) process.once('SIGINT', interrupted).once('SIGTERM', interrupted)
  try {
    for await (const piece of pieces) await file.writeFile(piece).catch(failed)
    if (!isPipe)
      await file
        .sync()
        .then(() => file.close())
        .then(() => rename(partial, path))
        .catch(failed)
  } finally {
    await file.close()
    if (!isPipe) await rm(partial, { force: true })
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted)
  }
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
