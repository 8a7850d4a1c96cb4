// Times as callers give them, and as we print them.
import { types } from 'node:util'
import { optional, refuse, requireFunction, requireInteger } from '../common/arguments.js'
import { explain, fail } from '../errors.js'

/** A `Date`, POSIX milliseconds, or an ISO 8601 string with its zone. */
export type Instant = Date | number | bigint | string

const ISO_8601 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?(Z|[+-]\d\d:?\d\d)$/i

/** `Date.parse` takes a time with no zone as local, and rolls 30 February over. Neither may pass. */
function isoToPosixMs(text: string, name: string): number {
  const [, date, time, seconds = '00', fraction = '', zone = ''] = ISO_8601.exec(text.trim()) ?? []
  const local = `${date}T${time}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`
  const ms = Date.parse(local + zone.toUpperCase().replace(/(\d\d):?(\d\d)/, '$1:$2'))
  if (Number.isNaN(ms) || new Date(`${local}Z`).toISOString() !== `${local}Z`) {
    fail('INVALID_ARGUMENT', `${name} must be a real time with its zone, such as 2024-09-01T21:44:51Z`)
  }
  return ms
}

/** Digits past the millisecond are dropped. */
export function instantToPosixMs(instant: unknown, name: string): number {
  const whole = (ms: unknown): number => requireInteger(ms, `${name}, in POSIX milliseconds,`)
  if (typeof instant === 'string') return whole(isoToPosixMs(instant, name))
  return whole(types.isDate(instant) ? instant.getTime() : instant)
}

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

export function formatDay(time: Date): string {
  return time.toISOString().replace(/T.*/, '')
}

/** The caller's clock or the system's, in whole milliseconds. */
export function clockOf(now: (() => number) | undefined): () => number {
  const read = optional(now, (clock) => requireFunction(clock, 'now')) ?? (() => Date.now())
  return () => {
    let ms: unknown
    try {
      ms = read()
    } catch (cause) {
      throw explain('now() failed', cause, 'INVALID_ARGUMENT')
    }
    return typeof ms === 'number' && ms >= 0 && ms <= Number.MAX_SAFE_INTEGER
      ? Math.floor(ms)
      : refuse('the result of now()', 'POSIX milliseconds', ms)
  }
}
