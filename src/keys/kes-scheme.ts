// The depths and forms of KES, and the sizes that follow from them.
import { requireFlag, requireInteger, requireObject } from '../common/arguments.js'

/** A KES construction. The default is Cardano's: Sum6, with 64 evolutions and 448-byte signatures. */
export interface Scheme {
  /** From 1 to 7. A key has 2^depth evolutions. */
  depth?: number
  /** The Compact form has the same keys and shorter signatures. Block headers do not use it. */
  compact?: boolean
}

export const CARDANO_EVOLUTIONS = 64
export const CARDANO_SIGNATURE_BYTES = 448
/** A signature is a leaf, which is an Ed25519 signature, and then a path, which is the same for a whole evolution. */
export const LEAF_BYTES = 64
export const CARDANO_PATH_BYTES = CARDANO_SIGNATURE_BYTES - LEAF_BYTES

export function schemeOf(scheme: Scheme = {}): Readonly<Required<Scheme>> {
  const { depth = 6, compact } = requireObject(scheme, 'scheme')
  return Object.freeze({ depth: requireInteger(depth, 'depth', 1, 7), compact: requireFlag(compact, 'compact') })
}

export function signatureSizeOf({ depth, compact }: Required<Scheme>): number {
  return LEAF_BYTES + (compact ? 32 + 32 * depth : 64 * depth)
}
