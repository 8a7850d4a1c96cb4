// A journal's records as programs and sinks see them.
import { isRecord } from '../common/arguments.js'
import { asBuffer, toHex } from '../common/bytes.js'
import { EVENT_LEVELS } from '../common/log.js'
import { parseJson, plainValue, printable } from '../common/text.js'
import { fail } from '../errors.js'
import type { Native } from '../native/index.js'

const VERSION = 1
const FINGERPRINT_BYTES = 32
const MAX_TEXT_CHARACTERS = 2000
const LAST_ISO_TIME_MS = Date.UTC(9999, 0)

/** Beside the events of the log, a journal has these. */
export const RECORD_TYPES = [
  'signed',
  'headerRequested',
  'headerSigned',
  'opened',
  'closed',
  'recovered',
  'pruned',
  ...Object.keys(EVENT_LEVELS),
]

/** One record, as plain JSON. Its other fields depend on its `type`. */
export interface JournalRecord {
  /** The journal's random id, in hex. */
  journal: string
  /** From 1, with no gaps. */
  id: number
  /** By the system's clock, which can be set back. Go by `id` for the order. */
  time: string
  type: string
  /** A hash that covers this record and all before it. */
  hash: string
  /** The version of the journal's format. */
  version: number
  /** How many signatures it stands for, if any. */
  signatures?: number
  /** One hash over all those signatures. */
  digest?: string
  /** Blake2b-256 of each signature's first 64 bytes. A header has one at every level. */
  fingerprints?: string[]
  [detail: string]: unknown
}

/** PostgreSQL refuses a NUL or half a surrogate pair, which would stop its sink at that record for good. */
function storable(this: unknown, key: string, value: unknown): unknown {
  const plain = plainValue.call(this, key, value)
  return typeof plain === 'string' ? printable(Buffer.from(plain.slice(0, MAX_TEXT_CHARACTERS)).toString()) : plain
}

export function recordJson(type: string, details: object | undefined): string {
  return JSON.stringify({ type, ...details }, storable)
}

export function formatHead({ id, hash }: Native.HeadFields): string {
  return `${id}:${toHex(hash)}`
}

function splitFingerprints(packed: Uint8Array): string[] {
  const bytes = asBuffer(packed)
  const count = bytes.length / FINGERPRINT_BYTES
  return Array.from({ length: count }, (_, index) =>
    bytes.toString('hex', index * FINGERPRINT_BYTES, (index + 1) * FINGERPRINT_BYTES),
  )
}

export function recordsOf(batch: Native.RecordBatch): JournalRecord[] {
  const journal = toHex(batch.journal)
  return batch.records.map(({ head, timeMs, json, count, digest, fingerprints }) => {
    const details = parseJson(json, `record ${head.id}`, 'JOURNAL_DAMAGED')
    const type =
      isRecord(details) && typeof details.type === 'string'
        ? details.type
        : fail('JOURNAL_DAMAGED', `record ${head.id} has no type`)
    const frame = { journal, id: head.id, time: new Date(Math.min(timeMs, LAST_ISO_TIME_MS)).toISOString(), type }
    return {
      ...frame,
      // The frame is spread twice: first to put its fields at the front, and then so that no detail overwrites them.
      ...(details as object),
      ...frame,
      ...(digest && { signatures: count, digest: toHex(digest) }),
      ...(fingerprints && { fingerprints: splitFingerprints(fingerprints) }),
      hash: toHex(head.hash),
      version: VERSION,
    }
  })
}
