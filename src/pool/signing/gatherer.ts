// Turning concurrent calls for single signatures into batches, with a bound on how many may wait.
import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import * as timers from 'node:timers'
import type * as WorkerThreads from 'node:worker_threads'
import { requireInteger } from '../../common/arguments.js'
import type { Packed } from '../../common/messages.js'
import { fail, overloaded } from '../../errors.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import type { KesSignature, KesSignatures } from './signer.js'

// Taken now, so that signing still works in users' tests with fake timers.
const { setImmediate } = timers

/** Small enough that results are handed out while the next batch is being signed. */
const MAX_BATCH = 256
/** A batch is closed once it has this many bytes. */
const FULL_BATCH_BYTES = 1 << 20
export const MAX_QUEUED_BYTES = 64 << 20
/** How many messages may wait for their signatures, in a keystore, an agent or a client, unless `maxQueue` is given. */
export const DEFAULT_MAX_QUEUE = 65_536

/** Signs a batch. `sinceMs` is when its first call was made, by `performance.now()`. */
export type SignBatch = (messages: Packed, sinceMs: number) => Promise<KesSignatures>

/** Throws if the message, which is `bytes` from `start` up to `end`, must not be signed. */
export type MessageCheck = (bytes: Uint8Array, start: number, end: number) => void

interface GathererOptions {
  /**
   * How many batches run at once. If they took every core, the event loop would wait milliseconds for its turn, so the
   * default leaves one free.
   */
  mostRunning?: number
  /** Whether a batch's failure may be due to its size or to one message, so that its halves are tried apart. */
  isWorthSplitting?: (error: unknown) => boolean
}

export function maxQueueOf(maxQueue: number | undefined): number {
  return requireInteger(maxQueue ?? DEFAULT_MAX_QUEUE, 'maxQueue', 1)
}

/** The calls that will be signed as one batch, with their messages back to back in `data`. */
interface Group {
  data: Uint8Array
  offsets: Uint32Array
  size: number
  sinceMs: number
  waiting: { resolve(result: KesSignature): void; reject(error: unknown): void }[]
}

/** The calls from `start` up to `end`, as a group of their own. */
function partOf({ data, offsets, sinceMs, waiting }: Group, start: number, end: number): Group {
  const firstByte = offsets[start] as number
  const endByte = offsets[end] as number
  return {
    data: data.subarray(firstByte, endByte),
    offsets: offsets.slice(start, end + 1).map((offset) => offset - firstByte),
    size: endByte - firstByte,
    sinceMs,
    waiting: waiting.slice(start, end),
  }
}

/**
 * Turns the calls of one turn of the event loop into batches.
 *
 * When it is idle, it waits only for the end of that turn. That wait also keeps a loop of awaited calls from starving
 * everything else. When it is busy, it goes on filling the same batch: tiny batches are signed on this thread, so a
 * backlog of them would block the event loop.
 */
export class Gatherer {
  /** Loading it takes a tenth of the time that the whole package does, so that is put off until it is needed. */
  readonly #workerThreads: typeof WorkerThreads = createRequire(import.meta.url)('node:worker_threads')
  readonly #signBatch: SignBatch
  readonly #maxQueued: number
  readonly #mostRunning: number
  readonly #isWorthSplitting: (error: unknown) => boolean
  /** Groups that wait for a running batch to end. */
  readonly #backlog: Group[] = []
  #running = 0
  #group: Group | undefined
  #queued = 0
  #queuedBytes = 0

  constructor(signBatch: SignBatch, maxQueued: number, options: GathererOptions = {}) {
    this.#signBatch = signBatch
    this.#maxQueued = maxQueued
    this.#mostRunning = options.mostRunning ?? Math.max(availableParallelism() - 1, 1)
    this.#isWorthSplitting = options.isWorthSplitting ?? (() => false)
  }

