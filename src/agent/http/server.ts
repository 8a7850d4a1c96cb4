// The signing API's transport: who may ask, and how much.

import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { Durations } from '../../common/histogram.js'
import { errorDetails } from '../../common/log.js'
import { type Metric, metric } from '../../common/metrics.js'
import { sleep } from '../../common/task.js'
import { asOurs, CardanoKesError, type ErrorCode, fail, overloaded } from '../../errors.js'
import { isLoopback, parseAddress } from '../../node/address.js'
import { listen } from '../../node/listen.js'
import type { Reporter } from '../../pool/reporting/reporter.js'
import type { Access } from './access.js'
import { BINARY, RETRY_AFTER_SECONDS, tooManyBytes, tooManyMessages } from './format.js'
import { type AgentLimits, limitsOf } from './options.js'
import { MessageQueue } from './queue.js'
import { json, type Reply, type Route } from './routes.js'

/** The bodies being received or answered may add up to this many of the largest. */
const BODIES_IN_MEMORY = 8

const STATUS_BY_CODE: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: 400,
  UNAUTHORIZED: 401,
  HEADER_SIGNING_REFUSED: 403,
  KES_PERIOD_MISMATCH: 409,
  LIMIT_EXCEEDED: 413,
  INTERNAL_ERROR: 500,
  ARITHMETIC_FAULT: 500,
}

const HEADERS_BY_STATUS: Record<number, Reply['headers']> = {
  401: { 'www-authenticate': 'Bearer' },
  429: { 'retry-after': RETRY_AFTER_SECONDS },
}

/**
 * A connection that is closed while its client is still sending breaks the client's write, and the reply goes unread.
 * So the reply is sent at once, but ends only when the rest of the request has been read and thrown away.
 */
function endAfterRequest(
  request: IncomingMessage,
  response: ServerResponse,
  pieces: (string | Uint8Array)[],
  closes: boolean,
): void {
  response.cork()
  for (const piece of pieces) response.write(piece)
  if (request.complete || !closes) response.end()
  else request.once('end', () => response.end()).resume()
  response.uncork()
}

function urlOf({ family, address, port }: AddressInfo, scheme: 'http' | 'https'): string {
  const host = family === 'IPv6' ? `[${address}]` : address
  return `${scheme}://${host}:${port}`
}

/** What one request has taken of the agent's room. It is given back once the reply has been taken. */
interface Held {
  messages: number
  bytes: number
  /** Resolves when the reply has been taken, or the client has left. */
  closed: Promise<void>
}

export class HttpServer {
  address = ''
  readonly #routes: Map<string, Route>
  readonly #limits: Required<AgentLimits>
  readonly #access: Access
  readonly #reporter: Reporter
  readonly #sockets = new Set<Socket>()
  readonly #responses = new Map<number, number>()
  /** For each route that signs. */
  readonly #durations = new Map<string, Durations>()
  readonly #queue: MessageQueue
  readonly #load = { bytes: 0, requests: 0 }
  #isClosing = false
  #close: () => Promise<void> = async () => {}

  constructor(limits: AgentLimits | undefined, access: Access, routes: Map<string, Route>, reporter: Reporter) {
    this.#routes = routes
    this.#limits = limitsOf(limits)
    this.#queue = new MessageQueue(this.#limits.maxQueue)
    for (const [method, path] of [...routes.keys()].map((route) => route.split(' '))) {
      if (method === 'POST' && path) this.#durations.set(path, new Durations())
    }
    this.#access = access
    this.#reporter = reporter
  }

