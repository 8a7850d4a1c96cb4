// Which of a client's agents is asked, and when it is asked again.
import { Serial, sleep, type TimeoutOptions, unlessAborted, withTimeout } from '../../common/task.js'
import { asOurs, CardanoKesError, type ErrorCode, hasCode } from '../../errors.js'
import { type Endpoint, HttpRefusal } from './endpoint.js'
import { STATUS } from './format.js'

/** Even `Retry-After: 0` must not make a client spin. */
const SHORTEST_WAIT_MS = 50
/** For this long after every agent was busy, requests go one at a time, so that they do not crowd each other out. */
const CAUTION_MS = 5000
/** Any agent would refuse the same request for the same reason. */
const FAULTS_OF_THE_CALL: ErrorCode[] = ['INVALID_ARGUMENT', 'HEADER_SIGNING_REFUSED', 'ABORTED']

export type Attempt<T> = (endpoint: Endpoint, signal: AbortSignal) => Promise<T>

export function isTooLarge(error: unknown): error is HttpRefusal {
  return error instanceof HttpRefusal && error.status === STATUS.tooLarge
}

/** An agent that answered says more than one that could not be reached, so its code is the one that is given. */
function together(failures: CardanoKesError[]): CardanoKesError {
  const answer = failures.find((failure) => failure.retryable) ?? failures.find((each) => each instanceof HttpRefusal)
  const main = answer ?? (failures[0] as CardanoKesError)
  if (failures.length === 1) return main
  const message = `no agent could answer: ${failures.map((failure) => failure.message).join('; ')}`
  return new CardanoKesError(main.code, message, { cause: main, retryable: main.retryable })
}

export class Failover {
  readonly #endpoints: Endpoint[]
  readonly #name: string
  readonly #timeoutMs: number
  readonly #oneAtATime = new Serial()
  /** The one that answered last is asked first. */
  #first: Endpoint
  #cautiousUntilMs = 0
  #closing = new AbortController()

  constructor(endpoints: [Endpoint, ...Endpoint[]], timeoutMs: number) {
    this.#endpoints = endpoints
    this.#first = endpoints[0]
    this.#name = endpoints.map(({ name }) => name).join(' and ')
    this.#timeoutMs = timeoutMs
  }

  /** Tries each agent in turn, and waits for those that are busy, all within one time-out. */
  run<T>(attempt: Attempt<T>, options: TimeoutOptions): Promise<T> {
    const deadlineMs = performance.now() + this.#timeoutMs - (options.spentMs ?? 0)
    const closed = this.#closing.signal
    let whyBusy: CardanoKesError | undefined
    const asking = withTimeout(this.#name, this.#timeoutMs, options, async (signal) => {
      for (;;) {
        const round = () => this.#askEach(attempt, { deadlineMs, signal, closed })
        const isCautious = performance.now() < this.#cautiousUntilMs
        const outcome = await (isCautious ? unlessAborted(this.#oneAtATime.run(round), signal) : round())
        if ('answer' in outcome) return outcome.answer
        const failure = together(outcome.failures)
        if (outcome.againAtMs >= deadlineMs) throw failure
        whyBusy = failure
        this.#cautiousUntilMs = outcome.againAtMs + CAUTION_MS
        await sleep(Math.ceil(outcome.againAtMs - performance.now()), signal)
      }
    })
    // A call whose time went on waiting for a busy agent has failed of the load, and may be tried again.
    return asking.catch((error) => Promise.reject((hasCode(error, 'TIMEOUT') && whyBusy) || error))
  }

  async #askEach<T>(
    attempt: Attempt<T>,
    { deadlineMs, signal, closed }: { deadlineMs: number; signal: AbortSignal; closed: AbortSignal },
  ): Promise<{ answer: T } | { failures: CardanoKesError[]; againAtMs: number }> {
    const inOrder = [this.#first, ...this.#endpoints.filter((endpoint) => endpoint !== this.#first)]
    const failures: CardanoKesError[] = []
    let againAtMs = Infinity
    for (const [turn, endpoint] of inOrder.entries()) {
      signal.throwIfAborted()
      if (closed.aborted) throw new CardanoKesError('CONNECTION_FAILED', 'the client was closed')
      try {
        if (endpoint.busy && performance.now() < endpoint.busy.untilMs) throw endpoint.busy.refusal
        // An agent that hangs must leave time for the others.
        const shareMs = Math.ceil((deadlineMs - performance.now()) / (inOrder.length - turn))
        const answer = await (turn === inOrder.length - 1
          ? attempt(endpoint, signal)
          : withTimeout(endpoint.name, shareMs, { signal }, (own) => attempt(endpoint, own)))
        this.#first = endpoint
        return { answer }
      } catch (error) {
        if (isTooLarge(error) || FAULTS_OF_THE_CALL.some((code) => hasCode(error, code))) throw error
        failures.push(asOurs(error))
        againAtMs = Math.min(againAtMs, this.#noteIfBusy(endpoint, error))
      }
    }
    return { failures, againAtMs }
  }

  /** When to ask it again. Only an agent that has asked for a wait is asked again by the same call. */
  #noteIfBusy(endpoint: Endpoint, refusal: unknown): number {
    if (!(refusal instanceof HttpRefusal) || refusal.retryAfterMs === undefined) return Infinity
    if (endpoint.busy?.refusal !== refusal) {
      // A wait that no call could sit out would otherwise fail calls long after the load has gone.
      const waitMs = Math.min(Math.max(refusal.retryAfterMs, SHORTEST_WAIT_MS), this.#timeoutMs)
      endpoint.busy = { untilMs: performance.now() + waitMs, refusal }
    }
    return endpoint.busy.untilMs
  }

  /** Calls in flight fail, and do not move on to another agent. Later calls connect anew. */
  close(): void {
    this.#closing.abort()
    this.#closing = new AbortController()
    for (const endpoint of this.#endpoints) endpoint.close()
  }
}
