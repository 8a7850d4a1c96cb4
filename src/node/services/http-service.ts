// What Ogmios and Blockfrost share: bounded requests whose errors never show an API key.
import { type Point, slotOfTip } from '../../chain/point.js'
import { requireString } from '../../common/arguments.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { collect, decodeText, parseJson, printable } from '../../common/text.js'
import { CardanoKesError, fail, messageOf } from '../../errors.js'
import { EraHistory } from '../../time/era-history.js'
import type { EraName } from '../../time/era-table.js'
import { posixMsToDate } from '../../time/instant.js'
import type { ChainProvider } from '../provider.js'

const MAX_REPLY_BYTES = 1 << 20

export interface Reply {
  status: number
  /** `undefined` if an error's body is not JSON. */
  body: unknown
  retryAfter: string | null
}

/** An error's status matters more than its body, which may be anything. */
function bodyOf(text: string, mustBeJson: boolean): unknown {
  try {
    return parseJson(text, 'it', 'INVALID_REPLY')
  } catch (error) {
    if (mustBeJson) throw error
  }
}

/** A JSON service over HTTP. Hosted ones put keys in headers or in the URL, so errors show neither. */
export class HttpService {
  readonly #name: string
  readonly #url: URL
  readonly #headers: Record<string, string>
  readonly #timeoutMs: number

  constructor(name: string, url: string, headers: Record<string, string>, timeoutMs: number | undefined) {
    const parsed = URL.canParse(requireString(url, 'url')) ? new URL(url.replace(/^ws/i, 'http')) : undefined
    if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.username || parsed.password) {
      fail('INVALID_ARGUMENT', 'url must be an http or https URL, with any credentials in headers')
    }
    for (const [header, value] of Object.entries(headers)) {
      if (!/^[\w-]+$/.test(header) || typeof value !== 'string' || /[^ -~]/.test(value))
        fail('INVALID_ARGUMENT', 'a header or API key holds a character that HTTP does not allow')
    }
    this.#name = name
    this.#url = parsed
    this.#headers = { ...headers }
    this.#timeoutMs = timeoutOf(timeoutMs)
  }

  /** Makes text from the service or the network stack fit for an error. */
  clean(text: string): string {
    const { hostname, pathname, search, searchParams } = this.#url
    const secrets = [...Object.values(this.#headers).flatMap((value) => value.split(' ')), ...searchParams.values()]
    const keysInUrl = [
      ...hostname.split('.').filter((part) => part.length >= 20),
      ...`${pathname}${search}`.split(/[/?&=]/).filter((part) => part.length >= 8),
    ]
    const hidden = [...secrets, ...keysInUrl]
      .filter(Boolean)
      .reduce((rest, secret) => rest.replaceAll(secret, '[hidden]'), text)
    return printable(hidden.slice(0, 300))
  }

  /** One time-out covers all the requests that `work` makes. */
  within<T>(options: AbortOptions, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return withTimeout(this.#name, this.#timeoutMs, options, work)
  }

  async request(path: string, body: unknown, signal: AbortSignal): Promise<Reply> {
    const url = new URL(this.#url)
    if (path) url.pathname = url.pathname.replace(/\/$/, '') + path
    const post = body === undefined ? {} : { method: 'POST', body: JSON.stringify(body) }
    try {
      // A redirect would take the key to another host.
      const response = await fetch(url, {
        ...post,
        headers: { 'content-type': 'application/json', ...this.#headers },
        redirect: 'manual',
        signal,
      })
      const text = response.body ? decodeText(await collect(response.body, MAX_REPLY_BYTES)) : ''

      return {
        status: response.status,
        body: bodyOf(text, response.ok),
        retryAfter: response.headers.get('retry-after'),
      }
    } catch (cause) {
      if (cause instanceof CardanoKesError)
        return fail(cause.code, `cannot use the reply of ${this.#name}: ${cause.message}`)
      return fail(
        'CONNECTION_FAILED',
        `cannot reach ${this.#name}: ${this.clean(messageOf((cause as Error).cause ?? cause))}`,
      )
    }
  }
}

/** What Ogmios and Blockfrost share: the epoch and era follow from the tip and the history. */
export abstract class HttpProvider implements ChainProvider {
  #systemStartMs: number | undefined

  /** @internal */
  abstract fetchSystemStartMs(options: AbortOptions): Promise<number>
  /** @internal */
  abstract fetchEras(options: AbortOptions): Promise<unknown>
  abstract tip(options?: AbortOptions): Promise<Point | 'origin'>

  async systemStart(options: AbortOptions = {}): Promise<Date> {
    this.#systemStartMs ??= await this.fetchSystemStartMs(options)
    return posixMsToDate(this.#systemStartMs)
  }

  async eraHistory(options: AbortOptions = {}): Promise<EraHistory> {
    const systemStart = await this.systemStart(options)
    return EraHistory.parse({ result: await this.fetchEras(options) }, { systemStart })
  }

  // The tip is asked for first, so that the history is the newer of the two and covers it.

  async currentEpoch(options?: AbortOptions): Promise<number> {
    const slot = slotOfTip(await this.tip(options))
    return (await this.eraHistory(options)).slotToEpoch(slot).epoch
  }

  async currentEra(options?: AbortOptions): Promise<EraName | 'unknown'> {
    const slot = slotOfTip(await this.tip(options))
    return (await this.eraHistory(options)).eraAtSlot(slot).name
  }
}
