// A progress bar on standard error.
const BAR_WIDTH = 30
const CLEAR_LINE = '\r\x1b[K'

/** Gives `work` a way to show progress, which appears only on a terminal and is gone afterwards. */
export async function withProgress<T>(
  label: string,
  work: (show: (done: number, total?: number) => void) => Promise<T>,
): Promise<T> {
  const draw = (text: string): void => {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE + text)
  }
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
