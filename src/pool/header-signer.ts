// Signing a header on purpose: past the guard first, and into the journal before anyone has it.
import { decodeHeader, type PraosHeader, signableHeader, signHeader } from '../chain/header.js'
import { toHex } from '../common/bytes.js'
import { Serial, unlessAborted, withTimeout } from '../common/task.js'
import { CardanoKesError, fail, messageOf } from '../errors.js'
import type { HeaderGuard, HeaderMark } from '../journal/header-guard.js'
import type { KesSigningKey } from '../keys/kes-signing-key.js'
import { native } from '../native/index.js'
import { slotOrZero } from '../time/network.js'
import { signingDetails } from './key-events.js'
import type { CheckedSettings } from './keystore-options.js'
import type { Reporter } from './reporter.js'
import type { SigningContext } from './signer.js'

/** A guard refuses every slot below its mark, so one mistaken call must not put that far ahead. */
const MOST_AHEAD_MS = 5000
const GUARD_TIMEOUT_MS = 10_000

/** The key to sign with at this instant. It throws if there is none. */
export type Ready = () => { key: KesSigningKey; context: SigningContext }

export class HeaderSigner {
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  readonly #ready: Ready
  /** Otherwise a later slot could reach the guard first. */
  readonly #claims = new Serial()

  constructor(settings: CheckedSettings, reporter: Reporter, ready: Ready) {
    this.#settings = settings
    this.#reporter = reporter
    this.#ready = ready
  }

  async sign(body: Uint8Array): Promise<SigningContext & { header: Uint8Array }> {
    const { network, headerGuard } = this.#settings
    let details: object | undefined
    try {
      // A bad body must use up no slot.
      const { slot, poolId, signedBytes } = signableHeader(body, this.#ready().key, network)
      const bodyHash = native.blake2b256(signedBytes)
      details = { poolId, slot, bodyHash: toHex(bodyHash) }
      if (headerGuard) await this.#claim(headerGuard, { network: this.#networkName, poolId, slot, bodyHash })

      const { key, context } = this.#ready()
      const header = signHeader(signedBytes, { kesKey: key, network })
      const { journal } = this.#reporter
      if (journal) {
        const { blockNumber, hash, kesSignature } = decodeHeader(header, { network }) as PraosHeader
        await journal.recordHeader(
          { ...signingDetails(context), ...details, blockNumber, headerHash: hash },
          kesSignature,
        )
      }
      return { header, ...context }
    } catch (cause) {
      this.#reporter.refusals.add(cause, { event: 'headerRefused', details })
      throw cause
    }
  }

  /** Some chains share a magic, but none shares a start. */
  get #networkName(): string {
    const { magic, eras } = this.#settings.network
    return `${magic}@${Math.floor(eras.systemStartPosixMs / 1000)}`
  }

  async #claim(guard: HeaderGuard, mark: HeaderMark): Promise<void> {
    const { network, now } = this.#settings
    if (mark.slot > slotOrZero(network, now() + MOST_AHEAD_MS)) {
      fail(
        'INVALID_ARGUMENT',
        `slot ${mark.slot} is more than ${MOST_AHEAD_MS / 1000} seconds ahead of the clock, which a header guard does not allow`,
      )
    }
    const claim = (signal: AbortSignal) => unlessAborted(Promise.resolve(guard.claim(mark)), signal)
    const isAllowed = await this.#claims
      .run(() => withTimeout('it', GUARD_TIMEOUT_MS, {}, claim))
      .catch((cause) => {
        throw new CardanoKesError(
          'HEADER_GUARD_FAILED',
          `nothing was signed, because the header guard failed: ${messageOf(cause)}`,
          { cause },
        )
      })
    if (isAllowed !== true) {
      fail(
        'SLOT_ALREADY_SIGNED',
        `the pool has signed another header for slot ${mark.slot}, or one for a later slot; is a second producer running?`,
      )
    }
  }
}
