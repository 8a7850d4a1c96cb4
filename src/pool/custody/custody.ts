// The keys that a keystore holds. This class acts on what `succession.ts` decides, and keeps the keys in step with the
// clock.

import { lifetimeOf } from '../../chain/lifetime.js'
import { CardanoKesError, fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { KesSigningKey } from '../../keys/kes-signing-key.js'
import type { VrfSigningKey } from '../../keys/vrf-key.js'
import type { Network } from '../../time/network.js'
import { type Credentials, destroyKeys } from '../credentials.js'
import type { SigningContext } from '../signing/signer.js'
import { type KesStatus, kesStatus, windowError } from '../status.js'
import { EvolvingKey } from './evolving-key.js'
import { type CertificateId, type KeyHistory, NO_HISTORY, whyRetired } from './history.js'
import type { PeriodClock } from './period-clock.js'
import { describeCertificate, refusalError } from './refusals.js'
import { CLOCK_TOLERANCE_MICROS, decide, type KeyOffer, type Source, withCurrentKeyBackdated } from './succession.js'

/** How a set of credentials has come. */
export interface Arrival {
  source: Source
  /** The peer's date, for a push. */
  pushedAtMicros?: bigint
}

export function idOf({ issueNumber, startKesPeriod, kesVerificationKey }: OperationalCertificate): CertificateId {
  return { issueNumber, startKesPeriod, kesKey: kesVerificationKey.toJSON() }
}

export class Custody {
  vrfKey: VrfSigningKey | undefined
  /** Why the KES key from the start was refused, and so is not in use. Absent after the next install or drop. */
  withheld: CardanoKesError | undefined
  /** It is replaced whole at each change, so comparing it with an earlier value shows whether it has changed. */
  history: KeyHistory = NO_HISTORY
  readonly #network: Network
  readonly #clock: PeriodClock
  /** Whether there is another agent, which may know of installs and drops that this one has missed. */
  readonly #hasPeer: boolean
  /** Absent until there has been a certificate. */
  #key: EvolvingKey | undefined

  constructor(network: Network, clock: PeriodClock, hasPeer: boolean) {
    this.#network = network
    this.#clock = clock
    this.#hasPeer = hasPeer
  }

  /** The certificate in use, or the last one that was. */
  get certificate(): OperationalCertificate | undefined {
    return this.#key?.certificate
  }

  /** The key that signs now. */
  get signingKey(): KesSigningKey | undefined {
    return this.#key?.current
  }

  /** The key at the last evolution for which the clock was trusted. It is behind `signingKey` only after a jump. */
  get keptKey(): KesSigningKey | undefined {
    return this.#key?.kept
  }

  /** Whether the key has evolved past the present, as it has after a clock that was fast is set right. */
  get isKeyAheadOfClock(): boolean {
    const key = this.#key
    if (!key?.kept) return false
    const evolutionNeeded = Math.max(this.#clock.period - key.certificate.startKesPeriod, 0)
    return key.kept.evolution > evolutionNeeded
  }

  /** Whether a key that the clock says to erase is kept, because the clock has jumped. */
  get isKeyHeldBack(): boolean {
    const key = this.#key
    if (!key?.kept) return false
    const { period, safePeriod } = this.#clock
    const periodOfKey = key.certificate.startKesPeriod + key.kept.evolution
    return period > safePeriod && period > periodOfKey
  }

  /** Whether another copy of the key, from the files or from a peer, would do better than what is held. */
  get needsAnotherCopy(): boolean {
    const isLost = this.history.current !== undefined && this.keptKey === undefined
    return isLost || this.withheld !== undefined || this.isKeyAheadOfClock
  }

  /**
   * Why there has been no key since the start, if an earlier install or drop is the reason. `/healthz` shows this to
   * anyone, so it names no file.
   */
  get waitingReason(): string | undefined {
    const { current, droppedAtMicros } = this.history
    const hasHadKey = this.#key !== undefined && this.withheld === undefined
    if (hasHadKey) return undefined
    if (current) {
      return (
        'waiting for a peer or a newer set: ' +
        `it has no usable copy of the key last in use (${describeCertificate(current)})`
      )
    }
    if (droppedAtMicros === undefined) return undefined
    const orReload = this.#key ? '; SIGHUP brings its files back' : ''
    return `waiting for a peer or a newer set: its key was dropped${orReload}`
  }

  get isMemoryLocked(): boolean {
    return [this.signingKey, this.vrfKey].every((held) => !held || held.destroyed || held.memoryLocked)
  }

  statusOf(certificate: OperationalCertificate): KesStatus {
    return kesStatus(certificate, this.#network, this.#clock.slot)
  }

  /** Evolves or wipes the key, as the clock's last reading asks. */
  follow(): void {
    this.#key?.follow(this.#clock.period, this.#clock.safePeriod)
  }

  /**
   * Offers the first credentials. If the certificate is refused, that is noted in `withheld` and not thrown, so that
   * the keystore opens with its VRF key and waits for a better KES key.
   */
  openWith(credentials: Credentials): void {
    this.vrfKey = credentials.vrfKey
    this.#key = new EvolvingKey(undefined, credentials.certificate, lifetimeOf(this.#network))
    try {
      this.offer({ ...credentials, vrfKey: undefined }, { source: 'opened' })
    } catch (error) {
      if (!(error instanceof CardanoKesError && error.code.startsWith('OPCERT_'))) throw error
      this.withheld = error
    }
  }

  /**
   * Takes ownership of the keys, and wipes them unless they are put to use. Returns whether they were: false means that
   * the same key is in use already. A refusal throws.
   */
  offer(credentials: Credentials, arrival: Arrival): boolean {
    let isTaken = false
    try {
      isTaken = this.#decideAndAct(credentials, arrival)
      return isTaken
    } finally {
      if (!isTaken) destroyKeys(credentials)
    }
  }

  #decideAndAct(credentials: Credentials, arrival: Arrival): boolean {
    const { kesKey, certificate, vrfKey } = credentials
    const { poolId } = this.certificate ?? certificate
    if (certificate.poolId !== poolId) {
      fail('POOL_MISMATCH', `the new certificate is of ${certificate.poolId}, but this keystore is of ${poolId}`)
    }
    const status = this.statusOf(certificate)
    const { history } = this
    const decision = decide(history, this.#offerOf(credentials, status, arrival))
    if (decision.action === 'refuse') throw refusalError(decision.refusal, history, status, kesKey.evolution)
    if (decision.action === 'take') {
      const key = new EvolvingKey(kesKey, certificate, lifetimeOf(this.#network))
      // Evolving can fail, so it is done before the old key is wiped.
      key.follow(this.#clock.period, this.#clock.safePeriod)
      this.#key?.wipe()
      this.#key = key
      this.withheld = undefined
      if (vrfKey) this.vrfKey?.destroy()
      this.vrfKey = vrfKey ?? this.vrfKey
    }
    this.history = decision.history
    return decision.action === 'take'
  }

  /**
   * The date of a change that is made here, by which peers will rank it.
   *
   * If files were dated at the moment they are read, an agent that restarts with old files would outrank the newer key
   * of its peer. So, if there is a peer, files are dated at the time they were written.
   */
  #dateOf({ source }: Arrival, status: KesStatus, writtenAtMicros: bigint | undefined): bigint {
    const { history } = this
    const nowMicros = this.#clock.posixMicros
    if (!this.#hasPeer || source === 'handed') return nowMicros
    if (source !== 'opened') return writtenAtMicros ?? nowMicros

    const isFirstStart = !history.current && history.droppedAtMicros === undefined
    if (writtenAtMicros !== undefined && !isFirstStart) return writtenAtMicros
    // A container's fresh mount makes old files look new, and at a first start no history would show them to be
    // retired. So they get a cautious date, as do files that have none: the start of their certificate, or now.
    const startMicros = BigInt(status.validFrom.getTime()) * 1000n
    return startMicros < nowMicros ? startMicros : nowMicros
  }

  /** A file's time in microseconds, or `undefined` if it cannot be compared with the dates of installs and drops. */
  #credibleDate(writtenAtMs: number | undefined): bigint | undefined {
    // Some stores give every file the year 1970.
    if (writtenAtMs === undefined || writtenAtMs < this.#network.eras.systemStartPosixMs) return undefined
    const toleranceMs = Number(CLOCK_TOLERANCE_MICROS / 1000n)
    const nowMs = this.#clock.posixMs
    // Files are dated by the system's clock, but changes by the `now` option, which may be another clock.
    const isSystemClock = Math.abs(nowMs - Date.now()) <= toleranceMs
    return isSystemClock && writtenAtMs <= nowMs + toleranceMs ? BigInt(writtenAtMs) * 1000n : undefined
  }

  #offerOf({ kesKey, certificate, writtenAtMs }: Credentials, status: KesStatus, arrival: Arrival): KeyOffer {
    const writtenAtMicros = this.#credibleDate(writtenAtMs)
    return {
      source: arrival.source,
      atMicros: arrival.pushedAtMicros ?? this.#dateOf(arrival, status, writtenAtMicros),
      writtenAtMicros,
      certificate: idOf(certificate),
      situation: {
        nowMicros: this.#clock.posixMicros,
        kesPeriod: this.#clock.period,
        highestKesPeriod: this.#clock.highestPeriod,
        lifetime: lifetimeOf(this.#network),
        offeredEvolution: kesKey.evolution,
        heldEvolution: this.signingKey?.evolution,
      },
    }
  }

  /**
   * Wipes the KES key. A drop that has a date is a peer's, and changes nothing if it is already known or is older than
   * the key in use. Returns whether the drop was acted on.
   */
  drop(pushedAtMicros: bigint | undefined): boolean {
    const source = pushedAtMicros === undefined ? 'handed' : 'pushed'
    const decision = decide(this.history, { source, atMicros: pushedAtMicros ?? this.#clock.posixMicros })
    if (decision.action !== 'refuse') this.history = decision.history
    if (decision.action !== 'take') return false
    this.#key?.wipe()
    this.withheld = undefined
    return true
  }

  /** Makes the key in use lose to a peer's. Returns false, and does nothing, if no peer could send one. */
  backdateKey(): boolean {
    if (!this.#hasPeer) return false
    this.history = withCurrentKeyBackdated(this.history)
    return true
  }

  /**
   * If `history` has retired the key in use, this wipes the key and adopts that history, as if it had been known at the
   * start. Returns the error that the key would then have been refused with.
   */
  yieldTo(history: KeyHistory): CardanoKesError | undefined {
    const { certificate } = this
    const retiredAs = certificate && whyRetired(history, idOf(certificate))
    if (!retiredAs) return undefined
    this.#key?.wipe()
    this.history = history
    this.withheld = refusalError(retiredAs, history, this.statusOf(certificate), 0)
    return this.withheld
  }

  /** The key to sign with at the clock's last reading. If there is none, it throws the reason. */
  ready(): { key: KesSigningKey; context: SigningContext } {
    const { signingKey: key, certificate } = this
    if (!certificate) return fail('KEY_NOT_FOUND', this.waitingReason ?? 'the agent holds no key yet')
    const kesPeriod = this.#clock.period
    const evolution = kesPeriod - certificate.startKesPeriod
    if (this.#clock.posixMs < this.#network.eras.systemStartPosixMs) {
      fail('BEFORE_SYSTEM_START', 'the clock is before the start of the chain')
    }
    if (key?.evolution === evolution && evolution < lifetimeOf(this.#network)) {
      return { key, context: { kesPeriod, evolution, certificate } }
    }
    if (this.withheld?.code === 'OPCERT_OUTDATED') {
      fail('KEY_NOT_FOUND', `it is waiting for a peer's key or a newer set, because ${this.withheld.message}`)
    }
    const outOfWindow = windowError(this.statusOf(certificate))
    if (outOfWindow) throw outOfWindow
    if (!key)
      fail('KEY_DESTROYED', 'the KES key has been wiped, by a drop or when the clock was past its expiry; reload')
    return fail(
      'KES_CANNOT_REWIND',
      `the clock is in KES period ${kesPeriod} (evolution ${evolution}), ` +
        `but the key is already at evolution ${key.evolution}; ` +
        'signing resumes when the clock catches up, or, if it was ahead before, after a reload',
    )
  }

  wipe(): void {
    this.#key?.wipe()
    this.vrfKey?.destroy()
  }
}
