// KES has no domain separation: whoever can have any bytes signed can forge the pool's blocks.
import { isCborList } from '../common/cbor.js'
import { offsetOf, type Packed } from '../common/messages.js'
import { explain, fail } from '../errors.js'
import { native } from '../native/index.js'

/** The message is `bytes` from `start` up to `end`. `optIn` names the caller's way to sign it all the same. */
export function refuseHeaderBody(bytes: Uint8Array, optIn: string, start = 0, end = bytes.length): void {
  // A header's body is a list, so most messages are let through without a native call.
  if (!isCborList(bytes[start]) || !native.isHeaderBody(bytes.subarray(start, end))) return
  fail(
    'HEADER_SIGNING_REFUSED',
    `the message is shaped like a block header's body, and signing it could forge a block; if that is meant, use ${optIn}`,
  )
}

/** Refuses the first that is shaped so, under the name that `nameOf` gives its index. */
export function refuseHeaderBodies(messages: Packed, optIn: string, nameOf: (index: number) => string): void {
  for (let index = 0; index < messages.count; index++) {
    try {
      refuseHeaderBody(messages.data, optIn, offsetOf(messages, index), offsetOf(messages, index + 1))
    } catch (cause) {
      throw explain(nameOf(index), cause)
    }
  }
}
