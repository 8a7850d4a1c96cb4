// One relay's news, over as many connections as it takes. Its headers are verified against its own chain.

import type { Tip } from '../../chain/header.js'
import type { Point } from '../../chain/point.js'
import { sleep } from '../../common/task.js'
import { asOurs, type CardanoKesError, fail } from '../../errors.js'
import { RelayConnection } from '../../node/relay/relay.js'
import { formatRelayAddress, type RelayAddress } from '../../node/relay-address.js'
import { unexpected } from '../../node/reply.js'
import { type Extension, verifyNext } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import type { FollowSettings, RelayStatus } from './options.js'

const FIRST_RETRY_MS = 125
const LONGEST_RETRY_MS = 60_000
/** A node leaves its chain only for a better one, so it seldom rolls back twice without growing. */
const MOST_IDLE_ROLLBACKS = 32

export type News =
  | { kind: 'tip'; tip: Tip | 'origin' }
  | { kind: 'connected'; chain: Fragment }
  | { kind: 'noIntersection'; tip: Tip | 'origin' }
  | ({ kind: 'headers'; arrivedAtMs: number } & Extension)
  | { kind: 'rollback'; point: Point | 'origin' }
  | { kind: 'caughtUp' }
  | { kind: 'failed'; error: CardanoKesError }

/** A connection that lasts this long has not failed at once, even if it brings no header. */
const STEADY_MS = 60_000

export class RelayFeed {
  readonly status: RelayStatus
  /** The relay's chain, while it is connected. The follower changes it, between one piece of news and the next. */
  chain: Fragment | undefined
  /** The clock's slot when it first had no more to send, on this connection. */
  caughtUpAtSlot: number | undefined
  /** The height at which its present disagreement was reported. */
  reportedForkHeight: number | undefined
  /** Connections in a row that brought no header. */
  failures = 0
  readonly #address: RelayAddress
  readonly #settings: FollowSettings
  readonly #stopped = new AbortController()
  #connection: RelayConnection | undefined
  /** Set from `hangUp` until the next connection. */
  #hungUp: { cause: CardanoKesError | undefined } | undefined

  constructor(address: RelayAddress, settings: FollowSettings) {
    this.#address = address
    this.#settings = settings
    this.status = { relay: formatRelayAddress(address), state: 'connecting', disagrees: false }
  }

  /** Ends only after `stop`. `followed` gives the chain to go on from, or `undefined` while a tip to start at is wanted. */
  async *news(followed: () => Fragment | undefined): AsyncGenerator<News, void> {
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
      if (error && !signal.aborted) {
        this.failures++
        yield { kind: 'failed', error }
      }
      await sleep(Math.min(FIRST_RETRY_MS * 2 ** this.failures, LONGEST_RETRY_MS), signal).catch(() => {})
    }
  }

  /** Whether its latest news is from a connection that has been given up. */
  get isHungUp(): boolean {
    return this.#hungUp !== undefined
  }

  async *#converse(followed: () => Fragment | undefined): AsyncGenerator<News, void> {
    const { network, fetchBlocks } = this.#settings
    const connection = await RelayConnection.dial(this.#address, this.#stopped.signal, { blocks: fetchBlocks })
    this.#connection = connection
    this.#hungUp = undefined
    try {
      await connection.shakeHands(network.magic)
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

  async *#intersect({ chainSync }: RelayConnection, chain: Fragment): AsyncGenerator<News, void> {
    const point = await chainSync.intersect(chain.samplePoints())
    const { tip } = chainSync
    this.status.tip = tip
    if (!point) {
      yield { kind: 'noIntersection', tip }
      const place = tip === 'origin' ? 'it has no block' : `its tip is at slot ${tip.slot}`
      fail(
        'NOT_FOLLOWED',
        `it has none of the blocks to go on from, which end at slot ${chain.tip.slot}; ${place}, so it is behind or on another chain`,
      )
    }
    chain.rollBackTo(chain.heightOf(point) ?? unexpected('a point that was offered'))
    yield { kind: 'connected', chain }
  }

  /** Ends only by failing, or once the follower has hung up. */
  async *#sync({ chainSync }: RelayConnection, chain: Fragment): AsyncGenerator<News, void> {
    const connectedAtMs = performance.now()
    const firstHeight = chain.height
    let greatestHeight = chain.height
    let idleRollbacks = 0
    while (this.chain === chain) {
      // Until a header has told its number, nothing says how far the relay is ahead.
      const updates = await chainSync.next(chain.tip.isOrigin ? -1 : (chain.tip.blockNumber ?? Infinity))
      const arrivedAtMs = this.#settings.now()
      this.status.tip = chainSync.tip
      for (const update of updates) {
        if (this.chain !== chain) break
        if (chain.height > greatestHeight) idleRollbacks = 0
        greatestHeight = Math.max(greatestHeight, chain.height)
        if (update.kind === 'rollback' && ++idleRollbacks > MOST_IDLE_ROLLBACKS) {
          fail('LIMIT_EXCEEDED', `it has rolled back ${MOST_IDLE_ROLLBACKS} times, and its chain has not grown`)
        }
        if (update.kind !== 'headers') yield update
        else yield { kind: 'headers', arrivedAtMs, ...(await verifyNext(chain, update.headers, this.#settings)) }
      }
      const hasBroughtHeaders = chain.height > firstHeight && !this.#settings.fetchBlocks
      if (hasBroughtHeaders || performance.now() - connectedAtMs > STEADY_MS) this.failures = 0
    }
  }

  async fetchBlocks(links: Link[], timeoutMs?: number): Promise<Uint8Array[]> {
    const blocks = await (this.#connection as RelayConnection).fetchBlocks(
      links.map((link) => link.point as Point),
      timeoutMs,
    )
    this.failures = 0
    return blocks
  }

  /** Its chain no longer counts. */
  forget(): void {
    this.chain = undefined
    this.caughtUpAtSlot = undefined
    if (this.status.state !== 'dropped') this.status.state = 'connecting'
  }

  /** It is dialled again. With a cause, that counts as a failure. */
  hangUp(cause?: CardanoKesError): void {
    this.forget()
    this.#hungUp = { cause }
    this.#connection?.close()
  }

  stop(): void {
    this.chain = undefined
    this.#stopped.abort()
  }
}
