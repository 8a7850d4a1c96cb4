// The manual's list of error codes is generated from the comments here, by `npm run docs`.

/** Why a call failed. Codes are stable; messages are for people and may change. */
export type ErrorCode =
  /** The signal fired, or the key was dropped while a reload was reading its files. */
  | 'ABORTED'
  /** Another process listens there. */
  | 'ADDRESS_IN_USE'
  /** A self-check failed, and nothing was signed or stored. Suspect the hardware. */
  | 'ARITHMETIC_FAULT'
  /** `CARDANO_KES_BACKEND` names a back end that the CPU lacks. */
  | 'BACKEND_UNAVAILABLE'
  /** The time is before the chain began. The message says so if it looks like seconds. */
  | 'BEFORE_SYSTEM_START'
  /** The addon did not load. The message has the platform, each file tried, and why it failed. */
  | 'BINARY_UNAVAILABLE'
  /** The clock asks for a step that cannot be undone, or disagrees with the node. */
  | 'CLOCK_JUMPED'
  /** A node, service or agent could not be reached, or hung up. */
  | 'CONNECTION_FAILED'
  /** A file of that name is already there, and may not be replaced. */
  | 'FILE_EXISTS'
  /** There is no such file or vault. */
  | 'FILE_NOT_FOUND'
  /** The header guard is missing, damaged or out of reach, so no header was signed. */
  | 'HEADER_GUARD_FAILED'
  /** The message is shaped like a block header's body. */
  | 'HEADER_SIGNING_REFUSED'
  /** The outputs given lack one that the transaction spends or refers to. */
  | 'INPUT_NOT_FOUND'
  /** Other users have access to a secret file. */
  | 'INSECURE_FILE_MODE'
  /** This package has a bug. */
  | 'INTERNAL_ERROR'
  /**
   * A value has a wrong type, size or range, or a command was used wrongly. It is also the code when a followed chain
   * breaks only the protocol parameters that you gave.
   */
  | 'INVALID_ARGUMENT'
  /** A bundle of signatures is damaged, cut short, out of order or from a later release. */
  | 'INVALID_BUNDLE'
  /** The CBOR is damaged, or is not the certificate, message or reply that it should be. */
  | 'INVALID_CBOR'
  /** A chunk file ends in, or holds, something that is not a block. */
  | 'INVALID_CHUNK'
  /** The history is of no known form, contradicts itself, or is another chain's. */
  | 'INVALID_ERA_HISTORY'
  /** The bytes are not a header, a block or a header's body; or the last relay has sent an invalid one. */
  | 'INVALID_HEADER'
  /** The file is damaged, or of another kind. */
  | 'INVALID_KEY_FILE'
  /** The config and its genesis files do not determine a network. */
  | 'INVALID_NODE_CONFIG'
  /** A peer's answer is not what its protocol says. */
  | 'INVALID_REPLY'
  /**
   * An agent's or a follower's state is damaged, cannot be read, is from a later release or another network, or holds
   * something else.
   */
  | 'INVALID_STATE_FILE'
  /** A password is not text, or a batch's line is not hex. */
  | 'INVALID_TEXT'
  /** The CBOR is whole, but is not a transaction or an output. */
  | 'INVALID_TRANSACTION'
  /** The system refused a read, write or lock. */
  | 'IO_ERROR'
  /** A record was changed, removed or reordered. */
  | 'JOURNAL_DAMAGED'
  /** The journal cannot be written, so nothing was signed. */
  | 'JOURNAL_FAILED'
  /** A later release wrote it. */
  | 'JOURNAL_TOO_NEW'
  /** The key is past that evolution, perhaps because the clock stepped back. */
  | 'KES_CANNOT_REWIND'
  /** The key has no such evolution. Perhaps a KES period was passed in its place. */
  | 'KES_EXHAUSTED'
  /** An evolved key would have been written where a node might read it. */
  | 'KES_KEY_EVOLVED'
  /** The KES key is not the certificate's. */
  | 'KES_KEY_MISMATCH'
  /** The signer is not in the `kesPeriod` that was asked for, or a client's agents are in different ones. */
  | 'KES_PERIOD_MISMATCH'
  /** The key was wiped, or its keystore or vault closed. */
  | 'KEY_DESTROYED'
  /** The vault has a key of that name. */
  | 'KEY_EXISTS'
  /** The vault has no key of that name, or the agent has no key. */
  | 'KEY_NOT_FOUND'
  /** An input is too large, or the load is too high. In the second case `retryable` is true. */
  | 'LIMIT_EXCEEDED'
  /** The next epoch's nonce is not fixed yet. The message says when to ask again. */
  | 'NONCE_NOT_READY'
  /** A follower's state does not hold that counter or nonce, or a relay has none of its blocks. */
  | 'NOT_FOLLOWED'
  /** The period is after the certificate's window. */
  | 'OPCERT_EXPIRED'
  /** The cold key's signature does not verify, or the agent refused the certificate. */
  | 'OPCERT_INVALID'
  /** The period is before the certificate's window. */
  | 'OPCERT_NOT_YET_VALID'
  /** The certificate or counter is older than the last one installed, or has been replaced or dropped. */
  | 'OPCERT_OUTDATED'
  /** The era history ends before that. */
  | 'PAST_HORIZON'
  /** The certificate, counter or key is another pool's, or the VRF key is not the registered one. */
  | 'POOL_MISMATCH'
  /** A node, service or agent said no, or the pool has no stake in the node's snapshot. */
  | 'REQUEST_REFUSED'
  /** The header guard knows of another header for that slot, or of one for a later slot. */
  | 'SLOT_ALREADY_SIGNED'
  /** The keystore has not been activated. */
  | 'STANDBY'
  /** A peer did not answer in time. */
  | 'TIMEOUT'
  /** The token or API key is missing or wrong. */
  | 'UNAUTHORIZED'
  /** A transaction or its parameters are of an era whose rules this release does not have. */
  | 'UNKNOWN_ERA'
  /** Another writer holds the lock. */
  | 'VAULT_BUSY'
  /** The vault is corrupt, was tampered with, or is not a vault. */
  | 'VAULT_DAMAGED'
  /** The vault needs its password again. */
  | 'VAULT_LOCKED'
  /** A later release wrote it. */
  | 'VAULT_TOO_NEW'
  /** The password is not the vault's, or the Web3 file's. */
  | 'WRONG_PASSWORD'

