// The errors for the refusals that `succession.ts` decides on.
import { CardanoKesError } from '../../errors.js'
import { type KesStatus, windowError } from '../status.js'
import type { CertificateId, KeyHistory } from './history.js'
import type { Refusal } from './succession.js'

const WAY_BACK = 'to use it all the same, drop the key first (agent drop-key), and then reload or install'

/** The key has been replaced or dropped. A peer that offers it does not know that, so it gets an answer of its own. */
export class RetiredKeyError extends CardanoKesError {}

export function describeCertificate({ issueNumber, startKesPeriod }: Omit<CertificateId, 'kesKey'>): string {
  return `number ${issueNumber}, from KES period ${startKesPeriod}`
}

/** `offered` is the status of the certificate that was refused. */
export function refusalError(
  refusal: Refusal,
  history: KeyHistory,
  offered: KesStatus,
  offeredEvolution: number,
): CardanoKesError {
  const outdated = (message: string): CardanoKesError => new CardanoKesError('OPCERT_OUTDATED', message)
  const certificate = `the certificate (${describeCertificate(offered)})`
  const current = history.current && `the one last in use (${describeCertificate(history.current)})`
  switch (refusal) {
    case 'expired':
    case 'notYetValid':
      return windowError(offered) as CardanoKesError
    case 'evolvedTooFar':
      return new CardanoKesError(
        'KES_CANNOT_REWIND',
        `the new key is at evolution ${offeredEvolution}, ` +
          `but KES period ${offered.kesPeriod} needs ${offered.evolution}`,
      )
    case 'earlierChange':
      return outdated('the pushed key is from before the last install or drop')
    case 'older':
      return outdated(`${certificate} is older than ${current}; ${WAY_BACK}`)
    case 'noNewer':
      return outdated(`${certificate} is no newer than ${current}; ${WAY_BACK}`)
    case 'yieldedToPeer':
      return outdated(
        `${certificate} has given way to a peer's key; if it is the newer, a reload (SIGHUP) puts it to use`,
      )
    case 'beforeDrop':
      return outdated(`${certificate} is from before the last drop; a reload (SIGHUP) puts it to use`)
    case 'replaced':
    case 'dropped': {
      const advice = current
        ? `it must not come back in place of ${current}; ${WAY_BACK}`
        : 'a reload (SIGHUP) brings it back'
      return new RetiredKeyError('OPCERT_OUTDATED', `${certificate} has been ${refusal}; ${advice}`)
    }
  }
}
