// Asking a node through its local socket.
import type { Checkpoint } from '../../chain/checkpoint.js'
import { nonceFixedAt, requireNonceFixed } from '../../chain/nonce-state.js'
import { type Point, slotOfTip } from '../../chain/point.js'
import { requireChoice, requireInteger, requireObject, requirePath } from '../../common/arguments.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { fail, hasCode } from '../../errors.js'
import { canonicalPoolId, poolIdToBytes } from '../../keys/pool-id.js'
import { native } from '../../native/index.js'
import type { EraHistory } from '../../time/era-history.js'
import { type EraName, eraNameAt } from '../../time/era-table.js'
import { type Network, requireNetwork, requireSameStart, windowSlots } from '../../time/network.js'
import type { ChainProvider } from '../provider.js'
import { unexpected } from '../reply.js'
import {
  queryElectingVrfKeyHash,
  queryEraHistory,
  queryNetwork,
  queryProtocolState,
  queryRegisteredVrfKeyHash,
  queryStake,
  querySystemStart,
  queryTip,
} from './queries.js'
import { type NodeSession, type SessionTarget, withSession } from './session.js'

/** Where a node is. */
export interface NodeSocketOptions {
  socketPath: string
  /** The network magic, such as `Network.mainnet.magic`. */
  magic: number
  /** The time-out of each call. Default: 10,000. */
  timeoutMs?: number
}

/** What `leaderSchedule` needs from the chain. */
export interface ElectionInputs {
  epoch: number
  epochNonce: Uint8Array
  poolStake: bigint
  totalStake: bigint
  /** Until the tip reaches this slot, a rollback could still change the nonce. Absent once it has. */
  settlesAtSlot?: number
}

const UNANSWERED_CODES = ['CONNECTION_FAILED', 'INVALID_REPLY', 'REQUEST_REFUSED', 'TIMEOUT']

/**
 * Asks a node through its local socket. Each answer comes from one ledger state, and nothing is retried.
 *
 * @example
 * ```js
 * const node = new NodeSocketProvider({ socketPath: 'node.socket', magic: Network.preview.magic })
 * console.log(await node.currentEra()) // conway
 * ```
 * @throws From each call: `CONNECTION_FAILED`, `TIMEOUT`, `REQUEST_REFUSED` or `INVALID_REPLY`. A node of another
 * magic refuses.
 */
export class NodeSocketProvider implements ChainProvider {
  readonly #path: string
  readonly #magic: number
  readonly #timeoutMs: number

  constructor(options: NodeSocketOptions) {
    this.#path = requirePath(requireObject(options, 'options').socketPath, 'socketPath')
    this.#magic = requireInteger(options.magic, 'magic', 0, 2 ** 32 - 1)
    this.#timeoutMs = timeoutOf(options.timeoutMs)
  }

