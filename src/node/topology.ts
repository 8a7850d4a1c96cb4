// The relays that a node's topology file names.
import { dig, isRecord, requirePath } from '../common/arguments.js'
import { readJsonFile } from '../common/text.js'
import { fail } from '../errors.js'
import { formatRelayAddress, parseRelayName } from './relay-address.js'

const MAX_TOPOLOGY_BYTES = 1 << 20

/** A list that is absent, or null, is empty. */
function listAt(owner: unknown, key: string, path: string): unknown[] {
  const list = dig(owner, key) ?? []
  return Array.isArray(list) ? list : fail('INVALID_ARGUMENT', `${key} in ${path} is not a list`)
}

/** `addr` is the spelling of the files from before peer-to-peer. An entry with no port names SRV records. */
function relayOf(entry: unknown, path: string): string {
  const host = dig(entry, 'address') ?? dig(entry, 'addr')
  const port = dig(entry, 'port') ?? undefined
  if (typeof host !== 'string' || (port !== undefined && typeof port !== 'number'))
    return fail('INVALID_ARGUMENT', `each relay in ${path} must have an address, and a port that is a number`)
  return formatRelayAddress(parseRelayName(formatRelayAddress({ host, port }), `each relay in ${path}`))
}

/**
 * The local roots, public roots and bootstrap peers of a node's `topology.json`, as `followChain` takes them.
 * Ledger peers and the peer snapshot are left out.
 */
export async function readTopologyRelays(path: string): Promise<string[]> {
  const topology = await readJsonFile(requirePath(path, 'path'), MAX_TOPOLOGY_BYTES, 'INVALID_ARGUMENT')
  if (!isRecord(topology)) fail('INVALID_ARGUMENT', `${path} is not a node's topology file`)
  const groups = [...listAt(topology, 'localRoots', path), ...listAt(topology, 'publicRoots', path)]
  // A node never dials a group that is behind a firewall, but waits for it to call.
  const reachable = groups.filter((group) => dig(group, 'behindFirewall') !== true)
  const entries = [
    ...reachable.flatMap((group) => listAt(group, 'accessPoints', path)),
    ...listAt(topology, 'bootstrapPeers', path),
    ...listAt(topology, 'Producers', path),
  ]
  if (entries.length === 0)
    fail('INVALID_ARGUMENT', `${path} names no relay in localRoots, publicRoots or bootstrapPeers`)
  return [...new Set(entries.map((entry) => relayOf(entry, path)))]
}
