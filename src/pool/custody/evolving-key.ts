import type { OperationalCertificate } from '../../keys/certificate.js'
import { copyOfKesKey, type KesSigningKey } from '../../keys/kes-signing-key.js'

/**
 * A certificate's KES key, as it follows the clock.
 *
 * Evolving cannot be undone, and a clock that jumps forward may be wrong. So after such a jump a copy of the key goes
 * ahead and signs, and the key itself is kept where it was until the clock is trusted again.
 */
export class EvolvingKey {
  readonly certificate: OperationalCertificate
  /** The key at the last evolution for which the clock was trusted. Absent once wiped. */
  kept: KesSigningKey | undefined
  readonly #lifetime: number
  #ahead: KesSigningKey | undefined

  constructor(key: KesSigningKey | undefined, certificate: OperationalCertificate, lifetime: number) {
    this.kept = key
    this.certificate = certificate
    this.#lifetime = lifetime
  }

  /** The key that signs now. */
  get current(): KesSigningKey | undefined {
    return this.#ahead ?? this.kept
  }

  /** Erases everything before `safePeriod`, and gets ready to sign in `period`. */
  follow(period: number, safePeriod: number): void {
    const wanted = period - this.certificate.startKesPeriod
    const safe = safePeriod - this.certificate.startKesPeriod
    if (safe >= this.#lifetime) this.wipe()
    if (!this.kept) return
    if (safe > this.kept.evolution) this.kept.evolveTo(safe)
    const needsCopy = wanted > this.kept.evolution && wanted < this.#lifetime
    if (!needsCopy || wanted < (this.#ahead?.evolution ?? 0)) this.#wipeCopy()
    if (!needsCopy) return
    this.#ahead ??= copyOfKesKey(this.kept)
    this.#ahead.evolveTo(wanted)
  }

  #wipeCopy(): void {
    this.#ahead?.destroy()
    this.#ahead = undefined
  }

  wipe(): void {
    this.#wipeCopy()
    this.kept?.destroy()
    this.kept = undefined
  }
}
