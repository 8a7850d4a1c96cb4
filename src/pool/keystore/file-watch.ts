// Noticing that credential files have changed.
import { promises as fs } from 'node:fs'
import { sleep } from '../../common/task.js'

const POLL_MS = 500
const SETTLE_MS = 100
/** A set that fails to load may be half replaced, so it gets this many tries before that is reported. */
const ATTEMPTS = 3
/** Then it is tried quietly, this many polls apart and in each new KES period, where it may have become valid. */
const POLLS_BETWEEN_RETRIES = 60

/** Changes when any of the files does, or when a link on the way to one is swapped. */
export async function fingerprintOf(paths: string[]): Promise<string> {
  const describe = (path: string) =>
    fs.stat(path).then(
      (it) => `${it.ino} ${it.size} ${it.mtimeMs} ${it.ctimeMs}`,
      () => 'absent',
    )
  return (await Promise.all(paths.map(describe))).join()
}

interface Watch {
  paths: string[]
  /** Of the files as they were last loaded. */
  loaded(): string
  kesPeriod(): number
  reload(): Promise<void>
  failed(error: unknown): void
}

/** Polls, because Kubernetes swaps a folder's link, which leaves a watcher on the file deaf. Ends when aborted. */
export async function watchFiles(watch: Watch, signal: AbortSignal): Promise<void> {
  let failing = { fingerprint: '', attempts: 0 }
  let tried = { kesPeriod: 0, pollsAgo: 0 }
  while (
    await sleep(POLL_MS, signal, false).then(
      () => true,
      () => false,
    )
  ) {
    const fingerprint = await fingerprintOf(watch.paths)
    if (fingerprint !== failing.fingerprint) failing = { fingerprint, attempts: 0 }
    const isResting =
      failing.attempts >= ATTEMPTS && tried.kesPeriod === watch.kesPeriod() && ++tried.pollsAgo < POLLS_BETWEEN_RETRIES
    if (fingerprint === watch.loaded() || isResting) continue
    tried = { kesPeriod: watch.kesPeriod(), pollsAgo: 0 }
    await sleep(SETTLE_MS, undefined, false)
    if (signal.aborted || fingerprint !== (await fingerprintOf(watch.paths))) continue
    await watch.reload().catch((error) => {
      if (++failing.attempts === ATTEMPTS) watch.failed(error)
    })
  }
}
