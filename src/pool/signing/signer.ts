// What a keystore and an agent's client have in common.

import type { Messages } from '../../common/messages.js'
import type { TaskOptions } from '../../common/task.js'
import { CardanoKesError } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { KesSigningKey } from '../../keys/kes-signing-key.js'
import type { VrfSigningKey } from '../../keys/vrf-key.js'

/** The KES period, evolution and certificate that a signature was made under. The signer may have moved on since. */
export interface SigningContext {
  kesPeriod: number
  evolution: number
  certificate: OperationalCertificate
}

/** One signature. */
export interface KesSignature extends SigningContext {
  /** It may be a view of a larger buffer, as a `Buffer` may. */
  signature: Uint8Array
}

/** A batch's signatures, back to back and in order. */
export interface KesSignatures extends SigningContext {
  signatures: Uint8Array
}

/** Signs for a pool at the current KES period: a {@link PoolKeystore}, or an {@link AgentClient}. */
export interface KesSigner {
  sign(message: Uint8Array): Promise<KesSignature>
  signBatch(messages: Messages, options?: TaskOptions): Promise<KesSignatures>
}

/** Proves with a pool's VRF key, without giving the key away. */
export type VrfSigner = Pick<VrfSigningKey, 'verificationKey' | 'prove' | 'proveBatch' | 'proveOwnership'>

/**
 * What signing needs of its keystore.
 * @internal
 */
export interface KeySource {
  /** The key to sign with at this instant. It throws if there is none. */
  ready(): ReadyKey
  /** Fires on closing, with the error for later calls as its reason. */
  closed: AbortSignal
}

/** @internal */
export interface ReadyKey {
  key: KesSigningKey
  context: SigningContext
}

/** @internal */
export function closedError(): CardanoKesError {
  return new CardanoKesError('KEY_DESTROYED', 'the keystore is closed')
}

/**
 * Throws if the keystore is closed. The log counts each error object once, so every call gets a new one.
 * @internal
 */
export function requireOpen(closed: AbortSignal): void {
  if (closed.aborted) throw closedError()
}
