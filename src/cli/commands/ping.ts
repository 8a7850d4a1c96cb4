import { optional, requireInteger } from '../../common/arguments.js'
import { toHex } from '../../common/bytes.js'
import { timeoutOf } from '../../common/task.js'
import { asOurs, CardanoKesError, type ErrorCode } from '../../errors.js'
import {
  MOST_ROUND_TRIPS,
  type PingOptions,
  type PingResult,
  pingRelay,
  USUAL_ROUND_TRIPS,
} from '../../node/relay/ping.js'
import { SRV_PREFIX } from '../../node/relay/resolve.js'
import { parseRelayName } from '../../node/relay-address.js'
import { magicOf, NETWORK_FLAGS, networkOf } from '../flags/network.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { errorFields, note, noteError, printErrorJson, report, table } from '../output/output.js'

const DEFAULT_PORT = '3001'
/** A bare IPv6 address has colons of its own, so a port counts only after a host with none, or after brackets. */
const ENDS_IN_PORT = /^([^:]*|\[.*\]):\d*$/
/** These errors are the relay's fault, and not the caller's. So they give the status of a failed check. */
const RELAY_FAULTS: ErrorCode[] = [
  'CONNECTION_FAILED',
  'INVALID_CBOR',
  'INVALID_REPLY',
  'LIMIT_EXCEEDED',
  'REQUEST_REFUSED',
  'TIMEOUT',
]
const MODES = ['ping', 'tip', 'query'] as const
type Mode = (typeof MODES)[number]

const DEFAULT_TIMEOUT_MS = timeoutOf(undefined)

