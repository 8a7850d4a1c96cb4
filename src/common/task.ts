// Cancelling, timing out and ordering asynchronous work.
import { availableParallelism } from 'node:os'
import { CardanoKesError } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { optional, requireFunction, requireInstance, requireInteger, requireObject } from './arguments.js'

/** Lets a call be cancelled. It then fails with `ABORTED`. */
export interface AbortOptions {
  signal?: AbortSignal
}

/** How a batch is spread over the CPU. */
export interface BatchOptions {
  /** At most this many threads. Default: all cores. */
  threads?: number
}

/** For work that runs off the event loop. */
export interface TaskOptions extends BatchOptions, AbortOptions {
  /** Called about ten times a second, and once at the end. If it throws, the work stops with that error. */
  onProgress?: (done: number, total: number) => void
}

export const PROGRESS_INTERVAL_MS = 100

export function threadsOf(options: BatchOptions): number | undefined {
  return optional(requireObject(options, 'options').threads, (threads) =>
    Math.min(requireInteger(threads, 'threads', 1), 1 << 16),
  )
}

/** More threads than cores would gain nothing. */
export function usableThreads(wanted: number | undefined): number {
  return Math.min(wanted ?? Infinity, availableParallelism())
}

export function abortError(signal: AbortSignal): CardanoKesError {
  return new CardanoKesError('ABORTED', 'the operation was aborted', { cause: signal.reason })
}

/** Throws if the signal has already fired. */
export function signalOf(options: AbortOptions): AbortSignal | undefined {
  const signal = optional(requireObject(options, 'options').signal, (value) =>
    requireInstance(value, 'signal', AbortSignal),
  )
  if (signal?.aborted) throw abortError(signal)
  return signal
}

/** Starts native work at once, and ties it to the caller's signal and progress callback. */
export async function runTask<T>(
  options: TaskOptions,
  total: number,
  start: (control?: Native.Control) => Promise<T>,
): Promise<T> {
  const signal = signalOf(options)
  const onProgress = optional(options.onProgress, (callback) => requireFunction(callback, 'onProgress'))
  if (!signal && !onProgress) return start()
  const control = new native.Control()
  const cancel = () => control.cancel()
  let thrown: { error: unknown } | undefined
  const report = () => {
    try {
      if (!thrown) onProgress?.(Math.min(control.done(), total), total)
    } catch (error) {
      thrown = { error }
      cancel()
    }
  }
  const timer = onProgress && setInterval(report, PROGRESS_INTERVAL_MS)
  signal?.addEventListener('abort', cancel)
  try {
    const result = await start(control)
    if (thrown) throw thrown.error
    onProgress?.(total, total)
    return result
  } catch (error) {
    if (thrown) throw thrown.error
    throw signal?.aborted ? abortError(signal) : error
  } finally {
    clearInterval(timer)
    signal?.removeEventListener('abort', cancel)
  }
}

export function sleep(ms: number, signal?: AbortSignal, keepAlive = true): Promise<void> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(abortError(signal))
    const abort = () => {
      clearTimeout(timer)
      reject(abortError(signal as AbortSignal))
    }
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort)
      resolve()
    }, ms)
    if (!keepAlive) timer.unref()
    signal?.addEventListener('abort', abort, { once: true })
  })
}

export function timeoutOf(timeoutMs: number | undefined): number {
  return requireInteger(timeoutMs ?? 10_000, 'timeoutMs', 1, 2 ** 31 - 1)
}

/** Stops waiting for work that cannot itself be stopped. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal))
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

export interface TimeoutOptions extends AbortOptions {
  /** How much of the time-out has gone already, as in a queue. */
  spentMs?: number
  /** Set to false if the wait must not keep the process alive. */
  keepAlive?: boolean
}

/** Gives `work` a signal that fires on the caller's, or after the time-out, and names which it was. */
export async function withTimeout<T>(
  what: string,
  timeoutMs: number,
  options: TimeoutOptions,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const outer = signalOf(options)
  const controller = new AbortController()
  const abort = () => controller.abort()
  const leftMs = timeoutMs - (options.spentMs ?? 0)
  const timer = setTimeout(abort, Math.max(leftMs, 0))
  if (options.keepAlive === false) timer.unref()
  if (leftMs <= 0) abort()
  outer?.addEventListener('abort', abort)
  try {
    return await work(controller.signal)
  } catch (error) {
    if (outer?.aborted) throw abortError(outer)
    throw controller.signal.aborted
      ? new CardanoKesError('TIMEOUT', `${what} did not answer within ${timeoutMs} ms`)
      : error
  } finally {
    clearTimeout(timer)
    outer?.removeEventListener('abort', abort)
  }
}

/** Runs the tasks given to it one after another. */
export class Serial {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(task: () => Promise<T> | T): Promise<T> {
    const result = this.#last.then(task)
    this.#last = result.then(
      () => {},
      () => {},
    )
    return result
  }
}

/**
 * Runs `work` one call at a time. All who ask during a run share the next one. So each caller's run starts after it
 * asked, and covers whatever it did before.
 */
export class SharedRun {
  readonly #work: () => Promise<void>
  readonly #serial = new Serial()
  #next: Promise<void> | undefined

  constructor(work: () => Promise<void>) {
    this.#work = work
  }

  run(): Promise<void> {
    this.#next ??= this.#serial.run(() => {
      this.#next = undefined
      return this.#work()
    })
    return this.#next
  }
}
