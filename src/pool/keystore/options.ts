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
  /** Reload on SIGHUP, while started. */
  reloadOnSighup?: boolean
  /** Reload when a credential file changes, while started. */
  watchFiles?: boolean
  /** Set to false to leave a vault's forward-secure key as it is stored. */
  writeBack?: boolean
}

/** A listener that throws or rejects becomes a process warning, and breaks nothing. */
export interface PoolKeystoreEvents {
  evolved: [SigningContext]
  /** Once for each level and certificate. */
  expiryApproaching: [{ level: ExpiryLevel; status: KesStatus }]
  expired: [KesStatus]
  reloaded: [{ certificate: OperationalCertificate; previous: OperationalCertificate }]
  /** The old credentials are still in use. */
  reloadFailed: [CardanoKesError]
  clockMoved: [ClockMove]
  /** The vault still holds an earlier evolution. Signing goes on, and the write is tried again. */
  writeBackFailed: [CardanoKesError]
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
  memoryLocked: boolean
  /** False after a jump forward, while the key from before it is kept. */
  clockTrusted: boolean
  writeBackError?: CardanoKesError
  /** Signatures made since it was opened. */
  signatures: number
  /** Present if it keeps one. */
  journal?: JournalHealth
  /** All that is wrong right now, causes first. Standby is no problem. */
  problems: Problem[]
}
