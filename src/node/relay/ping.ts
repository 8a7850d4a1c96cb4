// Whether a relay answers, how fast, and where its chain ends.

import type { Tip } from '../../chain/header.js'
import { requireFlag, requireInteger, requireObject } from '../../common/arguments.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { explain } from '../../errors.js'
import { parseRelayAddress, type RelayAddress } from '../relay-address.js'
import { RelayConnection } from './relay.js'

/** Which relay to ping. */
export interface PingOptions extends AbortOptions {
  /** `host:port`, with an IPv6 address in brackets. */
  relay: string
  /** The network magic, such as `Network.mainnet.magic`. */
  magic: number
  /** Also ask for the addresses of its peers. */
  peers?: boolean
  /** For the whole call. Default: 10,000. */
  timeoutMs?: number
}

/** What a relay said of itself. None of it is verified. */
export interface PingResult {
  /** Of the node-to-node protocol, as agreed. */
  version: number
  /** All that the relay has. Absent if it would not list them. */
  versions?: number[]
  /** Looking up the name, and opening the connection. */
  connectMs: number
  /** The quickest of three keep-alive messages. */
  roundTripMs: number
  tip: Tip | 'origin'
  /** The addresses that it shares, if they were asked for and it does. They are never dialled. */
  peers?: string[]
}

const ROUND_TRIPS = 3
/** The list is only a courtesy, so a relay that ignores the question is not waited for. */
const VERSIONS_TIMEOUT_MS = 1000

/** To the microsecond. */
function msSince(start: number): number {
  return Math.round(1000 * (performance.now() - start)) / 1000
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await work()
  return msSince(start)
}

async function measure(
  address: RelayAddress,
  magic: number,
  wantsPeers: boolean,
  signal: AbortSignal,
): Promise<PingResult> {
  const start = performance.now()
  const connection = await RelayConnection.dial(address, signal, { peers: wantsPeers })
  const connectMs = msSince(start)
  try {
    const version = await connection.shakeHands(magic)
    let roundTripMs = Infinity
    for (let trip = 0; trip < ROUND_TRIPS; trip++)
      roundTripMs = Math.min(roundTripMs, await timed(() => connection.keepAlive()))
    const tip = await connection.chainSync.askForTip()
    const peers = await connection.peers()
    return { version, connectMs, roundTripMs, tip, ...(peers && { peers }) }
  } finally {
    connection.close()
  }
}

async function askForVersions(address: RelayAddress, magic: number, signal: AbortSignal): Promise<number[]> {
  const connection = await RelayConnection.dial(address, signal)
  return connection.listVersions(magic).finally(() => connection.close())
}

/** Fails unless the relay is on this network and answers. It takes two connections, since listing versions ends one. */
export async function pingRelay(options: PingOptions): Promise<PingResult> {
  const address = parseRelayAddress(requireObject(options, 'options').relay, 'relay')
  const magic = requireInteger(options.magic, 'magic', 0, 2 ** 32 - 1)
  const wantsPeers = requireFlag(options.peers, 'peers')
  const timeoutMs = timeoutOf(options.timeoutMs)
  const name = `the relay at ${options.relay.trim()}`
  const start = performance.now()
  const result = await withTimeout(name, timeoutMs, { signal: options.signal }, (signal) =>
    measure(address, magic, wantsPeers, signal).catch((cause) => {
      throw explain(`cannot ping ${name}`, cause, 'INVALID_REPLY')
    }),
  )
  const spentMs = performance.now() - start
  const limitMs = Math.min(timeoutMs, 2 * spentMs + VERSIONS_TIMEOUT_MS)
  const versions = await withTimeout(name, limitMs, { signal: options.signal, spentMs }, (signal) =>
    askForVersions(address, magic, signal),
  ).catch((error) => {
    if (options.signal?.aborted) throw error
    return undefined
  })
  return { ...result, ...(versions && { versions }) }
}
