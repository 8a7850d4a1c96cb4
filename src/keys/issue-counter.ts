import { requireInstance, requireInteger, requireObject } from '../common/arguments.js'
import type { AbortOptions } from '../common/task.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { type CertificateTerms, OperationalCertificate } from './certificate.js'
import { type ColdSigner, ColdVerificationKey } from './cold-key.js'
import { PublicFile, readPublic } from './files.js'

/**
 * cardano-cli's record of the number that a cold key's next certificate gets. It never changes; issuing gives a new
 * one.
 */
export class IssueCounter extends PublicFile {
  readonly coldVerificationKey: ColdVerificationKey
  readonly nextIssueNumber: number

  constructor(coldVerificationKey: ColdVerificationKey, nextIssueNumber: number | bigint = 0) {
    super()
    this.coldVerificationKey = requireInstance(coldVerificationKey, 'coldVerificationKey', ColdVerificationKey)
    this.nextIssueNumber = requireInteger(nextIssueNumber, 'nextIssueNumber')
    Object.freeze(this)
  }

  static async fromFile(path: string, options?: AbortOptions): Promise<IssueCounter> {
    const [nextIssueNumber, coldKey] = native.decodeCounter((await readPublic(path, 'counter', options)).payload)
    return new IssueCounter(ColdVerificationKey.fromBytes(coldKey), nextIssueNumber)
  }

  /**
   * Issues the certificate with this counter's number, and returns it with the counter that follows. Store the new
   * counter first, or a crash could let the number be issued twice.
   */
  async issue(
    request: Omit<CertificateTerms, 'issueNumber'> & { coldKey: ColdSigner },
  ): Promise<{ certificate: OperationalCertificate; counter: IssueCounter }> {
    const coldKey = requireObject(requireObject(request, 'request').coldKey, 'coldKey')
    const { poolId } = requireInstance(coldKey.verificationKey, 'coldKey.verificationKey', ColdVerificationKey)
    if (poolId !== this.coldVerificationKey.poolId) {
      fail('POOL_MISMATCH', `the counter is of ${this.coldVerificationKey.poolId}, but the cold key is of ${poolId}`)
    }
    const counter = new IssueCounter(this.coldVerificationKey, this.nextIssueNumber + 1)
    return {
      certificate: await OperationalCertificate.issue({ ...request, issueNumber: this.nextIssueNumber }),
      counter,
    }
  }

  /** @internal */
  format(format: Native.Format): Uint8Array {
    const description = format.description ?? `Next certificate issue number: ${this.nextIssueNumber}`
    return native.formatPublic(
      'counter',
      native.encodeCounter(this.nextIssueNumber, this.coldVerificationKey.raw),
      0,
      false,
      { ...format, description },
    )
  }
}
