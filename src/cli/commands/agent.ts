import { createWriteStream } from 'node:fs'
import type { Writable } from 'node:stream'
import { Agent } from '../../agent/agent.js'
import { limitsOf } from '../../agent/http/options.js'
import type { AgentOptions } from '../../agent/options.js'
import { entryOf, errorDetails, type Log } from '../../common/log.js'
import { hasCode } from '../../errors.js'
import { PostgresHeaderGuard } from '../../journal/postgres.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import type { Network } from '../../time/network.js'
import { CREDENTIAL_FLAGS, SIGNER_FLAGS, SIGNER_VAULT_FLAGS, withCredentials } from '../flags/credentials.js'
import { HEADER_GUARD_FLAGS, withHeaderGuardPlace } from '../flags/header-guard.js'
import { JOURNAL_FLAGS, withJournalOptions } from '../flags/journal.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG } from '../flags/network.js'
import { TRACER_FLAGS, tracerOf } from '../flags/tracer.js'
import type { Arguments } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import { type Flags, flagNames } from '../framework/syntax.js'

const MAX_UNREAD_LOG_BYTES = 1 << 20
/** A reader of the log that has stalled would keep the process alive, so after closing it gets only this long. */
const LOG_FLUSH_MS = 1000
const NPX_ADVICE =
  'npx does not pass SIGHUP on, so send signals to the pid of this line, ' +
  'or start node_modules/.bin/cardano-kes directly'

const DEFAULT_LIMITS = limitsOf()

