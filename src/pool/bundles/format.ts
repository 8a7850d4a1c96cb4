// A bundle as bytes. `docs/reference/formats/bundle-format.md` describes them, and every later release must go on
// reading them.
import { allocate, equalBytes, viewOf } from '../../common/bytes.js'
import { fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_EVOLUTIONS, CARDANO_PATH_BYTES, LEAF_BYTES } from '../../keys/kes-scheme.js'
import { native } from '../../native/index.js'

export const MAGIC = new TextEncoder().encode('KESBUNDL')
const VERSION = 1
const HAS_PLACE = 1
/** At 64 bytes each, this many signatures take 2 GiB. */
export const MOST_SIGNATURES = 1 << 25

/** Where each field starts. The last two are there only in a bundle that has a place. */
const AT = {
  version: 8,
  flags: 10,
  count: 12,
  flippedCount: 16,
  kesPeriod: 20,
  kesKey: 28,
  issueNumber: 60,
  startPeriod: 68,
  coldSignature: 76,
  coldKey: 140,
  path: 172,
  firstIndex: 556,
  messagesDigest: 564,
}
const DIGEST_BYTES = 32
const CHECKSUM_BYTES = 4
/** This much of a bundle tells its size. */
export const HEAD_BYTES = AT.kesPeriod

/** Where a bundle belongs in a file of them, and for which messages. */
export interface Place {
  firstIndex: number
  messagesDigest: Uint8Array
}

export interface BundleParts {
  kesPeriod: number
  certificate: OperationalCertificate
  /** What every signature ends with. */
  path: Uint8Array
  /** The 64 bytes that each signature begins with, back to back. */
  leaves: Uint8Array
  place?: Place
}

export function damaged(found: string): never {
  return fail('INVALID_BUNDLE', found)
}

export function requireRoomInBundle(count: number): void {
  if (count > MOST_SIGNATURES)
    fail('LIMIT_EXCEEDED', `a bundle holds at most ${MOST_SIGNATURES} signatures, not ${count}; use signStream`)
}

function leavesStart(hasPlace: boolean): number {
  return hasPlace ? AT.messagesDigest + DIGEST_BYTES : AT.firstIndex
}

export function bundleSize(count: number, hasPlace: boolean): number {
  return leavesStart(hasPlace) + count * LEAF_BYTES + CHECKSUM_BYTES
}

export function encodeBundle({ kesPeriod, certificate, path, leaves, place }: BundleParts): Uint8Array {
  const count = leaves.length / LEAF_BYTES
  const bytes = allocate(bundleSize(count, place !== undefined), 'the bundle')
  const view = viewOf(bytes)
  bytes.set(MAGIC)
  view.setUint16(AT.version, VERSION)
  view.setUint16(AT.flags, place ? HAS_PLACE : 0)
  view.setUint32(AT.count, count)
  view.setUint32(AT.flippedCount, ~count >>> 0)
  view.setBigUint64(AT.kesPeriod, BigInt(kesPeriod))
  bytes.set(certificate.kesVerificationKey.raw, AT.kesKey)
  view.setBigUint64(AT.issueNumber, BigInt(certificate.issueNumber))
  view.setBigUint64(AT.startPeriod, BigInt(certificate.startKesPeriod))
  bytes.set(certificate.signature, AT.coldSignature)
  bytes.set(certificate.coldVerificationKey.raw, AT.coldKey)
  bytes.set(path, AT.path)
  if (place) {
    view.setBigUint64(AT.firstIndex, BigInt(place.firstIndex))
    bytes.set(place.messagesDigest, AT.messagesDigest)
  }
  bytes.set(leaves, leavesStart(place !== undefined))
  view.setUint32(bytes.length - CHECKSUM_BYTES, native.crc32(bytes.subarray(0, -CHECKSUM_BYTES)))
  return bytes
}

/** Also true of bytes that end within the magic. */
export function startsLikeBundle(bytes: Uint8Array): boolean {
  return equalBytes(bytes.subarray(0, MAGIC.length), MAGIC.subarray(0, bytes.length))
}

