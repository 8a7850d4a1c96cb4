import { Agent, type AgentOptions } from '../../agent/agent.js'
import { entryOf, errorDetails, type Log } from '../../common/log.js'
import { decodeText, readPublicFile } from '../../common/text.js'
import type { JournalOptions } from '../../journal/options.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import { SIGNER_FLAGS, withCredentials } from '../flags/credentials.js'
import { JOURNAL_FLAGS, withJournalOptions } from '../flags/journal.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG } from '../flags/network.js'
import { TRACER_FLAGS, tracerOf } from '../flags/tracer.js'
import type { Arguments } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'

const MAX_PEM_BYTES = 1 << 20
const MAX_UNREAD_LOG_BYTES = 1 << 20
const LOG_FLUSH_MS = 1000

function writeLog(entry: object): void {
  // A reader that has stalled loses lines; the agent does not lose memory.
  if (process.stdout.writableLength < MAX_UNREAD_LOG_BYTES) process.stdout.write(`${JSON.stringify(entry)}\n`)
}

async function settingsOf(args: Arguments): Promise<AgentOptions> {
  const network = await networkOf(args)
  const text = async (flag: string) => decodeText(await readPublicFile(args.need(flag), MAX_PEM_BYTES)).trim()
  const coldKeyFlag = args.oneOf('cold-verification-key-file', 'cold-verification-key')
  const fixedMs =
    args.oneOf('slot', 'accept-clock') === 'slot' ? network.eras.slotToPosixMs(args.needInteger('slot')) : undefined
  return {
    network,
    ...(fixedMs !== undefined && { now: () => fixedMs, writeBack: false }),
    serviceAddress: args.get('service-address'),
    controlAddress: args.get('control-address'),
    httpAddress: args.get('http-address'),
    bootstrapAddress: args.get('bootstrap-address'),
    stateFile: args.get('state-file'),
    coldVerificationKey: coldKeyFlag && (await ColdVerificationKey.fromFile(args.need(coldKeyFlag))),
    token: args.has('token-file') ? await text('token-file') : process.env.CARDANO_KES_TOKEN,
    tls:
      args.has('tls-cert-file') || args.has('tls-key-file')
        ? { cert: await text('tls-cert-file'), key: await text('tls-key-file') }
        : undefined,
    limits: {
      maxBodyBytes: args.integer('max-body-bytes'),
      maxBatchSize: args.integer('max-batch-size'),
      maxConnections: args.integer('max-connections'),
      maxQueue: args.integer('max-queue'),
      requestTimeoutMs: args.integer('request-timeout-ms'),
    },
    allowHeaders: args.has('allow-header'),
    watchFiles: args.has('watch-files'),
    threads: args.integer('threads'),
    tracer: tracerOf(args),
    log: writeLog,
  }
}

export const agent: Command = {
  name: 'agent',
  handlesSignals: true,
  summary: "Hold a pool's KES key for its nodes and for signing clients",
  details:
    'Each socket is optional, and owner-only. SIGHUP reloads; SIGTERM finishes the requests in flight, wipes and exits.\nThe log is JSON lines on standard output.',
  example:
    '--mainnet --kes-signing-key-file kes.skey --op-cert-file node.cert --service-address service.socket --control-address control.socket --http-address http.socket',
  flags: {
    'service-address': ['SOCKET', "for cardano-node's --shelley-kes-agent-socket"],
    'control-address': ['SOCKET', 'for the agent subcommands and kes-agent-control'],
    'http-address': ['ADDRESS', "for signing clients: a socket's path, a port on loopback, or HOST:PORT"],
    'bootstrap-address': ['SOCKET', "take the key from another agent's service socket"],
    'cold-verification-key-file': ['FILE', 'whose certificates to accept; needed when it starts with no key'],
    'cold-verification-key': ['FILE', ''],
    ...SIGNER_FLAGS,
    'state-file': ['FILE', 'where it remembers installs and drops; default: beside the vault or the certificate'],
    'watch-files': ['', 'reload when a credential file changes'],
    'token-file': ['FILE', 'the bearer token, which TCP needs; default: CARDANO_KES_TOKEN'],
    'tls-cert-file': ['FILE', 'in PEM; TCP beyond loopback needs it'],
    'tls-key-file': ['FILE', 'in PEM'],
    'max-body-bytes': ['N', 'default: 8388608'],
    'max-batch-size': ['N', 'default: 16384'],
    'max-connections': ['N', 'default: 1024'],
    'max-queue': ['N', 'messages accepted and not yet answered; default: 65536'],
    'request-timeout-ms': ['N', 'default: 30000'],
    ...JOURNAL_FLAGS,
    ...TRACER_FLAGS,
    ...NETWORK_FLAGS,
    ...SLOT_FLAG,
  },
  async run(args) {
    let running: Agent | undefined
    const log: Log = (event, details) => writeLog(entryOf(event, details))
    // Unheard, SIGHUP would end the process, also while it is starting.
    process.on('SIGHUP', () => (running?.keystore ? running.keystore.reload().catch(() => {}) : log('nothingToReload')))
    const settings = await settingsOf(args)
    const serve = (journal: JournalOptions | undefined) =>
      withCredentials(args, async (credentials) => {
        const stopping = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve))
        running = await Agent.start({ ...settings, ...credentials, journal })
        if (args.has('accept-clock'))
          await running.keystore?.acceptClock().catch((error) => log('writeBackFailed', errorDetails(error)))
        await stopping
        await running.close()
        setTimeout(() => process.exit(), LOG_FLUSH_MS).unref()
        return true
      })
    return withJournalOptions(args, serve)
  },
}
