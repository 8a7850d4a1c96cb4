// Counts in sentences.

/** Such as "1 slot" or "2 slots". The noun's plural must be made with an s. */
export function counted(count: number, noun: string): string {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`
}
