// A batch's signatures with what they share held once.
import { dig, requireBytes, requireInteger, requireObject } from '../../common/arguments.js'
import { allocate, asBuffer } from '../../common/bytes.js'
import { type Messages, pack, privateCopy } from '../../common/messages.js'
import { signalOf, type TaskOptions } from '../../common/task.js'
import { parseIfText } from '../../common/text.js'
import { fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES, LEAF_BYTES } from '../../keys/kes-scheme.js'
import { verifyLeaves } from '../../keys/kes-verification-key.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { native } from '../../native/index.js'
import { type Network, requireNetwork } from '../../time/network.js'
import { brokenLink, type MessageVerdict } from '../messages/pool-signature.js'
import { type BundleParts, damaged, decodeBundle, encodeBundle } from './format.js'

/** The base64 of this many signatures still fits in a string, in every supported Node version. */
const MOST_SIGNATURES_IN_JSON = 1 << 22

/** A bundle as JSON. `base64` is its bytes, and the other fields repeat what is in them. */
export interface SignatureBundleJson {
  poolId: string
  kesPeriod: number
  evolution: number
  count: number
  base64: string
}

/** What `signBundle` takes. */
export interface SignBundleOptions extends TaskOptions {
  /** Sign in this KES period, or fail with `KES_PERIOD_MISMATCH`. */
  kesPeriod?: number | bigint
}

/** What a bundle is verified against. */
export interface VerifyBundleOptions extends TaskOptions {
  network: Network
  /** The pool that must have signed, in bech32 or hex. */
  poolId: string
}

/** `valid` is true only if every signature holds. */
export interface BundleVerdict extends MessageVerdict {
  /** 1 or 0 for each message. */
  verdicts: Uint8Array
}

/** How the package itself makes a bundle and looks into one. Nothing may change the parts once a bundle has them. */
export let bundleOf: (parts: BundleParts) => SignatureBundle
export let partsOf: (bundle: SignatureBundle) => Readonly<BundleParts>

/**
 * The signatures of one batch, in compact form. They share their last 384 bytes, their KES period and their
 * certificate, so a bundle holds those once, and 64 bytes for each signature. It cannot be changed.
 *
 * @example
 * ```js
 * const messages = [Buffer.from('first'), Buffer.from('second')]
 * const stored = (await keystore.signBundle(messages)).toBytes()
 * const bundle = SignatureBundle.fromBytes(stored)
 * const { valid } = await bundle.verify(messages, { network, poolId: keystore.poolId })
 * console.log(valid, bundle.at(1).length) // true 448
 * ```
 */
export class SignatureBundle implements Iterable<Uint8Array> {
  readonly count: number
  readonly kesPeriod: number
  readonly evolution: number
  readonly certificate: OperationalCertificate
  readonly #parts: BundleParts

  static {
    bundleOf = (parts) => new SignatureBundle(parts)
    partsOf = (bundle) => bundle.#parts
  }

  private constructor(parts: BundleParts) {
    this.#parts = requireObject(parts, 'parts')
    this.count = requireBytes(parts.leaves, 'leaves').length / LEAF_BYTES
    this.kesPeriod = parts.kesPeriod
    this.certificate = parts.certificate
    this.evolution = parts.kesPeriod - parts.certificate.startKesPeriod
    Object.freeze(this)
  }

  /**
   * Reads one bundle, and checks that no byte is damaged. Only `verify` checks who signed.
   * @throws `INVALID_BUNDLE`
   */
  static fromBytes(bytes: Uint8Array): SignatureBundle {
    return new SignatureBundle(decodeBundle(privateCopy(requireBytes(bytes, 'bytes'), 'the bundle')))
  }

