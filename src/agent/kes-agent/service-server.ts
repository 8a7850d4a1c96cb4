// The agent's side of Service:2.0, which hands the key to nodes and peers.
import { errorDetails } from '../../common/log.js'
import { type Problem, problem } from '../../common/problems.js'
import type { Chore } from '../../common/upkeep.js'
import { type Native, native } from '../../native/index.js'
import { keepSocketFile } from '../../node/listen.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import type { StateKeeper } from '../state-keeper.js'
import { ServiceConnection, type ServiceContext } from './service-connection.js'
import { HANDSHAKE_TIMEOUT_MS, offerVersion, SERVICE_VERSION } from './wire.js'

const MAX_CONNECTIONS = 64
const SEVERAL_NODES =
  'more than one connection holds the key; if two of them are block producers, ' +
  'the pool will sign two blocks for a slot, which no header guard can prevent'

export class ServiceServer implements Chore {
  handOvers = 0
  readonly #engine: KeyEngine
  readonly #context: ServiceContext
  /** Also those that have not shaken hands yet. */
  readonly #sockets = new Set<Native.KeySocket>()
  readonly #connections = new Set<ServiceConnection>()
  readonly #stops: (() => void)[]
  #stopAccepting: () => Promise<void>
  #accepted = 0
  #isClosing = false

  constructor(path: string, engine: KeyEngine, state: StateKeeper | undefined) {
    const { reporter } = engine
    this.#engine = engine
    this.#context = { engine, state, handedOver: (isItsFirstKey) => this.#noteHandOver(isItsFirstKey) }
    this.#stopAccepting = this.#accept(native.KeyListener.bind(path))
    this.#stops = [
      keepSocketFile(path, (again) => this.#replaceListener(native.KeyListener.bind(again)), reporter),
      reporter.upkeep.add(this),
      engine.events.listen(async ({ type }) => {
        if (type === 'installed' || type === 'dropped') await this.mend()
      }),
    ]
  }

  get connections(): number {
    return this.#sockets.size
  }

  /** Accepts connections, and returns a function that stops accepting. */
  #accept(listener: Native.KeyListener): () => Promise<void> {
    const control = new native.Control()
    let isStopped = false
    const acceptAll = async (): Promise<void> => {
      while (!isStopped) {
        const socket = await listener.accept(control).catch(() => undefined)
        if (socket && this.#sockets.size < MAX_CONNECTIONS && !this.#isClosing) {
          this.#accepted++
          void this.#serve(socket, this.#accepted)
        } else {
          socket?.close()
        }
      }
      listener.close()
    }
    const stopped = acceptAll()
    return () => {
      isStopped = true
      control.cancel()
      return stopped
    }
  }

  #replaceListener(listener: Native.KeyListener): Promise<void> {
    const stopped = this.#stopAccepting()
    this.#stopAccepting = this.#accept(listener)
    return stopped
  }

  async #serve(socket: Native.KeySocket, number: number): Promise<void> {
    const { reporter } = this.#engine
    const details = { connection: number }
    const deadline = setTimeout(() => socket.close(), HANDSHAKE_TIMEOUT_MS)
    let connection: ServiceConnection | undefined
    this.#sockets.add(socket)
    try {
      await offerVersion(socket, (bytes) => socket.write(bytes), SERVICE_VERSION)
      socket.write(SERVICE_VERSION)
      clearTimeout(deadline)
      connection = new ServiceConnection(socket, number, this.#context)
      this.#connections.add(connection)
      reporter.log('nodeConnected', details)
      void connection.update()
      await connection.readAnswers()
    } catch (cause) {
      if (this.#isClosing) return
      if (connection) reporter.log('nodeDisconnected', { ...details, ...errorDetails(cause) })
      else reporter.refusals.add(cause, { event: 'nodeDisconnected', details })
    } finally {
      clearTimeout(deadline)
      socket.close()
      this.#sockets.delete(socket)
      if (connection) this.#connections.delete(connection)
    }
  }

  #noteHandOver(isToNewHolder: boolean): void {
    this.handOvers++
    const connections = [...this.#connections].filter(({ holdsKey }) => holdsKey).map(({ number }) => number)
    if (isToNewHolder && connections.length > 1)
      this.#engine.log('severalNodesHoldKey', { connections, message: SEVERAL_NODES })
  }

  /** Sends the last install or drop to each connection that does not have it. */
  async mend(): Promise<void> {
    await Promise.all([...this.#connections].map((connection) => connection.update()))
  }

  problems(): Problem[] {
    const full =
      this.#sockets.size < MAX_CONNECTIONS
        ? []
        : [problem('SOCKET_FULL', `the service socket has its ${MAX_CONNECTIONS} connections`)]
    return [...full, ...[...this.#connections].flatMap((connection) => connection.problems())]
  }

  close(): Promise<void> {
    this.#isClosing = true
    for (const stop of this.#stops) stop()
    for (const socket of this.#sockets) socket.close()
    return this.#stopAccepting()
  }
}
