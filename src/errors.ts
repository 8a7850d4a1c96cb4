/** Why a call failed. Codes are stable; messages are for people and may change. */
export type ErrorCode =
  | 'ABORTED'
  | 'ADDRESS_IN_USE'
  | 'ARITHMETIC_FAULT'
  | 'BACKEND_UNAVAILABLE'
  | 'BEFORE_SYSTEM_START'
  | 'BINARY_UNAVAILABLE'
  | 'CLOCK_JUMPED'
  | 'CONNECTION_FAILED'
  | 'FILE_EXISTS'
  | 'FILE_NOT_FOUND'
  | 'HEADER_GUARD_FAILED'
  | 'HEADER_SIGNING_REFUSED'
  | 'INPUT_NOT_FOUND'
  | 'INSECURE_FILE_MODE'
  | 'INTERNAL_ERROR'
  | 'INVALID_ARGUMENT'
  | 'INVALID_BUNDLE'
  | 'INVALID_CBOR'
  | 'INVALID_CHUNK'
  | 'INVALID_ERA_HISTORY'
  | 'INVALID_HEADER'
  | 'INVALID_KEY_FILE'
  | 'INVALID_NODE_CONFIG'
  | 'INVALID_REPLY'
  | 'INVALID_STATE_FILE'
  | 'INVALID_TEXT'
  | 'INVALID_TRANSACTION'
  | 'IO_ERROR'
  | 'JOURNAL_DAMAGED'
  | 'JOURNAL_FAILED'
  | 'JOURNAL_TOO_NEW'
  | 'KES_CANNOT_REWIND'
  | 'KES_EXHAUSTED'
  | 'KES_KEY_EVOLVED'
  | 'KES_KEY_MISMATCH'
  | 'KES_PERIOD_MISMATCH'
  | 'KEY_DESTROYED'
  | 'KEY_EXISTS'
  | 'KEY_NOT_FOUND'
  | 'LIMIT_EXCEEDED'
  | 'NONCE_NOT_READY'
  | 'NOT_FOLLOWED'
  | 'OPCERT_EXPIRED'
  | 'OPCERT_INVALID'
  | 'OPCERT_NOT_YET_VALID'
  | 'OPCERT_OUTDATED'
  | 'PAST_HORIZON'
  | 'POOL_MISMATCH'
  | 'REQUEST_REFUSED'
  | 'SLOT_ALREADY_SIGNED'
  | 'STANDBY'
  | 'TIMEOUT'
  | 'UNAUTHORIZED'
  | 'UNKNOWN_ERA'
  | 'VAULT_BUSY'
  | 'VAULT_DAMAGED'
  | 'VAULT_LOCKED'
  | 'VAULT_TOO_NEW'
  | 'WRONG_PASSWORD'

/** Every failure of this package. Its message never holds a secret. */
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
