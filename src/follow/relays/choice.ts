// Which relay's chain is followed. Verified blocks are given up only for a better chain, or when the relay that sent
// them takes them back or proves dishonest.

import type { Network } from '../../time/network.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import { isPreferred } from '../state/preference.js'
import type { Followed } from './followed.js'
import type { RelayFeed } from './relay-feed.js'

/** The way from the followed chain to a relay's. */
export interface Route {
  feed: RelayFeed
  commonHeight: number
  links: Link[]
}

export interface Candidate {
  feed: RelayFeed
  chain: Fragment
  /** The height of the last block that it shares with the followed chain. */
  commonHeight: number | undefined
}

type Reachable = Candidate & { commonHeight: number }

/** The part of the followed chain above `height`, and the relay that it is tied to. */
interface Stretch {
  feed: RelayFeed
  height: number
}

export class Choice {
  readonly #feeds: RelayFeed[]
  readonly #followed: Followed
  readonly #network: Network
  /** The relay that the newest blocks came from, and the height above which all came from it. */
  #latestSource: Stretch | undefined
  /**
   * Blocks that their relay has taken back, or that came from a dishonest one. A chain that is no better may replace
   * them.
   */
  #retracted: Stretch | undefined

  constructor(feeds: RelayFeed[], followed: Followed, network: Network) {
    this.#feeds = feeds
    this.#followed = followed
    this.#network = network
  }

  candidates(): Candidate[] {
    return this.#feeds.flatMap((feed) => {
      const { chain } = feed.state
      return chain ? [{ feed, chain, commonHeight: chain.commonHeight(this.#followed.chain) }] : []
    })
  }

  /** To be called before the relay's chain is rolled back. Only a relay that had the followed tip can take it back. */
  noteRollback(feed: RelayFeed, height: number): void {
    const followed = this.#followed.chain
    if (height < followed.height && feed.state.chain?.commonHeight(followed) === followed.height)
      this.#retracted = { feed, height }
  }

  /** For a relay that has sent something invalid. The blocks that it sent before may be invented too. */
  disbelieve(feed: RelayFeed): void {
    if (this.#latestSource?.feed === feed) this.#retracted = this.#latestSource
  }

  #best(): Reachable | undefined {
    const { anchorHeight } = this.#followed.chain
    const reachable = this.candidates().filter((each): each is Reachable => (each.commonHeight ?? -1) >= anchorHeight)
    // Those that share the most come first, and so keep a tie.
    const [first, ...others] = reachable.sort((a, b) => b.commonHeight - a.commonHeight)
    if (!first) return undefined
    let best = first
    for (const other of others) {
      if (isPreferred(other.chain, best.chain, this.#network)) best = other
    }
    return best
  }

  #isWorthLeavingFor({ feed, chain, commonHeight }: Reachable): boolean {
    if (isPreferred(chain, this.#followed.chain, this.#network)) return true
    const retracted = this.#retracted
    if (retracted && commonHeight >= retracted.height)
      return feed === retracted.feed || feed.state.status.state === 'caughtUp'
    // The chain is no better than the followed one. If the relay is merely behind, that undoes nothing. If it is on a
    // fork, that is followed only once every relay has caught up, and so none has a better chain still to send.
    const isFork = chain.height > commonHeight
    return isFork && this.#feeds.every(({ state }) => state.status.state === 'caughtUp')
  }

  /** `undefined` if the followed chain is to stay as it is. */
  route(): Route | undefined {
    const best = this.#best()
    if (!best || !this.#isWorthLeavingFor(best)) return undefined
    const { feed, chain, commonHeight } = best
    const links = chain.after(commonHeight)
    if (links.length === 0 && commonHeight === this.#followed.chain.height) return undefined
    const since = this.#latestSource?.feed === feed ? this.#latestSource.height : commonHeight
    this.#latestSource = { feed, height: Math.min(since, commonHeight) }
    this.#retracted = undefined
    return { feed, commonHeight, links }
  }
}
