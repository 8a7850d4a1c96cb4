// The chain that has been handed to the consumer, and nothing beyond it, so that a restart skips no event.

import type { Checkpoint } from '../../chain/checkpoint.js'
import type { Point } from '../../chain/point.js'
import type { HeaderCheck } from '../../chain/verify-headers.js'
import { windowSlots } from '../../time/network.js'
import { BlockHistory } from '../state/block-history.js'
import { Sightings } from '../state/double-signing.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import { fragmentAt, fragmentAtOrigin } from '../state/start.js'
import { StateFolder } from '../state/state-folder.js'
import type { FollowState } from '../state/state-format.js'
import type { FollowReport, FollowSettings } from './options.js'

/** How often the state is stored while headers keep coming. A kill loses no more work than this. */
const SAVE_INTERVAL_MS = 2000
const PROVISIONAL_START_BLOCKS = 3
/** Any 3k/f slots have at least k blocks. */
const STABILITY_WINDOW_FACTOR = 3
/**
 * These checks need the ledger, so a follower can never make them. A report lists them even before the first header.
 */
const NEEDS_THE_LEDGER: HeaderCheck[] = ['poolRegistered', 'vrfKeyHash', 'leaderThreshold']

function freshState(chain: Fragment): FollowState {
  return { chain, history: new BlockHistory(chain.tip.slot + 1) }
}

export class Followed {
  readonly sightings: Sightings
  state: FollowState
  folder: StateFolder | undefined
  /** Whether it is to start at a relay's tip, and has not been told one. */
  wantsTip: boolean
  readonly #settings: FollowSettings
  /** Counts headers by their list of unchecked checks. The headers of a batch share one list, so that is cheap. */
  readonly #headersByUnchecked = new Map<readonly HeaderCheck[], number>()
  readonly #unchecked: FollowReport['unchecked'] = Object.fromEntries(NEEDS_THE_LEDGER.map((name) => [name, 0]))
  #headers = 0
  #rollbacks = 0
  #hasChanged = false
  #savedAtMs = performance.now()

  constructor(settings: FollowSettings) {
    this.#settings = settings
    this.sightings = new Sightings(settings.network)
    this.state = freshState(settings.start ?? fragmentAtOrigin(settings.network))
    this.wantsTip = settings.start === undefined
  }

  get chain(): Fragment {
    return this.state.chain
  }

  /**
   * Whether it has only just started at a relay's tip. That tip may yet be rolled back, and starting anew would then
   * lose next to nothing.
   */
  get hasProvisionalStart(): boolean {
    const { chain } = this
    const isAtStart = chain.anchorHeight === 0 && chain.height <= PROVISIONAL_START_BLOCKS
    return (
      this.#settings.start === undefined && isAtStart && chain.tip.epoch === undefined && !chain.counters.isComplete
    )
  }

  /** Whether a rollback of at most k blocks could lead from the start to there. */
  isJustBeforeStart(point: Point | 'origin'): boolean {
    const distance = point === 'origin' ? Infinity : this.chain.at(0).slot - point.slot
    return distance > 0 && distance <= windowSlots(this.#settings.network, STABILITY_WINDOW_FACTOR)
  }

  /** A stored state wins over the start that was asked for. */
  async open(): Promise<void> {
    const { stateDir, network } = this.#settings
    if (stateDir === undefined) return
    this.folder = await StateFolder.open(stateDir, network)
    const stored = await this.folder.read()
    if (!stored) return
    this.state = stored
    this.wantsTip = false
    for (const link of stored.chain.after(-1)) this.sightings.add(link)
    this.#settings.onNotice({ type: 'resumed', point: stored.chain.tip.point })
  }

  restartAt(tip: NonNullable<Checkpoint['tip']> | 'origin'): void {
    const { network } = this.#settings
    this.state = freshState(tip === 'origin' ? fragmentAtOrigin(network) : fragmentAt({ tip }, network))
    this.wantsTip = false
  }

  append(link: Link, unchecked: readonly HeaderCheck[]): void {
    this.state.chain.append(link)
    this.state.history.append(link)
    this.#headers++
    this.#headersByUnchecked.set(unchecked, (this.#headersByUnchecked.get(unchecked) ?? 0) + 1)
    this.#hasChanged = true
  }

  /**
   * A rollback is stored before the consumer is told of it. Otherwise a restart could go on from blocks that the
   * consumer has undone.
   */
  async rollBackTo(height: number): Promise<void> {
    const { chain, history } = this.state
    history.addOrphans(chain.rollBackTo(height))
    history.rollBackTo(chain.tip.slot)
    this.#rollbacks++
    this.#hasChanged = true
    await this.save()
  }

  /** The pool is in hex. */
  noteWithdrawn(slot: number, pool: string): void {
    this.state.history.addWithdrawn(slot, pool)
    this.#hasChanged = true
  }

  /** Has the state stored although no block was added: the history has changed, or a relay has confirmed the start. */
  markChanged(): void {
    this.#hasChanged = true
  }

  get isUnsaved(): boolean {
    return this.#hasChanged && this.folder !== undefined
  }

  get isSaveDue(): boolean {
    return this.isUnsaved && performance.now() - this.#savedAtMs > SAVE_INTERVAL_MS
  }

  async save(): Promise<void> {
    if (!this.isUnsaved) return
    // A save that fails ends the run, and is not tried again on the way out.
    this.#hasChanged = false
    await this.#settings.beforeSave?.()
    await this.folder?.write(this.state)
    this.#savedAtMs = performance.now()
  }

  async close(): Promise<void> {
    try {
      await this.save()
    } finally {
      this.folder?.close()
    }
  }

  /** Adds up the batches so far, which lets go of their lists. */
  tally(): void {
    for (const [names, count] of this.#headersByUnchecked) {
      for (const name of names) this.#unchecked[name] = (this.#unchecked[name] ?? 0) + count
    }
    this.#headersByUnchecked.clear()
  }

  report(): Pick<FollowReport, 'headers' | 'rollbacks' | 'unchecked' | 'tip'> {
    this.tally()
    const { isOrigin, slot, hash, blockNumber } = this.chain.tip
    const tip = isOrigin ? null : { slot, hash, blockNumber }
    return { headers: this.#headers, rollbacks: this.#rollbacks, tip, unchecked: { ...this.#unchecked } }
  }
}
