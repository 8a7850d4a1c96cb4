// Putting an agent together from its key holder and its sockets, and taking it apart again.
import { optional, requireFunction, requireInstance, requireObject } from '../common/arguments.js'
import { type AgentLogEntry, errorDetails } from '../common/log.js'
import { type Metric, metric, toPrometheus } from '../common/metrics.js'
import { fail } from '../errors.js'
import { ColdVerificationKey } from '../keys/cold-key.js'
import { backend } from '../native/index.js'
import { socketPathOf } from '../node/address.js'
import type { PoolKeystore } from '../pool/keystore/keystore.js'
import type { PoolKeystoreOptions } from '../pool/keystore/options.js'
import { keystoreMetrics } from '../pool/reporting/metrics.js'
import { Reporter } from '../pool/reporting/reporter.js'
import { Forwarder, type TracerOptions } from '../tracer/forwarder.js'
import { type AgentHttpOptions, limitsOf } from './http/options.js'
import { routesFor } from './http/routes.js'
import { HttpServer } from './http/server.js'
import { serveControl } from './kes-agent/control-server.js'
import { ServiceClient } from './kes-agent/service-client.js'
import { ServiceServer } from './kes-agent/service-server.js'
import { KeyHolder } from './key-holder.js'
import { defaultStatePath, StateFile } from './state-file.js'

/** Each socket is optional. With no credentials, the key must come through the control socket or from another agent. */
export interface AgentOptions extends Omit<PoolKeystoreOptions, 'standby' | 'maxQueue'>, AgentHttpOptions {
  /** For cardano-node's `--shelley-kes-agent-socket`. Whoever connects gets the key. */
  serviceAddress?: string
  /** For {@link AgentControl} and `kes-agent-control`. */
  controlAddress?: string
  /** Another agent's service socket, to take the key from. */
  bootstrapAddress?: string
  /** Whose certificates are accepted. Default: the pool of the credentials. */
  coldVerificationKey?: ColdVerificationKey
  /**
   * Where it remembers which keys were installed and dropped, so that a restart brings back no old one. Default: beside
   * the vault or the certificate, with `.agent-state` added to the name.
   */
  stateFile?: string
  /** Also appear in cardano-tracer. */
  tracer?: TracerOptions
  log?: (entry: AgentLogEntry) => void
}

/** One process that holds a pool's KES key, for its nodes and for signing clients. */
export class Agent {
  readonly #holder: KeyHolder
  readonly #reporter: Reporter
  readonly #forwarder: Forwarder | undefined
  /** What has been started, to be stopped in the reverse order. */
  readonly #stops: (() => Promise<void>)[] = []
  #service: ServiceServer | undefined
  #http: HttpServer | undefined
  #whyNotStarted: object | undefined
  #closing: Promise<void> | undefined

