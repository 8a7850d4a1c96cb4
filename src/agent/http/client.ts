// The client's side of the signing API.

import {
  copyOfBytes,
  dig,
  optional,
  requireBytes,
  requireFunction,
  requireInteger,
  requireObject,
  requireString,
} from '../../common/arguments.js'
import { type Messages, type Packed, pack, privateCopy, requireSoundOffsets } from '../../common/messages.js'
import { type Problem, problemFromJson } from '../../common/problems.js'
import { type AbortOptions, signalOf, type TaskOptions, timeoutOf, unlessAborted } from '../../common/task.js'
import { parseJson } from '../../common/text.js'
import { fail, hasCode } from '../../errors.js'
import { bundleOf, type SignatureBundle, type SignBundleOptions } from '../../pool/bundles/bundle.js'
import { requireRoomInBundle } from '../../pool/bundles/format.js'
import type { MessageSource } from '../../pool/bundles/source.js'
import { type SignStreamOptions, streamBundles } from '../../pool/bundles/stream.js'
import type { MessageCheck } from '../../pool/signing/gatherer.js'
import { Gatherer, maxQueueOf } from '../../pool/signing/gatherer.js'
import type { KesSignature, KesSignatures, KesSigner } from '../../pool/signing/signer.js'
import type { KesStatus } from '../../pool/status.js'
import { Endpoint, MAX_JSON_BYTES } from './endpoint.js'
import { type Attempt, Failover, isTooLarge } from './failover.js'
import { askForBundle, askForSignatures } from './sign-request.js'
import { REQUESTS_AT_ONCE, type SignPart, Splitter } from './split.js'

/** How an agent is doing. An agent of an earlier release lists no problems. */
export interface AgentHealth {
  canSign: boolean
  problems: Problem[]
}

/** Which agent to sign with. */
export interface AgentClientOptions<Address extends string | readonly string[] = string> {
  /**
   * The path of a Unix socket, `HOST:PORT` on loopback, or `https://HOST:PORT`. Given several, the client stays with
   * one that signs, and moves on to the next when that one is down, hangs, is busy or cannot sign.
   */
  httpAddress: Address
  /** The agent's bearer token, if it needs one. */
  token?: string
  /** The certificate, in PEM, that the agent's must be signed by. Default: Node's own list. */
  ca?: string | Uint8Array
  /** The time-out of each request, including its wait in the queue and for a busy agent. Default: 10,000. */
  timeoutMs?: number
  /** How many `sign` calls may wait for their result. Default: 65,536. */
  maxQueue?: number
}

const MOST_ADDRESSES = 16

/**
 * The client holds no key, and only the agent knows whether it may sign a header's body. The agent checks every message
 * that it is sent, so the client checks none.
 */
const leaveHeaderCheckToAgent: MessageCheck = () => {}

function endpointsOf(options: AgentClientOptions<string | readonly string[]>): [Endpoint, ...Endpoint[]] {
  const token = optional(options.token, (text) => requireString(text, 'token').trim())
  if (token !== undefined && /[^!-~]/.test(token))
    fail('INVALID_ARGUMENT', 'the token holds a character that HTTP does not allow')
  const ca = optional(options.ca, (pem) => Buffer.from(typeof pem === 'string' ? pem : copyOfBytes(pem, 'ca')))
  const [first, ...others] = [options.httpAddress].flat().map((address) => new Endpoint(address, { token, ca }))
  if (!first || others.length >= MOST_ADDRESSES)
    fail('INVALID_ARGUMENT', `httpAddress must be an address, or a list of 1 to ${MOST_ADDRESSES}`)
  return [first, ...others]
}

/** A gathered batch can be refused for one of its messages, and the other calls in it must not suffer for that. */
function isDueToOneMessage(error: unknown): boolean {
  return isTooLarge(error) || hasCode(error, 'HEADER_SIGNING_REFUSED')
}

function wholeSignatures(bundle: SignatureBundle): KesSignatures {
  const { kesPeriod, evolution, certificate } = bundle
  return { signatures: bundle.toSignatures(), kesPeriod, evolution, certificate }
}

/**
 * Signs through an agent's HTTP API, with the interface and the error codes of a {@link PoolKeystore}. It splits what
 * is too large for one request, and waits for a busy agent as long as that asks.
 *
 * @example
 * ```js
 * const files = { kesKeyFile: 'kes.skey', opCertFile: 'node.cert' }
 * const agent = await Agent.start({ network: Network.mainnet, ...files, httpAddress: 'http.socket' })
 *
 * const client = new AgentClient({ httpAddress: 'http.socket' })
 * const { signature } = await client.sign(Buffer.from('hello'))
 * console.log(signature.length) // 448
 * await agent.close()
 * ```
 * @throws From each call: `CONNECTION_FAILED` or `TIMEOUT` if no agent answers; `UNAUTHORIZED` for a wrong token;
 * `LIMIT_EXCEEDED` if the agent stays too busy; `KEY_NOT_FOUND` if it has no key yet; and whatever
 * {@link PoolKeystore.signBatch} throws in the agent.
 */
export class AgentClient implements KesSigner {
  readonly #agents: Failover
  readonly #splitter = new Splitter()
  readonly #gatherer: Gatherer

