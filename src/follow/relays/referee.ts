// Acts on the events of the relays' feeds, and works out who disagrees, who has signed twice, and who has caught up.

import type { Tip } from '../../chain/header.js'
import { describePoint, type Point } from '../../chain/point.js'
import { messageOf } from '../../errors.js'
import { poolIdToHex } from '../../keys/pool-id.js'
import { slotOrZero } from '../../time/network.js'
import type { DoubleSigning } from '../state/double-signing.js'
import type { Refusal } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import { Blame } from './blame.js'
import { type Candidate, Choice, type Route } from './choice.js'
import type { Followed } from './followed.js'
import type { FollowNotice, FollowReport, FollowSettings, RelayStatus } from './options.js'
import type { FeedEvent, RelayFeed } from './relay-feed.js'

/** With `untilTip`, a relay is dropped after this many failures in a row. */
const ATTEMPTS_UNTIL_TIP = 3
/** A header that comes later than this was not seen as it happened. */
const LIVE_WITHIN_MS = 60_000

export class Referee {
  readonly #feeds: RelayFeed[]
  readonly #followed: Followed
  readonly #choice: Choice
  readonly #blame: Blame
  readonly #settings: FollowSettings
  readonly #notify: (notice: FollowNotice) => void
  readonly #counts = { disagreements: 0, doubleSignings: 0 }

  constructor(feeds: RelayFeed[], followed: Followed, settings: FollowSettings) {
    this.#feeds = feeds
    this.#followed = followed
    this.#choice = new Choice(feeds, followed, settings.network)
    this.#blame = new Blame(followed, this.#choice, settings)
    this.#settings = settings
    this.#notify = settings.onNotice
  }

  /** Returns a point to start anew from, if the relay has rolled back past a start that is still provisional. */
  async handle(feed: RelayFeed, event: FeedEvent): Promise<Point | 'origin' | undefined> {
    if (feed.state.status.state === 'dropped' || (feed.isHungUp && event.kind !== 'failed')) return undefined
    if (event.kind === 'rollback') return this.#onRollback(feed, event)
    if (event.kind === 'headers') await this.#onHeaders(feed, event)
    else if (event.kind === 'caughtUp') this.#onCaughtUp(feed)
    else if (event.kind === 'connected') this.#onConnected(feed, event.chain)
    else if (event.kind === 'noIntersection') this.#onNoIntersection(feed, event.tip)
    else if (event.kind === 'failed') this.#onFailure(feed, event)
    else if (this.#followed.wantsTip) this.restartAt(event.tip)
    return undefined
  }

  restartAt(tip: Point | 'origin', spared?: RelayFeed): void {
    this.#followed.restartAt(tip)
    for (const feed of this.#feeds) if (feed !== spared) feed.hangUp()
  }

  #onConnected({ state }: RelayFeed, chain: Fragment): void {
    state.connect(chain)
    // A start is stored only once a relay has it, so that a wrong checkpoint does not stay.
    this.#followed.markChanged()
    this.#notify({ type: 'connected', relay: state.status.relay, tip: state.status.tip ?? 'origin' })
  }

  #onNoIntersection(feed: RelayFeed, tip: Tip | 'origin'): void {
    const { chain } = this.#followed
    if (tip === 'origin' || tip.slot < chain.at(chain.anchorHeight).slot) return
    const hasLostStart = chain.height === 0 && tip.slot > chain.tip.slot && this.#mayStartAnew(feed)
    if (hasLostStart) this.restartAt(tip, feed)
    else this.#reportDisagreement(feed, undefined)
  }

