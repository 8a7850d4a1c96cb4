// Times as callers give them, and as we print them.
import { types } from 'node:util'
import { optional, refuse, requireFunction, requireInteger } from '../common/arguments.js'
import { type ErrorCode, explain, fail } from '../errors.js'

/** A `Date`, POSIX milliseconds, or an ISO 8601 string with its zone. A bare date is its midnight in UTC. */
export type Instant = Date | number | bigint | string

const BARE_DATE = /^\d{4}-\d\d-\d\d$/
const ISO_8601 = /^((?:\+\d\d)?\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)? ?(Z|UTC|[+-]\d\d:?\d\d)$/i

/** As seconds, these are the years 2001 to 2286. As milliseconds they are the first months of 1970. */
const SECONDS_RANGE = { from: 1e9, to: 1e10 }

/** `Date.parse` takes a time with no zone as local, and rolls 30 February over. Neither may pass. */
function isoToPosixMs(text: string, name: string): number {
  if (/^\d+$/.test(text)) {
    fail(
      'INVALID_ARGUMENT',
      `${name} must be a date such as 2024-09-01T21:44:51Z, not a count of seconds or milliseconds`,
    )
  }
  const withTime = BARE_DATE.test(text) ? `${text}T00:00Z` : text
  const [, date, time, seconds = '00', fraction = '', zone = ''] = ISO_8601.exec(withTime) ?? []
  const local = `${date}T${time}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`
  const offset = /^(Z|UTC)$/i.test(zone) ? 'Z' : zone.replace(/(\d\d):?(\d\d)/, '$1:$2')
  const ms = Date.parse(local + offset)
  if (Number.isNaN(ms) || new Date(`${local}Z`).toJSON() !== `${local}Z`) {
    fail('INVALID_ARGUMENT', `${name} must be a real date, or a time with its zone, such as 2024-09-01T21:44:51Z`)
  }
  return ms
}

/**
 * Refuses a time that looks like seconds where milliseconds are wanted. A chain that starts in 1970 may really have
 * such times, so give its start where there is one.
 */
export function refuseSeconds(
  time: unknown,
  name: string,
  chainStartMs = Infinity,
  code: ErrorCode = 'INVALID_ARGUMENT',
): void {
  if (typeof time !== 'number' && typeof time !== 'bigint') return
  const looksLikeSeconds = time >= SECONDS_RANGE.from && time < Math.min(SECONDS_RANGE.to, chainStartMs)
  if (!looksLikeSeconds) return
  const meant = formatUtc(new Date(Number(time) * 1000))
  fail(code, `${name} must be in milliseconds, but ${time} looks like seconds (${meant}); multiply it by 1000`)
}

/** Digits past the millisecond are dropped. */
export function instantToPosixMs(instant: unknown, name: string): number {
  const whole = (ms: unknown): number => requireInteger(ms, `${name}, in POSIX milliseconds,`)
  if (typeof instant === 'string') return whole(isoToPosixMs(instant.trim(), name))
  const ms = types.isDate(instant) ? instant.getTime() : instant
  refuseSeconds(ms, name)
  return whole(ms)
}

export const LAST_DATE_MS = 8.64e15

export function posixMsToDate(ms: number): Date {
  const date = new Date(ms)
  return Number.isNaN(date.getTime())
    ? fail('LIMIT_EXCEEDED', `POSIX ms ${ms} is past the last date that JavaScript has`)
    : date
}

/** As cardano-cli prints times: no fraction unless there is one. */
export function formatUtc(time: Date): string {
  return time.toISOString().replace(/\.?0*Z$/, 'Z')
}

/** As cardano-cli's tables print times. */
export function formatUtcForTable(time: Date): string {
  return formatUtc(time).replace('T', ' ').replace('Z', ' UTC')
}

export function formatDay(time: Date): string {
  return time.toISOString().replace(/T.*/, '')
}

/** The caller's clock or the system's, in whole milliseconds. */
export function clockOf(now: (() => number) | undefined, chainStartMs?: number): () => number {
  const read = optional(now, (clock) => requireFunction(clock, 'now')) ?? (() => Date.now())
  return () => {
    let ms: unknown
    try {
      ms = read()
    } catch (cause) {
      throw explain('now() failed', cause, 'INVALID_ARGUMENT')
    }
    refuseSeconds(ms, 'the result of now()', chainStartMs)
    return typeof ms === 'number' && ms >= 0 && ms <= Number.MAX_SAFE_INTEGER
      ? Math.floor(ms)
      : refuse('the result of now()', 'POSIX milliseconds', ms)
  }
}
