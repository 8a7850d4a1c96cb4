// CIP-137 messages, as dmq-node and Mithril read them: the KES key signs the payload's CBOR, with no wrapper.

import { copyOfBytes, requireBytes, requireFunction, requireInteger, requireObject } from '../../common/arguments.js'
import { concat, equalBytes } from '../../common/bytes.js'
import { cborHead, encodeCbor, MAJOR } from '../../common/cbor.js'
import { explain, fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { native } from '../../native/index.js'
import { clockOf } from '../../time/instant.js'
import type { Network } from '../../time/network.js'
import type { KesSigner } from '../signing/signer.js'
import { definiteItems, untaggedValue } from './dmq-cbor.js'
import { clockOfSigner, expiryFault, LAST_EXPIRY_SECONDS, refuseUnusableExpiry, requireExpiry } from './dmq-expiry.js'
import { type MessageVerdict, verifyLinks } from './pool-signature.js'

const BODY_BYTES = { least: 90, most: 2000 }
const MAX_MESSAGE_BYTES = 8 << 10
/** A head of two bytes, and the key's 32. */
const COLD_KEY_CBOR_BYTES = 34

/** What a CIP-137 message's id and signature cover. */
export interface DmqPayload {
  body: Uint8Array
  /** The chain's KES period, not the evolution. */
  kesPeriod: number
  expiresAtPosixSeconds: number
}

/** A decoded CIP-137 message. */
export interface DmqMessage extends DmqPayload {
  id: Uint8Array
  /** The payload's CBOR exactly as it was received, which is what was signed. */
  signedBytes: Uint8Array
  signature: Uint8Array
  certificate: OperationalCertificate
}

function encodePayload(payload: DmqPayload): Uint8Array {
  const { body, kesPeriod, expiresAtPosixSeconds } = requireObject(payload, 'payload')
  return encodeCbor([
    requireBytes(body, 'body'),
    requireInteger(kesPeriod, 'kesPeriod'),
    requireExpiry(expiresAtPosixSeconds),
  ])
}

/** The id of the message that has this payload. */
export function dmqMessageId(payload: DmqPayload): Uint8Array {
  return native.blake2b256(encodePayload(payload))
}

/**
 * Signs a CIP-137 message, and returns it in CBOR. As the network does, it takes only a body of 90 to 2,000 bytes, and
 * an expiry that is not past and less than 30 minutes ahead. `now` gives POSIX milliseconds. Its default is the
 * signer's clock if that is a keystore, and otherwise `Date.now`.
 */
export async function signDmqMessage(
  signer: KesSigner,
  message: Omit<DmqPayload, 'kesPeriod'>,
  options: { now?: () => number } = {},
): Promise<Uint8Array> {
  const body = copyOfBytes(requireObject(message, 'message').body, 'body')
  requireInteger(body.length, 'the size of body', BODY_BYTES.least, BODY_BYTES.most)
  requireFunction(requireObject(signer, 'signer').sign, 'signer.sign')
  const expiresAtPosixSeconds = requireExpiry(message.expiresAtPosixSeconds)
  const now = requireObject(options, 'options').now ?? clockOfSigner(signer)
  refuseUnusableExpiry(expiresAtPosixSeconds, clockOf(now)())
  // The payload must name the period that it is signed in. Only the signer knows that, and an empty batch asks for it.
  // The period may change before the payload is signed, which is then done again.
  let { kesPeriod } = await signer.signBatch([])
  for (let attempt = 0; attempt < 3; attempt++) {
    const payload = encodePayload({ body, kesPeriod, expiresAtPosixSeconds })
    const signed = await signer.sign(payload)
    if (signed.kesPeriod === kesPeriod) {
      // A certificate's CBOR is a list of its signed terms and its cold key. A message ends with those two items, so
      // the list's head is cut off.
      const certificate = signed.certificate.toCbor().subarray(1)
      const items = [
        native.blake2b256(payload),
        { raw: payload },
        signed.signature,
        { raw: certificate.subarray(0, -COLD_KEY_CBOR_BYTES) },
        { raw: certificate.subarray(-COLD_KEY_CBOR_BYTES) },
      ]
      return encodeCbor(items)
    }
    kesPeriod = signed.kesPeriod
  }
  return fail('CLOCK_JUMPED', "the signer's KES period keeps changing")
}

/** Reads a CIP-137 message. Nothing is verified. */
export function decodeDmqMessage(bytes: Uint8Array): DmqMessage {
  if (requireBytes(bytes, 'bytes').length > MAX_MESSAGE_BYTES)
    fail('LIMIT_EXCEEDED', `a CIP-137 message has at most ${MAX_MESSAGE_BYTES} bytes`)
  const message = new Uint8Array(bytes)
  try {
    const [id, payload, signature, certificate, coldKey] = definiteItems(message, 5, 'it')
    const [body, kesPeriod, expiresAt] = definiteItems(payload, 3, 'its payload')
    definiteItems(certificate, 4, 'its certificate')
    return {
      id: requireBytes(untaggedValue(id), 'its id', 32),
      body: requireBytes(untaggedValue(body), 'its body'),
      kesPeriod: requireInteger(untaggedValue(kesPeriod), 'its KES period'),
      expiresAtPosixSeconds: requireInteger(untaggedValue(expiresAt), 'its expiry', 0, LAST_EXPIRY_SECONDS),
      signedBytes: payload,
      signature: requireBytes(untaggedValue(signature), 'its signature', CARDANO_SIGNATURE_BYTES),
      certificate: OperationalCertificate.fromCbor(concat(cborHead(MAJOR.list, 2), certificate, coldKey)),
    }
  } catch (cause) {
    return fail('INVALID_CBOR', explain('this is not a CIP-137 message', cause).message)
  }
}

/** Checks the body's size, the expiry, the id, and the link from the cold key, or from `poolId`, to the signature. */
export function verifyDmqMessage(
  bytes: Uint8Array,
  options: { network: Network; poolId?: string; now?: () => number },
): MessageVerdict<'messageId' | 'bodySize' | 'expired' | 'expiresTooLate'> {
  const { network } = requireObject(options, 'options')
  const message = decodeDmqMessage(bytes)
  const fault = expiryFault(message.expiresAtPosixSeconds, clockOf(options.now)())
  if (message.body.length < BODY_BYTES.least || message.body.length > BODY_BYTES.most)
    return { valid: false, reason: 'bodySize' }
  if (fault) return { valid: false, reason: fault }
  if (!equalBytes(message.id, native.blake2b256(message.signedBytes))) return { valid: false, reason: 'messageId' }
  return verifyLinks({ ...message, network, message: message.signedBytes }, options.poolId)
}
