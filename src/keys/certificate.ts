import {
  copyOfBytes,
  requireBytes,
  requireFunction,
  requireInstance,
  requireInteger,
  requireObject,
} from '../common/arguments.js'
import { equalBytes, toHex } from '../common/bytes.js'
import { type AbortOptions, runTask, type TaskOptions, threadsOf } from '../common/task.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { type ColdSigner, ColdVerificationKey } from './cold-key.js'
import { PublicFile, parsePublic, readPublic } from './files.js'
import { KesVerificationKey } from './kes-verification-key.js'

/** What a cold key vouches for. */
export interface CertificateTerms {
  kesVerificationKey: KesVerificationKey
  issueNumber: number | bigint
  startKesPeriod: number | bigint
}

function fieldsOf(
  terms: CertificateTerms,
  coldKey: ColdVerificationKey,
  signature: Uint8Array,
): Native.CertificateFields {
  const kesKey = requireInstance(terms.kesVerificationKey, 'kesVerificationKey', KesVerificationKey)
  if (kesKey.scheme.depth !== 6 || kesKey.scheme.compact)
    fail('INVALID_ARGUMENT', 'a certificate is for a Sum6 KES key')
  return {
    kesKey: kesKey.bytes,
    issueNumber: requireInteger(terms.issueNumber, 'issueNumber'),
    startPeriod: requireInteger(terms.startKesPeriod, 'startKesPeriod'),
    signature: copyOfBytes(signature, "the cold key's signature", 64),
    coldKey: requireInstance(coldKey, 'the cold verification key', ColdVerificationKey).bytes,
  }
}

/** Verifies, off the event loop, the certificates that are not verified yet. Their `verify` then answers at once. */
export let verifyCertificates: (certificates: OperationalCertificate[], options: TaskOptions) => Promise<void>

/** A cold key's statement that a KES key signs for its pool from some KES period on. */
export class OperationalCertificate extends PublicFile {
  /** The id of the cold key's pool, in bech32. */
  readonly poolId: string
  readonly issueNumber: number
  readonly startKesPeriod: number
  readonly kesVerificationKey: KesVerificationKey
  readonly coldVerificationKey: ColdVerificationKey
  readonly #fields: Native.CertificateFields
  #isSigned: boolean | undefined

  static {
    verifyCertificates = async (certificates, options) => {
      const unknown = [...new Set(certificates.filter((certificate) => certificate.#isSigned === undefined))]
      if (unknown.length === 0) return
      const fields = unknown.map((certificate) => certificate.#fields)
      const verdicts = await runTask(options, unknown.length, (control) =>
        native.verifyCertificates(fields, threadsOf(options), control),
      )
      for (const [index, certificate] of unknown.entries()) certificate.#isSigned = verdicts[index] === 1
    }
  }

  private constructor(fields: Native.CertificateFields) {
    super()
    this.#fields = requireObject(fields, 'fields')
    this.issueNumber = fields.issueNumber
    this.startKesPeriod = fields.startPeriod
    this.kesVerificationKey = KesVerificationKey.fromBytes(fields.kesKey)
    this.coldVerificationKey = ColdVerificationKey.fromBytes(fields.coldKey)
    this.poolId = this.coldVerificationKey.poolId
    Object.freeze(this)
  }

  /** @internal */
  static wrap(fields: Native.CertificateFields): OperationalCertificate {
    return new OperationalCertificate(fields)
  }

  /**
   * Reads a certificate that is only to be checked. A number past 2^53 is lowered to fit, so the result must never be
   * written or used.
   * @internal
   */
  static toJudge(cbor: Uint8Array): OperationalCertificate {
    const [fields, isSigned] = native.decodeCertificateToJudge(requireBytes(cbor, 'cbor'))
    const certificate = new OperationalCertificate(fields)
    certificate.#isSigned = isSigned
    return certificate
  }

  /** Reads a certificate's file. This does not check the cold key's signature; `verify` does. */
  static async fromFile(path: string, options?: AbortOptions): Promise<OperationalCertificate> {
    return OperationalCertificate.fromCbor((await readPublic(path, 'certificate', options)).payload)
  }

  /** Reads a text envelope. */
  static fromText(text: string | Uint8Array): OperationalCertificate {
    return OperationalCertificate.fromCbor(parsePublic(text, 'certificate').payload)
  }

  static fromCbor(bytes: Uint8Array): OperationalCertificate {
    return new OperationalCertificate(native.decodeCertificate(requireBytes(bytes, 'bytes')))
  }

  /** Has the cold key sign the terms, and checks the result. */
  static async issue(request: CertificateTerms & { coldKey: ColdSigner }): Promise<OperationalCertificate> {
    const coldKey = requireObject(requireObject(request, 'request').coldKey, 'coldKey')
    requireFunction(coldKey.sign, 'coldKey.sign')
    const signable = native.certificateSignable(fieldsOf(request, coldKey.verificationKey, new Uint8Array(64)))
    const certificate = new OperationalCertificate(
      fieldsOf(request, coldKey.verificationKey, await coldKey.sign(signable)),
    )
    if (!certificate.verify())
      fail('OPCERT_INVALID', "the signer's signature does not verify under its verification key")
    return certificate
  }

  /** A copy of the cold key's 64-byte signature. */
  get signature(): Uint8Array {
    return this.#fields.signature.slice()
  }

  /** Whether the cold key signed it. */
  verify(): boolean {
    this.#isSigned ??= native.verifyCertificate(this.#fields)
    return this.#isSigned
  }

  equals(other: OperationalCertificate): boolean {
    return other instanceof OperationalCertificate && equalBytes(this.toCbor(), other.toCbor())
  }

  toCbor(): Uint8Array {
    return native.encodeCertificate(this.#fields)
  }

  toJSON(): {
    poolId: string
    issueNumber: number
    startKesPeriod: number
    kesVerificationKey: string
    cborHex: string
  } {
    const { poolId, issueNumber, startKesPeriod } = this
    return {
      poolId,
      issueNumber,
      startKesPeriod,
      kesVerificationKey: this.kesVerificationKey.toJSON(),
      cborHex: toHex(this.toCbor()),
    }
  }

  /** @internal */
  format(format: Native.Format): Uint8Array {
    return native.formatPublic('certificate', this.toCbor(), 0, false, format)
  }
}

export async function readCertificateToJudge(path: string): Promise<OperationalCertificate> {
  return OperationalCertificate.toJudge((await readPublic(path, 'certificate')).payload)
}

/** Whether `toJudge` may have lowered one of its numbers. */
export function hasAbsurdNumber({ issueNumber, startKesPeriod }: OperationalCertificate): boolean {
  return Math.max(issueNumber, startKesPeriod) === Number.MAX_SAFE_INTEGER
}

/** Reads a certificate to sign or verify with. One with a number too large to hold is refused as unusable. */
export async function readCertificateToUse(path: string): Promise<OperationalCertificate> {
  const certificate = await readCertificateToJudge(path)
  if (!hasAbsurdNumber(certificate)) return certificate
  const code = certificate.startKesPeriod === Number.MAX_SAFE_INTEGER ? 'OPCERT_NOT_YET_VALID' : 'OPCERT_INVALID'
  return fail(
    code,
    `the number or the start period of ${path} is 2^53 - 1 or more, so it can never be used; issue it again`,
  )
}
