// The client's side of the signing API.
import type { Agent as ConnectionPool, IncomingMessage } from 'node:http'
import { copyOfBytes, dig, optional, requireBytes, requireObject, requireString } from '../../common/arguments.js'
import { fromHex } from '../../common/bytes.js'
import { type Messages, type Packed, pack } from '../../common/messages.js'
import {
  type AbortOptions,
  signalOf,
  type TaskOptions,
  type TimeoutOptions,
  timeoutOf,
  unlessAborted,
  withTimeout,
} from '../../common/task.js'
import { collect, parseJson, printable } from '../../common/text.js'
import { CardanoKesError, type ErrorCode, explain, fail, hasCode } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { type Address, isLoopback, parseAddress } from '../../node/address.js'
import { replyInteger, unexpected } from '../../node/reply.js'
import { Gatherer, MAX_QUEUED_BYTES, maxQueueOf } from '../../pool/signing/gatherer.js'
import type { KesSignature, KesSignatures, KesSigner } from '../../pool/signing/signer.js'
import type { KesStatus } from '../../pool/status.js'
import { BINARY, encodeBatch, HEADER } from './format.js'

/** Which agent to sign with. */
export interface AgentClientOptions {
  /** The path of a Unix socket, `HOST:PORT` on loopback, or `https://HOST:PORT`. */
  httpAddress: string
  token?: string
  /** The certificate, in PEM, that the agent's must be signed by. Default: Node's own list. */
  ca?: string | Uint8Array
  /** For each call, with its wait in the queue. Default: 10,000. */
  timeoutMs?: number
  /** How many `sign` calls may wait for their result. Default: 65,536. */
  maxQueue?: number
}

const MAX_JSON_BYTES = 64 << 10
const MAX_SOCKETS = 32
/** Enough to keep the agent signing while replies travel, and few enough that the batches fill. */
const GATHERED_REQUESTS = 4
const TOO_LARGE = 413
const TOO_MANY = 429

/** A proxy's refusal has none of our JSON, but its status means the same. */
function refusalOf(status: number | undefined, body: Buffer): CardanoKesError {
  const isJson = body.toString('latin1', 0, 1) === '{'
  const error = isJson ? dig(parseJson(body.toString(), 'the reply', 'INVALID_REPLY'), 'error') : undefined
  const statedCode = String(dig(error, 'code'))
  const code = /^[A-Z_]+$/.test(statedCode) ? (statedCode as ErrorCode) : 'REQUEST_REFUSED'
  const message = printable(`HTTP ${status}, ${dig(error, 'message') ?? 'with no reason'}`)
  const refusal = new CardanoKesError(code, message, { retryable: status === TOO_MANY })
  if (status === TOO_LARGE || status === TOO_MANY || code === 'HEADER_SIGNING_REFUSED') refusalsOfContents.add(refusal)
  return refusal
}

/** Those that a batch got for its size, for want of room, or for one message. The other calls in it must not suffer for that. */
const refusalsOfContents = new WeakSet<object>()

function isRefusalOfContents(error: unknown): boolean {
  return error instanceof CardanoKesError && refusalsOfContents.has(error.cause as object)
}

/** Signs through an agent's HTTP API, with the interface and the error codes of a {@link PoolKeystore}. */
export class AgentClient implements KesSigner {
  readonly #name: string
  readonly #address: Address
  readonly #headers: Record<string, string>
  readonly #ca: Buffer | undefined
  readonly #timeoutMs: number
  readonly #gatherer: Gatherer
  #pool: ConnectionPool | undefined
  #certificate: { hex: unknown; value: OperationalCertificate } | undefined

  constructor(options: AgentClientOptions) {
    this.#address = parseAddress(requireObject(options, 'options').httpAddress, 'httpAddress')
    if ('host' in this.#address && !this.#address.isTls && !isLoopback(this.#address.host))
      fail('INVALID_ARGUMENT', 'beyond loopback, httpAddress must start with https://')
    const token = optional(options.token, (text) => requireString(text, 'token').trim())
    if (token !== undefined && /[^!-~]/.test(token))
      fail('INVALID_ARGUMENT', 'the token holds a character that HTTP does not allow')
    this.#name = `the agent at ${options.httpAddress}`
    this.#headers = { 'content-type': BINARY, ...(token && { authorization: `Bearer ${token}` }) }
    this.#ca = optional(options.ca, (pem) => Buffer.from(typeof pem === 'string' ? pem : copyOfBytes(pem, 'ca')))
    this.#timeoutMs = timeoutOf(options.timeoutMs)
    this.#gatherer = new Gatherer(
      (messages, sinceMs) => this.#signGathered(messages, sinceMs),
      maxQueueOf(options.maxQueue),
      {
        mostRunning: GATHERED_REQUESTS,
        isWorthSplitting: isRefusalOfContents,
      },
    )
  }

