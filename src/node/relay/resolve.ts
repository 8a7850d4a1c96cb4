// From a relay's name to its addresses.
import type { SrvRecord } from 'node:dns'
import { promisify } from 'node:util'
import { unlessAborted, withTimeout } from '../../common/task.js'
import { explain, fail, hasCode } from '../../errors.js'
import { formatRelayAddress, type RelayAddress, type RelayName } from '../relay-address.js'

export const MOST_ADDRESSES = 32
/** CIP-155 puts it in front of the domain that a pool registers. */
export const SRV_PREFIX = '_cardano._tcp'
const LOOKUP_TIMEOUT_MS = 10_000
const NO_SUCH_RECORD = ['ENOTFOUND', 'ENODATA']
/** A record with this target says that there is no such service. Node gives it without its dot. */
const NO_TARGET = ['.', '']

async function addressesOfHost({ host, port }: RelayAddress): Promise<RelayAddress[]> {
  const { isIP } = await import('node:net')
  if (isIP(host)) return [{ host, port }]
  const { default: dns } = await import('node:dns')
  const found = await promisify(dns.lookup)(host, { all: true })
  return found.map(({ address }) => ({ host: address, port }))
}

/** cardano-cli puts the prefix in front of a domain, and a node takes the one in its topology file as it is. */
async function srvRecordsOf(domain: string): Promise<SrvRecord[]> {
  const { default: dns } = await import('node:dns')
  const names = domain.startsWith('_') ? [domain] : [`${SRV_PREFIX}.${domain}`, domain]
  for (const name of names) {
    const records = await dns.promises.resolveSrv(name).catch((cause): SrvRecord[] => {
      if (NO_SUCH_RECORD.some((code) => hasCode(cause, code))) return []
      throw cause
    })
    const usable = records.filter((record) => !NO_TARGET.includes(record.name) && record.port > 0)
    if (usable.length > 0) return usable
  }
  return fail('CONNECTION_FAILED', `${names[0]} has no SRV record; if it is a plain name, give its port too`)
}

/** RFC 2782: the lowest priority comes first, and within one priority a record's chance to lead goes by its weight. */
function inOrderOfUse(records: SrvRecord[]): SrvRecord[] {
  const drawn = records.map((record) => ({ record, draw: Math.random() ** (1 / (record.weight + 1)) }))
  drawn.sort((a, b) => a.record.priority - b.record.priority || b.draw - a.draw)
  return drawn.map(({ record }) => record)
}

/** A target that cannot be looked up is left out, unless all are such. */
async function addressesOfService(domain: string): Promise<RelayAddress[]> {
  const records = inOrderOfUse(await srvRecordsOf(domain)).slice(0, MOST_ADDRESSES)
  const results = await Promise.allSettled(records.map(({ name, port }) => addressesOfHost({ host: name, port })))
  const addresses = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []))
  const [first] = results
  if (addresses.length === 0 && first?.status === 'rejected') throw first.reason
  return addresses
}

/** At least one IP address, each once, in the order to try them in. */
export async function resolveRelay(relay: RelayName, signal: AbortSignal): Promise<RelayAddress[]> {
  const found = await withTimeout('the name service', LOOKUP_TIMEOUT_MS, { signal }, (limit) =>
    unlessAborted(relay.port === undefined ? addressesOfService(relay.host) : addressesOfHost(relay), limit),
  ).catch((cause) => {
    throw explain(`cannot look up ${relay.host}`, cause, 'CONNECTION_FAILED')
  })
  if (found.length === 0) fail('CONNECTION_FAILED', `${relay.host} has no address`)
  const distinct = new Map(found.map((address) => [formatRelayAddress(address), address]))
  return [...distinct.values()].slice(0, MOST_ADDRESSES)
}