  constructor(options: AgentClientOptions<string | readonly string[]>) {
    this.#agents = new Failover(endpointsOf(requireObject(options, 'options')), timeoutOf(options.timeoutMs))
    this.#gatherer = new Gatherer(
      (messages, sinceMs) => this.#signGathered(messages, sinceMs),
      maxQueueOf(options.maxQueue),
      { mostRunning: REQUESTS_AT_ONCE, isWorthSplitting: isDueToOneMessage },
    )
  }

  async #signGathered(messages: Packed, sinceMs: number): Promise<KesSignatures> {
    const spent = () => ({ spentMs: performance.now() - sinceMs })
    if (messages.count === 1) return this.#agents.run(signingOne(messages.data), spent())
    const signPart: SignPart = (part, signal) =>
      this.#agents.run((endpoint, own) => askForBundle(endpoint, part, undefined, own), { signal, ...spent() })
    return wholeSignatures(bundleOf(await this.#splitter.sign(messages, signPart, {})))
  }

  /**
   * Signs one message. Concurrent calls are gathered into batches. It fails with `LIMIT_EXCEEDED` while `maxQueue`
   * calls are waiting.
   */
  sign(message: Uint8Array, options: AbortOptions = {}): Promise<KesSignature> {
    try {
      const signal = signalOf(options)
      return unlessAborted(this.#gatherer.add(requireBytes(message, 'message'), leaveHeaderCheckToAgent), signal)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** Signs all the messages, at one evolution and under one certificate, or fails. `threads` is ignored. */
  async signBatch(messages: Messages, options: TaskOptions = {}): Promise<KesSignatures> {
    const { signal, onProgress } = requireObject(options, 'options')
    return wholeSignatures(await this.signBundle(messages, { signal, onProgress }))
  }

  /** As {@link PoolKeystore.signBundle}. */
  async signBundle(messages: Messages, options: SignBundleOptions = {}): Promise<SignatureBundle> {
    const packed = requireSoundOffsets(pack(messages))
    requireRoomInBundle(packed.count)
    // A large batch is sent in parts, long after the caller may have changed its array. So the messages are copied.
    const data = packed.isPrivate ? packed.data : privateCopy(packed.data, 'the messages')
    return this.#signPrivate({ ...packed, data, isPrivate: true }, options)
  }

  async #signPrivate(messages: Packed, options: SignBundleOptions): Promise<SignatureBundle> {
    const signal = signalOf(options)
    const onProgress = optional(options.onProgress, (callback) => requireFunction(callback, 'onProgress'))
    const kesPeriod = optional(options.kesPeriod, (period) => requireInteger(period, 'kesPeriod'))
    const signPart: SignPart = (part, partSignal) =>
      this.#agents.run((endpoint, own) => askForBundle(endpoint, part, kesPeriod, own), { signal: partSignal })
    return bundleOf(await this.#splitter.sign(messages, signPart, { signal, onProgress }))
  }

  /** As {@link PoolKeystore.signStream}. */
  signStream(source: MessageSource, options: SignStreamOptions = {}): AsyncIterable<SignatureBundle> {
    return streamBundles(source, options, ({ kesPeriod }) => ({
      mostRunning: REQUESTS_AT_ONCE,
      sign: (messages, signal) => this.#signPrivate(messages, { signal, kesPeriod }),
      refusal: { nameOf: (index) => `message ${index} of the stream`, optIn: "the agent's --allow-header" },
    }))
  }

  /** The status of the agent's certificate. It fails with `KEY_NOT_FOUND` if the agent has never held a key. */
  status(options: AbortOptions = {}): Promise<KesStatus> {
    return this.#agents.run(async (endpoint, signal) => {
      const found = dig(await askForStatus(endpoint, signal), 'status')
      const status = (found ?? fail('KEY_NOT_FOUND', `${endpoint.name} holds no key yet`)) as KesStatus
      return {
        ...status,
        validFrom: new Date(status.validFrom),
        nextPeriodAt: new Date(status.nextPeriodAt),
        expiresAt: new Date(status.expiresAt),
      }
    }, options)
  }

  /** Whether the first agent that answers can sign right now, and all that is wrong with it. */
  health(options: AbortOptions = {}): Promise<AgentHealth> {
    return this.#agents.run(async (endpoint, signal) => {
      const status = await askForStatus(endpoint, signal)
      const listed = dig(status, 'problems')
      const problems = Array.isArray(listed) ? listed.flatMap((each) => problemFromJson(each) ?? []) : []
      return { canSign: dig(status, 'canSign') === true, problems }
    }, options)
  }

  /** Ends its connections. Idle ones do not keep the process alive, so this is optional. */
  close(): void {
    this.#agents.close()
  }

  [Symbol.dispose](): void {
    this.close()
  }
}

/** The agent gathers lone messages itself, which is quicker than a batch of one. */
function signingOne(message: Uint8Array): Attempt<KesSignatures> {
  return (endpoint, signal) => askForSignatures(endpoint, { path: '/v1/sign', body: message, count: 1 }, signal)
}

async function askForStatus(endpoint: Endpoint, signal: AbortSignal): Promise<unknown> {
  const { bytes } = await endpoint.ask({ path: '/v1/status', mostReplyBytes: MAX_JSON_BYTES }, signal)
  return parseJson(bytes.toString(), 'the reply', 'INVALID_REPLY')
}
