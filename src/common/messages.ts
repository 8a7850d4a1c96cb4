// The forms in which a caller gives many messages, and the one packed form that native code takes.
import { types } from 'node:util'
import { fail } from '../errors.js'
import type { Native } from '../native/index.js'
import { refuse, refuseDetached, requireBytes, requireInteger } from './arguments.js'
import { allocate } from './bytes.js'
import { type BatchOptions, threadsOf } from './task.js'

/** Many messages: as a list, packed at one size, or packed with n + 1 offsets. Packed forms are the fastest. */
export type Messages =
  readonly Uint8Array[] | { data: Uint8Array; size: number } | { data: Uint8Array; offsets: Uint32Array }

export interface Packed {
  data: Uint8Array
  /** The size of every message, or else `count + 1` offsets into `data`. */
  layout: number | Uint32Array
  count: number
  /** Whether `data` is ours, so that nothing else can write to it. */
  isPrivate: boolean
}

export function copyOfUint32s(value: unknown, name: string): Uint32Array {
  if (!types.isUint32Array(value)) return refuse(name, 'a Uint32Array', value)
  refuseDetached(value, name)
  return new Uint32Array(value)
}

function packList(messages: readonly Uint8Array[], name: string): Packed {
  const count = messages.length
  let total = 0
  for (let index = 0; index < count; index++) {
    const message = messages[index]
    // The name is built only for an error.
    total +=
      types.isUint8Array(message) && message.length > 0
        ? message.length
        : requireBytes(message, `${name}[${index}]`).length
  }
  const data = allocate(total, name)
  const offsets = new Uint32Array(count + 1)
  let end = 0
  for (let index = 0; index < count && end <= total; index++) {
    const message = messages[index] as Uint8Array
    if (end + message.length <= total) data.set(message, end)
    end += message.length
    offsets[index + 1] = end
  }
  if (end !== total) fail('INVALID_ARGUMENT', `${name} changed while they were being read`)
  return { data, layout: offsets, count, isPrivate: true }
}

export function pack(messages: Messages, name = 'messages'): Packed {
  if (Array.isArray(messages)) return packList(messages, name)
  const hasData = typeof messages === 'object' && messages !== null && 'data' in messages
  const hasOneLayout = hasData && ('size' in messages ? !('offsets' in messages) : 'offsets' in messages)
  if (!hasOneLayout) {
    return refuse(name, 'an array of Uint8Array, { data, size } or { data, offsets }', messages)
  }
  const data = requireBytes(messages.data, `${name}.data`)
  if ('size' in messages) {
    const size = requireInteger(messages.size, `${name}.size`, 1, 2 ** 32 - 1)
    if (data.length % size !== 0)
      fail('INVALID_ARGUMENT', `${name}.data has ${data.length} bytes, which is not a multiple of ${size}`)
    return { data, layout: size, count: data.length / size, isPrivate: false }
  }
  const offsets = copyOfUint32s(messages.offsets, `${name}.offsets`)
  if (offsets.length === 0) fail('INVALID_ARGUMENT', `${name}.offsets is empty; n messages need n + 1 offsets`)
  return { data, layout: offsets, count: offsets.length - 1, isPrivate: false }
}

/** Where a message starts in `data`. The index after the last gives the end. */
export function offsetOf({ layout }: Packed, index: number): number {
  return typeof layout === 'number' ? index * layout : (layout[index] as number)
}

/** For messages that JavaScript is to read. Native code checks the offsets for itself. */
export function requireSoundOffsets(messages: Packed): Packed {
  const { data, layout, count } = messages
  if (typeof layout === 'number') return messages
  for (let index = 0; index < count; index++) {
    if (offsetOf(messages, index + 1) < offsetOf(messages, index))
      fail('INVALID_ARGUMENT', `offsets[${index + 1}] is less than offsets[${index}]`)
  }
  const end = offsetOf(messages, count)
  if (end > data.length) fail('INVALID_ARGUMENT', `the last offset is ${end}, but data has ${data.length} bytes`)
  return messages
}

/** The messages from `start` up to `end`, as a view of the same bytes. */
export function sliceOf(messages: Packed, start: number, end: number): Packed {
  const { data, layout, isPrivate } = messages
  const count = end - start
  if (typeof layout !== 'number') return { data, layout: layout.subarray(start, end + 1), count, isPrivate }
  return { data: data.subarray(start * layout, end * layout), layout, count, isPrivate }
}

export function unpack({ data, layout }: Packed): Messages {
  return typeof layout === 'number' ? { data, size: layout } : { data, offsets: layout }
}

/**
 * Refuses an output that overlaps a list of messages. The list has been copied by now, so this only keeps the caller's
 * messages from being overwritten. Native code makes the same check for packed messages.
 */
export function requireApart(output: Uint8Array, messages: readonly Uint8Array[]): void {
  const end = output.byteOffset + output.length
  const overlaps = ({ buffer, byteOffset, length }: Uint8Array): boolean =>
    Math.max(byteOffset, output.byteOffset) < Math.min(byteOffset + length, end) && buffer === output.buffer
  if (messages.some(overlaps)) fail('INVALID_ARGUMENT', 'output must not overlap the messages')
}

export function privateCopy(bytes: Uint8Array, name: string): Uint8Array {
  const copy = allocate(bytes.length, `a copy of ${name}`)
  copy.set(bytes)
  return copy
}

/**
 * Prepares messages for another thread. Ed25519 reads a message twice, and one that changes in between reveals the key.
 * So they are copied, unless nothing else can write to them.
 */
export function toBatch(packed: Packed, options: BatchOptions): Native.Batch {
  const threads = threadsOf(options)
  return {
    data: packed.isPrivate ? packed.data : privateCopy(packed.data, 'the messages'),
    layout: packed.layout,
    threads,
  }
}
