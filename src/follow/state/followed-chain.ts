// Answering from a follower's state, with no node and no relay.

import { nonceFixedAt, requireNonceFixed } from '../../chain/nonce-state.js'
import type { Point } from '../../chain/point.js'
import { requireInteger, requireList, requireObject, requirePath } from '../../common/arguments.js'
import { fail, hasCode } from '../../errors.js'
import { canonicalPoolId, poolIdToHex } from '../../keys/pool-id.js'
import { native } from '../../native/index.js'
import { ERAS } from '../../time/era-table.js'
import { epochPairs, type Network, projected, requireNetwork, slotOrZero } from '../../time/network.js'
import type { ByEpoch } from '../../time/network-definition.js'
import { judgeSlots, type SlotOutcomes } from './slot-outcomes.js'
import { readState } from './state-folder.js'
import type { FollowState } from './state-format.js'

const CLOCK_TOLERANCE_MS = 60_000

/** An epoch's nonce, and how far it can be relied on. */
export interface EpochNonce {
  epoch: number
  epochNonce: Uint8Array
  /**
   * A `provisional` nonce could still be changed by a rollback. A `settled` one cannot. A `confirmed` one has been used
   * to verify a header.
   */
  status: 'provisional' | 'settled' | 'confirmed'
}

/**
 * Answers questions from the state that `followChain` last stored, with no node and no relay. It is only as honest as
 * the relays were. It can stand in for a {@link PoolNode}.
 */
export class FollowedChain {
  /** What messages call it. */
  readonly name: string
  readonly #state: FollowState
  readonly #network: Network

  private constructor(name: string, state: FollowState, network: Network) {
    this.name = name
    this.#state = state
    this.#network = network
  }

  /** Reads the state once. A follower may be running meanwhile. */
  static async read(stateDir: string, options: { network: Network }): Promise<FollowedChain> {
    const network = projected(requireNetwork(requireObject(options, 'options').network))
    const state =
      (await readState(requirePath(stateDir, 'stateDir'), network)) ??
      fail('FILE_NOT_FOUND', `${stateDir} holds no follower's state; follow a relay into it first`)
    return new FollowedChain(`the follower of ${stateDir}`, state, network)
  }

  get tip(): Point | 'origin' {
    return this.#state.chain.tip.point
  }

  /** The tip, and the issue number in the pool's latest block, which is `null` if it has made none. */
  async poolCounter(poolId: string): Promise<{ tip: Point | 'origin'; counter: number | null }> {
    const { byPool, isComplete } = this.#state.chain.counters
    const counter = byPool.get(poolIdToHex(poolId))
    if (counter === undefined && !isComplete) {
      fail(
        'NOT_FOLLOWED',
        `it started without the counters and has seen no block of ${canonicalPoolId(poolId)}, ` +
          "so that pool's counter is unknown; follow into a new folder, from Shelley or from a checkpoint",
      )
    }
    return { tip: this.tip, counter: counter ?? null }
  }

  /** The nonce of the tip's epoch, or of the next. The next fails with `NONCE_NOT_READY` until its nonce is fixed. */
  epochNonce(epoch: number | bigint): EpochNonce {
    const wanted = requireInteger(epoch, 'epoch')
    this.#requireTipInPast()
    const { chain } = this.#state
    const { nonces, slot, pool } = chain.tip
    if (!nonces) {
      return fail(
        'NOT_FOLLOWED',
        `${this.name} knows no nonce; follow into a new folder, from Shelley or from a checkpoint and not from the tip`,
      )
    }
    const resultOf = (nonce: Uint8Array | null | undefined, status: EpochNonce['status']): EpochNonce => ({
      epoch: wanted,
      epochNonce: nonce ?? fail('NOT_FOLLOWED', `${this.name} has only the neutral nonce for epoch ${wanted}`),
      status,
    })
    if (wanted === nonces.epoch) return resultOf(nonces.epochNonce, pool === undefined ? 'settled' : 'confirmed')
    if (wanted !== nonces.epoch + 1) {
      fail('NOT_FOLLOWED', `${this.name} is in epoch ${nonces.epoch}, so it does not know the nonce of epoch ${wanted}`)
    }
    const fixedAt = nonceFixedAt(this.#network, slot, this.#network.eras.eraAtSlot(slot).index)
    requireNonceFixed(this.#network, slot, fixedAt)
    const nonce = native.combineNonces(
      native.combineNonces(nonces.candidate, nonces.lastEpochBlock),
      this.#entropyOf(wanted),
    )
    return resultOf(nonce, chain.at(chain.anchorHeight).slot >= fixedAt ? 'settled' : 'provisional')
  }

  /** A relay can invent a header for any slot, which would make all the slots before it look empty. */
  #requireTipInPast(): void {
    const { slot } = this.#state.chain.tip
    if (slot <= slotOrZero(this.#network, Date.now() + CLOCK_TOLERANCE_MS)) return
    fail(
      'CLOCK_JUMPED',
      `${this.name} has its tip at slot ${slot}, in the future; ` +
        "either this machine's clock is wrong, or a relay has invented a block",
    )
  }

  /** The extra entropy that goes into an epoch's nonce. Only TPraos has any. */
  #entropyOf(epoch: number): Uint8Array | undefined {
    const { eras, nonceSeeds } = this.#network
    if (ERAS[eras.eraAtSlot(eras.epochToFirstSlot(epoch)).index]?.protocol !== 'tpraos') return undefined
    return nonceSeeds.extraEntropy.find(([each]) => each === epoch)?.[1] ?? nonceSeeds.genesisExtraEntropy
  }

  /** `undefined` unless a header was verified under it, or no rollback can change it. */
  #certainNonceOf(epoch: number): Uint8Array | undefined {
    const seen = this.#state.history.epochNonces.of(epoch)
    if (seen) return seen.slice()
    try {
      const { epochNonce, status } = this.epochNonce(epoch)
      return status === 'provisional' ? undefined : epochNonce
    } catch (cause) {
      if (hasCode(cause, 'NOT_FOLLOWED') || hasCode(cause, 'NONCE_NOT_READY')) return undefined
      throw cause
    }
  }

  /**
   * What became of a pool's slots. The state remembers the last 50,000 blocks. `epochNonces` are those that the
   * schedule was made with, and each is compared with the chain's if that is known.
   */
  slotOutcomes(
    poolId: string,
    slots: readonly (number | bigint)[],
    options: { epochNonces?: ByEpoch } = {},
  ): SlotOutcomes {
    const checked = requireList(slots, 'slots').map((slot) => requireInteger(slot, 'a slot'))
    const stated = epochPairs(requireObject(options, 'options').epochNonces ?? {}, 'epochNonces')
    this.#requireTipInPast()
    const nonces = stated.map(([epoch, scheduleNonce]) => ({
      epoch,
      scheduleNonce,
      chainNonce: this.#certainNonceOf(epoch),
    }))
    return judgeSlots(this.#state, this.#network, { pool: poolIdToHex(poolId), slots: checked, nonces })
  }
}
