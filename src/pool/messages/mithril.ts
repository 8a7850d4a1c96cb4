// A Mithril signer's registration, in the encodings that its aggregator reads.
import {
  copyOfBytes,
  dig,
  requireFunction,
  requireInteger,
  requireObject,
  requireString,
} from '../../common/arguments.js'
import { asBuffer, concat, fromHex, toHex } from '../../common/bytes.js'
import { encodeCbor } from '../../common/cbor.js'
import { parseJson } from '../../common/text.js'
import { explain, fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import type { Network } from '../../time/network.js'
import type { KesSigner } from '../signing/signer.js'
import { type MessageVerdict, verifyLinks } from './pool-signature.js'

/** The fields of Mithril's `POST /register-signer` that a pool's keys make, under Mithril's names. */
export interface MithrilRegistration {
  party_id: string
  verification_key: string
  verification_key_signature: string
  operational_certificate: string
  /** Despite its name, the evolution. */
  kes_period: number
}

/** A registration as the aggregator takes it: `party_id` may be empty, and `kes_period` absent or null. */
export interface ReceivedMithrilRegistration extends Omit<MithrilRegistration, 'kes_period'> {
  kes_period?: number | null
}

/** A BLS verification key and its proof of possession, 96 bytes each. */
const SIGNED_BYTES = 192
const MAX_FIELD_CHARACTERS = 16 << 10
const KES_DEPTH = 6

function jsonHex(value: unknown): string {
  return toHex(Buffer.from(JSON.stringify(value, (_, item) => (item instanceof Uint8Array ? [...item] : item))))
}

function nest(signature: Uint8Array): unknown {
  if (signature.length === 64) return signature
  return {
    sigma: nest(signature.subarray(0, -64)),
    lhs_pk: signature.subarray(-64, -32),
    rhs_pk: signature.subarray(-32),
  }
}

function bytesOf(value: unknown, length: number): Uint8Array {
  const isBytes = Array.isArray(value) && value.length === length && value.every((byte) => byte === (byte & 0xff))
  return isBytes ? Uint8Array.from(value) : fail('INVALID_ARGUMENT', `a list of ${length} bytes is missing`)
}

function flatten(value: unknown, depth: number): Uint8Array {
  if (depth === 0) return bytesOf(value, 64)
  return concat(
    flatten(dig(value, 'sigma'), depth - 1),
    bytesOf(dig(value, 'lhs_pk'), 32),
    bytesOf(dig(value, 'rhs_pk'), 32),
  )
}

function certificateCbor(value: unknown): Uint8Array {
  const [signed, coldKey] = Array.isArray(value) ? value : []
  const [kesKey, issueNumber, start, signature] = Array.isArray(signed) ? signed : []
  const terms = [
    bytesOf(kesKey, 32),
    requireInteger(issueNumber, 'the issue number'),
    requireInteger(start, 'the start period'),
    bytesOf(signature, 64),
  ]
  return encodeCbor([terms, bytesOf(coldKey, 32)])
}

/** A field is the hex of its bytes, or the hex of JSON in which bytes are lists of numbers. */
function decodeField(
  registration: ReceivedMithrilRegistration,
  name: keyof MithrilRegistration,
  isRaw: (bytes: Uint8Array) => boolean,
  fromJson: (json: unknown) => Uint8Array,
): Uint8Array {
  const text = requireString(registration[name], name)
  if (text.length > MAX_FIELD_CHARACTERS)
    fail('LIMIT_EXCEEDED', `${name} has more than ${MAX_FIELD_CHARACTERS} characters`)
  try {
    const bytes = fromHex(text, 'it')
    return isRaw(bytes) ? bytes : fromJson(parseJson(asBuffer(bytes).toString(), 'it', 'INVALID_ARGUMENT'))
  } catch (cause) {
    throw explain(`${name} is in neither of Mithril's encodings`, cause)
  }
}

/** A signature holds at one evolution only. If it holds at none, any answer leads to its refusal. */
function evolutionOfSignature(certificate: OperationalCertificate, message: Uint8Array, signature: Uint8Array): number {
  for (let evolution = 0; evolution < 2 ** KES_DEPTH; evolution++)
    if (certificate.kesVerificationKey.verify(evolution, message, signature)) return evolution
  return 0
}

/**
 * Reads a registration in either encoding, and gives no verdict. Without `kes_period`, the evolution is the one at
 * which the signature holds, or 0 if there is none.
 */
export function decodeMithrilRegistration(registration: ReceivedMithrilRegistration): {
  signedBytes: Uint8Array
  signature: Uint8Array
  certificate: OperationalCertificate
  evolution: number
} {
  requireObject(registration, 'registration')
  const fields = {
    signedBytes: decodeField(
      registration,
      'verification_key',
      (bytes) => bytes.length === SIGNED_BYTES,
      (json) => concat(bytesOf(dig(json, 'vk'), 96), bytesOf(dig(json, 'pop'), 96)),
    ),
    signature: decodeField(
      registration,
      'verification_key_signature',
      (bytes) => bytes.length === CARDANO_SIGNATURE_BYTES,
      (json) => flatten(json, KES_DEPTH),
    ),
    certificate: OperationalCertificate.fromCbor(
      decodeField(registration, 'operational_certificate', (bytes) => bytes[0] === 0x82, certificateCbor),
    ),
  }
  const evolution =
    registration.kes_period ?? evolutionOfSignature(fields.certificate, fields.signedBytes, fields.signature)
  return { ...fields, evolution: requireInteger(evolution, 'kes_period') }
}

/**
 * Signs the 192 bytes of a Mithril signer's BLS key and proof of possession, and encodes the result as its signer does.
 */
export async function signMithrilRegistration(
  signer: KesSigner,
  keyWithProof: Uint8Array,
): Promise<MithrilRegistration> {
  const bytes = copyOfBytes(keyWithProof, 'keyWithProof', SIGNED_BYTES)
  requireFunction(requireObject(signer, 'signer').sign, 'signer.sign')
  const { signature, evolution, certificate } = await signer.sign(bytes)
  const terms = [
    certificate.kesVerificationKey.bytes,
    certificate.issueNumber,
    certificate.startKesPeriod,
    certificate.signature,
  ]
  return {
    party_id: certificate.poolId,
    verification_key: jsonHex({ vk: bytes.subarray(0, 96), pop: bytes.subarray(96) }),
    verification_key_signature: jsonHex(nest(new Uint8Array(signature))),
    operational_certificate: jsonHex([terms, certificate.coldVerificationKey.bytes]),
    kes_period: evolution,
  }
}

/**
 * Checks the link from `party_id`, or from the cold key if that is empty, to the signature. If an evolution is stated,
 * the signature must hold at exactly that one. The BLS proof is not checked.
 */
export function verifyMithrilRegistration(
  registration: ReceivedMithrilRegistration,
  options: { network: Network },
): MessageVerdict {
  const { signedBytes, signature, certificate, evolution } = decodeMithrilRegistration(registration)
  const signed = {
    network: requireObject(options, 'options').network,
    certificate,
    kesPeriod: certificate.startKesPeriod + evolution,
    message: signedBytes,
    signature,
  }
  const poolId = requireString(registration.party_id, 'party_id')
  return verifyLinks(signed, poolId === '' ? undefined : poolId)
}
