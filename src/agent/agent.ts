// Putting an agent together from its key engine and its sockets, and taking it apart again.
import { optional, requireFunction, requireInstance, requireObject } from '../common/arguments.js'
import { errorDetails } from '../common/log.js'
import { type Metric, metric, toPrometheus } from '../common/metrics.js'
import { problem } from '../common/problems.js'
import { signalOf, unlessAborted } from '../common/task.js'
import { fail } from '../errors.js'
import { ColdVerificationKey } from '../keys/cold-key.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import { backend } from '../native/index.js'
import { defaultStatePath, HistoryFile } from '../pool/custody/history-file.js'
import { KeyEngine } from '../pool/keystore/engine.js'
import { keystoreOf, type PoolKeystore, writeBackOf } from '../pool/keystore/keystore.js'
import type { KeystoreHealth, PoolKeystoreOptions } from '../pool/keystore/options.js'
import { Reloader } from '../pool/keystore/reloader.js'
import { keyDetails } from '../pool/reporting/details.js'
import { Reporter } from '../pool/reporting/reporter.js'
import { checkSettings } from '../pool/settings.js'
import { requireOpen } from '../pool/signing/signer.js'
import { Forwarder } from '../tracer/forwarder.js'
import { watchForForgottenChanges } from './forgotten-changes.js'
import { Access } from './http/access.js'
import { limitsOf } from './http/options.js'
import { routesFor } from './http/routes.js'
import { HttpServer } from './http/server.js'
import { serveControl } from './kes-agent/control-server.js'
import { ServiceClient } from './kes-agent/service-client.js'
import { ServiceServer } from './kes-agent/service-server.js'
import { type AgentOptions, hasCredentials, type Sockets, socketsOf } from './options.js'
import { RightOfWay } from './right-of-way.js'
import { SecretFiles } from './secret-files.js'
import { serveHeaders } from './sign-socket/server.js'
import { StateKeeper } from './state-keeper.js'

const NO_COLD_KEY =
  'give coldVerificationKey (--cold-verification-key-file): with no certificate, nothing else says whose keys to accept'

/**
 * One process that holds a pool's KES key, for its nodes and for signing clients.
 *
 * @example
 * ```js
 * const files = { kesKeyFile: 'kes.skey', opCertFile: 'node.cert' }
 * const agent = await Agent.start({ network: Network.mainnet, ...files, httpAddress: 'http.socket' })
 * console.log(agent.health().canSign) // true
 * await agent.close()
 * ```
 */
export class Agent {
  readonly #reporter: Reporter
  readonly #engine: KeyEngine
  readonly #reloader: Reloader
  readonly #forwarder: Forwarder | undefined
  /** What has been started, to be stopped in the reverse order. */
  readonly #stops: (() => Promise<void>)[] = []
  #keystore: PoolKeystore | undefined
  #state: StateKeeper | undefined
  #service: ServiceServer | undefined
  #http: HttpServer | undefined
  #whyNotStarted: object | undefined
  #closing: Promise<void> | undefined