/**
 * Every failure of this package. Its message never holds a secret.
 *
 * @example
 * ```js
 * try {
 *   Network.mainnet.eras.slotToPosixMs(-1)
 * } catch (error) {
 *   console.log(error instanceof CardanoKesError, error.code) // true INVALID_ARGUMENT
 * }
 * ```
 */
export class CardanoKesError extends Error {
  override readonly name: string = 'CardanoKesError'
  readonly code: ErrorCode
  /** True if only the load was too high, so that the same call may pass shortly. A size past its limit never will. */
  readonly retryable: boolean

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown; retryable?: boolean }) {
    super(message, options)
    this.code = code
    this.retryable = options?.retryable ?? false
  }
}

/** A limit on load, not on size. */
export function overloaded(cause: string): CardanoKesError {
  return new CardanoKesError('LIMIT_EXCEEDED', `${cause}; try again shortly`, { retryable: true })
}

export function fail(code: ErrorCode, message: string): never {
  throw new CardanoKesError(code, message)
}

export function messageOf(cause: unknown): string {
  return cause instanceof Error ? cause.message : String(cause)
}

export function hasCode(cause: unknown, code: string): boolean {
  return typeof cause === 'object' && cause !== null && 'code' in cause && cause.code === code
}

/** Puts what was attempted in front of a failure. One of ours keeps its code; a system's error gets one. */
export function explain(attempt: string, cause: unknown, otherwise: ErrorCode = 'IO_ERROR'): CardanoKesError {
  const message = `${attempt}: ${messageOf(cause)}`
  if (cause instanceof CardanoKesError) {
    return new CardanoKesError(cause.code, message, { cause, retryable: cause.retryable })
  }
  const isMissing = otherwise === 'IO_ERROR' && hasCode(cause, 'ENOENT')
  return new CardanoKesError(isMissing ? 'FILE_NOT_FOUND' : otherwise, message, { cause })
}

export function asOurs(cause: unknown): CardanoKesError {
  return cause instanceof CardanoKesError ? cause : explain('unexpected failure', cause, 'INTERNAL_ERROR')
}
