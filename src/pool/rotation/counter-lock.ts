// One certificate is issued from a counter file at a time, since two runs at once would give one number to two.
// The lock's file also says what is being issued, so that a run after a kill does not spend another number on it.
import { promises as fs } from 'node:fs'
import { explain, fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { native } from '../../native/index.js'

export interface CounterLock {
  /** Whether a run that was killed was issuing this certificate. */
  wasBeingIssued(certificate: OperationalCertificate): boolean
  /** To be called before any file is replaced. */
  announce(certificate: OperationalCertificate): void
}

export async function withCounterLock<T>(
  counterFile: string,
  purpose: 'rotate' | 'issue',
  work: (lock: CounterLock) => Promise<T>,
): Promise<T> {
  const path = await fs.realpath(counterFile).catch((cause) => {
    throw explain('cannot read the issue counter', cause)
  })
  const lock =
    native.FileLock.tryLock(`${path}.lock`) ??
    fail('IO_ERROR', `another command is using ${path}; try again when it has ended`)
  const noteOf = (certificate: OperationalCertificate): string => `${purpose} ${certificate.toJSON().cborHex}\n`
  // If this run fails before it has acted on an earlier run's note, the next run needs that note. So the file is then
  // released and not removed.
  let unreadNote = ''
  try {
    unreadNote = lock.note()
    const result = await work({
      wasBeingIssued: (certificate) => unreadNote === noteOf(certificate),
      announce(certificate) {
        unreadNote = ''
        lock.leaveNote(noteOf(certificate))
      },
    })
    unreadNote = ''
    return result
  } finally {
    if (unreadNote) lock.release()
    else lock.remove()
  }
}
