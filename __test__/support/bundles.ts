// Reading a bundle by the manual's description alone, and small things that the tests of bundles share.
import { gzipSync } from 'node:zlib'
import { PoolKeystore } from 'cardano-kes'
import { closing, makePool, network, START, startOf } from './index.js'

/** A gzip file ends with zlib's CRC-32 of its contents, and their length. */
export function crc32(bytes) {
  const zipped = gzipSync(bytes, { level: 0 })
  return zipped.readUInt32LE(zipped.length - 8)
}

export function withChecksumMended(bytes) {
  const mended = Buffer.from(bytes)
  mended.writeUInt32BE(crc32(mended.subarray(0, -4)), mended.length - 4)
  return mended
}

export function fieldsIn(file) {
  const bundles = []
  for (let rest = Buffer.from(file); rest.length > 0; ) {
    const hasPlace = rest.readUInt16BE(10) === 1
    const count = rest.readUInt32BE(12)
    const leavesAt = hasPlace ? 596 : 556
    const end = leavesAt + 64 * count
    bundles.push({
      bytes: rest.subarray(0, end + 4),
      magic: rest.toString('latin1', 0, 8),
      version: rest.readUInt16BE(8),
      count,
      kesPeriod: Number(rest.readBigUInt64BE(20)),
      signedByColdKey: rest.subarray(28, 76),
      coldSignature: rest.subarray(76, 140),
      coldKey: rest.subarray(140, 172),
      path: rest.subarray(172, 556),
      firstIndex: hasPlace ? Number(rest.readBigUInt64BE(556)) : undefined,
      messagesDigest: hasPlace ? rest.subarray(564, 596) : undefined,
      leaves: rest.subarray(leavesAt, end),
      isWhole: rest.readUInt32BE(end) === crc32(rest.subarray(0, end)),
    })
    rest = rest.subarray(end + 4)
  }
  return bundles
}

export async function all(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

export const joined = (bundles) => Buffer.concat(bundles.map((bundle) => bundle.toSignatures()))

/** Message n is n in eight bytes. */
export function numbered(count, first = 0) {
  const data = Buffer.alloc(8 * count)
  for (let index = 0; index < count; index++) data.writeUInt32BE(first + index, 8 * index + 4)
  return { data, size: 8 }
}

/** A keystore whose KES period is `clock.period`. */
export async function clockedKeystore(options = {}) {
  const pool = await makePool()
  const clock = { period: START }
  const keystore = await PoolKeystore.open({ network, ...pool.files, now: () => startOf(clock.period), ...options })
  return { ...pool, clock, keystore: closing(keystore), against: { network, poolId: keystore.poolId } }
}
