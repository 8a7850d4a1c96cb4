// A progress bar on standard error.
const BAR_WIDTH = 30
const CLEAR_LINE = '\r\x1b[K'

/** Replaces the line that the cursor is on, if standard error is a terminal. Empty text clears it. */
export function drawStatus(text: string): void {
  // A line that wraps could not be cleared.
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE + text.slice(0, (process.stderr.columns || Infinity) - 1))
}

export function progressBar(share: number): string {
  return `[${'#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ${Math.floor(100 * share)}%`
}

/** Gives `work` a way to show progress, which appears only on a terminal and is gone afterwards. */
export async function withProgress<T>(
  label: string,
  work: (show: (done: number, total?: number) => void) => Promise<T>,
): Promise<T> {
  const show = (done: number, total?: number) =>
    drawStatus(`${label} ${total ? progressBar(Math.min(done / total, 1)) : done.toLocaleString('en')}`)
  try {
    return await work(show)
  } finally {
    drawStatus('')
  }
}
