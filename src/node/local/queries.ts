// What the node's answers mean. The layouts are those of ouroboros-consensus and cardano-ledger.

import type { Point } from '../../chain/point.js'
import { equalBytes } from '../../common/bytes.js'
import type { Cbor } from '../../common/cbor.js'
import { EraHistory } from '../../time/era-history.js'
import { Network } from '../../time/network.js'
import { replyBigint, replyHash, replyInteger, replyList, replyPoint, unexpected } from '../reply.js'
import { LEDGER_QUERY, POOL_DISTR_2_VERSION, QUERY } from './protocol.js'
import { type ProtocolState, protocolStateOf } from './protocol-state.js'
import type { NodeSession } from './session.js'

const PICOSECONDS_PER_MS = 10n ** 9n
const SNAPSHOTS = ['mark', 'set', 'go']

function entryFor(map: Cbor | undefined, key: Uint8Array, what: string): Cbor | undefined {
  const pairs = replyList(map, what).map((pair) => replyList(pair, what))
  return pairs.find(([found]) => found instanceof Uint8Array && equalBytes(found, key))?.[1]
}

export async function querySystemStart(session: NodeSession): Promise<Date> {
  const [year, day, picoseconds] = replyList(await session.query(QUERY.systemStart), 'a system start')
  const ms =
    Date.UTC(replyInteger(year, 'a year'), 0, replyInteger(day, 'a day')) +
    Number(replyBigint(picoseconds, 'a time of day') / PICOSECONDS_PER_MS)
  return ms >= 0 ? new Date(ms) : unexpected('a system start')
}

export async function queryEraHistory(session: NodeSession): Promise<EraHistory> {
  const systemStart = await querySystemStart(session)
  return EraHistory.parse(await session.queryBytes(QUERY.eraHistory), { systemStart })
}

export async function queryTip(session: NodeSession): Promise<Point | 'origin'> {
  return replyPoint(await session.query(QUERY.tip), 'a tip')
}

export async function queryNetwork(session: NodeSession): Promise<Network> {
  const [_start, magic, _networkId, coefficient, k, _epochLength, slotsPerKesPeriod, maxKesEvolutions] = replyList(
    await session.queryLedger(LEDGER_QUERY.genesis),
    'the genesis',
  )
  const [numerator, denominator] = replyList(coefficient, 'the active slots coefficient').map((part) =>
    replyBigint(part, 'a fraction'),
  )
  return new Network({
    magic: replyInteger(magic, 'the network magic'),
    eras: await queryEraHistory(session),
    slotsPerKesPeriod: replyInteger(slotsPerKesPeriod, 'slotsPerKESPeriod'),
    maxKesEvolutions: replyInteger(maxKesEvolutions, 'maxKESEvolutions'),
    securityParam: replyInteger(k, 'securityParam'),
    activeSlotsCoefficient: { numerator: numerator ?? 0n, denominator: denominator ?? 0n },
  })
}

export async function queryProtocolState(session: NodeSession): Promise<ProtocolState> {
  return protocolStateOf(await session.queryLedger(LEDGER_QUERY.protocolState))
}

/** `undefined` for a pool with no stake: before protocol 11 the ledger answers zeros for any id, and then nothing. */
export async function queryStake(
  session: NodeSession,
  poolId: Uint8Array,
  snapshot: 'mark' | 'set',
): Promise<{ poolStake: bigint; totalStake: bigint } | undefined> {
  const reply = await session.queryLedger(LEDGER_QUERY.stakeSnapshots(poolId))
  const [byPool, ...totals] = replyList(reply, 'stake snapshots')
  const stakes = entryFor(byPool, poolId, 'stake snapshots')
  const at = SNAPSHOTS.indexOf(snapshot)
  if (stakes === undefined) return undefined
  const poolStake = replyBigint(replyList(stakes, "the pool's stake")[at], "the pool's stake")
  return poolStake === 0n ? undefined : { poolStake, totalStake: replyBigint(totals[at], 'the total stake') }
}

/** The VRF key that elects the pool in the tip's epoch. `undefined` if it has no stake there. */
export async function queryElectingVrfKeyHash(
  session: NodeSession,
  poolId: Uint8Array,
): Promise<Uint8Array | undefined> {
  const what = 'a stake distribution'
  const hasTotals = session.version >= POOL_DISTR_2_VERSION
  const reply = await session.queryLedger(LEDGER_QUERY[hasTotals ? 'poolDistribution2' : 'poolDistribution'](poolId))
  const entry = entryFor(hasTotals ? replyList(reply, what)[0] : reply, poolId, what)
  if (entry === undefined) return undefined
  // The hash follows the share, and in the later form the lovelace too.
  return replyHash(replyList(entry, what)[hasTotals ? 2 : 1], 'a VRF key hash')
}

/** The VRF key of the pool's registration in force, which elects it in the next epoch. */
export async function queryRegisteredVrfKeyHash(
  session: NodeSession,
  poolId: Uint8Array,
): Promise<Uint8Array | undefined> {
  const what = "a pool's parameters"
  const entry = entryFor(await session.queryLedger(LEDGER_QUERY.poolParameters(poolId)), poolId, what)
  if (entry === undefined) return undefined
  const [_operator, vrfKeyHash] = replyList(entry, what)
  return replyHash(vrfKeyHash, 'a VRF key hash')
}