  async listen(httpAddress: string): Promise<void> {
    const { tls, needsToken } = this.#access
    const address = parseAddress(httpAddress, 'httpAddress')
    if ('host' in address) {
      if (!needsToken)
        fail(
          'INVALID_ARGUMENT',
          'TCP needs a bearer token (--token-file): whoever reaches the port could sign for the pool',
        )
      if (!tls && (address.isTls || !isLoopback(address.host)))
        fail('INVALID_ARGUMENT', 'TCP beyond loopback needs TLS (--tls-cert-file and --tls-key-file)')
    }
    const server = await this.#createServer()
    // Past the limit a request still gets its 429; past twice the limit a connection is not even read.
    server.maxConnections = 2 * this.#limits.maxConnections + 16
    server.setTimeout(this.#limits.requestTimeoutMs)
    server.on('connection', (socket: Socket) => {
      socket.once('close', () => this.#sockets.delete(socket))
      this.#sockets.add(socket)
    })
    server.on('request', (request, response) => void this.#answer(request, response))
    const removeFile = await listen(server, address, this.#reporter)
    const bound = server.address() as AddressInfo
    this.address = 'path' in address ? address.path : urlOf(bound, tls ? 'https' : 'http')
    this.#close = async () => {
      removeFile()
      const deadline = Date.now() + this.#limits.requestTimeoutMs
      // Connections that never ask anything must not hold the process.
      const sweep = setInterval(() => {
        if (this.#load.requests === 0 || Date.now() > deadline) for (const socket of this.#sockets) socket.destroy()
      }, 100)
      await new Promise((resolve) => server.close(resolve))
      clearInterval(sweep)
    }
  }

  async #createServer(): Promise<Server> {
    const requestTimeout = this.#limits.requestTimeoutMs
    const headersTimeout = Math.min(requestTimeout, 10_000)
    const timing = {
      requestTimeout,
      headersTimeout,
      connectionsCheckingInterval: Math.min(requestTimeout, 1000),
      requireHostHeader: false,
    }
    const { tls, tlsChanges } = this.#access
    if (!tls) return (await import('node:http')).createServer(timing)
    const server = (await import('node:https')).createServer({ ...timing, handshakeTimeout: headersTimeout, ...tls })
    tlsChanges.listen((changed) => server.setSecureContext(changed))
    return server
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const startMs = performance.now()
    this.#load.requests++
    // A pipelined response that never gets its turn emits nothing, so the socket is watched too.
    const { socket } = request
    let markClosed = () => {}
    const closed = new Promise<void>((resolve) => {
      markClosed = resolve
    })
    response.once('close', markClosed)
    socket.setMaxListeners(0).once('close', markClosed)
    const held = { messages: 0, bytes: 0, closed }
    const [path = '', query] = request.url?.split('?') ?? []
    const reply = await this.#route(request, path, query, held).catch((cause) => this.#refusal(cause))
    if (reply.status === 200) this.#durations.get(path)?.addSince(startMs)
    const pieces = Array.isArray(reply.body) ? reply.body : [reply.body]
    this.#responses.set(reply.status, (this.#responses.get(reply.status) ?? 0) + 1)
    const closes = this.#isClosing || this.#sockets.size > this.#limits.maxConnections
    response.writeHead(reply.status, {
      'content-type': reply.type,
      'content-length': pieces.reduce((sum, piece) => sum + Buffer.byteLength(piece), 0),
      ...reply.headers,
      ...(closes && { connection: 'close' }),
    })
    endAfterRequest(request, response, pieces, closes || !response.shouldKeepAlive)
    const deadline = setTimeout(() => socket.destroy(), this.#limits.requestTimeoutMs)
    await closed
    clearTimeout(deadline)
    socket.off('close', markClosed)
    this.#load.requests--
    this.#load.bytes -= held.bytes
    this.#queue.leave(held.messages)
  }

  async #route(request: IncomingMessage, path: string, query: string | undefined, held: Held): Promise<Reply> {
    const { maxConnections, maxBatchSize, maxQueue } = this.#limits
    if (this.#sockets.size > maxConnections) throw overloaded('the agent has too many connections')
    const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? ''
    const isAuthorised = this.#access.admits(token)
    if (!isAuthorised && path !== '/healthz') fail('UNAUTHORIZED', 'the bearer token is missing or wrong')
    const route = this.#routes.get(`${request.method === 'HEAD' ? 'GET' : request.method} ${path}`)
    if (!route) {
      const allow = ['GET', 'POST'].find((method) => this.#routes.has(`${method} ${path}`))
      const message = allow ? `this route takes ${allow}` : `the routes are ${[...this.#routes.keys()].join(', ')}`
      const refusal = this.#refusal(new CardanoKesError('INVALID_ARGUMENT', message), allow ? 405 : 404)
      return { ...refusal, headers: allow ? { allow } : {} }
    }
    const mostMessages = Math.min(maxBatchSize, maxQueue)
    return route({
      isAuthorised,
      isBinary: request.headers['content-type']?.toLowerCase().startsWith(BINARY) ?? false,
      query: new URLSearchParams(query),
      body: () => this.#readBody(request, held),
      admit: (count) =>
        count > mostMessages ? fail('LIMIT_EXCEEDED', tooManyMessages(mostMessages)) : this.#admit(count, held),
      admitAtMost: (count) => this.#admit(Math.min(count, mostMessages), held),
    })
  }

  async #admit(count: number, held: Held): Promise<void> {
    if (count <= held.messages) {
      this.#queue.leave(held.messages - count)
    } else {
      const hasRoom = await this.#queue.enter(count - held.messages, held.closed)
      if (!hasRoom) throw overloaded('the agent has too many messages waiting')
    }
    held.messages = count
  }

  /**
   * After a refusal the rest is read and thrown away, within the time-out, so that the client gets to see the reply.
   */
  #readBody(request: IncomingMessage, held: Held): Promise<Buffer> {
    const { maxBodyBytes } = this.#limits
    const tooLarge = () => new CardanoKesError('LIMIT_EXCEEDED', tooManyBytes(maxBodyBytes))
    const refuseLoad = () =>
      sleep(this.#queue.pauseBeforeRefusal()).then(() =>
        Promise.reject(overloaded('the agent has too many bytes waiting')),
      )
    return new Promise((resolve, reject) => {
      if (Number(request.headers['content-length']) > maxBodyBytes) return reject(tooLarge())
      // A client may send its bytes one by one, and a list of such pieces would take far more memory than they do. So
      // they go into one buffer that grows.
      let body: Buffer | undefined = Buffer.alloc(0)
      let size: number = 0
      request.on('data', (piece: Buffer) => {
        if (!body) return
        const isTooLarge = size + piece.length > maxBodyBytes
        if (isTooLarge || this.#load.bytes + piece.length > BODIES_IN_MEMORY * maxBodyBytes) {
          body = undefined
          this.#load.bytes -= held.bytes
          held.bytes = 0
          if (isTooLarge) reject(tooLarge())
          else resolve(refuseLoad())
          return
        }
        held.bytes += piece.length
        this.#load.bytes += piece.length
        if (size + piece.length > body.length) body = Buffer.concat([body.subarray(0, size)], 2 * size + piece.length)
        size += piece.copy(body, size)
      })
      request.on('end', () => {
        if (body) resolve(body.subarray(0, size))
      })
      void held.closed.then(() => {
        if (!request.complete) reject(new CardanoKesError('INVALID_ARGUMENT', 'the request was cut short'))
      })
    })
  }

  #refusal(cause: unknown, givenStatus?: number): Reply {
    const error = asOurs(cause)
    // Any other code is a reason why this agent cannot sign now, though another might. That is 503.
    const status = givenStatus ?? (error.retryable ? 429 : (STATUS_BY_CODE[error.code] ?? 503))
    this.#reporter.refusals.add(error, { details: { status } })
    const headers = HEADERS_BY_STATUS[status]
    return { ...json({ error: errorDetails(error) }, status), headers }
  }

  /** How many have been sent, by status. */
  get responses(): Record<number, number> {
    return Object.fromEntries(this.#responses)
  }

  metrics(): Metric[] {
    return [
      metric(
        'cardano_kes_http_responses_total',
        [...this.#responses].map(([status, count]) => ({ labels: { status: String(status) }, value: count })),
      ),
      metric('cardano_kes_http_connections', this.#sockets.size),
      metric('cardano_kes_http_queued_messages', this.#queue.messages),
      metric(
        'cardano_kes_http_request_duration_seconds',
        [...this.#durations].flatMap(([route, durations]) => durations.samples({ route })),
      ),
    ]
  }

  /** Finishes the requests in flight. */
  close(): Promise<void> {
    this.#isClosing = true
    return this.#close()
  }
}
