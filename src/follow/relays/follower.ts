// Following relays: one loop takes the events of their feeds in turn, and goes no faster than its consumer.

import type { HeaderCheck } from '../../chain/verify-headers.js'
import { warnOfMisspelt } from '../../common/spelling.js'
import { signalOf } from '../../common/task.js'
import { explain, fail } from '../../errors.js'
import { poolIdFromHex } from '../../keys/pool-id.js'
import { checkBlocks } from '../state/extend.js'
import type { Link } from '../state/link.js'
import type { Route } from './choice.js'
import { Followed } from './followed.js'
import { Mailbox } from './mailbox.js'
import {
  checkFollowOptions,
  FOLLOW_OPTIONS,
  type FollowEvent,
  type FollowedHeader,
  type FollowOptions,
  type FollowReport,
  type FollowSettings,
} from './options.js'
import { Referee } from './referee.js'
import { type FeedEvent, RelayFeed } from './relay-feed.js'

/** This many of mainnet's largest blocks take 6 MB. */
const BLOCKS_AT_ONCE = 64
/**
 * Nothing is followed while blocks are awaited, so a relay gets less than the node's minute if another could send them.
 */
const IMPATIENT_FETCH_MS = 10_000
/** The state is stored once the relays have been quiet for this long. */
const QUIET_MS = 200

/**
 * The events of {@link followChain}, to be iterated once. Leaving the loop closes the connections and stores the state.
 */
export interface ChainFollower extends AsyncIterable<FollowEvent> {
  report(): FollowReport
}

interface QueuedEvent {
  feed: RelayFeed
  feedEvent: FeedEvent
  /** Lets the feed fetch and verify what comes next. */
  askForNext(): void
}

function eventOf(link: Link, block: Uint8Array | undefined): FollowedHeader {
  const event: FollowedHeader = {
    type: 'header',
    slot: link.slot,
    hash: link.hash,
    blockNumber: link.blockNumber as number,
    poolId: link.pool === undefined ? undefined : poolIdFromHex(link.pool),
    issueNumber: link.issueNumber,
    unchecked: link.unchecked as readonly HeaderCheck[],
    header: link.header as Uint8Array,
  }
  if (!block) return event
  const isBodyChecked = link.pool !== undefined
  return { ...event, block, unchecked: event.unchecked.filter((name) => name !== 'bodyHash' || !isBodyChecked) }
}

class Follower implements ChainFollower {
  readonly #settings: FollowSettings
  readonly #feeds: RelayFeed[]
  readonly #followed: Followed
  readonly #referee: Referee
  readonly #mailbox = new Mailbox<QueuedEvent>()
  #hasStarted = false

  constructor(settings: FollowSettings) {
    this.#settings = settings
    this.#feeds = settings.relays.map((address) => new RelayFeed(address, settings))
    this.#followed = new Followed(settings)
    this.#referee = new Referee(this.#feeds, this.#followed, settings)
  }

