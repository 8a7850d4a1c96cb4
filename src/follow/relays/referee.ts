// What each piece of a relay's news means: who disagrees, who has signed twice, and who is dropped.

import type { Tip } from '../../chain/header.js'
import { describePoint, type Point } from '../../chain/point.js'
import { CardanoKesError, type ErrorCode, messageOf } from '../../errors.js'
import { poolIdToHex } from '../../keys/pool-id.js'
import { slotOrZero } from '../../time/network.js'
import type { DoubleSigning } from '../state/double-signing.js'
import type { LinkFailure } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import { type Candidate, Choice, type Route } from './choice.js'
import type { Followed } from './followed.js'
import {
  type FollowNotice,
  type FollowReport,
  type FollowSettings,
  isInvalidHeader,
  type RelayDropReason,
} from './options.js'
import type { News, RelayFeed } from './relay-feed.js'

const ATTEMPTS_UNTIL_TIP = 3
/** A header that comes later than this was not seen as it happened. */
const LIVE_WITHIN_MS = 60_000
const WRONG_NONCE_HINT = " (if every relay fails so, the checkpoint's nonces were wrong; start again in a new folder)"

export class Referee {
  readonly #feeds: RelayFeed[]
  readonly #followed: Followed
  readonly #choice: Choice
  readonly #settings: FollowSettings
  readonly #notify: (notice: FollowNotice) => void
  readonly #counts = { invalid: 0, disagreements: 0, doubleSignings: 0 }
  #lastDropCode: ErrorCode = 'CONNECTION_FAILED'
  /** A relay that is dropped only once its valid headers have been followed. */
  #refused: { feed: RelayFeed; reason: LinkFailure; after: Link } | undefined

  constructor(feeds: RelayFeed[], followed: Followed, settings: FollowSettings) {
    this.#feeds = feeds
    this.#followed = followed
    this.#choice = new Choice(feeds, followed, settings.network)
    this.#settings = settings
    this.#notify = settings.onNotice
  }

  /** Gives the point to start anew from, if the relay has rolled back past a loose start. */
  async hear(feed: RelayFeed, news: News): Promise<Point | 'origin' | undefined> {
    if (feed.status.state === 'dropped' || (feed.isHungUp && news.kind !== 'failed')) return undefined
    if (news.kind === 'rollback') return this.#hearRollback(feed, news.point)
    if (news.kind === 'headers') await this.#hearHeaders(feed, news)
    else if (news.kind === 'caughtUp') this.#hearCaughtUp(feed)
    else if (news.kind === 'connected') this.#hearConnected(feed, news.chain)
    else if (news.kind === 'noIntersection') this.#hearNoIntersection(feed, news.tip)
    else if (news.kind === 'failed') this.#hearFailure(feed, news.error)
    else if (this.#followed.wantsTip) this.restartAt(news.tip)
    return undefined
  }

  restartAt(tip: Point | 'origin', spared?: RelayFeed): void {
    this.#followed.restartAt(tip)
    for (const feed of this.#feeds) if (feed !== spared) feed.hangUp()
  }

  #hearConnected(feed: RelayFeed, chain: Fragment): void {
    feed.chain = chain
    feed.status.state = 'catchingUp'
    // A start is stored only once a relay has it, so that a wrong checkpoint does not stay.
    this.#followed.markChanged()
    this.#notify({ type: 'connected', relay: feed.status.relay, tip: feed.status.tip ?? 'origin' })
  }

  #hearNoIntersection(feed: RelayFeed, tip: Tip | 'origin'): void {
    const { chain } = this.#followed
    if (tip === 'origin' || tip.slot < chain.at(chain.anchorHeight).slot) return
    const hasLostStart = chain.height === 0 && tip.slot > chain.tip.slot && this.#mayStartAnew(feed)
    if (hasLostStart) this.restartAt(tip, feed)
    else this.#reportDisagreement(feed, undefined)
  }

