// Where a follower with no state begins.

import { type Checkpoint, previousBlockFacts } from '../../chain/checkpoint.js'
import { Counters } from '../../chain/counters.js'
import { nonceFields } from '../../chain/nonce-state.js'
import { optional, requireChoice } from '../../common/arguments.js'
import { fromHex } from '../../common/bytes.js'
import { fail } from '../../errors.js'
import { hasStart, Network } from '../../time/network.js'
import { Fragment } from './fragment.js'
import { Link } from './link.js'

/**
 * Where a follower with no state begins. `shelley` is the first block after Byron, and `tip` is whatever a relay says
 * is its latest.
 */
export type FollowStart = 'origin' | 'shelley' | 'tip' | Checkpoint

/** Each is the previous hash in its network's first Shelley block. Byron leaves no nonce and no counter behind. */
const LAST_BYRON_BLOCKS = [
  {
    name: 'mainnet',
    slot: 4_492_799,
    blockNumber: 4_490_510,
    hash: 'f8084c61b6a238acec985b59310b6ecec49c0ab8352249afd7268da5cff2a457',
  },
  {
    name: 'preprod',
    slot: 84_242,
    blockNumber: 45,
    hash: '45899e8002b27df291e09188bfe3aeb5397ac03546a7d0ead93aa2500860f1af',
  },
] as const

export function fragmentAt(checkpoint: Checkpoint, network: Network): Fragment {
  const { tip, nonceState, invalid } = checkpoint
  if (invalid) fail('INVALID_ARGUMENT', 'the checkpoint is from a run that found invalid blocks')
  const block = previousBlockFacts(tip ?? fail('INVALID_ARGUMENT', 'the checkpoint has no tip'), "the checkpoint's tip")
  const link = Link.stated(block, optional(nonceState, nonceFields))
  return new Fragment([link], Counters.from(checkpoint), network.securityParam)
}

export function fragmentAtOrigin(network: Network): Fragment {
  return new Fragment([Link.origin()], new Counters([], true), network.securityParam)
}

/** Another network's Byron, if it has one, is followed from its origin. */
function fragmentAtShelley(network: Network): Fragment {
  const isOurs = (known: Network) =>
    known.magic === network.magic && hasStart(network, new Date(known.eras.systemStartPosixMs))
  const last = LAST_BYRON_BLOCKS.find(({ name }) => isOurs(Network[name]))
  if (!last) return fragmentAtOrigin(network)
  return fragmentAt({ tip: { ...last, hash: fromHex(last.hash, 'the hash') }, hasAllCounters: true }, network)
}

/** For a start at the tip it is `undefined`, as a relay must be asked first. */
export function startingFragment(from: FollowStart, network: Network): Fragment | undefined {
  if (typeof from === 'object' && from !== null) return fragmentAt(from, network)
  const place = requireChoice(from, 'from', ['origin', 'shelley', 'tip'])
  if (place === 'tip') return undefined
  return place === 'origin' ? fragmentAtOrigin(network) : fragmentAtShelley(network)
}
