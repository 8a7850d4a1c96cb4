// A progress bar on standard error.
const BAR_WIDTH = 30
/** Beside a rate and a time, a full bar would not fit in 80 columns. */
const NARROW_BAR_WIDTH = 20
const CLEAR_LINE = '\r\x1b[K'
const REDRAW_MS = 100

/** Replaces the line that the cursor is on, if standard error is a terminal. Empty text clears it. */
export function drawStatus(text: string): void {
  if (!process.stderr.isTTY) return
  // Only the cursor's own line can be cleared, so the text is cut before it would wrap.
  const columns = process.stderr.columns || Infinity
  process.stderr.write(CLEAR_LINE + text.slice(0, columns - 1))
}

export function progressBar(share: number, width = BAR_WIDTH): string {
  const filled = '#'.repeat(Math.round(share * width))
  return `[${filled.padEnd(width, '.')}] ${Math.floor(100 * share)}%`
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

function clockText(seconds: number): string {
  const twoDigits = (part: number) => String(Math.floor(part % 60)).padStart(2, '0')
  const minutesAndSeconds = `${twoDigits(seconds / 60)}:${twoDigits(seconds)}`
  return seconds < 3600 ? minutesAndSeconds : `${Math.floor(seconds / 3600)}:${minutesAndSeconds}`
}

/**
 * `share` is the part of the whole that is done, if that is known. Work that is resumed passes quickly over what an
 * earlier run did, so `restart` leaves everything so far out of the rate.
 */
type ShowRate = (count: number, share: number | undefined, options?: { restart: boolean }) => void

/** As `withProgress`, with the rate and the time that is left. */
export async function withRate<T>(label: string, work: (show: ShowRate) => Promise<T>): Promise<T> {
  let start = { ms: performance.now(), count: 0, share: 0 }
  let drawnAtMs = -Infinity
  const whole = (number: number) => Math.round(number).toLocaleString('en')
  const show: ShowRate = (count, share, { restart } = { restart: false }) => {
    const nowMs = performance.now()
    if (restart) start = { ms: nowMs, count, share: share ?? 0 }
    if (!process.stderr.isTTY || nowMs - drawnAtMs < REDRAW_MS) return
    drawnAtMs = nowMs
    const seconds = (nowMs - start.ms) / 1000
    const parts = [`${label} ${whole(count)}`]
    if (seconds > 0) parts.push(`${whole((count - start.count) / seconds)}/s`)
    if (share !== undefined && share > start.share) {
      const secondsLeft = (seconds * Math.max(1 - share, 0)) / (share - start.share)
      parts.push(`${clockText(secondsLeft)} left`)
    }
    const bar = share === undefined ? '' : ` ${progressBar(Math.min(share, 1), NARROW_BAR_WIDTH)}`
    drawStatus(parts.join(', ') + bar)
  }
  try {
    return await work(show)
  } finally {
    drawStatus('')
  }
}