  async #send(path: string, body: Uint8Array | undefined, signal: AbortSignal): Promise<IncomingMessage> {
    const address = this.#address
    const http = 'host' in address && address.isTls ? await import('node:https') : await import('node:http')
    this.#pool ??= new http.Agent({ keepAlive: true, maxSockets: MAX_SOCKETS, ca: this.#ca })
    const target = 'path' in address ? { socketPath: address.path } : { host: address.host, port: address.port }
    return new Promise((resolve, reject) => {
      const request = http.request(
        { ...target, path, method: body ? 'POST' : 'GET', headers: this.#headers, agent: this.#pool, signal },
        resolve,
      )
      request.on('error', (error) => {
        // The agent may close an idle connection just as it is used. Signing is deterministic, so asking again is safe.
        const wasStale = request.reusedSocket && (hasCode(error, 'ECONNRESET') || hasCode(error, 'EPIPE'))
        return wasStale ? resolve(this.#send(path, body, signal)) : reject(error)
      })
      request.end(body)
    })
  }

  /** A reply that is cut short, as when an agent behind a proxy dies, is asked for once more. */
  async #exchange(
    path: string,
    body: Uint8Array | undefined,
    limit: number,
    signal: AbortSignal,
    mayRetry: boolean,
  ): Promise<[IncomingMessage, Buffer]> {
    const response = await this.#send(path, body, signal)
    try {
      return [response, await collect(response, response.statusCode === 200 ? limit : MAX_JSON_BYTES)]
    } catch (error) {
      if (mayRetry && hasCode(error, 'ECONNRESET')) return this.#exchange(path, body, limit, signal, false)
      throw error
    }
  }

  #request(
    path: string,
    body: Uint8Array | undefined,
    limit: number,
    options: TimeoutOptions,
  ): Promise<[IncomingMessage, Buffer]> {
    return withTimeout(this.#name, this.#timeoutMs, options, async (signal) => {
      try {
        const [response, bytes] = await this.#exchange(path, body, limit, signal, true)
        if (response.statusCode === 200) return [response, bytes]
        throw refusalOf(response.statusCode, bytes)
      } catch (cause) {
        throw explain(`a request to ${this.#name} failed`, cause, 'CONNECTION_FAILED')
      }
    })
  }

  async #sign(path: string, body: Uint8Array, count: number, options: TimeoutOptions): Promise<KesSignatures> {
    const [{ headers }, bytes] = await this.#request(path, body, count * CARDANO_SIGNATURE_BYTES, options)
    if (bytes.length !== count * CARDANO_SIGNATURE_BYTES) unexpected(`${count} signatures`)
    const hex = headers[HEADER.certificate]
    if (!this.#certificate || this.#certificate.hex !== hex) {
      this.#certificate = {
        hex,
        value: OperationalCertificate.fromCbor(fromHex(hex, "the reply's certificate", undefined, 'INVALID_REPLY')),
      }
    }
    return {
      // A small buffer is a view of Node's shared pool, which must not be handed out.
      signatures: bytes.length === bytes.buffer.byteLength ? new Uint8Array(bytes.buffer) : new Uint8Array(bytes),
      kesPeriod: replyInteger(Number(headers[HEADER.kesPeriod]), 'a KES period'),
      evolution: replyInteger(Number(headers[HEADER.evolution]), 'an evolution'),
      certificate: this.#certificate.value,
    }
  }

  #signGathered(messages: Packed, sinceMs: number): Promise<KesSignatures> {
    const options = { spentMs: performance.now() - sinceMs }
    if (messages.count === 1) return this.#sign('/v1/sign', messages.data, 1, options)
    return this.#sign('/v1/sign-batch', encodeBatch(messages), messages.count, options)
  }

  /** Concurrent calls are gathered into batches. Fails with `LIMIT_EXCEEDED` while `maxQueue` calls are waiting. */
  sign(message: Uint8Array, options: AbortOptions = {}): Promise<KesSignature> {
    try {
      const signal = signalOf(options)
      if (requireBytes(message, 'message').length > MAX_QUEUED_BYTES) return this.#signAlone(message, options)
      return unlessAborted(this.#gatherer.add(message), signal)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  async #signAlone(message: Uint8Array, options: AbortOptions): Promise<KesSignature> {
    const { signatures, ...context } = await this.#sign('/v1/sign', copyOfBytes(message, 'message'), 1, options)
    return { signature: signatures, ...context }
  }

  /** One request in the binary form. `threads` is the agent's to choose, and `onProgress` is called only at the end. */
  async signBatch(messages: Messages, options: TaskOptions = {}): Promise<KesSignatures> {
    const packed = pack(messages)
    const signed = await this.#sign('/v1/sign-batch', encodeBatch(packed), packed.count, options)
    options.onProgress?.(packed.count, packed.count)
    return signed
  }

  /** Fails with `KEY_NOT_FOUND` if the agent has never held a key. */
  async status(options: AbortOptions = {}): Promise<KesStatus> {
    const [, bytes] = await this.#request('/v1/status', undefined, MAX_JSON_BYTES, options)
    const status = (dig(parseJson(bytes.toString(), 'the reply', 'INVALID_REPLY'), 'status') ??
      fail('KEY_NOT_FOUND', `${this.#name} holds no key yet`)) as KesStatus
    return {
      ...status,
      validFrom: new Date(status.validFrom),
      nextPeriodAt: new Date(status.nextPeriodAt),
      expiresAt: new Date(status.expiresAt),
    }
  }

  /** Ends its connections. Idle ones do not keep the process alive, so this is optional. */
  close(): void {
    this.#pool?.destroy()
    this.#pool = undefined
  }

  [Symbol.dispose](): void {
    this.close()
  }
}
