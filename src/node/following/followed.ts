// The chain that has been handed to the consumer, and nothing beyond it, so that a restart skips no event.

import type { Checkpoint } from '../../chain/checkpoint.js'
import { BlockHistory } from '../../chain/following/block-history.js'
import { Sightings } from '../../chain/following/double-signing.js'
import type { Fragment } from '../../chain/following/fragment.js'
import type { Link } from '../../chain/following/link.js'
import { fragmentAt, fragmentAtOrigin } from '../../chain/following/start.js'
import { StateFolder } from '../../chain/following/state-folder.js'
import type { FollowState } from '../../chain/following/state-format.js'
import type { HeaderCheck } from '../../chain/verify-headers.js'
import type { FollowReport, FollowSettings } from './options.js'

/** While headers keep coming. A kill costs no more than this much work. */
const SAVE_INTERVAL_MS = 2000
/** No header can pass these, so a report names them even if it has no header. */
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
  /** The headers of a batch share one list. */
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

  /** Whether it started at a tip that may yet be rolled back. It then holds nothing that a fresh start would lose. */
  get hasLooseStart(): boolean {
    const { chain } = this
    const isShort = chain.anchorHeight === 0 && chain.height < this.#settings.network.securityParam
    return isShort && chain.tip.epoch === undefined && !chain.counters.isComplete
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

  rollBackTo(height: number): void {
    const { chain, history } = this.state
    history.addOrphans(chain.rollBackTo(height))
    history.rollBackTo(chain.tip.slot)
    this.#rollbacks++
    this.#hasChanged = true
  }

  /** For a change to the history alone, and for a start that a relay has been found to have. */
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
