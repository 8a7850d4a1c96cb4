// Which relay's chain is followed. Verified blocks are given up only for a better chain, or on the word of those who sent them.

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
  /** With the followed chain. */
  commonHeight: number | undefined
}

type Reachable = Candidate & { commonHeight: number }

/** The followed chain above `height` is in doubt, or came from one relay alone. */
interface Stretch {
  feed: RelayFeed
  height: number
}

export class Choice {
  readonly #feeds: RelayFeed[]
  readonly #followed: Followed
  readonly #network: Network
  #latestSource: Stretch | undefined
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

  /** What a liar has sent may be invented too. */
  disbelieve(feed: RelayFeed): void {
    if (this.#latestSource?.feed === feed) this.#retracted = this.#latestSource
  }

  #best(): Reachable | undefined {
    const { anchorHeight } = this.#followed.chain
    const reachable = this.candidates().filter((each): each is Reachable => (each.commonHeight ?? -1) >= anchorHeight)
    // Those that share the most come first, and so keep a tie.
    const [first, ...others] = reachable.sort((a, b) => b.commonHeight - a.commonHeight)
    return (
      first &&
      others.reduce((holder, each) => (isPreferred(each.chain, holder.chain, this.#network) ? each : holder), first)
    )
  }

  #isWorthLeavingFor({ feed, chain, commonHeight }: Reachable): boolean {
    if (isPreferred(chain, this.#followed.chain, this.#network)) return true
    const retracted = this.#retracted
    if (retracted && commonHeight >= retracted.height)
      return feed === retracted.feed || feed.state.status.state === 'caughtUp'
    // A relay that is merely behind undoes nothing, and nor does a lesser fork while any relay has yet to be heard.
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
