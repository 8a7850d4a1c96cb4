// Ctrl-C in the middle of a write would leave hidden files, so the command ends its writes first and then dies.
import { sleep } from '../../common/task.js'
import { writesUnderWay } from '../../common/write.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** Time for a command whose files are written to take its next step, and to say what it has done. */
const GRACE_MS = 200

async function dieAfterWrites(signal: NodeJS.Signals): Promise<void> {
  // A second signal ends the process at once.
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

/** Not before the first write, since Node's own handlers restore a terminal that a prompt has left raw. */
export function putOffSignalsWhileWriting(): void {
  writesUnderWay.beforeEach = () => {
    writesUnderWay.beforeEach = () => {}
    for (const name of SIGNALS) process.on(name, (signal) => void dieAfterWrites(signal))
  }
}
