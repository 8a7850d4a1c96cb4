import { toHex } from '../../common/bytes.js'
import { asOurs, type ErrorCode } from '../../errors.js'
import { type PingResult, pingRelay } from '../../node/relay/ping.js'
import { parseRelayAddress } from '../../node/relay-address.js'
import { magicOf, NETWORK_FLAGS, networkOf } from '../flags/network.js'
import { type Arguments, usage } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { note, report, reportError, table } from '../output/output.js'

const USUAL_PORT = '3001'
/** The relay's fault, and not the caller's. */
const UNHEALTHY: ErrorCode[] = [
  'CONNECTION_FAILED',
  'INVALID_CBOR',
  'INVALID_REPLY',
  'LIMIT_EXCEEDED',
  'REQUEST_REFUSED',
  'TIMEOUT',
]

function relayOf(args: Arguments): string {
  const flag = args.needOneOf('relay', 'host')
  args.oneOf('relay', 'port')
  const host = args.need(flag)
  const bracketed = host.includes(':') && !host.startsWith('[') ? `[${host}]` : host
  const relay = flag === 'relay' ? host : `${bracketed}:${args.get('port') ?? USUAL_PORT}`
  parseRelayAddress(relay, flag === 'relay' ? '--relay' : '--host with --port')
  return relay
}

/** A ping needs nothing else of the network, so any magic will do. */
async function pingsMagicOf(args: Arguments): Promise<number> {
  args.oneOf('magic', 'mainnet', 'testnet-magic', 'network')
  args.oneOf('magic', 'config')
  if (args.has('config')) return (await networkOf(args)).magic
  return (
    args.integer('magic') ??
    magicOf(args) ??
    usage('name the network, with --mainnet, --network NAME, --magic N or --config FILE')
  )
}

function rowsOf({ version, versions, connectMs, roundTripMs, tip, peers = [] }: PingResult): string[][] {
  return [
    ['version', `${version}${versions ? `, of the relay's ${versions.join(', ')}` : ''}`],
    ['connected in', `${connectMs.toFixed(1)} ms`],
    ['round trip', `${roundTripMs.toFixed(1)} ms`],
    ['tip', tip === 'origin' ? 'origin: it has no block' : `slot ${tip.slot}, block ${tip.blockNumber}`],
    ...(tip === 'origin' ? [] : [['hash', toHex(tip.hash)]]),
    ...peers.map((peer) => ['shared peer', peer]),
  ]
}

export const ping: Command = {
  name: 'ping',
  summary: "Show a relay's protocol version, round trip and tip",
  details: 'The exit status is 1 if the relay cannot be reached, does not answer, or is on another network.',
  example: '--mainnet --relay "$RELAY"',
  flags: {
    relay: ['HOST:PORT', 'the relay'],
    host: ['HOST', 'or its name or address alone'],
    port: ['N', `its port, with --host; default: ${USUAL_PORT}`, 'p'],
    magic: ['N', 'the network magic, of any network', 'm'],
    ...NETWORK_FLAGS,
    peers: ['', 'also list the peers that it shares; they are not dialled'],
    'timeout-ms': ['N', 'give up after this long; default: 10000'],
    'output-json': ['', 'print only JSON on standard output', 'json', 'j'],
  },
  async run(args) {
    const options = {
      relay: relayOf(args),
      magic: await pingsMagicOf(args),
      peers: args.has('peers'),
      timeoutMs: args.integer('timeout-ms'),
    }
    const result = await pingRelay(options).catch(asOurs)
    if (!(result instanceof Error)) {
      if (options.peers && !result.peers) note('The relay does not share its peers.')
      await report(args, result, await table(rowsOf(result)))
      return true
    }
    if (!UNHEALTHY.includes(result.code)) throw result
    await reportError(result, args.has('output-json'))
    return false
  },
}
