// Local times for people. Each carries its offset, so that it can be typed back in.
import { fail } from '../errors.js'
import { formatUtc } from './instant.js'

const MS_PER_MINUTE = 60_000

function offsetNamer(zone: string): Intl.DateTimeFormat {
  try {
    const timeZone = zone.toLowerCase() === 'local' ? undefined : zone
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  } catch {
    return fail('INVALID_ARGUMENT', "the time zone must be a name such as Europe/Berlin, or local for this machine's")
  }
}

/** Formats times as `2024-09-01T23:44:51+02:00`. */
export function formatterInZone(zone: string): (time: Date) => string {
  const namer = offsetNamer(zone)
  return (time) => {
    const [, sign = '+', hours = '00', minutes = '00'] = /GMT([+-])(\d\d):(\d\d)/.exec(namer.format(time)) ?? []
    const offsetMinutes = (sign === '+' ? 1 : -1) * (60 * Number(hours) + Number(minutes))
    const shifted = new Date(time.getTime() + offsetMinutes * MS_PER_MINUTE)
    return formatUtc(shifted).replace('Z', `${sign}${hours}:${minutes}`)
  }
}
