// Checking the whole link from a pool id to a KES signature.
import { optional, requireBytes, requireInstance, requireInteger, requireObject } from '../../common/arguments.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { type Network, requireNetwork } from '../../time/network.js'

/** Whether a pool stands behind a message. Whether that pool is registered, or has stake, is for the ledger to say. */
export interface MessageVerdict<Reason extends string = never> {
  valid: boolean
  /** The first link that fails. */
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

export function verifyLinks(signed: Omit<PoolSignature, 'poolId'>, poolId: string | undefined): MessageVerdict {
  const network = requireNetwork(signed.network)
  const certificate = requireInstance(signed.certificate, 'certificate', OperationalCertificate)
  const evolution = requireInteger(signed.kesPeriod, 'kesPeriod') - certificate.startKesPeriod
  const message = requireBytes(signed.message, 'message')
  const signature = requireBytes(signed.signature, 'signature', CARDANO_SIGNATURE_BYTES)
  const invalid = (reason: MessageVerdict['reason']) => ({ valid: false, reason })
  if (optional(poolId, (id) => canonicalPoolId(id) !== certificate.poolId)) return invalid('poolId')
  if (!certificate.verify()) return invalid('opcertSignature')
  if (evolution < 0) return invalid('kesNotYetValid')
  if (evolution >= network.maxKesEvolutions) return invalid('kesExpired')
  return certificate.kesVerificationKey.verify(evolution, message, signature)
    ? { valid: true }
    : invalid('kesSignature')
}

/** Checks the whole link: pool id, cold key, certificate, its window, and the KES signature at exactly that period. */
export function verifyPoolSignature(signed: PoolSignature): MessageVerdict {
  return verifyLinks(signed, canonicalPoolId(requireObject(signed, 'the argument').poolId))
}