  /** The tip that it started at may have been rolled back, unless another relay still has it. */
  #mayStartAnew(feed: RelayFeed): boolean {
    return this.#followed.hasProvisionalStart && this.#feeds.every((other) => other === feed || !other.state.chain)
  }

  #onCaughtUp({ state }: RelayFeed): void {
    if (state.caughtUpAtSlot !== undefined) return
    state.catchUp(slotOrZero(this.#settings.network, this.#settings.now()))
    this.#notify({ type: 'caughtUp', relay: state.status.relay })
  }

  #onFailure(feed: RelayFeed, { error: { code, message }, isRefusedByAll }: FeedEvent & { kind: 'failed' }): void {
    const { chain, status } = feed.state
    const { untilTip } = this.#settings
    // Some servers fall silent or hang up after their last header, and never say that it was the last.
    const hasSentAll = status.tip !== undefined && chain?.tip.isAt(status.tip) === true
    const isDone =
      untilTip && (hasSentAll || status.state === 'caughtUp') && ['TIMEOUT', 'CONNECTION_FAILED'].includes(code)
    if (isDone) {
      this.#onCaughtUp(feed)
      feed.state.finish()
      feed.stop()
    } else if (isRefusedByAll || (untilTip && feed.failures >= ATTEMPTS_UNTIL_TIP)) {
      this.#blame.dropRelay(feed, code === 'REQUEST_REFUSED' ? 'refused' : 'unreachable', message, code)
    } else {
      feed.state.disconnect()
      feed.state.noteTrouble(message)
      this.#notify({ type: 'disconnected', relay: status.relay, code, message })
    }
  }

  #onRollback(feed: RelayFeed, { point, tip }: FeedEvent & { kind: 'rollback' }): Point | 'origin' | undefined {
    const chain = feed.state.chain as Fragment
    const height = chain.heightOf(point)
    if (height !== undefined) {
      this.#choice.noteRollback(feed, height)
      const undone = feed.state.rollBackTo(height)
      this.#followed.state.history.addOrphans(undone)
      // A node leaves a block only for another. If none has taken its place, it never passed the ledger's rules.
      const withdrawn = undone.length === 1 && chain.tip.isAt(tip) ? undone[0] : undefined
      if (withdrawn?.pool !== undefined) this.#followed.noteWithdrawn(withdrawn.slot, withdrawn.pool)
      return undefined
    }
    if (this.#mayStartAnew(feed) && this.#followed.isJustBeforeStart(point)) return point
    const limit = `the last ${chain.height - chain.anchorHeight} blocks, which are all that can be rolled back`
    this.#blame.dropForDeepFork(feed, `it rolled back to ${describePoint(point)}, which is not within ${limit}`)
    return undefined
  }

  async #onHeaders(feed: RelayFeed, event: FeedEvent & { kind: 'headers' }): Promise<void> {
    const { links, failure, isBuiltOn, arrivedAtMs } = event
    const { state } = feed
    const chain = state.chain as Fragment
    const { sightings } = this.#followed
    if (state.heldBack) {
      const isHeldBackBuiltOn = true
      this.#blame.refuseHeader(feed, state.heldBack, isHeldBackBuiltOn)
      return
    }
    this.#noteWatched(state.caughtUpAtSlot, chain.tip, links, arrivedAtMs)
    for (const link of links) {
      state.append(link)
      const doubleSigning = sightings.add(link)
      if (doubleSigning) await this.#raiseAlarm(doubleSigning)
    }
    if (!failure) return
    const doubleSigning = await sightings.compareRefused(failure.header)
    if (doubleSigning) await this.#raiseAlarm(doubleSigning)
    this.#blame.refuseHeader(feed, failure, isBuiltOn === true)
  }

  /** For the block at this height of the relay's chain. */
  onBadBlock(feed: RelayFeed, height: number, refusal: Refusal): void {
    this.#blame.refuseBlock(feed, height, refusal)
  }

  /**
   * Records the slots that passed while this relay was followed live. Only of those can an empty one count as missed.
   */
  #noteWatched(caughtUpAtSlot: number | undefined, before: Link, links: Link[], arrivedAtMs: number): void {
    if (caughtUpAtSlot === undefined) return
    const { network } = this.#settings
    const oldestLiveSlot = slotOrZero(network, arrivedAtMs - LIVE_WITHIN_MS)
    const newestLiveSlot = slotOrZero(network, arrivedAtMs + LIVE_WITHIN_MS)
    links.forEach(({ slot }, index) => {
      const firstSlot = Math.max(caughtUpAtSlot, (links[index - 1] ?? before).slot) + 1
      if (slot >= oldestLiveSlot && slot <= newestLiveSlot) this.#followed.state.history.addWatched(firstSlot, slot)
    })
  }

  async #raiseAlarm(doubleSigning: DoubleSigning): Promise<void> {
    const { poolId, slot, hasSameCertificate } = doubleSigning
    const { state, folder } = this.#followed
    const isNew = state.history.addDoubleSigned(slot, poolIdToHex(poolId))
    if (!isNew) return
    this.#followed.markChanged()
    this.#counts.doubleSignings++
    const certificates = hasSameCertificate ? 'under one certificate' : 'under two certificates'
    let message =
      `${poolId} signed two different headers for slot ${slot}, ${certificates}: ` +
      'its key is stolen, or two producers are running'
    let evidenceFile: string | undefined
    try {
      evidenceFile = await folder?.keepEvidence(doubleSigning)
    } catch (cause) {
      message += `; the headers could not be stored (${messageOf(cause)})`
    }
    this.#notify({ type: 'doubleSigning', message, evidenceFile, ...doubleSigning })
  }

  /** `undefined` if the followed chain is to stay as it is. */
  route(): Route | undefined {
    const route = this.#choice.route()
    if (route) return route
    // All valid headers have now been followed, so a relay that sent an invalid one can go. That may open another
    // route.
    const wasDropped = this.#blame.carryOutPendingDrop()
    return wasDropped ? this.#choice.route() : undefined
  }

  /** To be called once there is no route left. */
  compareRelays(): void {
    for (const candidate of this.#choice.candidates()) this.#compare(candidate)
    const isAnotherFarFromItsTip = this.#isAnyRelay('catchingUp') && !this.#isAnyRelay('caughtUp')
    if (!isAnotherFarFromItsTip) for (const feed of this.#feeds) feed.unpark()
  }

  #isAnyRelay(wanted: RelayStatus['state']): boolean {
    return this.#feeds.some(({ state }) => state.status.state === wanted)
  }

  #compare({ feed, chain, commonHeight }: Candidate): void {
    const followed = this.#followed.chain
    if (chain.height < followed.oldestHeight) {
      // It is too slow to be compared. If it skipped ahead now, it would only fall behind again.
      feed.park()
      return
    }
    if (commonHeight === Math.min(chain.height, followed.height)) {
      feed.state.agree()
      return
    }
    this.#reportDisagreement(feed, commonHeight)
    if (commonHeight !== undefined && commonHeight >= followed.anchorHeight) {
      this.#followed.state.history.addOrphans(chain.after(commonHeight))
      this.#followed.markChanged()
    } else if (chain.height > followed.height) {
      const depth = followed.height - followed.anchorHeight
      this.#blame.dropForDeepFork(
        feed,
        `its chain is longer, but forks off before the last ${depth} blocks, which are all that can be rolled back`,
      )
    }
  }

  /** Tells the consumer that a relay is on another fork, once for each fork. */
  #reportDisagreement(feed: RelayFeed, commonHeight: number | undefined): void {
    const { status } = feed.state
    const isNewFork = feed.state.disagree(commonHeight)
    if (!isNewFork) return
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
    const isYetToFail = ({ state, failures }: RelayFeed) => state.status.state === 'connecting' && failures === 0
    return this.#isAnyRelay('caughtUp') && !this.#isAnyRelay('catchingUp') && !this.#feeds.some(isYetToFail)
  }

  requireRelayLeft(): void {
    this.#blame.requireRelayLeft(this.#feeds)
  }

  report(): Pick<FollowReport, 'invalid' | 'disagreements' | 'doubleSignings' | 'relays'> {
    const { invalid, heldBack } = this.#blame.counts
    const { disagreements, doubleSignings } = this.#counts
    const relays = this.#feeds.map(({ state }) => ({ ...state.status }))
    return { invalid, disagreements: disagreements + heldBack, doubleSignings, relays }
  }
}
