// Signing a header on purpose. The header is given out only once the guard has allowed it and the journal has it.
import { decodeHeader, headerWithoutSignature, type PraosHeader, signHeader } from '../../chain/header.js'
import { toHex } from '../../common/bytes.js'
import { Durations } from '../../common/histogram.js'
import { type Metric, metric } from '../../common/metrics.js'
import { CardanoKesError, type ErrorCode } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { native } from '../../native/index.js'
import { signingDetails } from '../reporting/details.js'
import type { Reporter } from '../reporting/reporter.js'
import type { CheckedSettings } from '../settings.js'
import { GuardKeeper } from './guard-keeper.js'
import type { KeySource, ReadyKey, SigningContext } from './signer.js'

const GUARD_TIMEOUT_MS = 10_000

export type SignedHeader = SigningContext & { header: Uint8Array }

/** What differs between a program's call and a node's request. */
export interface HeaderTerms {
  guardTimeoutMs: number
  /**
   * Whether the request is recorded before the guard is asked. The guard allows only one header for a slot, so a disk
   * that has just filled up should be noticed before the slot is claimed.
   */
  recordsRequest: boolean
  /** Lends `sign` the key for this body, or throws. `inUse` is the one that signs everything else. */
  withKey(body: PraosHeader, inUse: ReadyKey, sign: (ready: ReadyKey) => SignedHeader): SignedHeader
}

function codeOfDifference(given: OperationalCertificate, inUse: OperationalCertificate): ErrorCode {
  if (!given.kesVerificationKey.equals(inUse.kesVerificationKey)) return 'KES_KEY_MISMATCH'
  if (!given.verify()) return 'OPCERT_INVALID'
  return given.poolId === inUse.poolId ? 'OPCERT_OUTDATED' : 'POOL_MISMATCH'
}

/**
 * The error for a body with another certificate. Anyone can issue a certificate for our KES key under a pool of their
 * own. The guard keeps its marks by pool, so such a body would get round it.
 */
export function anotherCertificate(given: OperationalCertificate, inUse: OperationalCertificate): CardanoKesError {
  return new CardanoKesError(codeOfDifference(given, inUse), 'the body has another certificate than the one in use')
}

/** The terms of `PoolKeystore.signHeader`, which signs only under the certificate in use. */
export const FOR_A_PROGRAM: HeaderTerms = {
  guardTimeoutMs: GUARD_TIMEOUT_MS,
  recordsRequest: false,
  withKey({ certificate }, inUse, sign) {
    if (!certificate.equals(inUse.context.certificate)) throw anotherCertificate(certificate, inUse.context.certificate)
    return sign(inUse)
  },
}

export class HeaderSigner {
  readonly guard: GuardKeeper | undefined
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  readonly #source: KeySource
  readonly #counts = { signed: 0, refused: 0 }
  readonly #durations = new Durations()

  constructor(settings: CheckedSettings, reporter: Reporter, source: KeySource) {
    this.#settings = settings
    this.#reporter = reporter
    this.#source = source
    this.guard = settings.headerGuard && new GuardKeeper(settings.headerGuard, settings, reporter)
  }

  async sign(body: Uint8Array, terms: HeaderTerms): Promise<SignedHeader> {
    const { network } = this.#settings
    const { journal } = this.#reporter
    const startMs = performance.now()
    let details: object | undefined
    try {
      const inUse = this.#source.ready()
      // The header is signed first, and held back. So a bad body fails before its slot is claimed, and the key is not
      // needed during the waits below, in which a close may wipe it.
      const signed = terms.withKey(headerWithoutSignature(body, network), inUse, ({ key, context }) => ({
        header: signHeader(body, { kesKey: key, network }),
        ...context,
      }))
      const header = decodeHeader(signed.header, { network }) as PraosHeader
      const { slot, poolId, blockNumber } = header
      const bodyHash = native.blake2b256(header.signedBytes)
      details = { poolId, slot, bodyHash: toHex(bodyHash) }

      if (terms.recordsRequest) await journal?.recordHeaderRequest(details)
      await this.guard?.claim({ poolId, slot, bodyHash }, terms.guardTimeoutMs)
      // If there was a drop or a standby during the wait, this throws. A close lets calls that were made finish.
      if (!this.#source.closed.aborted) this.#source.ready()

      const record = { ...signingDetails(signed), ...details, blockNumber, headerHash: header.hash }
      await journal?.recordHeader(record, header.kesSignature)
      this.#counts.signed++
      return signed
    } catch (cause) {
      this.#counts.refused++
      this.#reporter.refusals.add(cause, { event: 'headerRefused', details })
      throw cause
    } finally {
      this.#durations.addSince(startMs)
    }
  }

  metrics(): Metric[] {
    const isUsed = this.guard !== undefined || this.#counts.signed + this.#counts.refused > 0
    const counts = Object.entries(this.#counts).map(([result, value]) => ({ labels: { result }, value }))
    return [
      metric('cardano_kes_headers_total', counts),
      metric('cardano_kes_header_duration_seconds', isUsed ? this.#durations.samples({}) : []),
    ]
  }
}
