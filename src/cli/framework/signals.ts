// Ctrl-C in the middle of a write would leave hidden files, so the command ends its writes first and then dies.
import { sleep } from '../../common/task.js'
import { writesUnderWay } from '../../common/write.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** After a write ends, the command may start another, or say what it has done. It gets this long for that. */
const GRACE_MS = 200

async function dieAfterWrites(signal: NodeJS.Signals): Promise<void> {
  // With no listener, a signal kills. So a second one ends the process at once, as does our own below.
  for (const name of SIGNALS) process.removeAllListeners(name)
  const ended = new Set<() => Promise<unknown>>()
  const stillToEnd = () => [...writesUnderWay.endings].filter((end) => !ended.has(end))
  do {
    for (const end of stillToEnd()) {
      ended.add(end)
      await end().catch(() => {})
    }
    await sleep(GRACE_MS)
  } while (stillToEnd().length > 0)
  process.kill(process.pid, signal)
}

/**
 * A password prompt leaves the terminal raw, and Node restores it on a signal only while nobody listens for that
 * signal. So the listeners are not added until the first write.
 */
export function putOffSignalsWhileWriting(): void {
  writesUnderWay.beforeEach = () => {
    writesUnderWay.beforeEach = () => {}
    for (const name of SIGNALS) process.on(name, (signal) => void dieAfterWrites(signal))
  }
}
