import { fail } from '../errors.js'
import type { KesStatus } from './status.js'
import { windowError } from './status.js'

/** Refuses a certificate that would be a step back from the one in use. Both are seen at the same slot. */
export function requireSuccessor(next: KesStatus, current: KesStatus, isSigning: boolean): void {
  if (next.poolId !== current.poolId)
    fail('POOL_MISMATCH', `the new certificate is of ${next.poolId}, but this keystore is of ${current.poolId}`)
  // Issuing again under one number, with an earlier start, is how a start period set too late is put right.
  const startsEarlier = next.startKesPeriod < current.startKesPeriod && current.state !== 'not-yet-valid'
  if (next.issueNumber < current.issueNumber || (next.issueNumber === current.issueNumber && startsEarlier)) {
    const describe = (status: KesStatus) => `number ${status.issueNumber}, from KES period ${status.startKesPeriod}`
    fail(
      'OPCERT_OUTDATED',
      `the new certificate (${describe(next)}) is older than the one in use (${describe(current)})`,
    )
  }
  if (next.state === 'expired' || (next.state === 'not-yet-valid' && isSigning)) throw windowError(next)
}
