import { requireString } from '../common/arguments.js'
import { toHex } from '../common/bytes.js'
import { fromTypedHex, isTypedHex } from '../common/typed-hex.js'
import { explain } from '../errors.js'
import { native } from '../native/index.js'

export function poolIdOf(coldKey: Uint8Array): string {
  return native.bech32Encode('pool', native.poolId(coldKey))
}

/** The 28 bytes of a pool id that is given in bech32 or hex. */
export function poolIdToBytes(poolId: string): Uint8Array {
  const text = requireString(poolId, 'a pool id').trim()
  try {
    return fromTypedHex(isTypedHex(text) ? text : toHex(native.bech32Decode('pool', text)), 'it', 28)
  } catch (cause) {
    throw explain('a pool id is pool1... or 56 hex digits', cause)
  }
}

export function canonicalPoolId(poolId: string): string {
  return native.bech32Encode('pool', poolIdToBytes(poolId))
}
