// What can happen to a key engine's keys. Its parts and its users all listen to one stream of these.
import type { CardanoKesError } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { ExpiryLevel } from '../settings.js'
import type { SigningContext } from '../signing/signer.js'
import type { KesStatus } from '../status.js'
import type { ClockMove } from './period-clock.js'

export type KeyEvent =
  /** It comes before the `installed` or `dropped` of the same change. */
  | { type: 'historyChanged' }
  | { type: 'installed'; certificate: OperationalCertificate; previous: OperationalCertificate | undefined }
  | { type: 'dropped' }
  /** The key in the files is not in use. */
  | { type: 'withheld'; error: CardanoKesError }
  /** A peer says that the key in use was replaced or dropped. The log calls this `keyDoubted`. */
  | { type: 'retiredByPeer' }
  /** The clock is in another KES period, whether by a jump or not. */
  | { type: 'periodChanged' }
  | { type: 'clockMoved'; move: ClockMove }
  | { type: 'evolved'; context: SigningContext }
  | { type: 'expiryApproaching'; level: ExpiryLevel; status: KesStatus }
  | { type: 'expired'; status: KesStatus }
  | { type: 'reloadFailed'; error: CardanoKesError }
  | { type: 'writeBackFailed'; error: CardanoKesError }
  | { type: 'closed' }
