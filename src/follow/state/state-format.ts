// A follower's state as JSON. `docs/reference/formats/follower-state-format.md` describes it, and every later release
// must go on reading it.

import { Counters } from '../../chain/counters.js'
import { dig, optional, requireFlag, requireInteger, requireList, requireObject } from '../../common/arguments.js'
import { fromHex, toHex } from '../../common/bytes.js'
import { fail } from '../../errors.js'
import { POOL_ID_BYTES } from '../../keys/pool-id.js'
import { hasStart, type Network } from '../../time/network.js'
import {
  BlockHistory,
  MOST_DOUBLE_SIGNINGS,
  MOST_ORPHANS,
  MOST_WATCHED_RANGES,
  type PoolSlot,
} from './block-history.js'
import { EpochNonces, MOST_EPOCHS } from './epoch-nonces.js'
import { Fragment } from './fragment.js'
import { Link, PACKED_BYTES } from './link.js'

const FORMAT = 'cardano-kes-follow-state'
const VERSION = 1
/** So that a second header for a recent slot is noticed after a restart too. */
const KEPT_HEADERS = 64
const NONCE_BYTES = 32

export interface FollowState {
  chain: Fragment
  history: BlockHistory
}

type StoredLink = Pick<Link, 'slot' | 'blockNumber' | 'pool' | 'issueNumber' | 'counterBefore' | 'epoch'> & {
  isBoundary: true | undefined
  hashes: string
  header: string | undefined
}

interface Stored {
  format: string
  version: number
  network: { magic: number; systemStartPosixMs: number }
  links: StoredLink[]
  counters: Record<string, number>
  hasAllCounters: boolean
  blocks: { fromSlot: number; pools: string[]; slotGaps: number[]; issuers: number[] }
  orphans: PoolSlot[]
  watched: [number, number][]
  doubleSigned: PoolSlot[]
  /** Release 0.2.0 writes neither of these two, and ignores them. */
  withdrawn?: PoolSlot[]
  epochNonces?: { epoch: number; slot: number; nonce: string }[]
}

function encodeLink(link: Link, keepsHeader: boolean): StoredLink {
  const { slot, blockNumber, pool, issueNumber, counterBefore, epoch } = link
  const header = keepsHeader ? optional(link.header, toHex) : undefined
  const isBoundary = link.isBoundary || undefined
  return { slot, blockNumber, isBoundary, pool, issueNumber, counterBefore, epoch, hashes: toHex(link.packed), header }
}

function encodeBlocks({ fromSlot, slots, pools }: BlockHistory): Stored['blocks'] {
  const indexes = new Map<string, number>()
  const issuers = pools.map((pool) => {
    if (!indexes.has(pool)) indexes.set(pool, indexes.size)
    return indexes.get(pool) as number
  })
  const slotGaps = slots.map((slot, index) => slot - (index === 0 ? fromSlot : (slots[index - 1] as number)))
  return { fromSlot, pools: [...indexes.keys()], slotGaps, issuers }
}

export function encodeState({ chain, history }: FollowState, network: Network): string {
  const links = chain.after(chain.anchorHeight - 1)
  const { orphans, watched, doubleSigned, withdrawn, epochNonces } = history
  return JSON.stringify({
    format: FORMAT,
    version: VERSION,
    network: { magic: network.magic, systemStartPosixMs: network.eras.systemStartPosixMs },
    links: links.map((link, index) => encodeLink(link, index >= links.length - KEPT_HEADERS)),
    counters: Object.fromEntries(chain.counters.byPool),
    hasAllCounters: chain.counters.isComplete,
    blocks: encodeBlocks(history),
    orphans,
    watched,
    doubleSigned,
    withdrawn,
    epochNonces: epochNonces.all.map((each) => ({ ...each, nonce: toHex(each.nonce) })),
  } satisfies Stored)
}

const integer = (value: unknown): number => requireInteger(value, 'a number')
const poolOf = (value: unknown): string => toHex(fromHex(value, 'a pool', POOL_ID_BYTES))

