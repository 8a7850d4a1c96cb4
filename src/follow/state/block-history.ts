// Who made the recent blocks, and what else was seen. Any pool's slots can be judged from it afterwards.
import { EpochNonces } from './epoch-nonces.js'
import type { Link } from './link.js'

/** On mainnet this is more than two epochs. */
const REMEMBERED_BLOCKS = 50_000
/** The oldest go in steps of this many, so that the arrays are seldom copied. */
const FORGOTTEN_AT_ONCE = 5000
export const MOST_ORPHANS = 4096
export const MOST_WATCHED_RANGES = 1024
export const MOST_DOUBLE_SIGNINGS = 256

/** The pool is in hex. */
export interface PoolSlot {
  slot: number
  pool: string
}

function has(list: PoolSlot[], slot: number, pool: string): boolean {
  return list.some((each) => each.slot === slot && each.pool === pool)
}

function addBounded<T>(list: T[], item: T, most: number): void {
  list.push(item)
  if (list.length > most) list.shift()
}

export class BlockHistory {
  /** From this slot on, every block of the chain is listed. */
  fromSlot: number
  /** The slots of the chain's blocks, in rising order. `pools` has the issuer of each. */
  slots: number[] = []
  pools: string[] = []
  /** Headers that were valid, and were not on the chain that was followed. */
  orphans: PoolSlot[] = []
  /** Headers that a relay took back with nothing in their place, or that broke one of the ledger's rules. */
  withdrawn: PoolSlot[] = []
  /** First and last slots of the stretches that passed while a relay's tip was being watched. */
  watched: [number, number][] = []
  doubleSigned: PoolSlot[] = []
  epochNonces = new EpochNonces()

  constructor(fromSlot: number) {
    this.fromSlot = fromSlot
  }

  append(link: Link): void {
    const { slot, pool } = link
    if (pool === undefined) return
    this.epochNonces.note(link)
    this.slots.push(slot)
    this.pools.push(pool)
    if (this.slots.length < REMEMBERED_BLOCKS + FORGOTTEN_AT_ONCE) return
    this.slots = this.slots.slice(FORGOTTEN_AT_ONCE)
    this.pools = this.pools.slice(FORGOTTEN_AT_ONCE)
    this.fromSlot = this.slots[0] as number
  }

  rollBackTo(slot: number): void {
    const kept = this.slots.findLastIndex((each) => each <= slot) + 1
    this.slots.length = kept
    this.pools.length = kept
    this.fromSlot = Math.min(this.fromSlot, slot + 1)
    this.epochNonces.rollBackTo(slot)
  }

  addOrphans(links: Link[]): void {
    for (const { slot, pool } of links) {
      if (pool !== undefined && !has(this.orphans, slot, pool)) addBounded(this.orphans, { slot, pool }, MOST_ORPHANS)
    }
  }

  wasOrphaned(slot: number, pool: string): boolean {
    return has(this.orphans, slot, pool)
  }

  addWithdrawn(slot: number, pool: string): void {
    if (!has(this.withdrawn, slot, pool)) addBounded(this.withdrawn, { slot, pool }, MOST_ORPHANS)
  }

  wasWithdrawn(slot: number, pool: string): boolean {
    return has(this.withdrawn, slot, pool)
  }

  addWatched(firstSlot: number, lastSlot: number): void {
    if (firstSlot > lastSlot) return
    const latest = this.watched.at(-1)
    const touchesLatest = latest !== undefined && firstSlot <= latest[1] + 1 && lastSlot >= latest[0] - 1
    if (touchesLatest) this.watched.splice(-1, 1, [Math.min(latest[0], firstSlot), Math.max(latest[1], lastSlot)])
    else addBounded(this.watched, [firstSlot, lastSlot], MOST_WATCHED_RANGES)
  }

  wasWatched(slot: number): boolean {
    return this.watched.some(([first, last]) => first <= slot && slot <= last)
  }

  /** False if it was known already. */
  addDoubleSigned(slot: number, pool: string): boolean {
    if (has(this.doubleSigned, slot, pool)) return false
    addBounded(this.doubleSigned, { slot, pool }, MOST_DOUBLE_SIGNINGS)
    return true
  }
}
