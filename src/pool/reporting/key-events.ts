// A key's life, as it is logged. Every event names the key and its certificate.
import { errorDetails, type Log } from '../../common/log.js'
import type { CardanoKesError } from '../../errors.js'
import type { Custody } from '../custody/custody.js'
import type { KeyEvent } from '../custody/events.js'
import { keyDetails } from './details.js'

const LOCKED_VAULT_ADVICE =
  'put the new password in the password file and send SIGHUP; ' +
  'with no such file it takes a restart, which loses a staged key and any key that is only in memory'
const JUMPED_CLOCK_ADVICE =
  'set the clock right; if it is right, call acceptClock(), or run kes-sign once with this vault and --accept-clock'
const RETIRED_BY_PEER = 'a peer knows this key as replaced or dropped, so its own key will be taken'

export function adviceOn({ code }: CardanoKesError): string | undefined {
  if (code === 'CLOCK_JUMPED') return JUMPED_CLOCK_ADVICE
  return code === 'VAULT_LOCKED' ? LOCKED_VAULT_ADVICE : undefined
}

/** Returns a log that names the key in use. */
export function namingKey(custody: Custody, log: Log): Log {
  return (event, details, level) => {
    const { certificate } = custody
    log(event, { ...(certificate && keyDetails(certificate)), ...details }, level)
  }
}

/** `log` is from `namingKey`. */
export function logKeyEvent(event: KeyEvent, custody: Custody, log: Log): void {
  switch (event.type) {
    case 'installed':
      log('keyInstalled', { ...custody.statusOf(event.certificate), memoryLocked: custody.isMemoryLocked })
      break
    case 'dropped':
      log('keyDropped')
      break
    case 'withheld':
      log('keyWithheld', errorDetails(event.error))
      break
    case 'retiredByPeer':
      log('keyDoubted', { message: RETIRED_BY_PEER })
      break
    case 'clockMoved':
      log('clockMoved', event.move)
      break
    case 'evolved':
      log('evolved', { kesPeriod: event.context.kesPeriod, evolution: event.context.evolution })
      break
    case 'expiryApproaching':
      log('expiryApproaching', event.status, event.level === 'critical' ? 'error' : event.level)
      break
    case 'expired':
      log('expired', event.status)
      break
    case 'reloadFailed':
    case 'writeBackFailed': {
      const fix = adviceOn(event.error)
      log(event.type, { ...errorDetails(event.error), ...(fix && { fix }) })
    }
  }
}
