// A key's life, as it is reported. Every event names the key and its certificate.

import type { EventEmitter } from 'node:events'
import { listenForGood } from '../../common/events.js'
import { errorDetails, type Log } from '../../common/log.js'
import type { CardanoKesError } from '../../errors.js'
import { recordJson } from '../../journal/records.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { Custody } from '../custody/custody.js'
import type { PoolKeystoreEvents } from '../keystore/options.js'
import type { SigningContext } from '../signing/signer.js'

const LOCKED_VAULT_ADVICE = 'put the new password in the password file and send SIGHUP, or with no such file, restart'

/** `certificate` is its CBOR, in hex. */
export function keyDetails(certificate: OperationalCertificate): object {
  const { cborHex, ...names } = certificate.toJSON()
  return { ...names, certificate: cborHex }
}

/** The whole certificate is left to the record of its install. */
export function signingDetails({ certificate, kesPeriod, evolution }: SigningContext): object {
  const { poolId, issueNumber, kesVerificationKey } = certificate.toJSON()
  return { poolId, issueNumber, kesVerificationKey, kesPeriod, evolution }
}

const latestBatchJson = new WeakMap<OperationalCertificate, { evolution: number; json: string }>()

/** It is the same for every batch of an evolution. */
export function batchJson(context: SigningContext): string {
  const { certificate, evolution } = context
  const latest = latestBatchJson.get(certificate)
  if (latest?.evolution === evolution) return latest.json
  const json = recordJson('signed', signingDetails(context))
  latestBatchJson.set(certificate, { evolution, json })
  return json
}

/** It asks the custody and not the keystore, which would move the key and emit events before anyone listens. */
export function reportInstall(custody: Custody, log: Log): void {
  log('keyInstalled', { ...custody.status(), ...keyDetails(custody.certificate), memoryLocked: custody.isMemoryLocked })
}

/** Gives a log that names the key in use. */
export function reportLife(keystore: EventEmitter<PoolKeystoreEvents>, custody: Custody, bareLog: Log): Log {
  const log: Log = (event, details, level) => bareLog(event, { ...keyDetails(custody.certificate), ...details }, level)
  const failureOf = (error: CardanoKesError) => ({
    ...errorDetails(error),
    ...(error.code === 'VAULT_LOCKED' && { fix: LOCKED_VAULT_ADVICE }),
  })
  listenForGood(keystore, 'reloaded', () => reportInstall(custody, bareLog))
  listenForGood(keystore, 'dropped', () => log('keyDropped'))
  listenForGood(keystore, 'evolved', ({ kesPeriod, evolution }) => log('evolved', { kesPeriod, evolution }))
  listenForGood(keystore, 'expiryApproaching', ({ level, status }) =>
    log('expiryApproaching', status, level === 'critical' ? 'error' : level),
  )
  listenForGood(keystore, 'expired', (status) => log('expired', status))
  listenForGood(keystore, 'clockMoved', (move) => log('clockMoved', move))
  listenForGood(keystore, 'reloadFailed', (error) => log('reloadFailed', failureOf(error)))
  listenForGood(keystore, 'writeBackFailed', (error) => log('writeBackFailed', failureOf(error)))
  return log
}
