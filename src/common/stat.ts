// Asking about a path that may not exist.
import type { Stats } from 'node:fs'
import { promises as fs } from 'node:fs'

/** Follows links. A path that cannot be looked at counts as absent. */
export function statIfThere(path: string): Promise<Stats | undefined> {
  return fs.stat(path).catch(() => undefined)
}

export async function isRegularFile(path: string): Promise<boolean> {
  return (await statIfThere(path))?.isFile() ?? false
}

/** Changes when any of the files does, or when a link on the way to one is swapped. */
export async function fingerprintOf(paths: string[]): Promise<string> {
  const describe = (path: string) =>
    fs.stat(path).then(
      (it) => `${it.ino} ${it.size} ${it.mtimeMs} ${it.ctimeMs}`,
      () => 'absent',
    )
  return (await Promise.all(paths.map(describe))).join()
}

const OTHERS_READ = 0o004

/** Windows has no such bit. */
export async function isReadableByAll(path: string): Promise<boolean> {
  const found = await statIfThere(path)
  return process.platform !== 'win32' && found?.isFile() === true && (found.mode & OTHERS_READ) !== 0
}
