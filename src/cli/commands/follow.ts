import { readCheckpoint, readHeaderParameters } from '../../chain/chain-files.js'
import { optional } from '../../common/arguments.js'
import { asOurs, type CardanoKesError, explain, hasCode } from '../../errors.js'
import { type ChainFollower, followChain } from '../../follow/relays/follower.js'
import type { FollowStart } from '../../follow/state/start.js'
import { hasFollowState } from '../../follow/state/state-folder.js'
import { parseRelayName } from '../../node/relay-address.js'
import { readTopologyRelays } from '../../node/topology.js'
import type { Network } from '../../time/network.js'
import { THREADS_FLAG } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf } from '../flags/network.js'
import { nodeWithMagic } from '../flags/node.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { drawFollowProgress, type FollowOutput, JSON_LINES, textOutput } from '../output/follow-output.js'
import { LineBuffer } from '../output/line-buffer.js'
import { noteError } from '../output/output.js'
import { drawStatus } from '../output/progress.js'

const PROGRESS_INTERVAL_MS = 200
/** After a signal the last lines are still printed, but their reader may have stalled. It gets this long. */
const STOP_TIMEOUT_MS = 5000

const FLAGS = {
  ...under('Relays (at least one)', {
    relay: {
      takes: 'text',
      placeholder: 'HOST:PORT',
      repeats: true,
      help: 'a relay, or a domain that has SRV records; no other is ever dialled',
    },
    topology: { takes: 'file', help: "a node's topology file; its roots and bootstrap peers are followed too" },
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('Where to start and end', {
    'state-dir': { takes: 'text', placeholder: 'DIR', help: 'keep the state in this folder, and resume from it' },
    from: {
      takes: 'text',
      placeholder: 'PLACE',
      help: 'with no state yet, start at origin, shelley, tip or node; default: shelley',
    },
    'socket-path': {
      takes: 'text',
      placeholder: 'SOCKET',
      help: 'the local node for --from node; default: CARDANO_NODE_SOCKET_PATH',
    },
    'checkpoint-file': { takes: 'file', help: 'or start from the checkpoint that verify-chain --output-json printed' },
    'until-tip': { help: 'end once the relays have no more headers' },
  }),
  ...under('More checks', {
    'fetch-blocks': { help: 'also fetch each block, and check its body' },
    'protocol-params-file': {
      takes: 'file',
      help: "check sizes and versions by cardano-cli's JSON, through the present epoch",
    },
  }),
  ...under(HEADING.other, {
    'output-json': { help: 'print a line of JSON for each event, and a last one that sums up' },
    ...THREADS_FLAG,
  }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

async function relaysOf(args: Args): Promise<string[]> {
  if (!args.has('relay') && !args.has('topology')) failUsage('give --relay, or --topology')
  for (const relay of args.all('relay')) parseRelayName(relay, '--relay')
  const listed = await optional(args.get('topology'), readTopologyRelays)
  return [...args.all('relay'), ...(listed ?? [])]
}

/** A stored state needs no checkpoint, whose file or node may be gone by then. So those are read only without one. */
async function startOf(args: Args, network: Network): Promise<FollowStart | undefined> {
  const flag = args.oneOf('from', 'checkpoint-file')
  const from = args.choice('from', ['origin', 'shelley', 'tip', 'node'] as const)
  if (args.has('socket-path') && from !== 'node') failUsage('--socket-path goes with --from node')
  const needsCheckpoint = flag === 'checkpoint-file' || from === 'node'
  if (!needsCheckpoint) return from
  const hasState = await optional(args.get('state-dir'), hasFollowState)
  if (hasState) return undefined
  if (flag === 'checkpoint-file') return readCheckpoint(args.need(flag))
  const { name, provider } = nodeWithMagic(args, network.magic) ?? failUsage('--from node needs --socket-path')
  return provider.checkpoint().catch((cause) => {
    throw explain(`cannot take a checkpoint from ${name}`, cause)
  })
}

/** If every relay has been dropped, a summary is still wanted. So that error is returned, and any other is thrown. */
async function printEvents(
  follower: ChainFollower,
  output: FollowOutput,
  lines: LineBuffer,
): Promise<CardanoKesError | undefined> {
  const startMs = performance.now()
  const progress = setInterval(
    () => drawFollowProgress(follower.report(), performance.now() - startMs),
    PROGRESS_INTERVAL_MS,
  )
  try {
    for await (const event of follower) {
      const line = output.event(event)
      if (line) lines.add(line)
      if (lines.isFull) await lines.flush()
    }
    return undefined
  } catch (cause) {
    await lines.flush()
    if (hasCode(cause, 'ABORTED')) return undefined
    if (follower.report().relays.every(({ state }) => state === 'dropped')) return asOurs(cause)
    throw cause
  } finally {
    clearInterval(progress)
    drawStatus('')
  }
}

export const follow = defineCommand({
  name: 'follow',
  handlesSignals: true,
  printsJsonLines: true,
  summary: "Follow relays, and verify their chain's headers",
  details:
    'Headers cannot prove stake, so a relay can invent a chain that passes: name several. ' +
    'SIGINT and SIGTERM end it.\n' +
    'The exit status is 1 if a relay sent something invalid, a pool signed twice, or no relay was left.',
  example: '--mainnet --relay "$RELAY" --state-dir chain --until-tip',
  flags: FLAGS,
  async run(args) {
    const relays = await relaysOf(args)
    const network = await networkOf(args)
    const stopping = new AbortController()
    const stop = (): void => stopping.abort()
    const output = args.has('output-json') ? JSON_LINES : textOutput()
    const lines = new LineBuffer(stop)
    const follower = followChain({
      network,
      relays,
      stateDir: args.get('state-dir'),
      from: await startOf(args, network),
      untilTip: args.has('until-tip'),
      fetchBlocks: args.has('fetch-blocks'),
      protocolParameters: await optional(args.get('protocol-params-file'), readHeaderParameters),
      protocolParametersName: args.get('protocol-params-file'),
      threads: args.integer('threads'),
      onNotice: (notice) => lines.add(output.notice(notice)),
      beforeSave: () => lines.flush(),
      signal: stopping.signal,
    })
    const stopOnSignal = (signal: NodeJS.Signals): void => {
      stop()
      setTimeout(() => process.kill(process.pid, signal), STOP_TIMEOUT_MS).unref()
    }
    process.once('SIGINT', stopOnSignal).once('SIGTERM', stopOnSignal)
    const error = await printEvents(follower, output, lines)
    const report = follower.report()
    lines.add(output.summary(report, error))
    await lines.flush()
    if (error) noteError(error)
    const hasBadRelay = report.invalid > 0 || report.relays.some(({ reason }) => reason === 'rollbackTooDeep')
    return !error && !hasBadRelay && report.doubleSignings === 0
  },
})
