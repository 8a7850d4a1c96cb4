// What a keystore takes, emits and reports.
import type { Problem } from '../../common/problems.js'
import type { CardanoKesError } from '../../errors.js'
import type { JournalHealth } from '../../journal/options.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { CredentialOptions } from '../credentials.js'
import type { ClockMove } from '../custody/period-clock.js'
import type { ExpiryLevel, KeystoreSettings } from '../settings.js'
import type { SigningContext } from '../signing/signer.js'
import type { KesStatus } from '../status.js'

/** What {@link PoolKeystore.open} takes. */
export interface PoolKeystoreOptions extends KeystoreSettings, CredentialOptions {
  /** Reload on SIGHUP, once `start()` has been called. */
  reloadOnSighup?: boolean
  /** Reload when a credential file changes, once `start()` has been called. */
  watchFiles?: boolean
  /**
   * By default, a key that is marked forward secure in its vault is evolved there too. Set to false to leave it alone.
   */
  writeBack?: boolean
}

/**
 * The events of a {@link PoolKeystore}. A listener that throws or rejects causes a process warning, and nothing else.
 */
export interface PoolKeystoreEvents {
  /** The key has moved on to a later KES period. */
  evolved: [SigningContext]
  /** One of the `thresholds` has been reached. It fires once for each level and certificate. */
  expiryApproaching: [{ level: ExpiryLevel; status: KesStatus }]
  /** The certificate has expired, so nothing more is signed until a reload. */
  expired: [KesStatus]
  /** Credentials have been put to use. `previous` is the certificate from before, which may be the same. */
  reloaded: [{ certificate: OperationalCertificate; previous: OperationalCertificate }]
  /** A reload has failed. The old credentials are still in use. */
  reloadFailed: [CardanoKesError]
  /** The clock has gone back to an earlier KES period, or has skipped some. */
  clockMoved: [ClockMove]
  /** The key could not be evolved in its vault. Signing goes on, and the write is tried again. */
  writeBackFailed: [CardanoKesError]
  /** The KES key has been wiped by a drop. */
  dropped: []
  closed: []
}

/** What a keystore knows beyond its certificate's status. */
export interface KeystoreHealth {
  canSign: boolean
  /** Why it cannot sign. */
  error?: CardanoKesError
  standby: boolean
  hasKey: boolean
  /** Whether the keys are in memory that cannot be swapped out. */
  memoryLocked: boolean
  /** False after a jump forward, while the key from before it is kept. */
  clockTrusted: boolean
  /** Why the key could not be evolved in its vault. */
  writeBackError?: CardanoKesError
  /** Signatures made since it was opened. */
  signatures: number
  /** Present if the keystore has a journal. */
  journal?: JournalHealth
  /** All that is wrong right now, with causes before their effects. Standby does not count as a problem. */
  problems: Problem[]
}
