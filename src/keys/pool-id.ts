import { requireString } from '../common/arguments.js'
import { toHex } from '../common/bytes.js'
import { fromTypedHex, isTypedHex } from '../common/typed-hex.js'
import { explain } from '../errors.js'
import { native } from '../native/index.js'

export const POOL_ID_BYTES = 28

export function poolIdFromBytes(bytes: Uint8Array): string {
  return native.bech32Encode('pool', bytes)
}

/** More pools than mainnet has ever had. */
const MOST_REMEMBERED_IDS = 1 << 14
const idsByHex = new Map<string, string>()

/** A chain has the same few thousand ids over and over, and bech32 is slow to make, so they are cached. */
export function poolIdFromHex(hex: string): string {
  const known = idsByHex.get(hex)
  if (known) return known
  if (idsByHex.size === MOST_REMEMBERED_IDS) idsByHex.clear()
  const poolId = poolIdFromBytes(Buffer.from(hex, 'hex'))
  idsByHex.set(hex, poolId)
  return poolId
}

export function poolIdOf(coldKey: Uint8Array): string {
  return poolIdFromBytes(native.poolId(coldKey))
}

/** The 28 bytes of a pool id that is given in bech32 or hex. */
export function poolIdToBytes(poolId: string): Uint8Array {
  const text = requireString(poolId, 'a pool id').trim()
  try {
    return fromTypedHex(isTypedHex(text) ? text : toHex(native.bech32Decode('pool', text)), 'it', POOL_ID_BYTES)
  } catch (cause) {
    throw explain('a pool id is pool1... or 56 hex digits', cause)
  }
}

export function poolIdToHex(poolId: string): string {
  return toHex(poolIdToBytes(poolId))
}

export function canonicalPoolId(poolId: string): string {
  return poolIdFromBytes(poolIdToBytes(poolId))
}
