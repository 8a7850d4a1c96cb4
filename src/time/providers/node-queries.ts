// What the node's answers mean. The layouts are those of ouroboros-consensus and cardano-ledger.
import { concat, equalBytes } from '../../common/bytes.js'
import { type Cbor, cborHead, encodeCbor, MAJOR } from '../../common/cbor.js'
import { EraHistory } from '../era-history.js'
import { Network } from '../network.js'
import { type NodeSession, replyList } from './node-session.js'
import { type Point, replyInteger, unexpected } from './provider.js'

const LEDGER_QUERY = { genesis: 11, protocolState: 13, stakeSnapshots: 20 }
const SET_TAG = 258

function replyHash(value: Cbor | undefined, what: string): Uint8Array {
  return value instanceof Uint8Array && value.length === 32 ? value : unexpected(what)
}

function replyBigint(value: Cbor | undefined, what: string): bigint {
  return (typeof value === 'bigint' || typeof value === 'number') && value >= 0 ? BigInt(value) : unexpected(what)
}

function entryFor(map: Cbor | undefined, key: Uint8Array, what: string): Cbor | undefined {
  const pairs = replyList(map, what).map((pair) => replyList(pair, what))
  return pairs.find(([found]) => found instanceof Uint8Array && equalBytes(found, key))?.[1]
}

export async function querySystemStart(session: NodeSession): Promise<Date> {
  const [year, day, picoseconds] = replyList(await session.query([1]), 'a system start')
  const ms =
    Date.UTC(replyInteger(year, 'a year'), 0, replyInteger(day, 'a day')) +
    Number(replyBigint(picoseconds, 'a time of day') / 10n ** 9n)
  return ms >= 0 ? new Date(ms) : unexpected('a system start')
}

export async function queryEraHistory(session: NodeSession): Promise<EraHistory> {
  const systemStart = await querySystemStart(session)
  return EraHistory.parse(await session.queryBytes([0, [2, [0]]]), { systemStart })
}

export async function queryTip(session: NodeSession): Promise<Point | 'origin'> {
  const point = replyList(await session.query([3]), 'a tip')
  return point.length === 0
    ? 'origin'
    : { slot: replyInteger(point[0], "the tip's slot"), hash: replyHash(point[1], "the tip's hash") }
}

export async function queryNetwork(session: NodeSession): Promise<Network> {
  const [, magic, , coefficient, k, , slotsPerKesPeriod, maxKesEvolutions] = replyList(
    await session.queryLedger([LEDGER_QUERY.genesis]),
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

export interface ProtocolState {
  counterOf(poolId: Uint8Array): number | undefined
  /** `undefined` is the neutral nonce. */
  epochNonce: Uint8Array | undefined
  candidate: Uint8Array | undefined
  lastEpochBlock: Uint8Array | undefined
}

/**
 * Version 0 is Praos: last slot, counters, then the evolving, candidate and epoch nonces, in newer nodes the previous
 * epoch's, and those of the last block and the last epoch's block. Version 1 is TPraos, which nests the same values.
 */
export async function queryProtocolState(session: NodeSession): Promise<ProtocolState> {
  const list = (value: Cbor | undefined) => replyList(value, 'a protocol state of a known layout')
  const [version, state] = list(await session.queryLedger([LEDGER_QUERY.protocolState]))
  const tpraos = () => list(list(state)[1]).slice(0, 2).flatMap(list)
  const fields =
    version === 1
      ? tpraos()
      : version === 0 && [7, 8].includes(list(state).length)
        ? list(state).slice(1)
        : list(undefined)
  const nonce = (value: Cbor | undefined) => (list(value)[0] === 0 ? undefined : replyHash(list(value)[1], 'a nonce'))
  return {
    counterOf(poolId) {
      const counter = entryFor(fields[0], poolId, 'the counters')
      return counter === undefined ? undefined : replyInteger(counter, 'a counter')
    },
    candidate: nonce(fields[2]),
    epochNonce: nonce(fields[3]),
    lastEpochBlock: nonce(fields.at(-1)),
  }
}

/** `undefined` for a pool that the node does not know. */
export async function queryStake(
  session: NodeSession,
  poolId: Uint8Array,
  snapshot: 'mark' | 'set',
): Promise<{ poolStake: bigint; totalStake: bigint } | undefined> {
  const pools = { raw: concat(cborHead(MAJOR.tag, SET_TAG), encodeCbor([poolId])) }
  const [byPool, ...totals] = replyList(
    await session.queryLedger([LEDGER_QUERY.stakeSnapshots, [pools]]),
    'stake snapshots',
  )
  const [stakes, at] = [entryFor(byPool, poolId, 'stake snapshots'), snapshot === 'mark' ? 0 : 1]
  if (stakes === undefined) return undefined
  return {
    poolStake: replyBigint(replyList(stakes, "the pool's stake")[at], "the pool's stake"),
    totalStake: replyBigint(totals[at], 'the total stake'),
  }
}
