// Whether a relay answers, how fast, and where its chain ends.

import type { Tip } from '../../chain/header.js'
import { optional, requireFlag, requireInteger, requireObject } from '../../common/arguments.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { asOurs, explain, fail } from '../../errors.js'
import { type Network, projected, publicNetworkWithMagic, requireNetwork } from '../../time/network.js'
import { formatRelayAddress, parseRelayName, type RelayAddress } from '../relay-address.js'
import { type Dialled, Dialler } from './dialler.js'
import { RelayConnection } from './relay.js'

/** Which relay to ping. */
export interface PingOptions extends AbortOptions {
  /** `host:port`, with an IPv6 address in brackets, or a domain that has SRV records. */
  relay: string
  /** The network magic, such as `Network.mainnet.magic`. */
  magic: number
  /** Needed to work out the tip's age. Default: the public network that has the magic, if one does. */
  network?: Network
  /** How many keep-alive messages to send, from 1 to 1,000. Default: 3. */
  roundTrips?: number
  /** Also ask for the addresses of its peers. */
  peers?: boolean
  /** The time-out of the whole call. Default: 10,000. */
  timeoutMs?: number
}

/** What a relay said of itself. None of it is verified. */
export interface PingResult {
  /** The one of the name's addresses that answered, as `ip:port`. */
  address: string
  /** The version of the node-to-node protocol that was agreed. */
  version: number
  /** All the versions that the relay supports. Absent if it would not list them. */
  versions?: number[]
  /** The time taken to look up the name and open the connection. */
  connectMs: number
  /** The quickest of the keep-alive messages. */
  roundTripMs: number
  tip: Tip | 'origin'
  /** This machine's clock minus the time of the tip's slot. Absent if there is no tip, or the network is unknown. */
  tipAgeMs?: number
  /** The addresses that it shares, if they were asked for and it does. They are never dialled. */
  peers?: string[]
}

export const USUAL_ROUND_TRIPS = 3
export const MOST_ROUND_TRIPS = 1000
/** The list is only a courtesy, so a relay that ignores the question is not waited for. */
const VERSIONS_TIMEOUT_MS = 1000

/** To the microsecond. */
function msBetween(start: number, end: number): number {
  return Math.round(1000 * (end - start)) / 1000
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await work()
  return msBetween(start, performance.now())
}

type Measurement = Omit<PingResult, 'address'> & { address: RelayAddress }

async function measure(dialled: Dialled, roundTrips: number, startMs: number): Promise<Measurement> {
  const { connection, address, version, connectedAtMs } = dialled
  let roundTripMs = Infinity
  for (let trip = 0; trip < roundTrips; trip++)
    roundTripMs = Math.min(roundTripMs, await timed(() => connection.keepAlive()))
  const tip = await connection.chainSync.askForTip()
  const peers = await connection.peers()
  return { address, version, connectMs: msBetween(startMs, connectedAtMs), roundTripMs, tip, ...(peers && { peers }) }
}

/** It fails only once every address of the name has. */
async function measureAnyAddress(dialler: Dialler, roundTrips: number, signal: AbortSignal): Promise<Measurement> {
  for (;;) {
    const startMs = performance.now()
    const dialled = await dialler.dial(signal)
    try {
      return await measure(dialled, roundTrips, startMs)
    } catch (cause) {
      dialler.noteFailure(dialled.address, asOurs(cause))
      if (dialler.isRoundOver) throw cause
    } finally {
      dialled.connection.close()
    }
  }
}

async function askForVersions(address: RelayAddress, magic: number, signal: AbortSignal): Promise<number[]> {
  const connection = await RelayConnection.dial(address, signal)
  return connection.listVersions(magic).finally(() => connection.close())
}

function ageOf(tip: Tip | 'origin', network: Network | undefined): number | undefined {
  if (tip === 'origin' || !network) return undefined
  try {
    return Date.now() - projected(network).eras.slotToPosixMs(tip.slot)
  } catch {
    // A relay can name any slot, even one whose time no number holds.
    return undefined
  }
}

/**
 * Measures how fast a relay answers, and asks for its tip. It fails unless the relay is on this network. Listing
 * versions ends a connection, so it makes two.
 */
export async function pingRelay(options: PingOptions): Promise<PingResult> {
  const relay = parseRelayName(requireObject(options, 'options').relay, 'relay')
  const magic = requireInteger(options.magic, 'magic', 0, 2 ** 32 - 1)
  const network = optional(options.network, requireNetwork) ?? publicNetworkWithMagic(magic)
  if (network && network.magic !== magic) fail('INVALID_ARGUMENT', `network has magic ${network.magic}, not ${magic}`)
  const dialler = new Dialler(relay, magic, { peers: requireFlag(options.peers, 'peers') })
  const roundTrips = requireInteger(options.roundTrips ?? USUAL_ROUND_TRIPS, 'roundTrips', 1, MOST_ROUND_TRIPS)
  const timeoutMs = timeoutOf(options.timeoutMs)
  const name = `the relay at ${options.relay.trim()}`
  const start = performance.now()
  const { address, ...result } = await withTimeout(name, timeoutMs, { signal: options.signal }, (signal) =>
    measureAnyAddress(dialler, roundTrips, signal).catch((cause) => {
      throw explain(`cannot ping ${name}`, cause, 'INVALID_REPLY')
    }),
  )
  const tipAgeMs = ageOf(result.tip, network)
  const spentMs = performance.now() - start
  const limitMs = Math.min(timeoutMs, 2 * spentMs + VERSIONS_TIMEOUT_MS)
  const versions = await withTimeout(name, limitMs, { signal: options.signal, spentMs }, (signal) =>
    askForVersions(address, magic, signal),
  ).catch((error) => {
    if (options.signal?.aborted) throw error
    return undefined
  })
  return {
    address: formatRelayAddress(address),
    ...result,
    ...(tipAgeMs !== undefined && { tipAgeMs }),
    ...(versions && { versions }),
  }
}
