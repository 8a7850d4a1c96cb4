// Everything that one relay sends, as a stream of events, over as many connections as it takes. Its headers are
// verified against its own chain.

import type { Tip } from '../../chain/header.js'
import type { Point } from '../../chain/point.js'
import { type Pauses, pauseMsAfter } from '../../common/backoff.js'
import { Wakeup } from '../../common/wakeup.js'
import { asOurs, type CardanoKesError, fail } from '../../errors.js'
import { type Dialled, Dialler } from '../../node/relay/dialler.js'
import type { RelayConnection } from '../../node/relay/relay.js'
import { formatRelayAddress, type RelayName } from '../../node/relay-address.js'
import { unexpected } from '../../node/reply.js'
import { type Extension, verifyNext } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import type { FollowSettings } from './options.js'
import { RelayState } from './relay-state.js'

const RETRY: Pauses = { firstMs: 125, longestMs: 60_000 }
/**
 * A relay that is too slow to keep up with another is "parked": hung up on, and not dialled for a while. The faster one
 * may slow down for good, so the parked one is still tried now and then.
 */
const PARKING: Pauses = { firstMs: 120_000, longestMs: 3_600_000 }
/** A node leaves its chain only for a better one, so it seldom rolls back twice without growing. */
const MOST_IDLE_ROLLBACKS = 32
/** A connection that lasts this long has not failed at once, even if it brings no header. */
const STEADY_MS = 60_000

export type FeedEvent =
  | { kind: 'tip'; tip: Tip | 'origin' }
  | { kind: 'connected'; chain: Fragment }
  | { kind: 'noIntersection'; tip: Tip | 'origin' }
  | ({ kind: 'headers'; arrivedAtMs: number } & Extension)
  | { kind: 'rollback'; point: Point | 'origin'; tip: Tip | 'origin' }
  | { kind: 'caughtUp' }
  | { kind: 'failed'; error: CardanoKesError; isRefusedByAll: boolean }

export class RelayFeed {
  /** The follower updates it after each event, before it asks for the next. */
  readonly state: RelayState
  readonly #dialler: Dialler
  readonly #settings: FollowSettings
  readonly #stopped = new AbortController()
  readonly #wakeup = new Wakeup()
  /** The present connection, or the one that has just ended. */
  #dialled: Dialled | undefined
  /** Set from `hangUp` until the next connection. */
  #hungUp: { cause: CardanoKesError | undefined } | undefined
  #failures = 0
  #isParked = false
  #timesParked = 0

  constructor(address: RelayName, settings: FollowSettings) {
    this.#dialler = new Dialler(address, settings.network.magic, { blocks: settings.fetchBlocks })
    this.#settings = settings
    this.state = new RelayState(formatRelayAddress(address))
  }

  /** How many times in a row all of its addresses have failed, with no header brought. */
  get failures(): number {
    return this.#failures
  }

  /** Whether its latest event is from a connection that has since been given up. */
  get isHungUp(): boolean {
    return this.#hungUp !== undefined
  }

