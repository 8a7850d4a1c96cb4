// What is wrong with the keys that are held, by the clock's last reading.
import { type Problem, type ProblemCode, problem } from '../../common/problems.js'
import { asOurs, type ErrorCode } from '../../errors.js'
import { formatUtc } from '../../time/instant.js'
import type { Custody } from '../custody/custody.js'
import type { CheckedSettings } from '../settings.js'

/** Any other reason not to sign means that no key is in use. */
const PROBLEM_BY_REFUSAL: Partial<Record<ErrorCode, ProblemCode>> = {
  BEFORE_SYSTEM_START: 'OPCERT_NOT_YET_VALID',
  OPCERT_NOT_YET_VALID: 'OPCERT_NOT_YET_VALID',
  OPCERT_EXPIRED: 'OPCERT_EXPIRED',
  KES_CANNOT_REWIND: 'KEY_AHEAD_OF_CLOCK',
}

export function keyProblems(custody: Custody, { thresholds }: CheckedSettings): Problem[] {
  const unlocked = custody.isMemoryLocked ? [] : [problem('MEMORY_NOT_LOCKED')]
  try {
    const { periodsRemaining, expiresAt } = custody.statusOf(custody.ready().context.certificate)
    const isExpiring = thresholds.some(([level, periods]) => level !== 'info' && periodsRemaining <= periods)
    const expiring = problem('OPCERT_EXPIRING', `the certificate expires at ${formatUtc(expiresAt)}`)
    return isExpiring ? [expiring, ...unlocked] : unlocked
  } catch (cause) {
    const { code, message } = asOurs(cause)
    return [problem(PROBLEM_BY_REFUSAL[code] ?? 'KEY_NOT_FOUND', custody.waitingReason ?? message), ...unlocked]
  }
}