const FLAGS = {
  ...under('Sockets to serve (at least one)', {
    'service-address': {
      takes: 'text',
      placeholder: 'SOCKET',
      help: 'give the key to each cardano-node that has this --shelley-kes-agent-socket',
    },
    'control-address': {
      takes: 'text',
      placeholder: 'SOCKET',
      help: 'take orders from the agent subcommands and from kes-agent-control',
    },
    'sign-address': {
      takes: 'text',
      placeholder: 'SOCKET',
      help: 'sign headers for a node that never gets the key; it needs a header guard',
    },
    'http-address': {
      takes: 'text',
      placeholder: 'ADDRESS',
      help: "serve the signing API at a socket's path, a port on loopback, or HOST:PORT",
    },
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('Key and certificate (or get them while it runs)', {
    ...CREDENTIAL_FLAGS,
    'watch-files': { help: 'reload when a credential file changes' },
  }),
  ...under('Getting a key while it runs', {
    'bootstrap-address': {
      takes: 'text',
      placeholder: 'SOCKET',
      help: "take the key from another agent's service socket",
    },
    'cold-verification-key-file': {
      takes: 'file',
      help: 'accept certificates of this cold key; needed when it starts with no key',
    },
    'cold-verification-key': { takes: 'file', hidden: true },
    'state-file': {
      takes: 'store',
      help: 'where it remembers installed and dropped keys; default: beside the vault or certificate',
    },
  }),
  ...under(HEADING.vault, SIGNER_VAULT_FLAGS),
  ...under('Header guard (for --sign-address)', HEADER_GUARD_FLAGS),
  ...under('Access over HTTP', {
    'token-file': { takes: 'file', help: 'the bearer token for clients, which TCP needs; default: CARDANO_KES_TOKEN' },
    'tls-cert-file': { takes: 'file', help: 'the TLS certificate, in PEM; TCP beyond loopback needs it' },
    'tls-key-file': { takes: 'file', help: 'the private key of that certificate, in PEM' },
  }),
  ...under('Limits over HTTP', {
    'max-body-bytes': {
      takes: 'number',
      help: `the most bytes in a request's body; default: ${DEFAULT_LIMITS.maxBodyBytes}`,
    },
    'max-batch-size': {
      takes: 'number',
      help: `the most messages in one request; default: ${DEFAULT_LIMITS.maxBatchSize}`,
    },
    'max-connections': {
      takes: 'number',
      help: `the most connections at a time; default: ${DEFAULT_LIMITS.maxConnections}`,
    },
    'max-queue': {
      takes: 'number',
      help: `the most messages accepted and not yet answered; default: ${DEFAULT_LIMITS.maxQueue}`,
    },
    'request-timeout-ms': {
      takes: 'number',
      help: `how long a request, or its reply, may take to pass; default: ${DEFAULT_LIMITS.requestTimeoutMs}`,
    },
  }),
  ...under('Journal', JOURNAL_FLAGS),
  ...under('Appearing in cardano-tracer', TRACER_FLAGS),
  ...under(HEADING.other, { ...SIGNER_FLAGS, ...SLOT_FLAG }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

let logStream: Writable | undefined

/**
 * `process.stdout` writes to a terminal on the event loop, so pausing the terminal with Ctrl-S would stop the whole
 * agent. A file stream writes on another thread, so a terminal gets one of those.
 */
function openLog(): Writable {
  return process.stdout.isTTY
    ? createWriteStream('', { fd: process.stdout.fd, autoClose: false }).on('error', () => {})
    : process.stdout
}

function writeLog(entry: object): void {
  logStream ??= openLog()
  // Unread lines pile up in memory, so once a reader has stalled, further lines are dropped.
  if (logStream.writableLength < MAX_UNREAD_LOG_BYTES) logStream.write(`${JSON.stringify(entry)}\n`)
}

/** `--slot` may be wrong, and evolving a vault's key cannot be undone. So with it, no key is written back. */
function clockOf(args: Args, network: Network): Pick<AgentOptions, 'now' | 'writeBack'> {
  args.refuseTogether('slot', 'accept-clock')
  if (!args.has('slot')) return {}
  const fixedMs = network.eras.slotToPosixMs(args.needInteger('slot'))
  return { now: () => fixedMs, writeBack: false }
}

/** The options that need nothing to be kept open. */
async function settingsOf(args: Args): Promise<AgentOptions> {
  const network = await networkOf(args)
  const hasTls = args.has('tls-cert-file') || args.has('tls-key-file')
  const coldKeyFlag = args.oneOf('cold-verification-key-file', 'cold-verification-key')
  return {
    network,
    ...clockOf(args, network),
    serviceAddress: args.get('service-address'),
    controlAddress: args.get('control-address'),
    signAddress: args.get('sign-address'),
    httpAddress: args.get('http-address'),
    bootstrapAddress: args.get('bootstrap-address'),
    stateFile: args.get('state-file'),
    coldVerificationKey: coldKeyFlag && (await ColdVerificationKey.fromFile(args.need(coldKeyFlag))),
    token: args.has('token-file') ? undefined : process.env.CARDANO_KES_TOKEN,
    tokenFile: args.get('token-file'),
    ...(hasTls && { tlsCertFile: args.need('tls-cert-file'), tlsKeyFile: args.need('tls-key-file') }),
    limits: {
      maxBodyBytes: args.integer('max-body-bytes'),
      maxBatchSize: args.integer('max-batch-size'),
      maxConnections: args.integer('max-connections'),
      maxQueue: args.integer('max-queue'),
      requestTimeoutMs: args.integer('request-timeout-ms'),
    },
    allowHeaders: args.has('allow-header'),
    reloadOnSighup: true,
    watchFiles: args.has('watch-files'),
    threads: args.integer('threads'),
    tracer: tracerOf(args),
    log: writeLog,
  }
}

const log: Log = (event, details) => writeLog(entryOf(event, details))

/** Gives `work` all the options, with the vault and the databases open for as long as it runs. */
async function withOptions(args: Args, work: (options: AgentOptions) => Promise<void>): Promise<void> {
  args.refuseTogether(...flagNames(HEADER_GUARD_FLAGS))
  args.refuseWithout('sign-address', flagNames(HEADER_GUARD_FLAGS))
  const settings = await settingsOf(args)
  return withHeaderGuardPlace(args, (place) => {
    const headerGuard = typeof place === 'object' ? new PostgresHeaderGuard(place) : place
    return withJournalOptions(args, (journal) =>
      withCredentials(args, (credentials) => work({ ...settings, ...credentials, journal, headerGuard })),
    )
  })
}

async function serve(args: Args, options: AgentOptions): Promise<void> {
  const stopping = new AbortController()
  const { signal } = stopping
  const stopped = new Promise((resolve) => signal.addEventListener('abort', resolve))
  for (const name of ['SIGTERM', 'SIGINT']) process.once(name, () => stopping.abort(name))
  const running = await Agent.start({ ...options, signal }).catch((error) => {
    // A thread may still be waiting for a key's pipe, and Node cannot exit while it does. So the signal is raised
    // again, and with its listener gone it ends the process.
    if (hasCode(error, 'ABORTED')) process.kill(process.pid, signal.reason)
    throw error
  })
  if (process.env.npm_command === 'exec') log('startedByNpx', { pid: process.pid, message: NPX_ADVICE })
  if (args.has('accept-clock')) {
    await running.keystore?.acceptClock().catch((error) => log('writeBackFailed', errorDetails(error)))
  }
  await stopped
  await running.close()
}

export const agent = defineCommand({
  name: 'agent',
  handlesSignals: true,
  summary: "Hold a pool's KES key for its nodes and for signing clients",
  details:
    'Each socket is optional, and owner-only. SIGHUP reloads the credentials, the token and the TLS certificate.\n' +
    'SIGTERM finishes the requests in flight, wipes and exits.\n' +
    'The log is JSON lines on standard output.',
  example:
    '--mainnet --kes-signing-key-file kes.skey --op-cert-file node.cert ' +
    '--service-address service.socket --control-address control.socket --http-address http.socket',
  flags: FLAGS,
  async run(args) {
    // SIGHUP kills a process that has no listener, and the agent has none while it starts or stops. So this one stays.
    process.on('SIGHUP', () => {})
    await withOptions(args, (options) => serve(args, options))
    setTimeout(() => process.exit(), LOG_FLUSH_MS).unref()
    return true
  },
})
