import { fail } from '../errors.js'
import { type KesStatus, windowError } from './status.js'

interface Circumstances {
  isSigning: boolean
  /** Whether the clock has ever been in the window of the certificate in use. */
  hasStarted: boolean
  /** Whether a tie is refused too. */
  mustBeNewer: boolean
}

/** Refuses a certificate that would be a step back from the one in use. Both are seen at the same slot. */
export function requireSuccessor(
  next: KesStatus,
  current: KesStatus,
  { isSigning, hasStarted, mustBeNewer }: Circumstances,
): void {
  if (next.poolId !== current.poolId)
    fail('POOL_MISMATCH', `the new certificate is of ${next.poolId}, but this keystore is of ${current.poolId}`)
  // Issuing again under one number, with an earlier start, is how a start period set too late is put right.
  const startsEarlier = next.startKesPeriod < current.startKesPeriod && hasStarted
  const isNoNewer = mustBeNewer && next.startKesPeriod <= current.startKesPeriod
  if (
    next.issueNumber < current.issueNumber ||
    (next.issueNumber === current.issueNumber && (startsEarlier || isNoNewer))
  ) {
    const describe = (status: KesStatus) => `number ${status.issueNumber}, from KES period ${status.startKesPeriod}`
    fail(
      'OPCERT_OUTDATED',
      `the new certificate (${describe(next)}) is ${startsEarlier || next.issueNumber < current.issueNumber ? 'older' : 'no newer'} than the one in use (${describe(current)})`,
    )
  }
  if (next.state === 'expired' || (next.state === 'not-yet-valid' && isSigning)) throw windowError(next)
}
