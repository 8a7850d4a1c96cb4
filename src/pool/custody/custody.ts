// The keys that a keystore holds: it acts on what `succession.ts` decides, and keeps them in step with the clock.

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
import type { KeyMemory } from './key-memory.js'
import type { PeriodClock } from './period-clock.js'
import { refusalError } from './refusals.js'
import { type CertificateId, CLOCK_TOLERANCE_MICROS, decide, type KeyOffer, type Source } from './succession.js'

/** How a set of credentials has come. */
export interface Arrival {
  source: Source
  /** The peer's date, for a push. */
  pushedAtMicros?: bigint
}

function idOf({ issueNumber, startKesPeriod, kesVerificationKey }: OperationalCertificate): CertificateId {
  return { issueNumber, startKesPeriod, kesKey: kesVerificationKey.toJSON() }
}

export class Custody {
  vrfKey: VrfSigningKey | undefined
  /** Why the KES key that it was opened with is not in use. Absent after the next install or drop. */
  withheld: CardanoKesError | undefined
  readonly #network: Network
  readonly #clock: PeriodClock
  readonly #memory: KeyMemory
  #key: EvolvingKey

  /** It starts with the certificate alone, and holds no key until one is offered. */
  constructor(certificate: OperationalCertificate, network: Network, clock: PeriodClock, memory: KeyMemory) {
    this.#network = network
    this.#clock = clock
    this.#memory = memory
    this.#key = new EvolvingKey(undefined, certificate, lifetimeOf(network))
  }

  get certificate(): OperationalCertificate {
    return this.#key.certificate
  }

  /** The key that signs now. */
  get signingKey(): KesSigningKey | undefined {
    return this.#key.current
  }

  /** The key at the last evolution that the clock was believed for. */
  get keptKey(): KesSigningKey | undefined {
    return this.#key.kept
  }

  get isMemoryLocked(): boolean {
    return [this.signingKey, this.vrfKey].every((held) => !held || held.destroyed || held.memoryLocked)
  }

  status(): KesStatus {
    return kesStatus(this.certificate, this.#network, this.#clock.slot)
  }

  follow(): void {
    this.#key.follow(this.#clock.period, this.#clock.safePeriod)
  }

  /** As `offer`, but a refusal leaves it waiting for a better key, with the VRF key in hand. */
  openWith(credentials: Credentials): void {
    this.vrfKey = credentials.vrfKey
    try {
      this.offer({ ...credentials, vrfKey: undefined }, { source: 'opened' })
    } catch (error) {
      if (!(error instanceof CardanoKesError && error.code.startsWith('OPCERT_'))) throw error
      this.withheld = error
    }
  }

  /** Takes the keys over, and wipes them unless they are put to use. False if they are no news; a refusal throws. */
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
    const { poolId } = this.certificate
    if (certificate.poolId !== poolId) {
      fail('POOL_MISMATCH', `the new certificate is of ${certificate.poolId}, but this keystore is of ${poolId}`)
    }
    const status = kesStatus(certificate, this.#network, this.#clock.slot)
    const { history } = this.#memory
    const decision = decide(history, this.#offerOf(credentials, status, arrival))
    if (decision.action === 'refuse') throw refusalError(decision.refusal, history, status, kesKey.evolution)
    if (decision.action === 'take') {
      const key = new EvolvingKey(kesKey, certificate, lifetimeOf(this.#network))
      // This can fail, so it comes before anything is given up.
      key.follow(this.#clock.period, this.#clock.safePeriod)
      this.#key.wipe()
      this.#key = key
      this.withheld = undefined
      if (vrfKey) this.vrfKey?.destroy()
      this.vrfKey = vrfKey ?? this.vrfKey
    }
    this.#memory.record(decision.history)
    return decision.action === 'take'
  }

  /** With a peer, files are as old as their last change. A first start doubts even that, as a fresh mount renews it. */
  #dateOf({ source }: Arrival, status: KesStatus, writtenAtMicros: bigint | undefined): bigint {
    const { hasPeer, history } = this.#memory
    const nowMicros = this.#memory.nowMicros()
    if (!hasPeer || source === 'handed') return nowMicros
    if (source !== 'opened') return writtenAtMicros ?? nowMicros
    const startMicros = BigInt(status.validFrom.getTime()) * 1000n
    const isFirstStart = !history.current && history.droppedAtMicros === undefined
    if (writtenAtMicros !== undefined && !isFirstStart) return writtenAtMicros
    return startMicros < nowMicros ? startMicros : nowMicros
  }

  /** A file is dated by the system's clock, which the caller's need not be. Some stores give every file the year 1970. */
  #credibleDate(writtenAtMs: number | undefined): bigint | undefined {
    if (writtenAtMs === undefined || writtenAtMs < this.#network.eras.systemStartPosixMs) return undefined
    const toleranceMs = Number(CLOCK_TOLERANCE_MICROS / 1000n)
    const nowMs = this.#clock.posixMs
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
        nowMicros: this.#memory.nowMicros(),
        kesPeriod: this.#clock.period,
        highestKesPeriod: this.#clock.highestPeriod,
        lifetime: lifetimeOf(this.#network),
        offeredEvolution: kesKey.evolution,
        heldEvolution: this.signingKey?.evolution,
      },
    }
  }

  /** False for a peer's drop that is no news. */
  drop(pushedAtMicros: bigint | undefined): boolean {
    if (!this.#memory.drop(pushedAtMicros)) return false
    this.#key.wipe()
    this.withheld = undefined
    return true
  }

  /** The key to sign with at the clock's last reading. */
  ready(): { key: KesSigningKey; context: SigningContext } {
    const { signingKey: key, certificate } = this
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
    const outOfWindow = windowError(this.status())
    if (outOfWindow) throw outOfWindow
    if (!key)
      fail('KEY_DESTROYED', 'the KES key has been wiped, by a drop or when the clock was past its expiry; reload')
    return fail(
      'KES_CANNOT_REWIND',
      `the clock is in KES period ${kesPeriod} (evolution ${evolution}), but the key is already at evolution ${key.evolution}; signing resumes when the clock catches up, or, if it was ahead before, after a reload`,
    )
  }

  wipe(): void {
    this.#key.wipe()
    this.vrfKey?.destroy()
  }
}
