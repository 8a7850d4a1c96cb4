// The sources that `signStream` takes, behind one way to ask for the next item and one way to stop.
import { types } from 'node:util'
import { dig, refuse, requireBytes } from '../../common/arguments.js'
import type { Messages } from '../../common/messages.js'
import { fail } from '../../errors.js'

/**
 * What `signStream` reads. Each item is one message, or many. With `messageSize`, it is bytes to be cut into messages.
 */
export type MessageSource = Iterable<Uint8Array | Messages> | AsyncIterable<Uint8Array | Messages>

export interface OpenSource {
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>>
  /** It does not wait, since the source may be waiting for input that never comes. */
  close(): void
}

interface NodeStream {
  readableObjectMode: boolean
  on(event: 'error', listener: () => void): unknown
  destroy(): void
}

export function isIterable(value: unknown): value is Iterable<unknown> | AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)
}

/** The source may be a Node stream, or the iterator of one, which has it as its `stream`. */
function nodeStreamOf(source: object): NodeStream | undefined {
  const isStream = (value: unknown): value is NodeStream =>
    typeof value === 'object' && value !== null && 'readableObjectMode' in value && 'destroy' in value
  return [source, dig(source, 'stream')].find(isStream)
}

function isWebStream(source: object): source is ReadableStream<unknown> {
  return 'getReader' in source && typeof source.getReader === 'function'
}

function refuseUncutBytes(): never {
  return fail(
    'INVALID_ARGUMENT',
    'the source is a stream of bytes, whose pieces are cut at random and are not messages; ' +
      'give messageSize, or make each item a list of messages',
  )
}

function quietly(stop: () => unknown): void {
  const stopping = async () => stop()
  stopping().catch(() => {})
}

/** Nothing tells a web stream of messages from one of bytes, so a bare array from it needs a `messageSize`. */
function openWebStream(stream: ReadableStream<unknown>, isCutUp: boolean): OpenSource {
  const reader = stream.getReader()
  const next = async (): Promise<IteratorResult<unknown>> => {
    const { done, value } = await reader.read()
    if (!isCutUp && types.isUint8Array(value)) refuseUncutBytes()
    return done ? { done, value: undefined } : { value }
  }
  return { next, close: () => quietly(() => reader.cancel()) }
}

function openItems(source: unknown, isCutUp: boolean): OpenSource {
  if (types.isUint8Array(source)) return isCutUp ? openItems([source], isCutUp) : refuseUncutBytes()
  if (!isIterable(source)) return refuse('the source', 'an iterable or an async iterable', source)
  if (isWebStream(source)) return openWebStream(source, isCutUp)
  const stream = nodeStreamOf(source)
  if (stream && !stream.readableObjectMode && !isCutUp) refuseUncutBytes()
  const iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]()
  const close = (): void => {
    quietly(() => iterator.return?.())
    // A stream's iterator would end only after the read that it is waiting for.
    stream?.destroy()
  }
  return { next: () => iterator.next(), close }
}

/** Cuts a stream of bytes into messages of one size. An item is valid until the next is asked for. */
export async function* recordsOf(pieces: AsyncIterable<unknown>, size: number): AsyncGenerator<Messages, void> {
  const begun = new Uint8Array(size)
  let begunBytes = 0
  for await (const each of pieces) {
    let piece = requireBytes(each, 'with messageSize, each item of the source')
    if (begunBytes > 0) {
      const ending = piece.subarray(0, size - begunBytes)
      begun.set(ending, begunBytes)
      begunBytes += ending.length
      if (begunBytes < size) continue
      piece = piece.subarray(ending.length)
      yield { data: begun, size }
    }
    begunBytes = piece.length % size
    const wholeBytes = piece.length - begunBytes
    begun.set(piece.subarray(wholeBytes))
    if (wholeBytes > 0) yield { data: piece.subarray(0, wholeBytes), size }
  }
  if (begunBytes > 0)
    fail('INVALID_ARGUMENT', `the input ends with ${begunBytes} bytes, which are not a whole message of ${size}`)
}

export function openSource(source: unknown, messageSize: number | undefined): OpenSource {
  const items = openItems(source, messageSize !== undefined)
  if (messageSize === undefined) return items
  const records = recordsOf({ [Symbol.asyncIterator]: () => ({ next: async () => items.next() }) }, messageSize)
  return { next: () => records.next(), close: items.close }
}

/**
 * Looks after a source until it is first read. A stream's error with no listener would end the process, so one is
 * added, and the first read then meets that error. Returns a function that closes a source which is never read.
 */
export function holdSource(source: unknown): () => void {
  if (!isIterable(source)) return () => {}
  if (isWebStream(source)) return () => quietly(() => source.cancel())
  const stream = nodeStreamOf(source)
  stream?.on('error', () => {})
  return () => stream?.destroy()
}