  /** The tip that it started at may have been rolled back, unless another relay still has it. */
  #mayStartAnew(feed: RelayFeed): boolean {
    return this.#followed.hasLooseStart && this.#feeds.every((other) => other === feed || !other.chain)
  }

  #hearCaughtUp(feed: RelayFeed): void {
    if (feed.caughtUpAtSlot !== undefined) return
    feed.caughtUpAtSlot = slotOrZero(this.#settings.network, this.#settings.now())
    feed.status.state = 'caughtUp'
    this.#notify({ type: 'caughtUp', relay: feed.status.relay })
  }

  #hearFailure(feed: RelayFeed, { code, message }: CardanoKesError): void {
    const { chain, status } = feed
    const { untilTip } = this.#settings
    // Some servers fall silent or hang up after their last header, and never say that it was the last.
    const hasSentAll = status.tip !== undefined && chain?.tip.isAt(status.tip) === true
    const isDone =
      untilTip && (hasSentAll || status.state === 'caughtUp') && ['TIMEOUT', 'CONNECTION_FAILED'].includes(code)
    if (isDone) {
      this.#hearCaughtUp(feed)
      feed.stop()
      return
    }
    feed.forget()
    status.message = message
    if (code === 'REQUEST_REFUSED') this.drop(feed, 'refused', message, code)
    else if (untilTip && feed.failures >= ATTEMPTS_UNTIL_TIP) this.drop(feed, 'unreachable', message, code)
    else this.#notify({ type: 'disconnected', relay: status.relay, code, message })
  }

  #hearRollback(feed: RelayFeed, point: Point | 'origin'): Point | 'origin' | undefined {
    const chain = feed.chain as Fragment
    const height = chain.heightOf(point)
    if (height !== undefined) {
      this.#choice.noteRollback(feed, height)
      this.#followed.state.history.addOrphans(chain.rollBackTo(height))
      return undefined
    }
    if (this.#mayStartAnew(feed) && this.#followed.isJustBeforeStart(point)) return point
    const limit = `the last ${chain.height - chain.anchorHeight} blocks, which are all that can be rolled back`
    this.drop(feed, 'rollbackTooDeep', `it rolled back to ${describePoint(point)}, which is not within ${limit}`)
    return undefined
  }

  async #hearHeaders(feed: RelayFeed, { links, failure, arrivedAtMs }: News & { kind: 'headers' }): Promise<void> {
    const chain = feed.chain as Fragment
    const { sightings } = this.#followed
    this.#noteWatched(feed, chain.tip, links, arrivedAtMs)
    for (const link of links) {
      chain.append(link)
      const twins = sightings.add(link)
      if (twins) await this.#raiseAlarm(twins)
    }
    if (!failure) return
    const twins = await sightings.compareRefused(failure.header)
    if (twins) await this.#raiseAlarm(twins)
    this.#refused = { feed, reason: failure.reason, after: chain.tip }
  }

  #noteWatched({ caughtUpAtSlot }: RelayFeed, before: Link, links: Link[], arrivedAtMs: number): void {
    if (caughtUpAtSlot === undefined) return
    const { network } = this.#settings
    const oldestLiveSlot = slotOrZero(network, arrivedAtMs - LIVE_WITHIN_MS)
    const newestLiveSlot = slotOrZero(network, arrivedAtMs + LIVE_WITHIN_MS)
    links.forEach(({ slot }, index) => {
      const firstSlot = Math.max(caughtUpAtSlot, (links[index - 1] ?? before).slot) + 1
      if (slot >= oldestLiveSlot && slot <= newestLiveSlot) this.#followed.state.history.addWatched(firstSlot, slot)
    })
  }

  async #raiseAlarm(twins: DoubleSigning): Promise<void> {
    const { poolId, slot, hasSameCertificate } = twins
    const { state, folder } = this.#followed
    if (!state.history.addDoubleSigned(slot, poolIdToHex(poolId))) return
    this.#followed.markChanged()
    this.#counts.doubleSignings++
    const certificates = hasSameCertificate ? 'under one certificate' : 'under two certificates'
    let message = `${poolId} signed two different headers for slot ${slot}, ${certificates}: its key is stolen, or two producers are running`
    let evidenceFile: string | undefined
    try {
      evidenceFile = await folder?.keepEvidence(twins)
    } catch (cause) {
      message += `; the headers could not be stored (${messageOf(cause)})`
    }
    this.#notify({ type: 'doubleSigning', message, evidenceFile, ...twins })
  }

  drop(feed: RelayFeed, reason: RelayDropReason, message: string, code?: ErrorCode): void {
    const isInvalid = isInvalidHeader(reason)
    if (isInvalid) this.#counts.invalid++
    this.#lastDropCode = code ?? (isInvalid ? 'INVALID_HEADER' : 'INVALID_REPLY')
    Object.assign(feed.status, { state: 'dropped', reason, message })
    feed.stop()
    if (isInvalid || reason === 'rollbackTooDeep') this.#choice.disbelieve(feed)
    this.#notify({ type: 'dropped', relay: feed.status.relay, reason, message })
  }

  /** `undefined` if the followed chain is to stay as it is. */
  route(): Route | undefined {
    // Dropping a relay may open another route.
    return this.#choice.route() ?? (this.#dropRefused() ? this.#choice.route() : undefined)
  }

  #dropRefused(): boolean {
    const refused = this.#refused
    this.#refused = undefined
    if (!refused || refused.feed.status.state === 'dropped') return false
    const { feed, reason, after } = refused
    this.drop(
      feed,
      reason,
      `the header after ${describePoint(after.point)} is invalid: ${reason}${reason === 'vrfProof' ? WRONG_NONCE_HINT : ''}`,
    )
    return true
  }

  /** To be called once there is no route left. */
  compareRelays(): void {
    for (const candidate of this.#choice.candidates()) this.#compare(candidate)
  }

  #compare({ feed, chain, commonHeight }: Candidate): void {
    const followed = this.#followed.chain
    if (chain.height < followed.oldestHeight) {
      // It is too slow to be compared, so it skips ahead.
      feed.hangUp()
      return
    }
    if (commonHeight === Math.min(chain.height, followed.height)) {
      feed.status.disagrees = false
      return
    }
    this.#reportDisagreement(feed, commonHeight)
    if (commonHeight !== undefined && commonHeight >= followed.anchorHeight) {
      this.#followed.state.history.addOrphans(chain.after(commonHeight))
      this.#followed.markChanged()
    } else if (chain.height > followed.height) {
      const depth = followed.height - followed.anchorHeight
      this.drop(
        feed,
        'rollbackTooDeep',
        `its chain is longer, but forks off before the last ${depth} blocks, which are all that can be rolled back`,
      )
    }
  }

  /** Once for each fork. */
  #reportDisagreement(feed: RelayFeed, commonHeight: number | undefined): void {
    const { status } = feed
    if (status.disagrees && (commonHeight === undefined || feed.reportedForkHeight === commonHeight)) return
    status.disagrees = true
    feed.reportedForkHeight = commonHeight
    this.#counts.disagreements++
    const forkPoint = commonHeight === undefined ? null : this.#followed.chain.at(commonHeight).point
    const place = forkPoint ? `they part after ${describePoint(forkPoint)}` : 'they share no recent block'
    this.#notify({
      type: 'disagreement',
      relay: status.relay,
      forkPoint,
      message: `${status.relay} is on another chain than the one followed: ${place}`,
    })
  }

  /** Whether a relay has had no more to send, and every other one that answers has come as far. */
  get isCaughtUp(): boolean {
    const isWaitedFor = ({ status: { state }, failures }: RelayFeed) =>
      state === 'catchingUp' || (state === 'connecting' && failures === 0)
    return this.#feeds.some(({ status }) => status.state === 'caughtUp') && !this.#feeds.some(isWaitedFor)
  }

  requireRelayLeft(): void {
    if (this.#feeds.some(({ status }) => status.state !== 'dropped')) return
    const causes = this.#feeds.map(({ status }) => `${status.relay}: ${status.message}`)
    throw new CardanoKesError(this.#lastDropCode, `no relay is left to follow; ${causes.join('; ')}`)
  }

  report(): Pick<FollowReport, 'invalid' | 'disagreements' | 'doubleSignings' | 'relays'> {
    return { ...this.#counts, relays: this.#feeds.map(({ status }) => ({ ...status })) }
  }
}
