// Checking the whole link from a pool id to a KES signature.
import { optional, requireBytes, requireInstance, requireInteger, requireObject } from '../../common/arguments.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { type Network, requireNetwork } from '../../time/network.js'

/** Whether a pool stands behind a message. Whether that pool is registered, or has stake, is for the ledger to say. */
export interface MessageVerdict<Reason extends string = never> {
  valid: boolean
  /** The first check that fails, on the way from the pool id to the signature. */
  reason?: 'poolId' | 'opcertSignature' | 'kesNotYetValid' | 'kesExpired' | 'kesSignature' | Reason
}

/** A message, and what its signer returned with the signature. */
export interface PoolSignature {
  network: Network
  /** The pool that must have signed, in bech32 or hex. */
  poolId: string
  certificate: OperationalCertificate
  kesPeriod: number | bigint
  message: Uint8Array
  signature: Uint8Array
}

export interface CheckedSignature {
  certificate: OperationalCertificate
  /** It may be outside the certificate's window. */
  evolution: number
  message: Uint8Array
  signature: Uint8Array
}

export function checkSignature(signed: Omit<PoolSignature, 'poolId' | 'network'>): CheckedSignature {
  const certificate = requireInstance(signed.certificate, 'certificate', OperationalCertificate)
  return {
    certificate,
    evolution: requireInteger(signed.kesPeriod, 'kesPeriod') - certificate.startKesPeriod,
    message: requireBytes(signed.message, 'message'),
    signature: requireBytes(signed.signature, 'signature', CARDANO_SIGNATURE_BYTES),
  }
}

/** The first link that fails, of those from a pool id in bech32 up to the KES key. */
export function brokenLink(
  poolId: string,
  certificate: OperationalCertificate,
  evolution: number,
  maxKesEvolutions: number,
): MessageVerdict['reason'] {
  if (poolId !== certificate.poolId) return 'poolId'
  if (!certificate.verify()) return 'opcertSignature'
  if (evolution < 0) return 'kesNotYetValid'
  return evolution >= maxKesEvolutions ? 'kesExpired' : undefined
}

/** With no pool id, any pool will do. */
export function verifyLinks(signed: Omit<PoolSignature, 'poolId'>, poolId: string | undefined): MessageVerdict {
  const network = requireNetwork(signed.network)
  const { certificate, evolution, message, signature } = checkSignature(signed)
  const wantedId = optional(poolId, canonicalPoolId) ?? certificate.poolId
  const reason = brokenLink(wantedId, certificate, evolution, network.maxKesEvolutions)
  if (reason) return { valid: false, reason }
  const holds = certificate.kesVerificationKey.verify(evolution, message, signature)
  return holds ? { valid: true } : { valid: false, reason: 'kesSignature' }
}

/**
 * Checks that a pool has signed a message: the pool id is the cold key's, the cold key has signed the certificate, the
 * certificate is valid in that KES period, and the KES signature holds in exactly that period.
 *
 * It does not ask the chain, so a key that has been replaced still passes inside its certificate's window.
 *
 * @example
 * ```js
 * const message = Buffer.from('hello')
 * const signed = await keystore.sign(message)
 * const verdict = verifyPoolSignature({ network, poolId: keystore.poolId, message, ...signed })
 * console.log(verdict.valid) // true
 * ```
 * @throws `INVALID_ARGUMENT` for a signature of the wrong length, or a malformed pool id. A signature that does not
 * hold is a verdict, and no error.
 */
export function verifyPoolSignature(signed: PoolSignature): MessageVerdict {
  return verifyLinks(signed, canonicalPoolId(requireObject(signed, 'the argument').poolId))
}
