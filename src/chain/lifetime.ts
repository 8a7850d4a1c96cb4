// How long a certificate lasts, which both the network and the key have a say in.
import { CARDANO_EVOLUTIONS } from '../keys/kes-scheme.js'
import type { Network } from '../time/network.js'

/** In KES periods. A test network may allow more evolutions than a key has. */
export function lifetimeOf(network: Network): number {
  return Math.min(network.maxKesEvolutions, CARDANO_EVOLUTIONS)
}
