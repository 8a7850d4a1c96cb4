// CIP-137 messages, as dmq-node and Mithril read them: the KES key signs the payload's CBOR, with no wrapper.
import { copyOfBytes, requireBytes, requireFunction, requireInteger, requireObject } from '../../common/arguments.js'
import { equalBytes } from '../../common/bytes.js'
import { type Cbor, decodeCbor, encodeCbor } from '../../common/cbor.js'
import { explain, fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { native } from '../../native/index.js'
import { clockOf } from '../../time/instant.js'
import type { Network } from '../../time/network.js'
import type { KesSigner } from '../signer.js'
import { type MessageVerdict, verifyLinks } from './pool-signature.js'

const BODY_BYTES = { least: 90, most: 2000 }
const MAX_LIFE_SECONDS = 1800
const MAX_MESSAGE_BYTES = 8 << 10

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
  /** The payload in the bytes received. */
  signedBytes: Uint8Array
  signature: Uint8Array
  certificate: OperationalCertificate
}

function encodePayload(payload: DmqPayload): Uint8Array {
  const { body, kesPeriod, expiresAtPosixSeconds } = requireObject(payload, 'payload')
  return encodeCbor([
    requireBytes(body, 'body'),
    requireInteger(kesPeriod, 'kesPeriod'),
    requireInteger(expiresAtPosixSeconds, 'expiresAtPosixSeconds', 0, 2 ** 32 - 1),
  ])
}

/** The id of the message that has this payload. */
export function dmqMessageId(payload: DmqPayload): Uint8Array {
  return native.blake2b256(encodePayload(payload))
}

/** A whole message, in CBOR. The network takes bodies of 90 to 2,000 bytes that expire within 30 minutes. */
export async function signDmqMessage(signer: KesSigner, message: Omit<DmqPayload, 'kesPeriod'>): Promise<Uint8Array> {
  const body = copyOfBytes(requireObject(message, 'message').body, 'body')
  requireInteger(body.length, 'the size of body', BODY_BYTES.least, BODY_BYTES.most)
  requireFunction(requireObject(signer, 'signer').sign, 'signer.sign')
  // The payload names the period that it is signed in, which only the signer knows and which can change meanwhile.
  let { kesPeriod } = await signer.signBatch([])
  for (let attempt = 0; attempt < 3; attempt++) {
    const payload = encodePayload({ body, kesPeriod, expiresAtPosixSeconds: message.expiresAtPosixSeconds })
    const signed = await signer.sign(payload)
    if (signed.kesPeriod === kesPeriod) {
      // A certificate's CBOR is a pair of the two items that end a message.
      const certificate = signed.certificate.toCbor().subarray(1)
      const items = [
        native.blake2b256(payload),
        { raw: payload },
        signed.signature,
        { raw: certificate.subarray(0, -34) },
        { raw: certificate.subarray(-34) },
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
    const [id, payload, signature] = decodeCbor(message) as Cbor[]
    const after = (start: number) => start + (native.cborItemLength(message.subarray(start)) ?? 0)
    const signedBytes = message.slice(after(1), after(after(1)))
    if (message[0] !== 0x85 || signedBytes[0] !== 0x83)
      throw new Error('it is not a list of five with a payload of three')
    const [body, kesPeriod, expiresAt] = payload as Cbor[]
    return {
      id: requireBytes(id, 'its id', 32),
      body: requireBytes(body, 'its body'),
      kesPeriod: requireInteger(kesPeriod, 'its KES period'),
      expiresAtPosixSeconds: requireInteger(expiresAt, 'its expiry', 0, 2 ** 32 - 1),
      signedBytes,
      signature: requireBytes(signature, 'its signature', CARDANO_SIGNATURE_BYTES),
      certificate: OperationalCertificate.fromCbor(Uint8Array.of(0x82, ...message.subarray(after(after(after(1)))))),
    }
  } catch (cause) {
    return fail('INVALID_CBOR', explain('this is not a CIP-137 message', cause).message)
  }
}

/** Checks the id, the body's size, the expiry, and the link from the cold key, or from `poolId`, to the signature. */
export function verifyDmqMessage(
  bytes: Uint8Array,
  options: { network: Network; poolId?: string; now?: () => number },
): MessageVerdict<'messageId' | 'bodySize' | 'expired' | 'expiresTooLate'> {
  const { network } = requireObject(options, 'options')
  const message = decodeDmqMessage(bytes)
  const secondsLeft = message.expiresAtPosixSeconds - Math.floor(clockOf(options.now)() / 1000)
  if (!equalBytes(message.id, native.blake2b256(message.signedBytes))) return { valid: false, reason: 'messageId' }
  if (message.body.length < BODY_BYTES.least || message.body.length > BODY_BYTES.most)
    return { valid: false, reason: 'bodySize' }
  if (secondsLeft < 0 || secondsLeft > MAX_LIFE_SECONDS)
    return { valid: false, reason: secondsLeft < 0 ? 'expired' : 'expiresTooLate' }
  return verifyLinks({ ...message, network, message: message.signedBytes }, options.poolId)
}
