import { fail } from '../errors.js'
import { native } from '../native/index.js'

/** KES has no domain separation: whoever can have any bytes signed can forge the pool's blocks. */
export function refuseHeaderBody(message: Uint8Array, optIn: string): void {
  if (native.isHeaderBody(message)) {
    fail(
      'HEADER_SIGNING_REFUSED',
      `the message is shaped like a block header's body, and signing it could forge a block; if that is meant, use ${optIn}`,
    )
  }
}