/** The size of the whole bundle, or `undefined` if there are too few bytes to tell. */
export function statedSize(start: Uint8Array): number | undefined {
  if (!startsLikeBundle(start)) damaged('this is not a bundle of signatures: it does not start with KESBUNDL')
  if (start.length < HEAD_BYTES) return undefined
  const view = viewOf(start)
  const version = view.getUint16(AT.version)
  const flags = view.getUint16(AT.flags)
  const count = view.getUint32(AT.count)
  if (version !== VERSION)
    damaged(
      `the bundle has version ${version}, and this release reads ${VERSION}; it is damaged, or from a later release`,
    )
  if (flags > HAS_PLACE) damaged('the bundle is damaged: it has a flag that does not exist')
  // Without this, a damaged count would look like a bundle that is cut short.
  if (view.getUint32(AT.flippedCount) !== ~count >>> 0) damaged('the bundle is damaged: its two counts differ')
  if (count > MOST_SIGNATURES) damaged(`the bundle claims ${count} signatures, and the limit is ${MOST_SIGNATURES}`)
  return bundleSize(count, flags === HAS_PLACE)
}

function safeInteger(bytes: Uint8Array, field: keyof typeof AT): number {
  const value = Number(viewOf(bytes).getBigUint64(AT[field]))
  return Number.isSafeInteger(value) ? value : damaged(`the bundle's ${field} is past 2^53`)
}

/** One bundle after another has the same certificate, whose signature then need not be verified again. */
let latestCertificate: { bytes: Uint8Array; value: OperationalCertificate } | undefined

function certificateIn(bundle: Uint8Array): OperationalCertificate {
  const bytes = bundle.slice(AT.kesKey, AT.path)
  if (latestCertificate && equalBytes(latestCertificate.bytes, bytes)) return latestCertificate.value
  const value = OperationalCertificate.wrap({
    kesKey: bundle.slice(AT.kesKey, AT.issueNumber),
    issueNumber: safeInteger(bundle, 'issueNumber'),
    startPeriod: safeInteger(bundle, 'startPeriod'),
    signature: bundle.slice(AT.coldSignature, AT.coldKey),
    coldKey: bundle.slice(AT.coldKey, AT.path),
  })
  latestCertificate = { bytes, value }
  return value
}

/** `bytes` is a plain `Uint8Array` that nothing else will change, since the leaves are a view of it. */
export function decodeBundle(bytes: Uint8Array): BundleParts {
  const size = statedSize(bytes)
  if (size === undefined || bytes.length < size) damaged(`the bundle is cut short, after ${bytes.length} bytes`)
  if (bytes.length > size) damaged(`${bytes.length - size} bytes follow the bundle; readBundles reads several`)
  const view = viewOf(bytes)
  if (view.getUint32(size - CHECKSUM_BYTES) !== native.crc32(bytes.subarray(0, -CHECKSUM_BYTES)))
    damaged('the bundle is damaged: its checksum does not match')

  const kesPeriod = safeInteger(bytes, 'kesPeriod')
  const certificate = certificateIn(bytes)
  const evolution = kesPeriod - certificate.startKesPeriod
  if (evolution < 0 || evolution >= CARDANO_EVOLUTIONS)
    damaged(`the bundle is of KES period ${kesPeriod}, in which its certificate's key cannot sign`)
  const hasPlace = view.getUint16(AT.flags) === HAS_PLACE
  const path = bytes.slice(AT.path, AT.path + CARDANO_PATH_BYTES)
  const leaves = bytes.subarray(leavesStart(hasPlace), -CHECKSUM_BYTES)
  if (!hasPlace) return { kesPeriod, certificate, path, leaves }
  const messagesDigest = bytes.slice(AT.messagesDigest, AT.messagesDigest + DIGEST_BYTES)
  const place = { firstIndex: safeInteger(bytes, 'firstIndex'), messagesDigest }
  return { kesPeriod, certificate, path, leaves, place }
}
