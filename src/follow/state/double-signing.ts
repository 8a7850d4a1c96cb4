// Noticing that one pool has signed two different header bodies for one slot.

import { decodeHeader, type PraosHeader } from '../../chain/header.js'
import { verifyHeaders } from '../../chain/verify-headers.js'
import { equalBytes } from '../../common/bytes.js'
import { poolIdToHex } from '../../keys/pool-id.js'
import type { Network } from '../../time/network.js'
import type { Link } from './link.js'

/**
 * Two different headers that one pool signed for one slot, which means a stolen key or two producers running at once.
 * Anyone can check both with `verifyHeaders`.
 */
export interface DoubleSigning {
  poolId: string
  slot: number
  headers: [Uint8Array, Uint8Array]
  /** If this is true, one KES key signed both. */
  hasSameCertificate: boolean
}

/** At least this many of the latest slots with a block are remembered, or k if that is more. */
const REMEMBERED_SLOTS = 4096
const MOST_POOLS_IN_A_SLOT = 16

export class Sightings {
  readonly #network: Network
  // Forgetting a whole generation at once is far quicker than forgetting the oldest for each new one.
  #current = new Map<number, Link[]>()
  #earlier = new Map<number, Link[]>()

  constructor(network: Network) {
    this.#network = network
  }

  #inSlot(slot: number): Link[] | undefined {
    return this.#current.get(slot) ?? this.#earlier.get(slot)
  }

  /** Remembers a verified header. Returns the evidence if its pool has signed another for the same slot. */
  add(link: Link): DoubleSigning | undefined {
    if (link.pool === undefined || link.header === undefined) return undefined
    const others = this.#inSlot(link.slot)
    if (!others) {
      this.#startSlot(link)
      return undefined
    }
    const first = others.find(({ pool }) => pool === link.pool)
    if (!first && others.length < MOST_POOLS_IN_A_SLOT) others.push(link)
    return first && !first.isSameBlockAs(link) ? this.#compare(first, link.header) : undefined
  }

  #startSlot(link: Link): void {
    if (this.#current.size >= Math.max(REMEMBERED_SLOTS, this.#network.securityParam)) {
      this.#earlier = this.#current
      this.#current = new Map()
    }
    this.#current.set(link.slot, [link])
  }

  /** A header that does not fit the chain, as with an old certificate, may still be the pool's own. */
  async compareRefused(header: Uint8Array): Promise<DoubleSigning | undefined> {
    const [verdict] = await verifyHeaders([header], { network: this.#network })
    if (!verdict?.valid) return undefined
    const { slot, poolId } = this.#decode(header)
    const first = this.#inSlot(slot)?.find(({ pool }) => pool === poolIdToHex(poolId))
    return first && this.#compare(first, header)
  }

  #decode(header: Uint8Array): PraosHeader {
    return decodeHeader(header, { network: this.#network }) as PraosHeader
  }

  /** Anyone can give a header another encoding, and so another hash. Only what was signed counts. */
  #compare(link: Link, header: Uint8Array): DoubleSigning | undefined {
    const headers: DoubleSigning['headers'] = [(link.header as Uint8Array).slice(), header.slice()]
    const first = this.#decode(headers[0])
    const second = this.#decode(headers[1])
    if (equalBytes(first.signedBytes, second.signedBytes)) return undefined
    return {
      poolId: first.poolId,
      slot: first.slot,
      headers,
      hasSameCertificate: first.certificate.equals(second.certificate),
    }
  }
}
