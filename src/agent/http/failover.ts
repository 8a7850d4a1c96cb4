// Which of a client's agents is asked, and when it is asked again.
import { Serial, sleep, type TimeoutOptions, unlessAborted, withTimeout } from '../../common/task.js'
import { Wakeup } from '../../common/wakeup.js'
import { asOurs, CardanoKesError, type ErrorCode, hasCode } from '../../errors.js'
import { type Endpoint, HttpRefusal } from './endpoint.js'
import { STATUS } from './format.js'

/** Even `Retry-After: 0` must not make a client spin. */
const SHORTEST_WAIT_MS = 50
/**
 * A call that is refused again after its wait may be crowded out by the client's own requests. So for this long
 * afterwards they go one at a time.
 */
const CAUTION_MS = 5000
/** Any agent would refuse the same request for the same reason. */
const FAULTS_OF_THE_CALL: ErrorCode[] = ['INVALID_ARGUMENT', 'HEADER_SIGNING_REFUSED', 'ABORTED']

export type Attempt<T> = (endpoint: Endpoint, signal: AbortSignal) => Promise<T>

export function isTooLarge(error: unknown): error is HttpRefusal {
  return error instanceof HttpRefusal && error.status === STATUS.tooLarge
}

/** One error for the failures of all agents. An answer says more than a failed connection, so its code is preferred. */
function combinedFailure(failures: CardanoKesError[]): CardanoKesError {
  const answer = failures.find((failure) => failure.retryable) ?? failures.find((each) => each instanceof HttpRefusal)
  const main = answer ?? (failures[0] as CardanoKesError)
  if (failures.length === 1) return main
  const message = `no agent could answer: ${failures.map((failure) => failure.message).join('; ')}`
  return new CardanoKesError(main.code, message, { cause: main, retryable: main.retryable })
}

/**
 * One round of asking, in which each agent is asked once. The request to a slow agent stays open while the next is
 * asked, and the first answer counts.
 */
class Round<T> {
  outcome: { endpoint: Endpoint; answer: T } | { error: unknown } | undefined
  readonly failures: CardanoKesError[] = []
  /** When the first agent that is busy may be asked again. */
  againAtMs = Infinity
  readonly #longestWaitMs: number
  readonly #running = new Set<AbortController>()
  readonly #changed = new Wakeup()

  constructor(longestWaitMs: number) {
    this.#longestWaitMs = longestWaitMs
  }

  /** Resolves when the agent has answered or failed. */
  async ask(endpoint: Endpoint, attempt: Attempt<T>): Promise<void> {
    const controller = new AbortController()
    this.#running.add(controller)
    try {
      if (endpoint.busy && performance.now() < endpoint.busy.untilMs) throw endpoint.busy.refusal
      const answer = await attempt(endpoint, controller.signal)
      this.outcome ??= { endpoint, answer }
    } catch (error) {
      if (isTooLarge(error) || FAULTS_OF_THE_CALL.some((code) => hasCode(error, code))) this.outcome ??= { error }
      this.failures.push(asOurs(error))
      this.#noteIfBusy(endpoint, error)
    }
    this.#running.delete(controller)
    this.#changed.wake()
  }

  #noteIfBusy(endpoint: Endpoint, refusal: unknown): void {
    if (!(refusal instanceof HttpRefusal) || refusal.retryAfterMs === undefined) return
    if (endpoint.busy?.refusal !== refusal) {
      // An agent may ask for a very long wait, which would fail calls long after its load has gone. So it is capped.
      const waitMs = Math.min(Math.max(refusal.retryAfterMs, SHORTEST_WAIT_MS), this.#longestWaitMs)
      endpoint.busy = { untilMs: performance.now() + waitMs, refusal }
    }
    this.againAtMs = Math.min(this.againAtMs, endpoint.busy.untilMs)
  }

  /** Until there is an outcome, no request is left, or the time has come. */
  async wait(untilMs: number): Promise<void> {
    let isLate = false
    const beLate = (): void => {
      isLate = true
      this.#changed.wake()
    }
    const timer = untilMs < Infinity ? setTimeout(beLate, untilMs - performance.now()) : undefined
    await this.#changed.until(() => this.outcome !== undefined || this.#running.size === 0 || isLate)
    clearTimeout(timer)
  }

