// Signing a header on purpose. It passes the guard, and goes into the journal, before anyone has it.
import { decodeHeader, type PraosHeader, signHeader } from '../../chain/header.js'
import { toHex } from '../../common/bytes.js'
import { Serial, unlessAborted, withTimeout } from '../../common/task.js'
import { CardanoKesError, fail, messageOf } from '../../errors.js'
import type { HeaderGuard, HeaderMark } from '../../journal/header-guard.js'
import { native } from '../../native/index.js'
import { slotOrZero } from '../../time/network.js'
import type { CheckedSettings } from '../keystore/options.js'
import { signingDetails } from '../reporting/key-events.js'
import type { Reporter } from '../reporting/reporter.js'
import type { KeySource, SigningContext } from './signer.js'

/** A guard refuses every slot below its mark, so one mistaken call must not put that far ahead. */
const MOST_AHEAD_MS = 5000
const GUARD_TIMEOUT_MS = 10_000

export class HeaderSigner {
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  readonly #source: KeySource
  /** Otherwise a later slot could reach the guard first. */
  readonly #claims = new Serial()

  constructor(settings: CheckedSettings, reporter: Reporter, source: KeySource) {
    this.#settings = settings
    this.#reporter = reporter
    this.#source = source
  }

  async sign(body: Uint8Array): Promise<SigningContext & { header: Uint8Array }> {
    const { network, headerGuard } = this.#settings
    let details: object | undefined
    try {
      const { key, context } = this.#source.ready()
      // It is made first and held back, so that a bad body uses up no slot, and closing can wipe the key at once.
      const header = signHeader(body, { kesKey: key, network })
      const { slot, poolId, signedBytes, blockNumber, hash, kesSignature } = decodeHeader(header, {
        network,
      }) as PraosHeader
      const bodyHash = native.blake2b256(signedBytes)
      details = { poolId, slot, bodyHash: toHex(bodyHash) }
      if (headerGuard) await this.#claim(headerGuard, { network: this.#networkName, poolId, slot, bodyHash })
      // A drop or a standby meanwhile still stops it.
      if (!this.#source.isClosing()) this.#source.ready()

      await this.#reporter.journal?.recordHeader(
        { ...signingDetails(context), ...details, blockNumber, headerHash: hash },
        kesSignature,
      )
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
    // The time in the queue counts too.
    const claim = (signal: AbortSignal) =>
      unlessAborted(
        this.#claims.run(() => !signal.aborted && unlessAborted(Promise.resolve(guard.claim(mark)), signal)),
        signal,
      )
    const isAllowed = await withTimeout('it', GUARD_TIMEOUT_MS, {}, claim).catch((cause) => {
      const message = `no header is given out, because the header guard failed: ${messageOf(cause)}`
      throw new CardanoKesError('HEADER_GUARD_FAILED', message, { cause })
    })
    if (isAllowed !== true) {
      fail(
        'SLOT_ALREADY_SIGNED',
        `the pool has signed another header for slot ${mark.slot}, or one for a later slot; is a second producer running?`,
      )
    }
  }
}
