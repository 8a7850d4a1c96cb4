// Checks of what a node or a service has answered.
import type { Point } from '../chain/point.js'
import type { Cbor, Encodable } from '../common/cbor.js'
import { fail } from '../errors.js'

export function unexpected(what: string): never {
  return fail('INVALID_REPLY', `the reply does not hold ${what}`)
}

export function replyInteger(value: unknown, what: string): number {
  return typeof value === 'number' && Number.isSafeInteger(value) && value >= 0 ? value : unexpected(what)
}

export function replyBigint(value: Cbor | undefined, what: string): bigint {
  const isInteger = typeof value === 'bigint' || typeof value === 'number'
  return isInteger && value >= 0 ? BigInt(value) : unexpected(what)
}

export function replyHash(value: Cbor | undefined, what: string): Uint8Array {
  return value instanceof Uint8Array && value.length === 32 ? value : unexpected(what)
}

export function replyList(value: Cbor | undefined, what: string): Cbor[] {
  return Array.isArray(value) ? value : unexpected(what)
}

export function replyPoint(value: Cbor | undefined, what: string): Point | 'origin' {
  const point = replyList(value, what)
  const [slot, hash] = point
  return point.length === 0 ? 'origin' : { slot: replyInteger(slot, what), hash: replyHash(hash, what) }
}

export function encodePoint(point: Point | 'origin'): Encodable {
  return point === 'origin' ? [] : [point.slot, point.hash]
}
