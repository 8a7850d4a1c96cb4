import { availableParallelism } from 'node:os'
import * as timers from 'node:timers'
import { markAsUntransferable } from 'node:worker_threads'
import { fail, Overloaded } from '../errors.js'
import type { Packed } from '../kes/messages.js'
import { CARDANO_SIGNATURE_BYTES } from '../kes/scheme.js'
import type { KesSignature, KesSignatures } from './signer.js'

// Taken now, so that signing still works in users' tests with fake timers.
const { setImmediate } = timers

/** Small enough that results are handed out while the next batch is being signed. */
const MAX_BATCH = 256
const MAX_QUEUED_BYTES = 64 << 20

interface Group {
  data: Uint8Array
  offsets: Uint32Array
  size: number
  waiting: { resolve(result: KesSignature): void; reject(error: unknown): void }[]
}

/**
 * Turns the calls of one turn of the event loop into batches. When idle it waits only for the end of that turn, which
 * also keeps a loop of awaited calls from starving everything else. When busy it goes on filling the same batch, since
 * a backlog of tiny ones would be signed on this thread, back to back.
 */
export class Gatherer {
  readonly #signBatch: (messages: Packed) => Promise<KesSignatures>
  readonly #maxQueued: number
  /** One core is left to the event loop, which otherwise waits milliseconds for its turn. */
  readonly #mostRunning = Math.max(availableParallelism() - 1, 1)
  /** Full groups only. */
  readonly #backlog: Group[] = []
  #running = 0
  #group: Group | undefined
  #queued = 0
  #queuedBytes = 0

  constructor(signBatch: (messages: Packed) => Promise<KesSignatures>, maxQueued: number) {
    this.#signBatch = signBatch
    this.#maxQueued = maxQueued
  }

  /** Copies the message at once. `check` sees the copy, which nothing else can change, and may throw. */
  add(message: Uint8Array, check: (copy: Uint8Array) => void): Promise<KesSignature> {
    const { length } = message
    if (length > MAX_QUEUED_BYTES)
      fail('LIMIT_EXCEEDED', `sign takes a message of at most ${MAX_QUEUED_BYTES} bytes; use signBatch`)
    if (this.#queued >= this.#maxQueued || this.#queuedBytes + length > MAX_QUEUED_BYTES) {
      throw new Overloaded(`the signing queue is full, at ${this.#maxQueued} messages or ${MAX_QUEUED_BYTES} bytes`)
    }
    const group = this.#groupWithRoom(length)
    group.data.set(message, group.size)
    // Only a CBOR list can be a header's body.
    if ((group.data[group.size] ?? 0) >> 5 === 4) check(group.data.subarray(group.size, group.size + length))
    group.size += length
    group.offsets[group.waiting.length + 1] = group.size
    this.#queued++
    this.#queuedBytes += length
    return new Promise((resolve, reject) => {
      if (group.waiting.push({ resolve, reject }) === MAX_BATCH) this.#seal()
    })
  }

  #groupWithRoom(length: number): Group {
    if (!this.#group) {
      this.#group = {
        data: new Uint8Array(Math.max(length, 1024)),
        offsets: new Uint32Array(MAX_BATCH + 1),
        size: 0,
        waiting: [],
      }
      this.#sealAfterTurn()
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
    this.#seal()
    for (const group of this.#backlog.splice(0)) this.#start(group)
  }

  #sealAfterTurn(): void {
    setImmediate(() => {
      if (this.#running < this.#mostRunning) this.#seal()
    })
  }

  #seal(): void {
    const group = this.#group
    this.#group = undefined
    if (!group?.waiting.length) return
    if (this.#running < this.#mostRunning) this.#start(group)
    else this.#backlog.push(group)
  }

  #start({ data, offsets, size, waiting }: Group): void {
    this.#running++
    const release = () => {
      this.#running--
      this.#queued -= waiting.length
      this.#queuedBytes -= size
      const next = this.#backlog.shift()
      if (next) this.#start(next)
      else if (this.#group) this.#sealAfterTurn()
    }
    this.#signBatch({
      data: data.subarray(0, size),
      layout: offsets.subarray(0, waiting.length + 1),
      count: waiting.length,
      isPrivate: true,
    }).then(
      ({ signatures, kesPeriod, evolution, certificate }) => {
        release()
        // Views, since an array for each costs pauses in the collector. Posting one must not empty the others.
        markAsUntransferable(signatures.buffer)
        waiting.forEach(({ resolve }, index) => {
          const signature = signatures.subarray(index * CARDANO_SIGNATURE_BYTES, (index + 1) * CARDANO_SIGNATURE_BYTES)
          resolve({ signature, kesPeriod, evolution, certificate })
        })
      },
      (error) => {
        release()
        for (const { reject } of waiting) reject(error)
      },
    )
  }
}
