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
