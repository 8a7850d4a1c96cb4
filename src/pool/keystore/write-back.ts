// Keeping a vault's forward-secure keys as far evolved as the clock. A failure never stops signing.
import { equalBytes } from '../../common/bytes.js'
import type { EventStream } from '../../common/events.js'
import { Serial } from '../../common/task.js'
import { asOurs, type CardanoKesError } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { Vault } from '../../vault/vault.js'
import type { KeyEvent } from '../custody/events.js'
import type { PeriodClock } from '../custody/period-clock.js'

const RETRY_MS = 2000

/** A key that may be stored, and the certificate that says which evolution is due. */
interface Followed {
  vault: Vault
  certificate: OperationalCertificate
  askedEvolution: number
  askedAtMs: number
  error?: CardanoKesError
}

function isStored({ vault, certificate }: Followed): boolean {
  return vault.list().some(({ publicKey }) => equalBytes(publicKey, certificate.kesVerificationKey.bytes))
}

/**
 * Stored keys are found by their public key, so it does not matter whether the key in use was loaded from the vault.
 */
export class WriteBack {
  readonly #clock: PeriodClock
  readonly #lifetime: number
  readonly #events: EventStream<KeyEvent>
  readonly #serial = new Serial()
  /**
   * The key in use is last. A stored key that it has replaced could still sign for past periods, so it is evolved too.
   */
  #followed: Followed[] = []

  constructor(clock: PeriodClock, lifetime: number, events: EventStream<KeyEvent>) {
    this.#clock = clock
    this.#lifetime = lifetime
    this.#events = events
  }

  get error(): CardanoKesError | undefined {
    return this.#followed.findLast(({ error }) => error)?.error
  }

  follow(vault: Vault, certificate: OperationalCertificate): void {
    const isOtherKey = (other: Followed): boolean =>
      !other.certificate.kesVerificationKey.equals(certificate.kesVerificationKey)
    const others = this.#followed.filter(isOtherKey).filter(isStored)
    this.#followed = [...others, { vault, certificate, askedEvolution: 0, askedAtMs: 0 }]
    this.request()
  }

  /** Starts a write for each key that is behind, and is cheap if none is. `insist` retries a failed write at once. */
  request({ insist = false, acceptJump = false } = {}): void {
    const inUse = this.#followed.at(-1)
    const hasExpired = (key: Followed, period: number): boolean =>
      period - key.certificate.startKesPeriod >= this.#lifetime
    this.#followed = this.#followed.filter((key) => key === inUse || !hasExpired(key, this.#clock.safePeriod))
    for (const key of this.#followed) {
      const isExpiredByJump = hasExpired(key, this.#clock.period) && !hasExpired(key, this.#clock.safePeriod)
      const evolution = Math.max(this.#clock.safePeriod - key.certificate.startKesPeriod, 0)
      const isRetryDue = key.error !== undefined && (insist || performance.now() > key.askedAtMs + RETRY_MS)
      if (isExpiredByJump || (evolution === key.askedEvolution && !isRetryDue)) continue
      key.askedEvolution = evolution
      key.askedAtMs = performance.now()
      void this.#serial.run(() => this.#store(key, evolution, acceptJump))
    }
  }

  async #store(key: Followed, evolution: number, acceptJump: boolean): Promise<void> {
    // While this waited, the key may have got another certificate, which needs an earlier evolution.
    if (!this.#followed.includes(key)) return
    try {
      const publicKey = key.certificate.kesVerificationKey.bytes
      await key.vault.writeBack({ publicKey, evolution, lifetime: this.#lifetime, acceptJump })
      key.error = undefined
    } catch (cause) {
      const error = asOurs(cause)
      const isNewFailure = key.error?.message !== error.message
      key.error = error
      if (isNewFailure) this.#events.emit({ type: 'writeBackFailed', error })
    }
  }

  /** Resolves once every write that has been asked for so far has ended, well or not. */
  whenIdle(): Promise<void> {
    return this.#serial.run(() => {})
  }
}
