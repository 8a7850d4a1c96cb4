// Writing files whole, with the native writer, which replaces a whole set of files or none. Keys, certificates, vaults
// and state files go through here. Files that only grow do not: the journal, its JSON lines, and files of bundles.
import { type Native, native } from '../native/index.js'

/**
 * A write keeps hidden files on the disk until it ends, and a signal that ends the process would leave them there. This
 * lets the command put such a signal off. The library does not, since a process's signals are not its own.
 */
export const writesUnderWay = {
  /** For each write, a function that ends it so that nothing is left behind. */
  endings: new Set<() => Promise<unknown>>(),
  /** Called before a write touches the disk. */
  beforeEach: (): void => {},
}

async function underWay(
  writer: Native.FileWriter,
  work: () => Promise<void>,
  end?: () => Promise<void>,
): Promise<void> {
  if (!writer.hasRegularFiles) return work()
  writesUnderWay.beforeEach()
  const working = work()
  const ending = end ?? (() => working)
  writesUnderWay.endings.add(ending)
  try {
    await working
  } finally {
    writesUnderWay.endings.delete(ending)
  }
}

async function openSet(plan: (files: Native.FileSet) => void): Promise<Native.FileWriter> {
  const files = new native.FileSet()
  try {
    plan(files)
    return await files.open()
  } finally {
    files.clear()
  }
}

/** Writes all the files that `plan` adds, in that order, or none of them. */
export async function writeTogether(plan: (files: Native.FileSet) => void): Promise<void> {
  const writer = await openSet(plan)
  await underWay(writer, () => writer.commit())
}

/** Fails as `writeTogether` would for a name that is taken, but writes nothing. */
export async function requireReplaceable(plan: (files: Native.FileSet) => void): Promise<void> {
  await (await openSet(plan)).abandon()
}

/** Writes a public result that comes in pieces. The file takes its name only once it is complete. */
export async function writeStream(path: string, pieces: AsyncIterable<Uint8Array>): Promise<void> {
  const writer = await openSet((files) => files.add(path, new Uint8Array(), false, 'same-kind', 'result'))
  const writeAll = async (): Promise<void> => {
    try {
      for await (const piece of pieces) await writer.append(piece)
      await writer.commit()
    } finally {
      await writer.abandon()
    }
  }
  await underWay(writer, writeAll, () => writer.abandon())
}

/** Finishes or undoes any interrupted write of these files, and says what was done. */
export async function recoverWrites(paths: (string | undefined)[]): Promise<string[]> {
  const reports: string[] = []
  for (const path of paths) {
    const report = typeof path === 'string' && (await native.settleWrite(path))
    if (report) reports.push(report)
  }
  return reports
}
