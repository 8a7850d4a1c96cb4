import type { Point } from '../../chain/point.js'
import { dig, requireObject } from '../../common/arguments.js'
import { fromHex } from '../../common/bytes.js'
import type { AbortOptions } from '../../common/task.js'
import { fail } from '../../errors.js'
import { instantToPosixMs } from '../../time/instant.js'
import { replyInteger, unexpected } from '../reply.js'
import { HttpProvider, HttpService } from './http-service.js'

/** Where Ogmios is. */
export interface OgmiosOptions {
  /** Such as `http://127.0.0.1:1337`. */
  url: string
  /** For a hosted service's key. Their values never appear in an error. */
  headers?: Record<string, string>
  /** The time-out of each request. Default: 10,000. */
  timeoutMs?: number
}

/**
 * Ogmios 6 or 7, over HTTP. Nothing is retried.
 *
 * @example
 * ```js
 * const ogmios = new OgmiosProvider({ url: process.env.OGMIOS_URL })
 * console.log(await ogmios.currentEra()) // conway
 * ```
 * @throws From each call: `UNAUTHORIZED`, `CONNECTION_FAILED`, `TIMEOUT`, `REQUEST_REFUSED` or `INVALID_REPLY`.
 */
export class OgmiosProvider extends HttpProvider {
  readonly #service: HttpService

  constructor(options: OgmiosOptions) {
    super()
    const { url, headers = {}, timeoutMs } = requireObject(options, 'options')
    // A `Headers` or a `Map` has no own entries, so its headers would be lost silently.
    if (Symbol.iterator in requireObject(headers, 'headers')) fail('INVALID_ARGUMENT', 'headers must be a plain object')
    this.#service = new HttpService('Ogmios', url, headers, timeoutMs)
  }

  async #query(method: string, options: AbortOptions): Promise<unknown> {
    const { status, body } = await this.#service.within(options, (signal) =>
      this.#service.request('', { jsonrpc: '2.0', method, id: method }, signal),
    )
    const error = dig(body, 'error') ?? undefined
    if (status === 200 && error === undefined) return dig(body, 'result') ?? unexpected(`a result for ${method}`)
    const detail = error === undefined ? '' : `: ${this.#service.clean(JSON.stringify(error))}`
    return fail(
      status === 401 || status === 403 ? 'UNAUTHORIZED' : 'REQUEST_REFUSED',
      `Ogmios refused ${method} with HTTP ${status}${detail}`,
    )
  }

  /** @internal */
  async fetchSystemStartMs(options: AbortOptions): Promise<number> {
    const time = await this.#query('queryNetwork/startTime', options)
    try {
      return instantToPosixMs(String(time), 'it')
    } catch {
      return unexpected('a start time')
    }
  }

  /** @internal */
  fetchEras(options: AbortOptions): Promise<unknown> {
    return this.#query('queryLedgerState/eraSummaries', options)
  }

  async tip(options: AbortOptions = {}): Promise<Point | 'origin'> {
    const tip = await this.#query('queryNetwork/tip', options)
    if (tip === 'origin') return tip
    return {
      slot: replyInteger(dig(tip, 'slot'), "the tip's slot"),
      hash: fromHex(dig(tip, 'id'), "the tip's id", 32, 'INVALID_REPLY'),
    }
  }
}