  private constructor(options: AgentOptions) {
    const reporter = new Reporter(
      optional(options.log, (log) => requireFunction(log, 'log')),
      { recordsProblems: true },
    )
    const settings = checkSettings({ ...options, maxQueue: limitsOf(options.limits).maxQueue })
    const hasPeer = options.bootstrapAddress !== undefined
    this.#reporter = reporter
    this.#engine = new KeyEngine(settings, reporter, { hasPeer, writeBack: writeBackOf(options) })
    this.#reloader = new Reloader(this.#engine, options, { isUnattended: true })
    const observed = { network: settings.network, reporter, metrics: () => this.#metrics() }
    this.#forwarder = optional(options.tracer, (tracer) => new Forwarder(observed, tracer))
  }

  /**
   * Loads the credentials and listens. If any part fails, nothing is left running.
   * @throws `ADDRESS_IN_USE` if another process has one of its sockets; `INVALID_STATE_FILE` if its state cannot be
   * read; and whatever {@link PoolKeystore.open} throws.
   */
  static async start(options: AgentOptions): Promise<Agent> {
    const signal = signalOf(requireObject(options, 'options'))
    if ((options as PoolKeystoreOptions).standby) fail('INVALID_ARGUMENT', 'an agent has no standby')
    const agent = new Agent(options)
    try {
      await agent.#start({ ...options }, signal)
    } catch (error) {
      agent.#whyNotStarted = errorDetails(error)
      await agent.close()
      throw error
    }
    return agent
  }

  async #start(options: AgentOptions, signal: AbortSignal | undefined): Promise<void> {
    const reporter = this.#reporter
    const sockets = socketsOf(options)
    const stateFile = optional(options.stateFile ?? (await defaultStatePath(options)), (path) => new HistoryFile(path))
    await this.#engine.signing.headers.guard?.requireReadableFile()
    await reporter.openJournal(options.journal)
    // Any of these files may be a pipe that has no writer yet.
    const coldKey = await unlessAborted(this.#loadKey(options, stateFile), signal)
    const access = await unlessAborted(Access.open(options, reporter.log), signal)
    this.#reloader.start()
    await this.#listen(options, sockets, coldKey, access)
    await this.#forwarder?.start()

    const secretFiles = new SecretFiles([options.tokenFile, options.tlsKeyFile, options.vaultPasswordFile])
    await secretFiles.mend()
    reporter.upkeep.add(secretFiles)
    reporter.upkeep.add(access)
    // A SIGHUP that only came with a closing terminal brings back no key. But reading the token again does no harm.
    reporter.listen(({ event }) => event === 'hangUpNoticed' && access.mend(true))
    reporter.log('started', {
      poolId: coldKey.poolId,
      pid: process.pid,
      backend: backend(),
      serviceAddress: sockets.service,
      controlAddress: sockets.control,
      signAddress: sockets.sign,
      httpAddress: this.httpAddress,
      stateFile: stateFile?.path,
      journalHead: reporter.journal?.health().head,
    })
    reporter.upkeep.report()
  }

  /** Reads the state file and the credentials, as far as there are any. Returns the pool's cold verification key. */
  async #loadKey(options: AgentOptions, stateFile: HistoryFile | undefined): Promise<ColdVerificationKey> {
    const engine = this.#engine
    const given = optional(options.coldVerificationKey, (key) =>
      requireInstance(key, 'coldVerificationKey', ColdVerificationKey),
    )
    const restoreHistory = async ({ poolId }: { poolId: string }): Promise<void> => {
      requireOpen(engine.closed)
      await engine.prepare(poolId, await stateFile?.read(poolId))
      await watchForForgottenChanges(engine)
      this.#state = stateFile && new StateKeeper(stateFile, poolId, engine)
      if (this.#state) this.#reporter.upkeep.add(this.#state)
    }
    if (hasCredentials(options)) {
      if (given && options.poolId !== undefined && canonicalPoolId(options.poolId) !== given.poolId)
        fail('POOL_MISMATCH', `the cold key is of ${given.poolId}, not ${options.poolId}`)
      await this.#reloader.open({ ...options, poolId: given?.poolId ?? options.poolId }, restoreHistory)
    } else if (given) await restoreHistory(given)
    await this.#state?.whenWriteTried()
    const { certificate, waitingReason } = engine.custody
    if (waitingReason) this.#reporter.log('waitingForKey', { message: waitingReason })
    return certificate?.coldVerificationKey ?? given ?? fail('INVALID_ARGUMENT', NO_COLD_KEY)
  }

  async #listen(options: AgentOptions, sockets: Sockets, coldKey: ColdVerificationKey, access: Access): Promise<void> {
    const engine = this.#engine
    const state = this.#state
    const rightOfWay = new RightOfWay()
    const upstream = optional(
      sockets.bootstrap,
      (path) => new ServiceClient(path, engine, coldKey, options.redialPauses),
    )
    if (upstream) this.#stops.push(() => upstream.close())
    // The key in the files may have been replaced or dropped while this agent was down. So it waits for the peer's key
    // before any node can connect.
    if (hasCredentials(options)) await upstream?.firstPush()
    if (sockets.service !== undefined) {
      const server = new ServiceServer(sockets.service, engine, state)
      this.#service = server
      this.#stops.push(() => server.close())
    }
    if (sockets.control !== undefined)
      this.#stops.push(await serveControl(sockets.control, { engine, coldKey, state, upstream }))
    if (sockets.sign !== undefined) {
      this.#stops.push(await serveHeaders(sockets.sign, engine, rightOfWay))
      if (this.#service) this.#reporter.upkeep.add({ problems: () => [problem('HEADER_GUARD_BYPASSED')] })
    }
    if (options.httpAddress !== undefined) {
      const routes = routesFor(engine, rightOfWay, () => this.metrics())
      const server = new HttpServer(options.limits, access, routes, this.#reporter)
      this.#http = server
      await server.listen(options.httpAddress)
      this.#stops.push(() => server.close())
    }
  }

  /** The keystore that the agent signs with. Absent until the agent has had credentials. */
  get keystore(): PoolKeystore | undefined {
    if (this.#engine.custody.certificate)
      this.#keystore ??= keystoreOf({ engine: this.#engine, reloader: this.#reloader })
    return this.#keystore
  }

  /**
   * The signing API's address, as {@link AgentClient} takes it. If port 0 was asked for, it has the port that was
   * chosen.
   */
  get httpAddress(): string | undefined {
    return this.#http?.address
  }

  /** Whether it can sign right now, and all that is wrong. It also answers while there is no key. */
  health(): KeystoreHealth {
    return this.#engine.health()
  }

  /**
   * What SIGHUP does: reads the credentials, the token and the TLS certificate again, and mends all that it can.
   * @throws If the credentials are refused. Any other failure becomes a problem in `health()`.
   */
  reload(): Promise<void> {
    return this.#reloader.reloadEverything()
  }

  /** What `/metrics` serves. */
  metrics(): string {
    return toPrometheus(this.#metrics())
  }

  #metrics(): Metric[] {
    const isStateFailing = this.#state?.warning !== undefined
    return [
      ...this.#engine.metrics(),
      metric('cardano_kes_node_connections', this.#service?.connections ?? 0),
      metric('cardano_kes_state_file_failing', isStateFailing),
      ...(this.#http?.metrics() ?? []),
    ]
  }

  /** Finishes the requests in flight, wipes the keys and removes the sockets. Nodes keep their copy. It never fails. */
  close(): Promise<void> {
    this.#closing ??= this.#stopEverything()
    return this.#closing
  }

  async #stopEverything(): Promise<void> {
    const reporter = this.#reporter
    const { custody, signing } = this.#engine
    const totals = () => ({
      signatures: signing.signatures,
      handOvers: this.#service?.handOvers ?? 0,
      responses: this.#http?.responses,
    })
    const details = () => ({ ...(custody.certificate && keyDetails(custody.certificate)), ...this.#whyNotStarted })
    const steps = [
      ...this.#stops.toReversed(),
      () => this.#engine.close(),
      // One more try, since the disk may have come back within the last second.
      () => this.#state?.mend(),
      () => reporter.close(details(), totals()),
      () => this.#forwarder?.close(),
    ]
    for (const step of steps) {
      try {
        await step()
      } catch (cause) {
        reporter.log('stopFailed', errorDetails(cause))
      }
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
