// Asking about a path that may not exist.
import type { Stats } from 'node:fs'
import { stat } from 'node:fs/promises'

/** Follows links. A path that cannot be looked at counts as absent. */
export function statIfThere(path: string): Promise<Stats | undefined> {
  return stat(path).catch(() => undefined)
}

export async function isRegularFile(path: string): Promise<boolean> {
  return (await statIfThere(path))?.isFile() ?? false
}
