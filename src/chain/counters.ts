// The issue number in each pool's latest block. Pools go by their id in hex, which is far quicker to make than bech32.
import { isRecord, refuse, requireFlag, requireInteger } from '../common/arguments.js'
import { asBuffer } from '../common/bytes.js'
import { POOL_ID_BYTES, poolIdFromHex, poolIdToHex } from '../keys/pool-id.js'
import type { Native } from '../native/index.js'

interface CountersJson {
  counters: Record<string, number>
  hasAllCounters: boolean
}

export class Counters {
  readonly byPool: Map<string, number>
  /** Whether a pool that is not listed has made no block. */
  readonly isComplete: boolean

  constructor(entries: Iterable<[string, number]>, isComplete: boolean) {
    this.byPool = new Map(entries)
    this.isComplete = isComplete
  }

  /** From a caller's, by pool id in bech32 or hex. */
  static from({ counters = {}, hasAllCounters }: Partial<CountersJson>): Counters {
    if (!isRecord(counters)) refuse('counters', 'an object of issue numbers by pool id', counters)
    const entries = Object.entries(counters).map(([poolId, counter]): [string, number] => [
      poolIdToHex(poolId),
      requireInteger(counter, 'a counter'),
    ])
    return new Counters(entries, requireFlag(hasAllCounters, 'hasAllCounters'))
  }

  static fromFields({ pools, issueNumbers, isComplete }: Native.CounterFields): Counters {
    const poolAt = (index: number) =>
      asBuffer(pools).toString('hex', index * POOL_ID_BYTES, (index + 1) * POOL_ID_BYTES)
    // Only an invalid block has a number past 2^53, and its report must still be given.
    const entries = issueNumbers.map((counter, index): [string, number] => [
      poolAt(index),
      Math.min(counter, Number.MAX_SAFE_INTEGER),
    ])
    return new Counters(entries, isComplete)
  }

  toFields(): Native.CounterFields {
    return {
      pools: Buffer.from([...this.byPool.keys()].join(''), 'hex'),
      issueNumbers: [...this.byPool.values()],
      isComplete: this.isComplete,
    }
  }

  toJSON(): CountersJson {
    const entries = [...this.byPool].map(([pool, counter]) => [poolIdFromHex(pool), counter])
    return { counters: Object.fromEntries(entries), hasAllCounters: this.isComplete }
  }
}
