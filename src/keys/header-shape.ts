// A KES signature does not say what kind of message it is for. So whoever can have any bytes signed can have a header's
// body signed, and forge the pool's blocks. The check here refuses messages that are shaped like such a body.
import { isCborList } from '../common/cbor.js'
import { offsetOf, type Packed } from '../common/messages.js'
import { explain, fail } from '../errors.js'
import { native } from '../native/index.js'

/** What becomes of a message that is shaped like a header's body. It has no default, so that every caller chooses. */
export type HeaderPolicy = 'refuse' | 'allow'

/**
 * Throws if the message, which is `bytes` from `start` up to `end`, is shaped like a header's body. The error advises
 * `optIn`, which is the caller's way to sign such a message on purpose.
 */
export function refuseHeaderBody(bytes: Uint8Array, optIn: string, start = 0, end = bytes.length): void {
  // A header's body is a CBOR list and most messages are not, so the first byte spares them a native call.
  if (!isCborList(bytes[start]) || !native.isHeaderBody(bytes.subarray(start, end))) return
  fail(
    'HEADER_SIGNING_REFUSED',
    "the message is shaped like a block header's body, and signing it could forge a block; " +
      `if that is meant, use ${optIn}`,
  )
}

/** Throws for the first message that is shaped like a header's body. The error calls it `nameOf(index)`. */
export function refuseHeaderBodies(messages: Packed, optIn: string, nameOf: (index: number) => string): void {
  for (let index = 0; index < messages.count; index++) {
    try {
      refuseHeaderBody(messages.data, optIn, offsetOf(messages, index), offsetOf(messages, index + 1))
    } catch (cause) {
      throw explain(nameOf(index), cause)
    }
  }
}
