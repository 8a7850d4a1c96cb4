// Which of two chains a node prefers, by Praos's rule.

import { decodeHeader } from '../../chain/header.js'
import { ERA_NAMES } from '../../time/era-table.js'
import type { Network } from '../../time/network.js'
import type { Fragment } from './fragment.js'
import type { Link } from './link.js'

/** From Conway on, blocks that are further apart than this are not compared by their VRF outputs. */
const MOST_SLOTS_APART = 5

function vrfOutputOf({ header }: Link, network: Network): Uint8Array | undefined {
  const decoded = header && decodeHeader(header, { network })
  return decoded?.protocol === 'pbft' ? undefined : decoded?.leaderVrf.output
}

function winsTie(challenger: Link, holder: Link, network: Network): boolean {
  if (challenger.pool === undefined || holder.pool === undefined || challenger.isSameBlockAs(holder)) return false
  const isSameIssuerAndSlot = challenger.pool === holder.pool && challenger.slot === holder.slot
  if (isSameIssuerAndSlot && challenger.issueNumber !== holder.issueNumber) {
    return (challenger.issueNumber as number) > (holder.issueNumber as number)
  }
  const isLimited = network.eras.eraAtSlot(challenger.slot).index >= ERA_NAMES.indexOf('conway')
  if (isLimited && Math.abs(challenger.slot - holder.slot) > MOST_SLOTS_APART) return false
  const challengers = vrfOutputOf(challenger, network)
  const holders = vrfOutputOf(holder, network)
  return challengers !== undefined && holders !== undefined && Buffer.compare(challengers, holders) < 0
}

/** When nothing tells them apart, the holder stays. */
export function isPreferred(challenger: Fragment, holder: Fragment, network: Network): boolean {
  if (challenger.height !== holder.height) return challenger.height > holder.height
  return winsTie(challenger.tip, holder.tip, network)
}