function decodeLink(stored: StoredLink): Link {
  const link = new Link(
    requireInteger(stored.slot, 'a slot', -1),
    fromHex(stored.hashes, "a block's hashes", PACKED_BYTES),
  )
  link.blockNumber = optional(stored.blockNumber, integer)
  link.isBoundary = requireFlag(stored.isBoundary, 'isBoundary')
  link.pool = optional(stored.pool, poolOf)
  link.issueNumber = optional(stored.pool, () => integer(stored.issueNumber))
  link.counterBefore = optional(stored.counterBefore, integer)
  link.epoch = optional(stored.epoch, integer)
  link.header = optional(stored.header, (header) => fromHex(header, 'a header'))
  return link
}

/** These lists are searched from end to end, so one that is longer than we ever write could stall a reader. */
function boundedList<T>(list: T[], name: string, most: number): T[] {
  const checked = requireList(list, name)
  return checked.length <= most ? checked : fail('LIMIT_EXCEEDED', `${name} has more than ${most} entries`)
}

function decodePoolSlots(list: PoolSlot[], name: string, most: number): PoolSlot[] {
  return boundedList(list, name, most).map(({ slot, pool }) => ({ slot: integer(slot), pool: poolOf(pool) }))
}

function decodeEpochNonces({ epochNonces = [] }: Stored, chain: Fragment): EpochNonces {
  const nonces = new EpochNonces(
    boundedList(epochNonces, 'epochNonces', MOST_EPOCHS).map(({ epoch, slot, nonce }) => ({
      epoch: integer(epoch),
      slot: integer(slot),
      nonce: fromHex(nonce, 'a nonce', NONCE_BYTES),
    })),
  )
  // A state that lists none still has the nonces of its links.
  for (const link of chain.after(-1)) nonces.note(link)
  return nonces
}

function decodeHistory(stored: Stored, chain: Fragment): BlockHistory {
  const { blocks, orphans, watched, doubleSigned, withdrawn = [] } = stored
  const history = new BlockHistory(integer(blocks.fromSlot))
  const pools = blocks.pools.map(poolOf)
  blocks.slotGaps.forEach((gap, index) => {
    history.slots.push((history.slots.at(-1) ?? history.fromSlot) + integer(gap))
    history.pools.push(pools[integer(blocks.issuers[index])] ?? fail('INVALID_ARGUMENT', 'an issuer is not listed'))
  })
  history.orphans = decodePoolSlots(orphans, 'orphans', MOST_ORPHANS)
  history.withdrawn = decodePoolSlots(withdrawn, 'withdrawn', MOST_ORPHANS)
  const ranges = boundedList(watched, 'watched', MOST_WATCHED_RANGES)
  history.watched = ranges.map(([first, last]) => [integer(first), integer(last)])
  history.doubleSigned = decodePoolSlots(doubleSigned, 'doubleSigned', MOST_DOUBLE_SIGNINGS)
  history.epochNonces = decodeEpochNonces(stored, chain)
  return history
}

function decodeChain(stored: Stored, network: Network): Fragment {
  const links = requireList(stored.links, 'links').map(decodeLink)
  requireObject(links[0], 'the first link')
  const counters = Object.entries(stored.counters).map(([pool, counter]): [string, number] => [
    poolOf(pool),
    integer(counter),
  ])
  return new Fragment(
    links,
    new Counters(counters, requireFlag(stored.hasAllCounters, 'hasAllCounters')),
    network.securityParam,
  )
}

/** Any error without the code `INVALID_STATE_FILE` means that the state is damaged. */
export function decodeState(json: unknown, network: Network): FollowState {
  if (dig(json, 'format') !== FORMAT) fail('INVALID_STATE_FILE', "it is not a follower's state")
  const stored = json as Stored
  if (requireInteger(stored.version, 'the version', 1) > VERSION)
    fail('INVALID_STATE_FILE', 'a later release wrote it; upgrade cardano-kes')
  const magic = integer(stored.network.magic)
  if (magic !== network.magic || !hasStart(network, new Date(integer(stored.network.systemStartPosixMs)))) {
    fail(
      'INVALID_STATE_FILE',
      `it is of another network than ${network.name}, with magic ${magic}; give each network its own folder`,
    )
  }
  const chain = decodeChain(stored, network)
  return { chain, history: decodeHistory(stored, chain) }
}
