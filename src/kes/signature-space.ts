import { markAsUntransferable } from 'node:worker_threads'
import { allocate } from '../common/bytes.js'

const SLAB_BYTES = 16 << 10
const MOST_SHARED_BYTES = 2 << 10

// Not Node's own pool, whose other contents would travel with a signature that is posted to a worker.
let slab = new ArrayBuffer(0)
let used = 0

/** Room for signatures. A few share a buffer with others, since one of their own costs a fifth of the signing. */
export function signatureSpace(count: number, size: number): Uint8Array {
  const length = count * size
  if (length === 0 || length > MOST_SHARED_BYTES) return allocate(length, `${count} signatures`)
  if (used + length > slab.byteLength) {
    slab = new ArrayBuffer(SLAB_BYTES)
    markAsUntransferable(slab)
    used = 0
  }
  used += length
  return new Uint8Array(slab, used - length, length)
}
