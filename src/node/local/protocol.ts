// The numbers and queries of the node-to-client protocols, under the names that ouroboros-consensus gives them.
import { cborTag, type Encodable } from '../../common/cbor.js'
import type { MiniProtocol } from '../mux/mux.js'

/** Mainnet's protocol state, the largest reply, has about 200 kB. */
export const LOCAL_STATE_QUERY: MiniProtocol = { number: 7, messageBytes: 2 << 20, unreadBytes: 4 << 20 }

const NODE_TO_CLIENT_BIT = 0x8000
const FIRST_VERSION = 16
const LAST_VERSION = 23
export const VERSIONS = Array.from(
  { length: LAST_VERSION - FIRST_VERSION + 1 },
  (_, offset) => NODE_TO_CLIENT_BIT + FIRST_VERSION + offset,
)

export const STATE_QUERY = { acquired: 1, query: 3, result: 4, release: 5, done: 7 } as const
export const ACQUIRE = { volatileTip: 8, immutableTip: 10 } as const

const TOP_LEVEL = { blockQuery: 0, getSystemStart: 1, getChainPoint: 3 } as const
const BLOCK_QUERY = { queryIfCurrent: 0, queryHardFork: 2 } as const
const HARD_FORK_QUERY = { getInterpreter: 0, getCurrentEra: 1 } as const
const SET_TAG = 258

function hardForkQuery(tag: number): Encodable {
  return [TOP_LEVEL.blockQuery, [BLOCK_QUERY.queryHardFork, [tag]]]
}

export const QUERY = {
  systemStart: [TOP_LEVEL.getSystemStart],
  tip: [TOP_LEVEL.getChainPoint],
  eraHistory: hardForkQuery(HARD_FORK_QUERY.getInterpreter),
  currentEra: hardForkQuery(HARD_FORK_QUERY.getCurrentEra),
} satisfies Record<string, Encodable>

/** The ledger answers only if `era` is still the current one. */
export function queryIfCurrent(era: number, ledgerQuery: Encodable): Encodable {
  return [TOP_LEVEL.blockQuery, [BLOCK_QUERY.queryIfCurrent, [era, ledgerQuery]]]
}

const LEDGER_TAG = {
  getGenesisConfig: 11,
  debugChainDepState: 13,
  getStakePoolParams: 17,
  getStakeSnapshots: 20,
  getPoolDistr: 21,
  getPoolDistr2: 36,
} as const

/** From this version on, `getPoolDistr2` takes the place of `getPoolDistr`. */
export const POOL_DISTR_2_VERSION = NODE_TO_CLIENT_BIT + 21

function setOfOne(poolId: Uint8Array): Encodable {
  return cborTag(SET_TAG, [poolId])
}

export const LEDGER_QUERY = {
  genesis: [LEDGER_TAG.getGenesisConfig],
  protocolState: [LEDGER_TAG.debugChainDepState],
  stakeSnapshots: (poolId: Uint8Array): Encodable => [LEDGER_TAG.getStakeSnapshots, [setOfOne(poolId)]],
  poolParameters: (poolId: Uint8Array): Encodable => [LEDGER_TAG.getStakePoolParams, setOfOne(poolId)],
  poolDistribution: (poolId: Uint8Array): Encodable => [LEDGER_TAG.getPoolDistr, [setOfOne(poolId)]],
  poolDistribution2: (poolId: Uint8Array): Encodable => [LEDGER_TAG.getPoolDistr2, [setOfOne(poolId)]],
}