  /**
   * Takes what `toJSON` gave, or its text.
   * @throws `INVALID_BUNDLE`
   */
  static fromJSON(json: unknown): SignatureBundle {
    const fields = parseIfText(json, 'the bundle', 'INVALID_BUNDLE')
    const base64 = dig(fields, 'base64')
    if (typeof base64 !== 'string') damaged('the JSON of a bundle is an object with the text "base64"')
    // Node's decoder silently skips wrong characters, so the result is encoded again and compared.
    const bytes = Buffer.from(base64, 'base64')
    if (bytes.toString('base64') !== base64) damaged('the bundle\'s "base64" is not valid base64')
    const bundle = SignatureBundle.fromBytes(bytes)
    for (const [name, value] of Object.entries(bundle.#summary())) {
      if (dig(fields, name) !== value) damaged(`the bundle's "${name}" is not what its bytes say`)
    }
    return bundle
  }

  /** The whole signature of one message, as the node's 448 bytes, in a new array. */
  at(index: number | bigint): Uint8Array {
    if (this.count === 0) fail('INVALID_ARGUMENT', 'the bundle is empty, so it has no signature at any index')
    const start = LEAF_BYTES * requireInteger(index, 'index', 0, this.count - 1)
    const signature = new Uint8Array(CARDANO_SIGNATURE_BYTES)
    signature.set(this.#parts.leaves.subarray(start, start + LEAF_BYTES))
    signature.set(this.#parts.path, LEAF_BYTES)
    return signature
  }

  *[Symbol.iterator](): IterableIterator<Uint8Array> {
    for (let index = 0; index < this.count; index++) yield this.at(index)
  }

  /** All of them back to back, as `signBatch` gives them. That is seven times the bundle's size. */
  toSignatures(): Uint8Array {
    const signatures = allocate(this.count * CARDANO_SIGNATURE_BYTES, `${this.count} signatures`)
    native.joinSignatures(this.#parts.leaves, this.#parts.path, signatures)
    return signatures
  }

  /** The form in which to store or send it. Every later release reads it. */
  toBytes(): Uint8Array {
    return encodeBundle(this.#parts)
  }

  toJSON(): SignatureBundleJson {
    if (this.count > MOST_SIGNATURES_IN_JSON)
      fail('LIMIT_EXCEEDED', `JSON holds a bundle of at most ${MOST_SIGNATURES_IN_JSON} signatures; use toBytes`)
    return { ...this.#summary(), base64: asBuffer(this.toBytes()).toString('base64') }
  }

  #summary(): Omit<SignatureBundleJson, 'base64'> {
    const { certificate, kesPeriod, evolution, count } = this
    return { poolId: certificate.poolId, kesPeriod, evolution, count }
  }

  /**
   * Checks the way from the pool id through the certificate to each signature. It goes by the bundle's own KES period
   * and not by the clock, so it gives the same answer at any later time. It works off the event loop.
   * @throws `INVALID_ARGUMENT` if the number of messages is not the bundle's `count`.
   */
  async verify(messages: Messages, options: VerifyBundleOptions): Promise<BundleVerdict> {
    const network = requireNetwork(requireObject(options, 'options').network)
    const poolId = canonicalPoolId(options.poolId)
    const packed = pack(messages)
    signalOf(options)
    const { count, certificate, evolution } = this
    if (packed.count !== count)
      fail('INVALID_ARGUMENT', `there are ${packed.count} messages, but the bundle has ${count} signatures`)
    const reason = brokenLink(poolId, certificate, evolution, network.maxKesEvolutions)
    if (reason) return { valid: false, reason, verdicts: new Uint8Array(count) }
    const verdicts = await verifyLeaves(certificate.kesVerificationKey, evolution, packed, this.#parts, options)
    return asBuffer(verdicts).includes(0)
      ? { valid: false, reason: 'kesSignature', verdicts }
      : { valid: true, verdicts }
  }
}

/** The whole signatures in hex, each followed by `end`, which is ASCII. */
export function signaturesInHex(bundle: SignatureBundle, end: string): Uint8Array {
  const { leaves, path } = partsOf(bundle)
  const text = allocate(bundle.count * (2 * CARDANO_SIGNATURE_BYTES + end.length), `${bundle.count} signatures in hex`)
  native.joinSignaturesInHex(leaves, path, end, text)
  return text
}

export function requireKesPeriod(wanted: number | undefined, current: number): void {
  if (wanted === undefined || wanted === current) return
  const why = wanted < current ? 'that period is over, and its key is erased' : 'that period has not begun'
  fail('KES_PERIOD_MISMATCH', `cannot sign in KES period ${wanted}, as the signer is in ${current}: ${why}`)
}
