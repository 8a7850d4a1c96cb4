// A state file that was restored or lost while the agent was down has forgotten installs and drops. The journal still
// has them, so its last one is compared with the key that the agent has started with.

import { dig } from '../common/arguments.js'
import { type Problem, problem } from '../common/problems.js'
import type { OperationalCertificate } from '../keys/certificate.js'
import { isRetiredBy } from '../pool/custody/succession.js'
import type { KeyEngine } from '../pool/keystore/engine.js'

const REMEDY = 'if that key should stay retired, drop it or install another; if it is the right one, send SIGHUP'

/** Whether the journal's record of an install or a drop shows that this certificate was retired. */
function hasRetired(record: unknown, certificate: OperationalCertificate): boolean {
  if (dig(record, 'poolId') !== certificate.poolId) return false
  const change = {
    isDrop: dig(record, 'type') === 'keyDropped',
    isOfSameCertificate: dig(record, 'certificate') === certificate.toJSON().cborHex,
    issueNumber: Number(dig(record, 'issueNumber')),
    startKesPeriod: Number(dig(record, 'startKesPeriod')),
  }
  return isRetiredBy(change, certificate)
}

/**
 * Call it before the first key comes. Removing the state file is also how an operator goes back to old files on
 * purpose, so this only warns. The warning ends with the next install, reload or drop.
 */
export async function watchForForgottenChanges(engine: KeyEngine): Promise<void> {
  const { journal, upkeep } = engine.reporter
  const [last] = (await journal?.latest(['keyInstalled', 'keyDropped'], 1).catch(() => [])) ?? []
  const firstRevision = engine.revision + 1
  const problems = (): Problem[] => {
    const { certificate, keptKey, history } = engine.custody
    const isFromStart = engine.revision === firstRevision && history.current?.isFromFiles
    if (!isFromStart || !keptKey || !certificate || !hasRetired(last, certificate)) return []
    const message = 'the journal says that the key in use was replaced or dropped, which the state file has forgotten'
    return [problem('KEY_RETIRED', message, REMEDY)]
  }
  upkeep.add({ problems })
}