  /**
   * Ends only after `stop`. `followed` gives the chain to go on from, or `undefined` while a tip to start at is wanted.
   */
  async *events(followed: () => Fragment | undefined): AsyncGenerator<FeedEvent, void> {
    const { signal } = this.#stopped
    while (!signal.aborted) {
      let error: CardanoKesError | undefined
      try {
        yield* this.#converse(followed)
      } catch (cause) {
        error = asOurs(cause)
      }
      if (this.#hungUp) error = this.#hungUp.cause
      this.#hungUp = undefined
      if (error && !signal.aborted) yield this.#countFailure(error)
      if (!signal.aborted) await this.#pause()
    }
  }

  #countFailure(error: CardanoKesError): FeedEvent {
    if (this.#dialled) this.#dialler.noteFailure(this.#dialled.address, error)
    if (this.#dialler.isRoundOver) this.#failures++
    return { kind: 'failed', error, isRefusedByAll: this.#dialler.isRefusedByAll }
  }

  async #pause(): Promise<void> {
    const waitMs = this.#isParked ? pauseMsAfter(this.#timesParked, PARKING) : pauseMsAfter(this.#failures, RETRY)
    if (this.#isParked) this.#timesParked++
    await this.#wakeup.next(waitMs)
    this.#isParked = false
  }

  async *#converse(followed: () => Fragment | undefined): AsyncGenerator<FeedEvent, void> {
    this.#dialled = undefined
    this.#dialled = await this.#dialler.dial(this.#stopped.signal)
    this.#hungUp = undefined
    const { connection, address } = this.#dialled
    this.state.noteAddress(formatRelayAddress(address))
    try {
      void connection.keepOpen()
      const chain = followed()?.copy()
      if (!chain) {
        yield { kind: 'tip', tip: await connection.chainSync.askForTip() }
        return
      }
      yield* this.#intersect(connection, chain)
      yield* this.#sync(connection, chain)
    } finally {
      connection.close()
    }
  }

  async *#intersect({ chainSync }: RelayConnection, chain: Fragment): AsyncGenerator<FeedEvent, void> {
    const point = await chainSync.intersect(chain.samplePoints())
    const { tip } = chainSync
    this.state.noteTip(tip)
    if (!point) {
      yield { kind: 'noIntersection', tip }
      const place = tip === 'origin' ? 'it has no block' : `its tip is at slot ${tip.slot}`
      fail(
        'NOT_FOLLOWED',
        `it has none of the blocks to go on from, which end at slot ${chain.tip.slot}; ` +
          `${place}, so it is behind or on another chain`,
      )
    }
    chain.rollBackTo(chain.heightOf(point) ?? unexpected('a point that was offered'))
    yield { kind: 'connected', chain }
  }

  /** Ends only by failing, or once the follower has hung up. */
  async *#sync({ chainSync }: RelayConnection, chain: Fragment): AsyncGenerator<FeedEvent, void> {
    const connectedAtMs = performance.now()
    const firstHeight = chain.height
    let greatestHeight = chain.height
    let idleRollbacks = 0
    while (this.state.chain === chain) {
      // Until a header has told its number, nothing says how far the relay is ahead.
      const updates = await chainSync.next(chain.tip.isOrigin ? -1 : (chain.tip.blockNumber ?? Infinity))
      const arrivedAtMs = this.#settings.now()
      this.state.noteTip(chainSync.tip)
      for (const update of updates) {
        if (this.state.chain !== chain) break
        if (chain.height > greatestHeight) idleRollbacks = 0
        greatestHeight = Math.max(greatestHeight, chain.height)
        if (update.kind === 'rollback') idleRollbacks++
        if (idleRollbacks > MOST_IDLE_ROLLBACKS) {
          fail('LIMIT_EXCEEDED', `it has rolled back ${MOST_IDLE_ROLLBACKS} times, and its chain has not grown`)
        }
        if (update.kind !== 'headers') yield update
        else yield { kind: 'headers', arrivedAtMs, ...(await verifyNext(chain, update.headers, this.#settings)) }
      }
      const hasBroughtHeaders = chain.height > firstHeight && !this.#settings.fetchBlocks
      if (hasBroughtHeaders || performance.now() - connectedAtMs > STEADY_MS) this.#failures = 0
    }
  }

  async fetchBlocks(links: Link[], timeoutMs?: number): Promise<Uint8Array[]> {
    const blocks = await (this.#dialled as Dialled).connection.fetchBlocks(
      links.map((link) => link.point as Point),
      timeoutMs,
    )
    this.#failures = 0
    return blocks
  }

  /** Ends the connection, after which the relay is dialled again. With a cause, that counts as a failure. */
  hangUp(cause?: CardanoKesError): void {
    this.state.disconnect()
    this.#hungUp = { cause }
    this.#dialled?.connection.close()
  }

  /** Hangs up, and never dials this address again. Returns whether the relay's name has another. */
  giveUpAddress(): boolean {
    this.#dialler.ban((this.#dialled as Dialled).address)
    this.hangUp()
    return this.#dialler.hasAddressLeft
  }

  /** Hangs up, and waits for `unpark`. */
  park(): void {
    this.#isParked = true
    this.hangUp()
  }

  unpark(): void {
    if (!this.#isParked) return
    this.#isParked = false
    this.#wakeup.wake()
  }

  /** It may be called at any moment, so it leaves the relay's state to whoever is working on it. */
  stop(): void {
    this.#stopped.abort()
    this.#wakeup.wake()
  }
}
