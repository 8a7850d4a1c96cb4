// When a CIP-137 message may expire, by dmq-node's rule, and by whose clock.
import { requireInteger } from '../../common/arguments.js'
import { fail } from '../../errors.js'
import type { KesSigner } from '../signing/signer.js'

const MS_PER_SECOND = 1000
const MAX_LIFE_MS = 30 * 60 * MS_PER_SECOND
export const LAST_EXPIRY_SECONDS = 2 ** 32 - 1
/** As seconds this is in 2001, and as milliseconds in January 1970. */
const EARLIEST_LIKELY_SECONDS = 1e9

const clocksOfSigners = new WeakMap<KesSigner, () => number>()

/** A signer that was given a clock of its own has expiries judged by it. */
export function setClockOfSigners(signers: KesSigner[], now: () => number): void {
  for (const signer of signers) clocksOfSigners.set(signer, now)
}

export function clockOfSigner(signer: KesSigner): (() => number) | undefined {
  return clocksOfSigners.get(signer)
}

function isLikelySeconds(time: number): boolean {
  return time >= EARLIEST_LIKELY_SECONDS && time <= LAST_EXPIRY_SECONDS
}

export function requireExpiry(value: unknown): number {
  const name = 'expiresAtPosixSeconds'
  const isNumber = typeof value === 'number' || typeof value === 'bigint'
  if (isNumber && isLikelySeconds(Number(value) / MS_PER_SECOND))
    fail('INVALID_ARGUMENT', `${name} must be in seconds, but ${value} can only be milliseconds; divide it by 1000`)
  return requireInteger(value, name, 0, LAST_EXPIRY_SECONDS)
}

/** dmq-node does not round its clock. It takes an expiry of this very instant, but not one a full 30 minutes ahead. */
export function expiryFault(
  expiresAtPosixSeconds: number,
  nowPosixMs: number,
): 'expired' | 'expiresTooLate' | undefined {
  const lifeMs = expiresAtPosixSeconds * MS_PER_SECOND - nowPosixMs
  if (lifeMs < 0) return 'expired'
  return lifeMs >= MAX_LIFE_MS ? 'expiresTooLate' : undefined
}

export function refuseUnusableExpiry(expiresAtPosixSeconds: number, nowPosixMs: number): void {
  const fault = expiryFault(expiresAtPosixSeconds, nowPosixMs)
  if (fault === undefined) return
  const found = fault === 'expired' ? 'in the past' : '30 minutes or more ahead'
  fail(
    'INVALID_ARGUMENT',
    `expiresAtPosixSeconds is ${expiresAtPosixSeconds}, which is ${found}, ` +
      `as the time is ${nowPosixMs / MS_PER_SECOND}; ` +
      'DMQ nodes take only an expiry that is less than 30 minutes ahead and not past',
  )
}
