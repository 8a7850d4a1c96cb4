// Telling a SIGHUP that someone sent from the one that a shell passes on to its jobs when it ends.
//
// Both come from the same shell, so only what happens around them differs: with the second, the terminal has just gone,
// or the shell is about to.
import { closeSync, constants, openSync } from 'node:fs'
import * as timers from 'node:timers'

const { setInterval, clearInterval, setTimeout } = timers

const LOOK_EVERY_MS = 250
/**
 * A signal is put down to the loss of the terminal or the parent if that happens at most this long before or after it.
 */
const AROUND_MS = { before: 500, after: 250 }

function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', constants.O_RDONLY | constants.O_NONBLOCK))
    return true
  } catch {
    return false
  }
}

/** Resolves to false if the signal was due to a terminal or a parent that went away. */
export type IsDeliberate = () => Promise<boolean>

/** Returns a function that stops listening. */
export function onSighup(listener: (isDeliberate: IsDeliberate) => void): () => void {
  let parent = process.ppid
  let hadTerminal = hasTerminal()
  let lostAtMs = -Infinity
  const look = (): void => {
    const hasLostTerminal = hadTerminal && !hasTerminal()
    if (hasLostTerminal || process.ppid !== parent) lostAtMs = performance.now()
    if (hasLostTerminal) hadTerminal = false
    parent = process.ppid
  }
  const handler = (): void => {
    const signalAtMs = performance.now()
    listener(async () => {
      await new Promise((resume) => setTimeout(resume, AROUND_MS.after))
      look()
      return lostAtMs < signalAtMs - AROUND_MS.before
    })
  }
  const timer = setInterval(look, LOOK_EVERY_MS).unref()
  process.on('SIGHUP', handler)
  return () => {
    clearInterval(timer)
    process.off('SIGHUP', handler)
  }
}
