// Waiting for a lock that another process holds only for a moment.
import { fail } from '../errors.js'
import { native } from '../native/index.js'
import { sleep } from './task.js'

const ATTEMPTS = 500
const RETRY_MS = 10

/** Locks a file beside `path`, which is removed afterwards. */
export async function withLockBeside<T>(path: string, work: () => Promise<T>): Promise<T> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const lock = native.FileLock.tryLock(`${path}.lock`)
    if (lock) return work().finally(() => lock.remove())
    await sleep(RETRY_MS)
  }
  return fail('IO_ERROR', 'another process holds its lock')
}
