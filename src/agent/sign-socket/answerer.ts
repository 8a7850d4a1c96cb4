// Answering one request for a header's signature.
import { equalBytes } from '../../common/bytes.js'
import { type Problem, problem } from '../../common/problems.js'
import type { Chore } from '../../common/upkeep.js'
import { fail, hasCode, messageOf } from '../../errors.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import type { HeaderTerms } from '../../pool/signing/header-signer.js'
import { decodeRequest, parseFrame, periodIn, refusalReply, type SignRequest, signatureReply } from './frames.js'
import { NodeKeys } from './node-keys.js'

/** A node gives up after 500 ms, and may then ask once more. */
const GUARD_TIMEOUT_MS = 1000
/** Each of these shows as a problem of its own. */
const REPORTED_ELSEWHERE = ['SLOT_ALREADY_SIGNED', 'HEADER_GUARD_FAILED', 'JOURNAL_FAILED', 'KEY_DESTROYED']

export class Answerer implements Chore {
  readonly #engine: KeyEngine
  readonly #keys: NodeKeys
  /** Why the pool's last header was refused. */
  #refusal: string | undefined

  constructor(engine: KeyEngine) {
    this.#engine = engine
    this.#keys = new NodeKeys(engine)
  }

  /** It never fails: a refusal is a reply too. */
  async answer(frame: Buffer): Promise<Uint8Array> {
    let json: unknown
    try {
      json = parseFrame(frame)
      const request = decodeRequest(json)
      return signatureReply(request.period, await this.#sign(request))
    } catch (cause) {
      this.#engine.reporter.refusals.add(cause, { event: 'headerRefused' })
      return refusalReply(periodIn(json) ?? 0, messageOf(cause))
    }
  }

  async #sign({ period, message }: SignRequest): Promise<Uint8Array> {
    const { settings, signing } = this.#engine
    let isOfOurPool = false
    // Whatever would make the node reject the signature is refused before the guard is asked.
    const withKey: HeaderTerms['withKey'] = ({ slot, certificate, signedBytes }, inUse, sign) => {
      isOfOurPool = certificate.poolId === inUse.context.certificate.poolId
      if (!equalBytes(signedBytes, message)) fail('INVALID_ARGUMENT', 'the body is not in its shortest encoding')
      const kesPeriod = settings.network.slotToKesPeriod(slot)
      if (period !== kesPeriod)
        fail('KES_PERIOD_MISMATCH', `the request says KES period ${period}, but slot ${slot} is in ${kesPeriod}`)
      return this.#keys.lend(certificate, kesPeriod, inUse, sign)
    }
    try {
      const terms = { guardTimeoutMs: GUARD_TIMEOUT_MS, recordsRequest: true, withKey }
      const { header, certificate } = await signing.header(message, terms)
      this.#keys.noteSigned(certificate)
      this.#refusal = undefined
      return header.subarray(-CARDANO_SIGNATURE_BYTES)
    } catch (cause) {
      if (isOfOurPool && !REPORTED_ELSEWHERE.some((code) => hasCode(cause, code))) this.#refusal = messageOf(cause)
      throw cause
    }
  }

  mend(isAsked: boolean): void {
    if (isAsked) this.#refusal = undefined
    this.#keys.mend()
  }

  problems(): Problem[] {
    const ofKeys = this.#keys.problems()
    if (this.#refusal === undefined || ofKeys.length > 0) return ofKeys
    return [problem('HEADER_REFUSED', `the last header that a node asked for was refused: ${this.#refusal}`)]
  }
}
