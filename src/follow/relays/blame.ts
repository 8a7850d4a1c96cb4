// What a fault costs a relay: nothing, one of its addresses, or its place in the run.

import { decodeHeader, type PraosHeader } from '../../chain/header.js'
import { staleParametersAdvice } from '../../chain/header-limits.js'
import { describePoint } from '../../chain/point.js'
import { CardanoKesError, type ErrorCode } from '../../errors.js'
import { poolIdToHex } from '../../keys/pool-id.js'
import type { Refusal } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import type { Choice } from './choice.js'
import type { Followed } from './followed.js'
import type { FollowSettings, RelayDropReason } from './options.js'
import type { RelayFeed } from './relay-feed.js'

const WRONG_NONCE_HINT = " (if every relay fails so, the checkpoint's nonces were wrong; start again in a new folder)"

/**
 * A node announces its newest header before its ledger has checked it, so an honest relay may send one that is invalid.
 * But it never builds on such a header, and never sends one that fails the checks that come before announcing.
 */
function isForgiven({ cause }: Refusal, isBuiltOn: boolean): boolean {
  return cause !== 'sender' && !isBuiltOn
}

export class Blame {
  readonly #followed: Followed
  readonly #choice: Choice
  readonly #settings: FollowSettings
  readonly #counts = { invalid: 0, heldBack: 0 }
  #lastDropCode: ErrorCode = 'CONNECTION_FAILED'
  /** A relay that is dropped only once its valid headers have been followed. */
  #pendingDrop: { feed: RelayFeed; refusal: Refusal; parent: Link } | undefined

  constructor(followed: Followed, choice: Choice, settings: FollowSettings) {
    this.#followed = followed
    this.#choice = choice
    this.#settings = settings
  }

  get counts(): Readonly<{ invalid: number; heldBack: number }> {
    return this.#counts
  }

  /**
   * Deals with a refused header, which would have come next in the relay's chain. `carryOutPendingDrop` must follow.
   */
  refuseHeader(feed: RelayFeed, refusal: Refusal, isBuiltOn: boolean): void {
    if (isForgiven(refusal, isBuiltOn)) this.#holdBack(feed, refusal)
    else this.#pendingDrop = { feed, refusal, parent: (feed.state.chain as Fragment).tip }
  }

  /** Deals with a refused block at this height of the relay's chain. */
  refuseBlock(feed: RelayFeed, height: number, refusal: Refusal): void {
    const chain = feed.state.chain as Fragment
    const isBuiltOn = height < chain.height || feed.state.heldBack !== undefined
    if (isForgiven(refusal, isBuiltOn)) {
      feed.state.rollBackTo(height - 1)
      this.#holdBack(feed, refusal)
    } else {
      this.#dropForRefusal(feed, refusal, chain.at(height - 1))
    }
  }

  /** True if a relay was dropped. */
  carryOutPendingDrop(): boolean {
    const pending = this.#pendingDrop
    this.#pendingDrop = undefined
    // It may have been hung up on since, for one of its blocks.
    if (!pending?.feed.state.chain) return false
    this.#dropForRefusal(pending.feed, pending.refusal, pending.parent)
    return true
  }

  dropForDeepFork(feed: RelayFeed, fault: string): void {
    this.#choice.disbelieve(feed)
    this.#dropAddress(feed, 'rollbackTooDeep', fault, 'INVALID_REPLY')
  }

  dropRelay(feed: RelayFeed, reason: RelayDropReason, message: string, code: ErrorCode): void {
    this.#lastDropCode = code
    feed.state.noteTrouble(message, reason)
    feed.state.drop()
    feed.stop()
    this.#settings.onNotice({ type: 'dropped', relay: feed.state.status.relay, reason, message })
  }

  requireRelayLeft(feeds: RelayFeed[]): void {
    const statuses = feeds.map(({ state }) => state.status)
    if (statuses.some(({ state }) => state !== 'dropped')) return
    const causes = statuses.map(({ relay, message }) => `${relay}: ${message}`)
    throw new CardanoKesError(this.#lastDropCode, `no relay is left to follow; ${causes.join('; ')}`)
  }

  /** `parent` is the last block that passed. */
  #describe({ subject, reason, cause }: Refusal, parent: Link): string {
    const what = `the ${subject} after ${describePoint(parent.point)}`
    const name = this.#settings.protocolParametersName
    if (cause === 'parameters')
      return `${what} fails only the ${reason} check of ${name}; ${staleParametersAdvice(name)}`
    return `${what} is invalid: ${reason}${reason === 'vrfProof' ? WRONG_NONCE_HINT : ''}`
  }

  /** The header stays out of the relay's chain, and so never reaches the consumer. */
  #holdBack({ state }: RelayFeed, refusal: Refusal): void {
    const { network, onNotice } = this.#settings
    state.holdBack(refusal)
    if (refusal.cause === 'ledger') {
      const { slot, poolId } = decodeHeader(refusal.header, { network }) as PraosHeader
      this.#followed.noteWithdrawn(slot, poolIdToHex(poolId))
    }
    const { relay } = state.status
    const parent = (state.chain as Fragment).tip
    const fault = this.#describe(refusal, parent)
    const message = `a header of ${relay} is held back, and the relay is dropped only if it builds on it: ${fault}`
    this.#counts.heldBack++
    onNotice({ type: 'disagreement', relay, forkPoint: parent.point, message })
  }

  #dropForRefusal(feed: RelayFeed, refusal: Refusal, parent: Link): void {
    const isInvalid = refusal.cause !== 'parameters'
    if (isInvalid) {
      this.#counts.invalid++
      this.#choice.disbelieve(feed)
    }
    const code = isInvalid ? 'INVALID_HEADER' : 'INVALID_ARGUMENT'
    this.#dropAddress(feed, refusal.reason, this.#describe(refusal, parent), code)
  }

  /** Gives up the address that the relay was reached at. If its name has no other, the relay itself is dropped. */
  #dropAddress(feed: RelayFeed, reason: RelayDropReason, fault: string, code: ErrorCode): void {
    const hasAnother = feed.giveUpAddress()
    if (!hasAnother) {
      this.dropRelay(feed, reason, fault, code)
      return
    }
    const { relay, address } = feed.state.status
    const message = `its address ${address} is dropped, as ${fault}`
    feed.state.noteTrouble(message, reason)
    this.#settings.onNotice({ type: 'disconnected', relay, code, message })
  }
}