  /**
   * Queues a copy of the message. The caller could change its own array after a check, so `check` is given the copy.
   *
   * `check` is required, because the function that signs a batch may rely on it to keep forged headers out.
   */
  add(message: Uint8Array, check: MessageCheck): Promise<KesSignature> {
    const { length } = message
    if (length > MAX_QUEUED_BYTES)
      fail('LIMIT_EXCEEDED', `sign takes a message of at most ${MAX_QUEUED_BYTES} bytes; use signBatch`)
    if (this.#queued >= this.#maxQueued || this.#queuedBytes + length > MAX_QUEUED_BYTES) {
      throw overloaded(`the signing queue is full, at ${this.#maxQueued} messages or ${MAX_QUEUED_BYTES} bytes`)
    }
    const group = this.#groupWithRoom(length)
    group.data.set(message, group.size)
    check(group.data, group.size, group.size + length)
    group.size += length
    group.offsets[group.waiting.length + 1] = group.size
    this.#queued++
    this.#queuedBytes += length
    return new Promise((resolve, reject) => {
      group.waiting.push({ resolve, reject })
      if (group.waiting.length === MAX_BATCH || group.size >= FULL_BATCH_BYTES) this.#closeGroup()
    })
  }

  #groupWithRoom(length: number): Group {
    if (!this.#group) {
      this.#group = {
        data: new Uint8Array(Math.max(length, 1024)),
        offsets: new Uint32Array(MAX_BATCH + 1),
        size: 0,
        sinceMs: performance.now(),
        waiting: [],
      }
      this.#closeGroupAfterTurn()
    }
    const group = this.#group
    if (group.size + length > group.data.length) {
      const larger = new Uint8Array(2 * group.size + length)
      larger.set(group.data.subarray(0, group.size))
      group.data = larger
    }
    return group
  }

  /** Starts every waiting call at once, with the key as it is now. */
  flush(): void {
    this.#closeGroup()
    for (const group of this.#backlog.splice(0)) this.#start(group)
  }

  #closeGroupAfterTurn(): void {
    setImmediate(() => {
      if (this.#running < this.#mostRunning) this.#closeGroup()
    })
  }

  #closeGroup(): void {
    const group = this.#group
    this.#group = undefined
    if (!group?.waiting.length) return
    if (this.#running < this.#mostRunning) this.#start(group)
    else this.#backlog.push(group)
  }

  #start(group: Group): void {
    const { data, offsets, size, sinceMs, waiting } = group
    const count = waiting.length
    this.#running++
    const messages = { data: data.subarray(0, size), layout: offsets.subarray(0, count + 1), count, isPrivate: true }
    this.#signBatch(messages, sinceMs).then(
      (signed) => this.#handOut(group, signed),
      (error) => this.#fail(group, error),
    )
  }

  #handOut(group: Group, { signatures, kesPeriod, evolution, certificate }: KesSignatures): void {
    this.#dequeue(group)
    this.#startNext()
    // An array for each signature would cause pauses in the garbage collector, so callers get views of one buffer.
    // Transferring one view to a worker would then empty all the others, so that is forbidden.
    this.#workerThreads.markAsUntransferable(signatures.buffer)
    group.waiting.forEach(({ resolve }, index) => {
      const signature = signatures.subarray(index * CARDANO_SIGNATURE_BYTES, (index + 1) * CARDANO_SIGNATURE_BYTES)
      resolve({ signature, kesPeriod, evolution, certificate })
    })
  }

  #fail(group: Group, error: unknown): void {
    const count = group.waiting.length
    if (count > 1 && this.#isWorthSplitting(error)) {
      const half = Math.ceil(count / 2)
      this.#backlog.unshift(partOf(group, 0, half), partOf(group, half, count))
    } else {
      this.#dequeue(group)
      for (const { reject } of group.waiting) reject(error)
    }
    this.#startNext()
  }

  #dequeue({ waiting, size }: Group): void {
    this.#queued -= waiting.length
    this.#queuedBytes -= size
  }

  #startNext(): void {
    this.#running--
    for (const next of this.#backlog.splice(0, Math.max(this.#mostRunning - this.#running, 0))) this.#start(next)
    if (this.#group && this.#running < this.#mostRunning) this.#closeGroupAfterTurn()
  }
}