  readonly stop = (): void => {
    for (const controller of this.#running) controller.abort()
  }
}

export class Failover {
  readonly #endpoints: Endpoint[]
  readonly #name: string
  readonly #timeoutMs: number
  readonly #oneAtATime = new Serial()
  /** The agent that answered last, which is asked first. */
  #first: Endpoint
  #cautiousUntilMs = 0
  /** One for each call in flight, so that `close` can end them. */
  readonly #calls = new Set<AbortController>()

  constructor(endpoints: [Endpoint, ...Endpoint[]], timeoutMs: number) {
    this.#endpoints = endpoints
    this.#first = endpoints[0]
    this.#name = endpoints.map(({ name }) => name).join(' and ')
    this.#timeoutMs = timeoutMs
  }

  /** Tries each agent in turn, and waits for those that are busy, all within one time-out. */
  async run<T>(attempt: Attempt<T>, options: TimeoutOptions): Promise<T> {
    const deadlineMs = performance.now() + this.#timeoutMs - (options.spentMs ?? 0)
    const call = new AbortController()
    const refusals: CardanoKesError[] = []
    this.#calls.add(call)
    try {
      return await withTimeout(this.#name, this.#timeoutMs, options, (signal) => {
        signal.throwIfAborted()
        signal.addEventListener('abort', () => call.abort())
        return this.#keepAsking(attempt, deadlineMs, call.signal, refusals)
      })
    } catch (error) {
      if (!this.#calls.has(call)) throw new CardanoKesError('CONNECTION_FAILED', 'the client was closed')
      // If the time went on waiting for a busy agent, the load is the real cause, and its error says to try again.
      const lastRefusal = refusals.at(-1)
      if (lastRefusal && hasCode(error, 'TIMEOUT')) throw lastRefusal
      throw error
    } finally {
      this.#calls.delete(call)
    }
  }

  /** It adds to `refusals` each time that every agent was busy. */
  async #keepAsking<T>(
    attempt: Attempt<T>,
    deadlineMs: number,
    signal: AbortSignal,
    refusals: CardanoKesError[],
  ): Promise<T> {
    for (;;) {
      const askEach = () => this.#askEach(attempt, deadlineMs, signal)
      const isCautious = performance.now() < this.#cautiousUntilMs
      const round = await (isCautious ? unlessAborted(this.#oneAtATime.run(askEach), signal) : askEach())
      if (round.outcome && 'error' in round.outcome) throw round.outcome.error
      if (round.outcome) {
        this.#first = round.outcome.endpoint
        return round.outcome.answer
      }
      const failure = combinedFailure(round.failures)
      if (round.againAtMs >= deadlineMs) throw failure
      const refusedBefore = refusals.at(-1)
      if (refusedBefore && refusedBefore !== failure) this.#cautiousUntilMs = round.againAtMs + CAUTION_MS
      refusals.push(failure)
      await sleep(Math.ceil(round.againAtMs - performance.now()), signal)
    }
  }

  async #askEach<T>(attempt: Attempt<T>, deadlineMs: number, signal: AbortSignal): Promise<Round<T>> {
    const inOrder = [this.#first, ...this.#endpoints.filter((endpoint) => endpoint !== this.#first)]
    const round = new Round<T>(this.#timeoutMs)
    signal.addEventListener('abort', round.stop)
    for (const [turn, endpoint] of inOrder.entries()) {
      if (round.outcome || signal.aborted) break
      const asking = round.ask(endpoint, attempt)
      // An agent that hangs must leave time for the others.
      const left = inOrder.length - turn
      const shareEndMs = performance.now() + (deadlineMs - performance.now()) / left
      if (left > 1) await Promise.race([asking, round.wait(shareEndMs)])
    }
    // If one agent is busy and another hangs, the busy one is asked again once half of the time is gone.
    await round.wait(Math.max(round.againAtMs, (performance.now() + deadlineMs) / 2))
    round.stop()
    signal.removeEventListener('abort', round.stop)
    signal.throwIfAborted()
    return round
  }

  /** Calls in flight fail at once. Later calls connect anew. */
  close(): void {
    for (const call of this.#calls) call.abort()
    this.#calls.clear()
    for (const endpoint of this.#endpoints) endpoint.close()
  }
}
