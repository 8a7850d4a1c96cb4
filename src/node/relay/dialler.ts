// Reaching a relay by its name. To a node, each address of a name is a peer of its own. So here too, each gets the
// whole time-out, and what one of them does is not held against the others.
import { signalOf } from '../../common/task.js'
import { Wakeup } from '../../common/wakeup.js'
import { asOurs, type CardanoKesError, explain, fail } from '../../errors.js'
import { formatRelayAddress, type RelayAddress, type RelayName } from '../relay-address.js'
import { RelayConnection, type RelayUses } from './relay.js'
import { MOST_ADDRESSES, resolveRelay } from './resolve.js'

/** An address has this long to itself. Then the next one is dialled beside it, as in RFC 8305. */
const HEAD_START_MS = 250

export interface Dialled {
  connection: RelayConnection
  address: RelayAddress
  /** The version that was agreed. */
  version: number
  /** By `performance.now`, before the handshake. */
  connectedAtMs: number
}

/** A round gives every address of the name one turn. An address keeps its turn for as long as it works. */
export class Dialler {
  readonly #relay: RelayName
  readonly #magic: number
  readonly #uses: RelayUses
  /** As they were last looked up. */
  #addresses: RelayAddress[] = []
  /** The addresses that have failed in this round, with the cause. */
  readonly #failures = new Map<string, CardanoKesError>()
  readonly #banned = new Set<string>()

  constructor(relay: RelayName, magic: number, uses: RelayUses) {
    this.#relay = relay
    this.#magic = magic
    this.#uses = uses
  }

  #allowed(): RelayAddress[] {
    return this.#addresses.filter((address) => !this.#banned.has(formatRelayAddress(address)))
  }

  #untried(): RelayAddress[] {
    return this.#allowed().filter((address) => !this.#failures.has(formatRelayAddress(address)))
  }

  /** A name may give new addresses at every look-up, so a round also ends after as many as a name may have. */
  get isRoundOver(): boolean {
    return this.#untried().length === 0 || this.#failures.size >= MOST_ADDRESSES
  }

  /** Whether the name has an address that is not banned. */
  get hasAddressLeft(): boolean {
    return this.#allowed().length > 0 && this.#banned.size < MOST_ADDRESSES
  }

  /** Whether every address has refused the handshake in this round. */
  get isRefusedByAll(): boolean {
    const causes = this.#allowed().map((address) => this.#failures.get(formatRelayAddress(address)))
    return causes.length > 0 && causes.every((cause) => cause?.code === 'REQUEST_REFUSED')
  }

  /** For an address that was reached, and failed later. The others get their turn before it has another. */
  noteFailure(address: RelayAddress, cause: CardanoKesError): void {
    this.#failures.set(formatRelayAddress(address), cause)
  }

  /** It is never dialled again. */
  ban(address: RelayAddress): void {
    this.#banned.add(formatRelayAddress(address))
  }

  /** Looks the name up anew, and gives the first address to complete a handshake. The signal ends the connection. */
  async dial(signal: AbortSignal): Promise<Dialled> {
    const wasRoundOver = this.isRoundOver
    // If the look-up fails, no address is left in this round.
    this.#addresses = []
    this.#addresses = await resolveRelay(this.#relay, signal)
    if (wasRoundOver || this.isRoundOver) this.#failures.clear()
    const addresses = this.#untried()
    if (addresses.length === 0) fail('CONNECTION_FAILED', 'each of its addresses has been dropped')
    const dialled = await this.#race(addresses, signal)
    signalOf({ signal })
    if (dialled) return dialled
    throw this.#causeOfFailure(addresses)
  }

  /** `undefined` if all have failed. */
  async #race(addresses: RelayAddress[], signal: AbortSignal): Promise<Dialled | undefined> {
    const waiting = [...addresses]
    const running = new Set<AbortController>()
    const attemptEnded = new Wakeup()
    let winner: Dialled | undefined
    const attempt = async (address: RelayAddress): Promise<void> => {
      const giveUp = new AbortController()
      running.add(giveUp)
      try {
        const dialled = await this.#open(address, signal, giveUp.signal)
        if (winner) dialled.connection.close()
        winner ??= dialled
      } catch (cause) {
        if (!giveUp.signal.aborted) this.noteFailure(address, asOurs(cause))
      }
      running.delete(giveUp)
      attemptEnded.wake()
    }
    const giveUpRunning = (): void => {
      for (const giveUp of running) giveUp.abort()
    }
    signal.addEventListener('abort', giveUpRunning)
    while (!winner && !signal.aborted && waiting.length + running.size > 0) {
      const next = waiting.shift()
      if (next) void attempt(next)
      await attemptEnded.next(waiting.length > 0 ? HEAD_START_MS : undefined)
    }
    signal.removeEventListener('abort', giveUpRunning)
    giveUpRunning()
    return winner
  }

  async #open(address: RelayAddress, signal: AbortSignal, giveUp: AbortSignal): Promise<Dialled> {
    const connection = await RelayConnection.dial(address, giveUp, this.#uses)
    const connectedAtMs = performance.now()
    try {
      const version = await connection.shakeHands(this.#magic)
      connection.closeOn(signal)
      return { connection, address, version, connectedAtMs }
    } catch (cause) {
      connection.close()
      throw cause
    }
  }

  /** An address that answered tells more than one that could not be reached. */
  #causeOfFailure(addresses: RelayAddress[]): CardanoKesError {
    const failures = addresses.map(formatRelayAddress).map((name) => ({
      name,
      cause: this.#failures.get(name) as CardanoKesError,
    }))
    const answered = failures.find(({ cause }) => !['CONNECTION_FAILED', 'TIMEOUT'].includes(cause.code))
    const { name, cause } = answered ?? (failures[0] as (typeof failures)[number])
    return failures.length === 1 ? cause : explain(`all ${failures.length} of its addresses failed; ${name}`, cause)
  }
}