const FLAGS = {
  ...under('Relay (unless it is an argument)', {
    relay: { takes: 'text', placeholder: 'HOST:PORT', help: 'the relay, or a domain that has SRV records' },
    host: {
      takes: 'text',
      placeholder: 'HOST',
      aliases: ['h'],
      help: "or the relay's name or address, without a port",
    },
    port: { takes: 'number', aliases: ['p'], help: `its port, with --host; default: ${DEFAULT_PORT}` },
  }),
  ...under(HEADING.network, {
    ...NETWORK_FLAGS,
    magic: { takes: 'number', aliases: ['m', 'network-magic'], help: 'name any network by its magic alone' },
  }),
  ...under('What to ask', {
    tip: { aliases: ['t'], help: "show only the relay's tip" },
    'query-versions': { aliases: ['Q'], help: 'show only the protocol versions that it speaks' },
    mode: {
      takes: 'text',
      placeholder: 'MODE',
      help: 'ping, tip (as --tip) or query (as --query-versions); default: ping',
    },
    count: {
      takes: 'number',
      aliases: ['c'],
      help: `how many round trips to take the quickest of; default: ${USUAL_ROUND_TRIPS}`,
    },
    peers: { help: 'also list the peers that it shares; they are not dialled' },
  }),
  ...under(HEADING.other, {
    'srv-prefix': {
      takes: 'text',
      placeholder: 'PREFIX',
      help: `what goes in front of a domain to find its SRV records; default: ${SRV_PREFIX}`,
    },
    'timeout-ms': { takes: 'number', help: `give up after this many milliseconds; default: ${DEFAULT_TIMEOUT_MS}` },
    quiet: { aliases: ['q'], help: 'leave out remarks on standard error' },
    'output-json': { aliases: ['json', 'j'], help: 'print only JSON on standard output' },
  }),
  // Scripts for cardano-cli pass these. `--unixsock` is refused with advice, and the others change nothing here.
  unixsock: { takes: 'text', placeholder: 'SOCKET', aliases: ['u'], hidden: true },
  color: { takes: 'text', placeholder: 'WHEN', hidden: true },
  'short-hash': { hidden: true },
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

/** Refuses text that names no relay. A domain with no port is looked up in SRV records, so it gets `--srv-prefix`. */
function checkedRelay(args: Args, text: string, name: string): string {
  const { host, port } = parseRelayName(text, name)
  return port === undefined && args.has('srv-prefix') ? `${args.need('srv-prefix')}.${host}` : text
}

function relaysOf(args: Args): string[] {
  if (args.has('unixsock') || args.operands.some((operand) => operand.includes('/')))
    failUsage("ping speaks only to relays, and not to a node's local socket; give the node's HOST:PORT")
  const flag = args.oneOf('relay', 'host')
  const hasFlag = flag !== undefined
  const hasOperands = args.operands.length > 0
  if (hasFlag === hasOperands) failUsage('give the relay in one way: with --relay, with --host, or as an argument')
  args.refuseWithout('host', ['port'])
  if (flag === undefined) return args.operands.map((operand) => checkedRelay(args, operand, 'an address'))
  const host = args.need(flag)
  if (flag === 'relay') return [checkedRelay(args, host, '--relay')]
  // If the variable in `-h $HOST -p 3001` is empty, the parser takes `-p` for the host.
  if (host.startsWith('-')) failUsage('--host needs a name or an address, but a flag follows it')
  if (ENDS_IN_PORT.test(host)) failUsage('--host takes no port; give that with --port, or HOST:PORT with --relay')
  const bracketed = host.includes(':') && !host.startsWith('[') ? `[${host}]` : host
  return [checkedRelay(args, `${bracketed}:${args.get('port') ?? DEFAULT_PORT}`, '--host with --port')]
}

/** A ping needs only the magic. So unlike other commands, it takes that of any network without a config or a node. */
async function magicAndNetworkOf(args: Args): Promise<Pick<PingOptions, 'magic' | 'network'>> {
  args.refuseTogether('magic', 'mainnet', 'testnet-magic', 'network')
  args.refuseTogether('magic', 'config')
  const network = args.has('config') ? await networkOf(args) : undefined
  const magic =
    network?.magic ??
    args.integer('magic') ??
    magicOf(args) ??
    failUsage('name the network, with --mainnet, --network NAME, --magic N or --config FILE')
  return { magic, network }
}

function modeOf(args: Args): Mode {
  args.refuseTogether('mode', 'tip')
  args.refuseTogether('mode', 'query-versions')
  // cardano-cli allows both of these flags, and then asks only for the versions.
  if (args.has('query-versions')) return 'query'
  return args.has('tip') ? 'tip' : (args.choice('mode', MODES) ?? 'ping')
}

function tipRows({ tip, tipAgeMs }: PingResult): string[][] {
  if (tip === 'origin') return [['tip', 'origin: it has no block']]
  const rows = [
    ['tip', `slot ${tip.slot}, block ${tip.blockNumber}`],
    ['hash', toHex(tip.hash)],
  ]
  return tipAgeMs === undefined ? rows : [...rows, ['age', `${Math.round(tipAgeMs / 1000)} s`]]
}

function rowsOf(result: PingResult, mode: Mode): string[][] {
  const { address, version, versions, connectMs, roundTripMs, peers = [] } = result
  const rowsByMode = {
    query: [['versions', versions?.join(', ') ?? '']],
    tip: tipRows(result),
    ping: [
      ['version', `${version}${versions ? `, of the relay's ${versions.join(', ')}` : ''}`],
      ['connected in', `${connectMs.toFixed(1)} ms`],
      ['round trip', `${roundTripMs.toFixed(1)} ms`],
      ...tipRows(result),
    ],
  }
  return [['address', address], ...rowsByMode[mode], ...peers.map((peer) => ['shared peer', peer])]
}

/** An error that is the relay's fault is returned, so that the other relays' results are still shown. */
async function pingOne(options: PingOptions, mode: Mode): Promise<PingResult | CardanoKesError> {
  const result = await pingRelay(options).catch(asOurs)
  if (result instanceof Error) {
    if (!RELAY_FAULTS.includes(result.code)) throw result
    return result
  }
  if (mode === 'query' && !result.versions) {
    return new CardanoKesError('INVALID_REPLY', `the relay at ${options.relay} did not list its versions`)
  }
  return result
}

async function reportResults(args: Args, results: (PingResult | CardanoKesError)[], mode: Mode): Promise<void> {
  const [first] = results
  if (results.length === 1 && first instanceof Error) {
    noteError(first)
    if (args.has('output-json')) await printErrorJson(first)
    return
  }
  const tables: string[] = []
  for (const result of results) {
    if (result instanceof Error) {
      noteError(result)
      continue
    }
    tables.push(await table(rowsOf(result, mode)))
    if (args.has('peers') && !result.peers && !args.has('quiet')) note('The relay does not share its peers.')
  }
  const json = results.map((result) => (result instanceof Error ? { error: errorFields(result) } : result))
  await report(args, results.length === 1 ? json[0] : json, tables.join('\n'))
}

export const ping = defineCommand({
  name: 'ping',
  operand: { placeholder: '[HOST:PORT...]', maxWords: Infinity },
  summary: "Show a relay's protocol version, round trip and tip",
  details:
    "It takes cardano-cli's short flags too: -h HOST, -p, -m, -c, -t, -Q, -q and -j.\n" +
    'The exit status is 1 if a relay cannot be reached, does not answer, or is on another network.',
  example: '--mainnet --relay "$RELAY"',
  flags: FLAGS,
  async run(args) {
    const relays = relaysOf(args)
    const mode = modeOf(args)
    const options = {
      ...(await magicAndNetworkOf(args)),
      peers: args.has('peers'),
      roundTrips: optional(args.integer('count'), (count) => requireInteger(count, '--count', 1, MOST_ROUND_TRIPS)),
      timeoutMs: args.integer('timeout-ms'),
    }
    const results = await Promise.all(relays.map((relay) => pingOne({ ...options, relay }, mode)))
    await reportResults(args, results, mode)
    return !results.some((result) => result instanceof Error)
  },
})