  report(): FollowReport {
    return { ...this.#followed.report(), ...this.#referee.report() }
  }

  [Symbol.asyncIterator](): AsyncIterator<FollowEvent> {
    if (this.#hasStarted) fail('INVALID_ARGUMENT', 'a follower can be iterated only once; call followChain again')
    this.#hasStarted = true
    return this.#run()
  }

  /**
   * The consumer may stop while it handles a header, and must then get it again after a restart. So a header joins the
   * followed chain only when the consumer comes back for the next event.
   */
  async *#run(): AsyncGenerator<FollowEvent, void> {
    const { signal, untilTip, fetchBlocks } = this.#settings
    const followed = this.#followed
    const referee = this.#referee
    const stop = (): void => this.#stop()
    signal?.addEventListener('abort', stop)
    try {
      await followed.open()
      for (const feed of this.#feeds) this.#listenTo(feed)
      while (!(untilTip && referee.isCaughtUp)) {
        const { feed, feedEvent, askForNext } = await this.#nextQueued()
        const earlierStart = await referee.handle(feed, feedEvent)
        if (earlierStart) {
          referee.restartAt(earlierStart)
          await followed.rollBackTo(0)
          yield { type: 'rollback', point: earlierStart }
        }
        askForNext()
        for (let route = referee.route(); route; route = referee.route()) {
          signalOf({ signal })
          const { links, blocks } = fetchBlocks ? await this.#withBlocks(route) : { ...route, blocks: [] }
          if (links.length === 0 && route.links.length > 0) continue
          if (route.commonHeight < followed.chain.height) {
            await followed.rollBackTo(route.commonHeight)
            yield { type: 'rollback', point: followed.chain.tip.point }
          }
          for (let index = 0; index < links.length && !signal?.aborted; index++) {
            const event = eventOf(links[index] as Link, blocks[index])
            const { unchecked } = event
            yield event
            followed.append(links[index] as Link, unchecked)
            if (followed.isSaveDue) await followed.save()
          }
          followed.tally()
        }
        signalOf({ signal })
        referee.compareRelays()
        referee.requireRelayLeft()
      }
    } finally {
      signal?.removeEventListener('abort', stop)
      stop()
      await followed.close()
    }
  }

  #stop(): void {
    for (const feed of this.#feeds) feed.stop()
    this.#mailbox.wake()
  }

  #listenTo(feed: RelayFeed): void {
    const followed = this.#followed
    const feedEvents = feed.events(() => (followed.wantsTip ? undefined : followed.chain))
    const askForNext = (): void => {
      void feedEvents
        .next()
        .then(({ value: feedEvent }) => feedEvent && this.#mailbox.put({ feed, feedEvent, askForNext }))
    }
    askForNext()
  }

  async #nextQueued(): Promise<QueuedEvent> {
    const followed = this.#followed
    for (;;) {
      signalOf(this.#settings)
      const queued = await this.#mailbox.take(followed.isUnsaved ? QUIET_MS : undefined)
      if (!queued || followed.isSaveDue) await followed.save()
      if (queued) return queued
    }
  }

  /**
   * Fetches the blocks of the route's first links, and returns as many links as have a good block. A relay that fails
   * is hung up on or rolled back, so the next route is another.
   */
  async #withBlocks({ feed, commonHeight, links: all }: Route): Promise<{ links: Link[]; blocks: Uint8Array[] }> {
    const links = all.slice(0, BLOCKS_AT_ONCE)
    if (links.length === 0) return { links, blocks: [] }
    const hasRival = this.#feeds.some((other) => other !== feed && other.state.chain)
    const blocks = await feed
      .fetchBlocks(links, hasRival ? IMPATIENT_FETCH_MS : undefined)
      .catch((cause) => feed.hangUp(explain('cannot fetch blocks', cause)))
    if (!blocks) return { links: [], blocks: [] }
    const failures = await checkBlocks(links, blocks, this.#settings)
    const index = failures.findIndex((failure) => failure !== undefined)
    const failure = failures[index]
    if (!failure) return { links, blocks }
    this.#referee.onBadBlock(feed, commonHeight + index + 1, failure)
    return { links: links.slice(0, index), blocks }
  }
}

/**
 * Follows relays, and yields each header once it is verified, and each rollback. Headers cannot prove stake, so one
 * relay can invent a chain that passes every check. Name several. It fails once every relay has been dropped.
 *
 * @example
 * ```js
 * const relays = [process.env.RELAY]
 * for await (const event of followChain({ network: Network.mainnet, relays, stateDir: 'chain', untilTip: true })) {
 *   if (event.type === 'header') console.log(event.slot, event.poolId)
 *   else console.log('undo everything after', event.point)
 * }
 * ```
 * @throws From the loop, once no relay is left, the reason that the last was dropped for: `INVALID_HEADER`,
 * `CONNECTION_FAILED`, `TIMEOUT`, `REQUEST_REFUSED` or `INVALID_REPLY`. Also `INVALID_STATE_FILE` for a damaged state
 * or another network's, and `IO_ERROR` if the folder cannot be written or another follower has it.
 */
export function followChain(options: FollowOptions): ChainFollower {
  warnOfMisspelt(options, FOLLOW_OPTIONS)
  return new Follower(checkFollowOptions(options))
}
