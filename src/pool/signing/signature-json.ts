// One signature as JSON, in the shape of the agent's reply to /v1/sign.
import { dig, requireBytes, requireInstance, requireInteger, requireObject } from '../../common/arguments.js'
import { fromHex, toHex } from '../../common/bytes.js'
import { parseIfText } from '../../common/text.js'
import { type ErrorCode, explain, fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import type { KesSignature, SigningContext } from './signer.js'

/** A signature with all that is needed to verify it. */
export interface KesSignatureJson {
  /** In hex. */
  signature: string
  kesPeriod: number
  evolution: number
  /** The certificate's CBOR, in hex. */
  certificate: string
}

/** More than mainnet has pools that make blocks. */
const MOST_REMEMBERED_CERTIFICATES = 4096
/** Several times the length of any certificate that a tool writes. */
const MAX_CERTIFICATE_DIGITS = 2048
const MAX_JSON_CHARACTERS = 64 << 10

// Many signatures in a row have the same certificate, which is slow to encode, decode and verify. So it is cached.
const hexByCertificate = new WeakMap<OperationalCertificate, string>()
const certificatesByHex = new Map<string, OperationalCertificate>()

export function contextToJson({
  kesPeriod,
  evolution,
  certificate,
}: SigningContext): Omit<KesSignatureJson, 'signature'> {
  const hex = hexByCertificate.get(certificate) ?? toHex(certificate.toCbor())
  hexByCertificate.set(certificate, hex)
  return { kesPeriod, evolution, certificate: hex }
}

export function certificateFromHex(hex: unknown, name: string, code: ErrorCode): OperationalCertificate {
  if (typeof hex !== 'string' || hex.length > MAX_CERTIFICATE_DIGITS)
    fail(code, `${name} must be a certificate's CBOR, in at most ${MAX_CERTIFICATE_DIGITS} hex digits`)
  const known = certificatesByHex.get(hex)
  if (known) return known
  const certificate = OperationalCertificate.fromCbor(fromHex(hex, name, undefined, code))
  if (certificatesByHex.size === MOST_REMEMBERED_CERTIFICATES) certificatesByHex.clear()
  certificatesByHex.set(hex, certificate)
  return certificate
}

function checkedContext(kesPeriod: unknown, evolution: unknown, certificate: OperationalCertificate): SigningContext {
  const context = {
    kesPeriod: requireInteger(kesPeriod, 'kesPeriod'),
    evolution: requireInteger(evolution, 'evolution'),
    certificate,
  }
  if (context.evolution !== context.kesPeriod - certificate.startKesPeriod)
    fail('INVALID_ARGUMENT', "evolution must be kesPeriod minus the certificate's start period")
  return context
}

/**
 * A signature in a form that can be stored or sent, with its KES period and certificate.
 *
 * @example
 * ```js
 * const message = Buffer.from('hello')
 * const text = JSON.stringify(kesSignatureToJSON(await keystore.sign(message)))
 * const signed = kesSignatureFromJSON(text)
 * console.log(verifyPoolSignature({ network, poolId: keystore.poolId, message, ...signed }).valid) // true
 * ```
 * @throws `INVALID_ARGUMENT` for anything but the result of `sign`.
 */
export function kesSignatureToJSON(signed: KesSignature): KesSignatureJson {
  const { signature, kesPeriod, evolution, certificate } = requireObject(signed, 'signed')
  const context = checkedContext(
    kesPeriod,
    evolution,
    requireInstance(certificate, 'certificate', OperationalCertificate),
  )
  return { signature: toHex(requireBytes(signature, 'signature', CARDANO_SIGNATURE_BYTES)), ...contextToJson(context) }
}

/**
 * Reads what {@link kesSignatureToJSON} or an agent's `/v1/sign` gave, as an object or as text. It verifies nothing.
 *
 * @example
 * ```js
 * const stored = JSON.stringify(kesSignatureToJSON(await keystore.sign(Buffer.from('hello'))))
 * const { signature, certificate } = kesSignatureFromJSON(stored)
 * console.log(signature.length, certificate.poolId === keystore.poolId) // 448 true
 * ```
 * @throws `INVALID_ARGUMENT`, or `INVALID_CBOR` for the certificate.
 */
export function kesSignatureFromJSON(json: unknown): KesSignature {
  if ((typeof json === 'string' || json instanceof Uint8Array) && json.length > MAX_JSON_CHARACTERS)
    fail('LIMIT_EXCEEDED', `the JSON of a signature has at most ${MAX_JSON_CHARACTERS} characters`)
  const fields = parseIfText(json, 'the signature', 'INVALID_ARGUMENT')
  try {
    const signature = fromHex(dig(fields, 'signature'), 'signature', CARDANO_SIGNATURE_BYTES)
    const certificate = certificateFromHex(dig(fields, 'certificate'), 'certificate', 'INVALID_ARGUMENT')
    return { signature, ...checkedContext(dig(fields, 'kesPeriod'), dig(fields, 'evolution'), certificate) }
  } catch (cause) {
    throw explain("cannot read the signature's JSON", cause)
  }
}
