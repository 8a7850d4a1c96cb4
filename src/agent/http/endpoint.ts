// One agent, as a client reaches it: its connections, and what has been learnt of it.
import type { Agent as ConnectionPool, IncomingHttpHeaders, IncomingMessage } from 'node:http'
import { dig } from '../../common/arguments.js'
import { collect, parseJson, printable } from '../../common/text.js'
import { CardanoKesError, type ErrorCode, explain, fail, hasCode } from '../../errors.js'
import { type Address, isLoopback, parseAddress } from '../../node/address.js'
import { BINARY, RETRY_AFTER_SECONDS, STATUS } from './format.js'

export const MAX_JSON_BYTES = 64 << 10
const MAX_SOCKETS = 32

export interface ClientAccess {
  token: string | undefined
  ca: Buffer | undefined
}

export interface Ask {
  path: string
  /** If there is a body, the request is a POST. */
  body?: Uint8Array
  mostReplyBytes: number
}

export interface Answer {
  headers: IncomingHttpHeaders
  bytes: Buffer
}

/** A reply other than 200. A proxy's has none of our JSON, but its status means the same. */
export class HttpRefusal extends CardanoKesError {
  readonly status: number
  readonly isFromAgent: boolean
  /** Present if it asks the client to wait. */
  readonly retryAfterMs: number | undefined

  constructor(attempt: string, { statusCode = 0, headers }: IncomingMessage, body: Buffer) {
    const isJson = body.toString('latin1', 0, 1) === '{'
    const error = isJson ? dig(parseJson(body.toString(), 'the reply', 'INVALID_REPLY'), 'error') : undefined
    const statedCode = String(dig(error, 'code'))
    const isFromAgent = /^[A-Z_]+$/.test(statedCode)
    const message = printable(`HTTP ${statusCode}, ${dig(error, 'message') ?? 'with no reason'}`)
    super(isFromAgent ? (statedCode as ErrorCode) : 'REQUEST_REFUSED', `${attempt}: ${message}`, {
      retryable: statusCode === STATUS.tooMany,
    })
    this.status = statusCode
    this.isFromAgent = isFromAgent
    this.retryAfterMs = waitAskedFor(statusCode, headers['retry-after'])
  }
}

/** The header holds seconds, or a date. */
function waitAskedFor(status: number, retryAfter: string | undefined): number | undefined {
  const asks = status === STATUS.tooMany || (status === STATUS.unavailable && retryAfter !== undefined)
  if (!asks) return undefined
  const text = retryAfter?.trim() ?? ''
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now()
  return Number.isNaN(ms) ? RETRY_AFTER_SECONDS * 1000 : ms
}

export class Endpoint {
  readonly name: string
  /** Set when the agent has asked the client to wait. `untilMs` is by `performance.now()`. */
  busy: { untilMs: number; refusal: HttpRefusal } | undefined
  /**
   * An agent of an earlier release has no route for bundles. Once that is seen, the route is not tried until this time.
   */
  lacksBundlesUntilMs = 0
  readonly #address: Address
  readonly #headers: Record<string, string>
  readonly #ca: Buffer | undefined
  #pool: ConnectionPool | undefined

  constructor(httpAddress: string, { token, ca }: ClientAccess) {
    this.#address = parseAddress(httpAddress, 'httpAddress')
    if ('host' in this.#address && !this.#address.isTls && !isLoopback(this.#address.host))
      fail('INVALID_ARGUMENT', 'beyond loopback, httpAddress must start with https://')
    this.name = `the agent at ${httpAddress}`
    this.#headers = { 'content-type': BINARY, ...(token && { authorization: `Bearer ${token}` }) }
    this.#ca = ca
  }

  async ask(ask: Ask, signal: AbortSignal): Promise<Answer> {
    const attempt = `a request to ${this.name} failed`
    const [response, bytes] = await this.#exchange(ask, signal, true).catch((cause) => {
      throw explain(attempt, cause, 'CONNECTION_FAILED')
    })
    if (response.statusCode !== STATUS.ok) throw new HttpRefusal(attempt, response, bytes)
    return { headers: response.headers, bytes }
  }

  /** A reply that is cut short, as when an agent behind a proxy dies, is asked for once more. */
  async #exchange(ask: Ask, signal: AbortSignal, mayRetry: boolean): Promise<[IncomingMessage, Buffer]> {
    const response = await this.#send(ask, signal)
    try {
      return [
        response,
        await collect(response, response.statusCode === STATUS.ok ? ask.mostReplyBytes : MAX_JSON_BYTES),
      ]
    } catch (error) {
      if (mayRetry && hasCode(error, 'ECONNRESET')) return this.#exchange(ask, signal, false)
      throw error
    }
  }

  async #send(ask: Ask, signal: AbortSignal): Promise<IncomingMessage> {
    const address = this.#address
    const http = 'host' in address && address.isTls ? await import('node:https') : await import('node:http')
    this.#pool ??= new http.Agent({ keepAlive: true, maxSockets: MAX_SOCKETS, ca: this.#ca })
    const target = 'path' in address ? { socketPath: address.path } : { host: address.host, port: address.port }
    const method = ask.body ? 'POST' : 'GET'
    return new Promise((resolve, reject) => {
      const options = { ...target, path: ask.path, method, headers: this.#headers, agent: this.#pool, signal }
      const request = http.request(options, resolve)
      request.on('error', (error) => {
        // The agent may close an idle connection just as it is used. Signing is deterministic, so asking again is safe.
        const wasStale = request.reusedSocket && (hasCode(error, 'ECONNRESET') || hasCode(error, 'EPIPE'))
        return wasStale ? resolve(this.#send(ask, signal)) : reject(error)
      })
      request.end(ask.body)
    })
  }

  close(): void {
    this.#pool?.destroy()
    this.#pool = undefined
  }
}