  #ask<T>(
    options: AbortOptions,
    queries: (session: NodeSession) => Promise<T>,
    at: SessionTarget['at'] = 'volatileTip',
  ): Promise<T> {
    return withTimeout(`the node at ${this.#path}`, this.#timeoutMs, options, (signal) =>
      withSession({ path: this.#path, magic: this.#magic, at }, signal, queries),
    )
  }

  eraHistory(options: AbortOptions = {}): Promise<EraHistory> {
    return this.#ask(options, queryEraHistory)
  }

  systemStart(options: AbortOptions = {}): Promise<Date> {
    return this.#ask(options, querySystemStart)
  }

  tip(options: AbortOptions = {}): Promise<Point | 'origin'> {
    return this.#ask(options, queryTip)
  }

  currentEpoch(options: AbortOptions = {}): Promise<number> {
    return this.#ask(
      options,
      async (session) => (await queryEraHistory(session)).slotToEpoch(slotOfTip(await queryTip(session))).epoch,
    )
  }

  currentEra(options: AbortOptions = {}): Promise<EraName | 'unknown'> {
    return this.#ask(options, async (session) => eraNameAt(await session.eraIndex()))
  }

  /** The node's own history and genesis parameters, for a network whose files are not at hand. */
  network(options: AbortOptions = {}): Promise<Network> {
    return this.#ask(options, queryNetwork)
  }

  /** The tip, and the issue number in the pool's latest block, which is `null` if it has made none. */
  async poolCounter(
    poolId: string,
    options: AbortOptions = {},
  ): Promise<{ tip: Point | 'origin'; counter: number | null }> {
    const id = canonicalPoolId(poolId)
    return this.#ask(options, async (session) => ({
      tip: await queryTip(session),
      counter: (await queryProtocolState(session)).counters[id] ?? null,
    }))
  }

  /** A start for `followChain`. It is at the latest block that the node will never roll back, if the node will tell. */
  async checkpoint(options: AbortOptions = {}): Promise<Checkpoint> {
    const query = async (session: NodeSession): Promise<Checkpoint> => {
      const tip = await queryTip(session)
      if (tip === 'origin') fail('REQUEST_REFUSED', 'the node has no block yet')
      const { epoch } = (await queryEraHistory(session)).slotToEpoch(tip.slot)
      const { counters, nonces } = await queryProtocolState(session)
      return { tip, nonceState: { epoch, ...nonces }, counters, hasAllCounters: true }
    }
    return (await this.#askIfSupported(options, query, 'immutableTip')) ?? this.#ask(options, query)
  }

  /** The hash of the VRF key that the chain expects of a pool. `undefined` if the node knows none, or will not tell. */
  async vrfKeyHash(
    poolId: string,
    epoch: 'current' | 'next' = 'current',
    options: AbortOptions = {},
  ): Promise<Uint8Array | undefined> {
    const id = poolIdToBytes(poolId)
    const isNext = requireChoice(epoch, 'epoch', ['current', 'next']) === 'next'
    const electing = isNext
      ? undefined
      : await this.#askIfSupported(options, (session) => queryElectingVrfKeyHash(session, id))
    return electing ?? this.#askIfSupported(options, (session) => queryRegisteredVrfKeyHash(session, id))
  }

  /** A node hangs up on a query that it does not have, so a failure to answer gives `undefined` and no error. */
  async #askIfSupported<T>(
    options: AbortOptions,
    query: (session: NodeSession) => Promise<T>,
    at?: SessionTarget['at'],
  ): Promise<T | undefined> {
    try {
      return await this.#ask(options, query, at)
    } catch (error) {
      if (UNANSWERED_CODES.some((code) => hasCode(error, code))) return undefined
      throw error
    }
  }

  /**
   * The nonce and stakes of the tip's epoch or the next. The next fails with `NONCE_NOT_READY` until its nonce is
   * fixed.
   */
  async electionInputs(
    request: { network: Network; poolId: string; epoch: 'current' | 'next' },
    options: AbortOptions = {},
  ): Promise<ElectionInputs> {
    const network = requireNetwork(requireObject(request, 'request').network)
    const id = poolIdToBytes(request.poolId)
    const isNext = requireChoice(request.epoch, 'epoch', ['current', 'next']) === 'next'
    const start = await this.#askIfSupported(options, querySystemStart)
    if (start) requireSameStart(network, start)
    return this.#ask(options, async (session) => {
      const slot = slotOfTip(await queryTip(session))
      const { epoch } = network.eras.unbounded().slotToEpoch(slot)
      const fixedAt = nonceFixedAt(network, slot, await session.eraIndex())
      if (isNext) requireNonceFixed(network, slot, fixedAt)
      const { epochNonce, candidate, lastEpochBlock } = (await queryProtocolState(session)).nonces
      const nextNonce = native.combineNonces(candidate, lastEpochBlock)
      // A devnet's genesis stake starts in the mark snapshot, and elects epoch 0 from there.
      const snapshot = isNext || epoch === 0 ? 'mark' : 'set'
      const stakes =
        (await queryStake(session, id, snapshot)) ??
        fail(
          'REQUEST_REFUSED',
          `${canonicalPoolId(request.poolId)} has no stake in this snapshot ("${snapshot}"); ` +
            'check the pool id and the network, or wait until its delegations are active',
        )
      const settlesAtSlot = fixedAt + windowSlots(network, 3)
      return {
        epoch: isNext ? epoch + 1 : epoch,
        epochNonce: (isNext ? nextNonce : epochNonce) ?? unexpected('an epoch nonce'),
        ...stakes,
        ...(isNext && slot < settlesAtSlot && { settlesAtSlot }),
      }
    })
  }
}