  private constructor(options: AgentOptions) {
    const reporter = new Reporter(optional(options.log, (log) => requireFunction(log, 'log')))
    const coldKey = optional(options.coldVerificationKey, (key) =>
      requireInstance(key, 'coldVerificationKey', ColdVerificationKey),
    )
    this.#reporter = reporter
    this.#holder = new KeyHolder(options, coldKey, { reporter, ownsReporter: false })
    const observed = { network: this.#holder.settings.network, reporter, metrics: () => this.#metrics() }
    this.#forwarder = optional(options.tracer, (tracer) => new Forwarder(observed, tracer))
    this.#stops.push(() => this.#holder.close())
  }

  /** Loads the credentials and listens. If any part fails, nothing is left running. */
  static async start(options: AgentOptions): Promise<Agent> {
    const settings = {
      ...requireObject(options, 'options'),
      standby: false,
      maxQueue: limitsOf(options.limits).maxQueue,
    }
    if ((options as PoolKeystoreOptions).standby) fail('INVALID_ARGUMENT', 'an agent has no standby')
    const agent = new Agent(settings)
    await agent.#start(settings).catch((error) => {
      agent.#whyNotStarted = errorDetails(error)
      return agent.close().then(() => Promise.reject(error))
    })
    return agent
  }

  async #start(options: AgentOptions): Promise<void> {
    const holder = this.#holder
    const reporter = this.#reporter
    const { log } = reporter
    const [service, control, bootstrap] = (['serviceAddress', 'controlAddress', 'bootstrapAddress'] as const).map(
      (name) => optional(options[name], (address) => socketPathOf(address, name)),
    )
    const { kesKeyFile, kesKey, kesKeyName, bulkFile, opCertFile, certificate, httpAddress } = options
    if ((service ?? control ?? httpAddress) === undefined)
      fail('INVALID_ARGUMENT', 'give at least one of the service, control and HTTP addresses')
    const hasCredentials = (kesKeyFile ?? kesKey ?? kesKeyName ?? bulkFile ?? opCertFile ?? certificate) !== undefined
    if (!hasCredentials && (control ?? bootstrap) === undefined)
      fail('INVALID_ARGUMENT', 'give credentials, or a control or bootstrap address by which a key can come')
    const stateFile = optional(options.stateFile ?? (await defaultStatePath(options)), (path) => new StateFile(path))
    await reporter.openJournal(options.journal)
    await holder.start(hasCredentials ? options : undefined, stateFile, bootstrap !== undefined)
    const { poolId } = holder.coldKey

    const upstream = optional(bootstrap, (path) => new ServiceClient(path, holder, log))
    if (upstream) this.#stops.push(() => upstream.close())
    holder.doubted = () => upstream?.askAgain()
    // The key in the files may have been replaced or dropped while this agent was down.
    if (hasCredentials) await upstream?.firstWord()
    if (service !== undefined) {
      const server = new ServiceServer(service, holder, reporter)
      this.#service = server
      holder.changed = () => server.broadcast()
      // No key is handed over while that cannot be recorded.
      reporter.listen(({ event }) => event === 'journalRecovered' && server.broadcast())
      this.#stops.push(() => server.close())
    }
    if (control !== undefined) this.#stops.push(await serveControl(control, holder, upstream, reporter))
    if (httpAddress !== undefined) {
      const server = new HttpServer(
        options,
        routesFor(holder, () => this.metrics()),
        reporter.refusals,
      )
      this.#http = server
      await server.listen(httpAddress, options.tls)
      this.#stops.push(() => server.close())
    }
    await this.#forwarder?.start()
    log('started', {
      poolId,
      backend: backend(),
      serviceAddress: service,
      controlAddress: control,
      httpAddress: this.httpAddress,
      stateFile: stateFile?.path,
      journalHead: reporter.journal?.health().head,
    })
  }

  /** Absent until the agent has had credentials. */
  get keystore(): PoolKeystore | undefined {
    return this.#holder.keystore
  }

  /** As {@link AgentClient} takes it, with the port that the system chose if 0 was asked for. */
  get httpAddress(): string | undefined {
    return this.#http?.address
  }

  /** What `/metrics` serves. */
  metrics(): string {
    return toPrometheus(this.#metrics())
  }

  #metrics(): Metric[] {
    const nodes = metric(
      'cardano_kes_node_connections',
      'Connections to the service socket.',
      this.#service?.connections ?? 0,
    )
    const isFailing = this.#holder.stateWarning !== undefined
    const state = metric('cardano_kes_state_file_failing', 'Whether a restart could bring back an old key.', isFailing)
    const keystore = keystoreMetrics(this.keystore?.status(), this.keystore?.health() ?? {})
    return [...keystore, nodes, state, ...(this.#http?.metrics() ?? []), ...this.#reporter.metrics()]
  }

  /** Finishes the requests in flight, wipes the keys and removes the sockets. Nodes keep their copy of the key. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      for (const stop of this.#stops.toReversed()) await stop()
      await this.#reporter.close(
        { ...this.#holder.keyDetails, ...this.#whyNotStarted },
        {
          signatures: this.keystore?.health().signatures ?? 0,
          handOvers: this.#service?.handOvers ?? 0,
          responses: this.#http?.responses,
        },
      )
      await this.#forwarder?.close()
    })()
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
