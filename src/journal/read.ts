// Verifying and searching a journal. A writer may be running meanwhile.
import {
  optional,
  requireBytes,
  requireChoice,
  requireList,
  requireObject,
  requirePath,
  requireString,
} from '../common/arguments.js'
import { fromHex, toHex } from '../common/bytes.js'
import { type AbortOptions, runTask, signalOf } from '../common/task.js'
import { fail } from '../errors.js'
import { CARDANO_SIGNATURE_BYTES, LEAF_BYTES } from '../keys/kes-scheme.js'
import { type Native, native } from '../native/index.js'
import { formatHead, type JournalRecord, RECORD_TYPES, recordsOf } from './records.js'

/** What {@link verifyJournal} found. The counts are of the records up to the first problem. */
export interface JournalReport {
  ok: boolean
  /** What is wrong, and where. */
  problem?: string
  /** The journal's random id. */
  journal?: string
  records: number
  /** How many signatures those records stand for. */
  signatures: number
  /** `id:hash` of the last good record. */
  head?: string
  /** How many records have been pruned from the start. */
  prunedRecords: number
  /**
   * Whether an unfinished record follows, as after a kill or beside a running writer. No signature of it was released.
   */
  hasUnfinishedRecord: boolean
}

function parseHead(text: string): { id: number | undefined; hash: Uint8Array } {
  const [, id, hash] =
    /^(?:(\d{1,15}):)?([0-9a-f]{64})$/i.exec(requireString(text, 'head').trim()) ??
    fail('INVALID_ARGUMENT', "a head is a record's id, a colon and 64 hex digits")
  return { id: optional(id, Number), hash: fromHex(hash, 'the head') }
}

/**
 * Finds a changed, removed or reordered record, in constant memory. A cut end, or a journal that was rebuilt whole,
 * shows only against a `head` that was kept elsewhere.
 */
export async function verifyJournal(
  folder: string,
  options: AbortOptions & { head?: string } = {},
): Promise<JournalReport> {
  const path = requirePath(folder, 'folder')
  const known = optional(requireObject(options, 'options').head, parseHead)
  const { journal, records, signatures, head, prunedRecords, isTorn, problem } = await runTask(
    { signal: options.signal },
    0,
    (control) => native.verifyJournal(path, known?.id, known?.hash, control),
  )
  return {
    ok: !problem,
    problem,
    journal: optional(journal, toHex),
    records,
    signatures,
    head: optional(head, formatHead),
    prunedRecords,
    hasUnfinishedRecord: isTorn,
  }
}

async function* batchesOf(
  folder: string,
  options: AbortOptions,
  leafSignature?: Uint8Array,
): AsyncGenerator<Native.RecordBatch, void> {
  const reader = await native.JournalReader.open(requirePath(folder, 'folder'), 0, leafSignature)
  try {
    for (let isEnd = false; !isEnd; ) {
      signalOf(options)
      const batch = await reader.nextBatch()
      yield batch
      isEnd = batch.isEnd
    }
  } finally {
    reader.close()
  }
}

/** Which records are wanted. */
export interface JournalFilter extends AbortOptions {
  /** From this time on, as a `Date` or POSIX milliseconds. */
  since?: Date | number
  /** Before this time. */
  until?: Date | number
  types?: readonly string[]
}

function posixMsOf(time: Date | number, name: string): number {
  const ms = time instanceof Date ? time.getTime() : time
  return Number.isFinite(ms) ? ms : fail('INVALID_ARGUMENT', `${name} must be a Date, or POSIX milliseconds`)
}

/** Streams the records in order. After the last good one of a damaged journal, it fails with `JOURNAL_DAMAGED`. */
export async function* readJournal(folder: string, filter: JournalFilter = {}): AsyncGenerator<JournalRecord, void> {
  const sinceMs = optional(requireObject(filter, 'filter').since, (time) => posixMsOf(time, 'since')) ?? -Infinity
  const untilMs = optional(filter.until, (time) => posixMsOf(time, 'until')) ?? Infinity
  const types = optional(filter.types, (list) =>
    requireList(list, 'types').map((type) => requireChoice(type, "a record's type", RECORD_TYPES)),
  )
  for await (const batch of batchesOf(folder, filter)) {
    const records = batch.records.filter(({ timeMs }) => timeMs >= sinceMs && timeMs < untilMs)
    yield* recordsOf({ ...batch, records }).filter(({ type }) => types?.includes(type) ?? true)
  }
}

/** Whether a key made a signature, as far as its journal knows. */
export interface SignatureSearch {
  /** `unknown` means that it is not listed, but the journal is incomplete: one of the three counts below is above 0. */
  answer: 'yes' | 'no' | 'unknown'
  /** The first hundred records that list the signature, without their fingerprints. */
  records: JournalRecord[]
  /** How many signatures were recorded at the level `batches`, which does not list them one by one. */
  unlistedSignatures: number
  prunedRecords: number
  /** How often a node was given the key. What a node signs is not recorded. */
  handOvers: number
}

const MOST_LISTED_RECORDS = 100

/** Answers "did we make this signature?". It takes a whole KES signature, or its first 64 bytes. */
export async function findSignatureInJournal(
  folder: string,
  signature: Uint8Array,
  options: AbortOptions = {},
): Promise<SignatureSearch> {
  const { length } = requireBytes(signature, 'signature')
  if (length !== CARDANO_SIGNATURE_BYTES && length !== LEAF_BYTES) {
    fail('INVALID_ARGUMENT', `a signature has ${CARDANO_SIGNATURE_BYTES} bytes, but this has ${length}`)
  }
  const search = { records: [] as JournalRecord[], unlistedSignatures: 0, prunedRecords: 0, handOvers: 0 }
  for await (const batch of batchesOf(folder, options, Uint8Array.from(signature.subarray(0, LEAF_BYTES)))) {
    const records = recordsOf({
      ...batch,
      records: batch.records.map((record) => ({ ...record, fingerprints: undefined })),
    })
    const listing = records.filter(({ signatures }) => signatures !== undefined)
    search.records.push(...listing.slice(0, MOST_LISTED_RECORDS - search.records.length))
    search.handOvers += records.filter(({ type }) => type === 'handedToNode').length
    search.unlistedSignatures += batch.unlisted
    search.prunedRecords = batch.startId
  }
  if (search.records.length > 0) return { answer: 'yes', ...search }
  const isComplete = search.unlistedSignatures + search.prunedRecords + search.handOvers === 0
  return { answer: isComplete ? 'no' : 'unknown', ...search }
}
