// The keys for a node that asks for its headers' signatures.
//
// Such a node has a clock and a certificate file of its own, and either may be a little behind the agent's. So these
// are copies that follow the clock a moment late, and that outlast a rotation for a while.
import { lifetimeOf } from '../../chain/lifetime.js'
import { type Problem, problem } from '../../common/problems.js'
import { fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import { copyOfKesKey } from '../../keys/kes-signing-key.js'
import type { KeyEvent } from '../../pool/custody/events.js'
import { EvolvingKey } from '../../pool/custody/evolving-key.js'
import { describeCertificate } from '../../pool/custody/refusals.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import { keyDetails } from '../../pool/reporting/details.js'
import { anotherCertificate } from '../../pool/signing/header-signer.js'
import type { ReadyKey } from '../../pool/signing/signer.js'
import { slotOrZero } from '../../time/network.js'

/** By how much the two clocks may differ at the edge of a KES period. */
const EDGE_MS = 2000
/** How long a node has to learn of a new certificate. */
const EARLIER_KEY_MS = 24 * 3_600_000
const MOST_EARLIER_KEYS = 3

interface EarlierKey {
  key: EvolvingKey
  /** The wall clock can be set back, and the monotonic one stops while the machine sleeps. So both are noted. */
  replacedAt: { posixMs: number; monotonicMs: number }
}

export class NodeKeys {
  readonly #engine: KeyEngine
  #inUse: EvolvingKey | undefined
  #earlier: EarlierKey[] = []
  /** The certificate of the last request, if that was an earlier one of the pool. */
  #askedWith: OperationalCertificate | undefined

  constructor(engine: KeyEngine) {
    this.#engine = engine
    this.#copyKeyInUse()
    engine.events.listen((event) => this.#onKeyEvent(event))
    engine.closed.addEventListener('abort', () => this.#wipeAll())
  }

  #onKeyEvent({ type }: KeyEvent): void {
    if (type === 'installed') this.#copyKeyInUse()
    if (type === 'dropped' || type === 'withheld') this.#wipeAll()
  }

  #copyKeyInUse(): void {
    const { custody, clock, settings } = this.#engine
    const { keptKey, certificate } = custody
    if (!keptKey || !certificate) return
    const before = this.#inUse
    if (before)
      this.#earlier.push({ key: before, replacedAt: { posixMs: clock.posixMs, monotonicMs: performance.now() } })
    this.#inUse = new EvolvingKey(copyOfKesKey(keptKey), certificate, lifetimeOf(settings.network))
    this.#wipeEarlier(({ key }) => key.certificate.equals(certificate))
    const surplus = this.#earlier.length - MOST_EARLIER_KEYS
    this.#wipeEarlier((_, index) => index < surplus)
  }

  #wipeEarlier(isOver: (earlier: EarlierKey, index: number) => boolean): void {
    const over = this.#earlier.filter(isOver)
    this.#earlier = this.#earlier.filter((earlier) => !over.includes(earlier))
    for (const { key } of over) {
      key.wipe()
      const isStillInUse = this.#inUse?.certificate.equals(key.certificate)
      if (!isStillInUse) this.#engine.reporter.log('earlierKeyWiped', keyDetails(key.certificate))
    }
  }

  #wipeAll(): void {
    this.#inUse?.wipe()
    this.#inUse = undefined
    this.#wipeEarlier(() => true)
  }

  #periodAt(offsetMs: number): number {
    const { settings, clock } = this.#engine
    return settings.network.slotToKesPeriod(slotOrZero(settings.network, clock.posixMs + offsetMs))
  }

  get #keys(): EvolvingKey[] {
    return [...(this.#inUse ? [this.#inUse] : []), ...this.#earlier.map(({ key }) => key)]
  }

  /** Erases what no node can need any more. */
  mend(): void {
    const { clock } = this.#engine
    this.#engine.follow()
    const period = Math.min(this.#periodAt(-EDGE_MS), clock.safePeriod)
    for (const key of this.#keys) key.follow(period, period)
    this.#wipeEarlier(({ key, replacedAt }) => {
      const ageMs = Math.max(clock.posixMs - replacedAt.posixMs, performance.now() - replacedAt.monotonicMs)
      return !key.kept || ageMs > EARLIER_KEY_MS
    })
  }

  /** Lends `use` the key of that certificate, for that KES period. `inUse` is the engine's. */
  lend<T>(certificate: OperationalCertificate, kesPeriod: number, inUse: ReadyKey, use: (ready: ReadyKey) => T): T {
    this.mend()
    const { certificate: current, kesPeriod: present } = inUse.context
    const isCurrent = certificate.equals(current)
    const isEarlier =
      !isCurrent && certificate.poolId === current.poolId && certificate.issueNumber <= current.issueNumber
    if (isEarlier && certificate.verify()) this.#askedWith = certificate
    if (isCurrent && kesPeriod === present) return use(inUse)

    const kept = this.#keys.find((key) => key.certificate.equals(certificate))?.kept
    if (!kept) throw anotherCertificate(certificate, current)
    if (kesPeriod < this.#periodAt(-EDGE_MS) || kesPeriod > this.#periodAt(EDGE_MS))
      fail('KES_PERIOD_MISMATCH', `the body is for KES period ${kesPeriod}, but the agent's clock is in ${present}`)
    const evolution = kesPeriod - certificate.startKesPeriod
    const key = copyOfKesKey(kept)
    try {
      // If the key cannot reach that evolution it is left as it is, and signing the header then fails with the reason.
      const isReachable = evolution > key.evolution && evolution < lifetimeOf(this.#engine.settings.network)
      if (isReachable) key.evolveTo(evolution)
      return use({ key, context: { kesPeriod, evolution, certificate } })
    } finally {
      key.destroy()
    }
  }

  /** Once a block has the new certificate, the chain takes none with an earlier one. So the earlier keys are wiped. */
  noteSigned(certificate: OperationalCertificate): void {
    if (!this.#inUse?.certificate.equals(certificate)) return
    this.#askedWith = undefined
    this.#wipeEarlier(() => true)
  }

  problems(): Problem[] {
    const asked = this.#askedWith
    if (!asked || this.#inUse?.certificate.equals(asked)) return []
    const earlier = this.#earlier.find(({ key }) => key.certificate.equals(asked))
    const aboutKey = earlier
      ? `whose key is kept until ${new Date(earlier.replacedAt.posixMs + EARLIER_KEY_MS).toISOString()}`
      : 'whose key is gone'
    const earlierCertificate = `an earlier certificate (${describeCertificate(asked)})`
    const message = `a node asked for a header under ${earlierCertificate}, ${aboutKey}`
    return [problem('NODE_HAS_OLD_CERTIFICATE', message)]
  }
}
