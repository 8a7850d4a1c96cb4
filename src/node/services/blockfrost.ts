import type { Point } from '../../chain/point.js'
import { dig, requireObject, requireString } from '../../common/arguments.js'
import { fromHex } from '../../common/bytes.js'
import { type AbortOptions, sleep } from '../../common/task.js'
import { fail } from '../../errors.js'
import type { EraHistory } from '../../time/era-history.js'
import { PUBLIC_NETWORK_NAMES } from '../../time/public-networks.js'
import { replyInteger } from '../reply.js'
import { HttpProvider, HttpService } from './http-service.js'

/** Which Blockfrost to ask. */
export interface BlockfrostOptions {
  /** The API key. It never appears in an error. */
  projectId?: string
  /** Default: the hosted service of the network that the key starts with. */
  url?: string
  /** The time-out of each request, with its retries. Default: 10,000. */
  timeoutMs?: number
}

/** The rate limit refills within a second. Pressing on after a 402 or a 418 gets a client banned. */
const WAITS_AFTER_429_MS = [1000, 2000]
/** How far this machine's clock may lag behind a block's time. */
const CLOCK_TOLERANCE_MS = 60_000

/**
 * Blockfrost, hosted or your own, or Dolos. Only a 429 is retried, twice, after a pause.
 *
 * @example
 * ```js
 * const { BLOCKFROST_PROJECT_ID: projectId, BLOCKFROST_URL: url } = process.env
 * const blockfrost = new BlockfrostProvider({ projectId, url })
 * console.log(await blockfrost.currentEra()) // conway
 * ```
 * @throws From each call: `UNAUTHORIZED`, `CONNECTION_FAILED`, `TIMEOUT`, `REQUEST_REFUSED` or `INVALID_REPLY`.
 */
export class BlockfrostProvider extends HttpProvider {
  readonly #service: HttpService

  constructor(options: BlockfrostOptions) {
    super()
    const key = requireString(requireObject(options, 'options').projectId ?? '', 'projectId').trim()
    const network = PUBLIC_NETWORK_NAMES.find((name) => key.startsWith(name))
    const url =
      options.url ??
      (network
        ? `https://cardano-${network}.blockfrost.io/api/v0`
        : fail('INVALID_ARGUMENT', 'projectId does not start with mainnet, preprod or preview, so give a url'))
    this.#service = new HttpService('Blockfrost', url, key ? { project_id: key } : {}, options.timeoutMs)
  }

  #get(path: string, options: AbortOptions): Promise<unknown> {
    return this.#service.within(options, async (signal) => {
      for (let attempt = 0; ; attempt++) {
        const { status, body, retryAfter } = await this.#service.request(path, undefined, signal)
        if (status === 200) return body
        const waitMs = Math.max(WAITS_AFTER_429_MS[attempt] ?? Infinity, 1000 * Number(retryAfter) || 0)
        if (status !== 429 || waitMs > 5000) {
          const detail = this.#service.clean(JSON.stringify(dig(body, 'message') ?? 'no message'))
          fail(
            status === 403 ? 'UNAUTHORIZED' : 'REQUEST_REFUSED',
            `Blockfrost refused ${path} with HTTP ${status}: ${detail}`,
          )
        }
        await sleep(waitMs, signal)
      }
    })
  }

  /** @internal */
  async fetchSystemStartMs(options: AbortOptions): Promise<number> {
    return 1000 * replyInteger(dig(await this.#get('/genesis', options), 'system_start'), 'system_start')
  }

  /** @internal */
  fetchEras(options: AbortOptions): Promise<unknown> {
    return this.#get('/network/eras', options)
  }

  /**
   * The era history. Dolos ends it at its tip and not at the horizon, so the horizon is then worked out from that tip.
   * An end in mid-epoch shows this by itself. For an end in an epoch's first slot, the latest block is asked for.
   */
  override async eraHistory(options: AbortOptions = {}): Promise<EraHistory> {
    const history = await super.eraHistory(options)
    const { horizon } = history
    const projection = history.unbounded()
    if (!horizon || projection.slotToPosixMs(horizon.slot) > Date.now() + CLOCK_TOLERANCE_MS) return history
    const tipSlot = dig(await this.#get('/blocks/latest', options), 'slot')
    return typeof tipSlot === 'number' && tipSlot >= horizon.slot ? projection.withTip(horizon.slot) : history
  }

  async tip(options: AbortOptions = {}): Promise<Point | 'origin'> {
    const block = await this.#get('/blocks/latest', options)
    const hash = fromHex(dig(block, 'hash'), "the latest block's hash", 32, 'INVALID_REPLY')
    if (dig(block, 'slot') !== null) return { slot: replyInteger(dig(block, 'slot'), "the latest block's slot"), hash }
    // The genesis block has no slot and no epoch. A boundary block has only its epoch.
    const epoch = dig(block, 'epoch')
    return epoch === null
      ? 'origin'
      : { slot: (await this.eraHistory(options)).epochToFirstSlot(replyInteger(epoch, 'an epoch')), hash }
  }
}
