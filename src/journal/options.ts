// What a journal takes and reports.
import { resolve } from 'node:path'
import {
  optional,
  requireChoice,
  requireFunction,
  requireInteger,
  requireList,
  requireObject,
  requirePath,
  requireString,
} from '../common/arguments.js'
import { type CardanoKesError, fail } from '../errors.js'
import type { JournalRecord } from './records.js'

/** A limit is spread over several segments, each of which has a header and at least one record. */
const LEAST_MAX_BYTES = 4096
const LEAST_MAX_AGE_MS = 1000

/** Somewhere that a journal's records are copied to. Each sink goes at its own pace, and never holds up signing. */
export interface JournalSink {
  /**
   * The journal remembers the sink's progress under this name, so it must stay the same. Letters, digits, `_` and `-`.
   */
  readonly name: string
  /** Gets records in order and at least once, so drop repeats by `hash`. After a failure it gets them again. */
  put(records: readonly JournalRecord[]): void | Promise<void>
  /**
   * The highest id that it holds of this journal, 0 if it holds none, or `undefined` if it cannot tell. It is asked
   * about once a second, and a sink that has lost records then gets them again.
   */
  lastId?(journal: string): number | undefined | Promise<number | undefined>
}

/** How a journal is kept. */
export interface JournalOptions {
  /** It is made if need be. Only one process may write to it at a time. */
  folder: string
  /** `signatures` also keeps a fingerprint of each signature, at 32 bytes each. Default: `batches`. */
  level?: 'batches' | 'signatures'
  /**
   * With `always`, signatures wait for the disk, and so no record is lost in a power cut either. Default: `periodic`.
   */
  sync?: 'periodic' | 'always'
  /** The oldest records are pruned beyond this size. By default nothing is pruned. */
  maxBytes?: number
  /** Records older than this are pruned. */
  maxAgeMs?: number
  sinks?: readonly JournalSink[]
}

/** How a journal and its sinks are doing. */
export interface JournalHealth {
  /** `id:hash` of the last record that is safely on disk. Keep it elsewhere, for {@link verifyJournal}. */
  head: string
  /** While it is present, nothing is signed. */
  error?: CardanoKesError
  /** `lag` is how many records the sink has not taken yet. */
  sinks: { name: string; lag: number; error?: CardanoKesError }[]
}

export interface CheckedJournalOptions {
  folder: string
  keepsFingerprints: boolean
  syncsAlways: boolean
  maxBytes: number | undefined
  maxAgeMs: number | undefined
  sinks: JournalSink[]
}

function checkSinks(given: readonly JournalSink[]): JournalSink[] {
  const sinks = requireList(given, 'journal.sinks')
  for (const sink of sinks) {
    requireFunction(requireObject(sink, 'a sink').put, "a sink's put")
    if (!/^[\w-]{1,64}$/.test(requireString(sink.name, "a sink's name"))) {
      fail('INVALID_ARGUMENT', "a sink's name has 1 to 64 letters, digits, _ and -")
    }
  }
  // Some file systems ignore case.
  if (new Set(sinks.map(({ name }) => name.toLowerCase())).size < sinks.length)
    fail('INVALID_ARGUMENT', 'two sinks have the same name')
  return sinks
}

export function checkJournalOptions(given: string | JournalOptions): CheckedJournalOptions {
  const options = typeof given === 'string' ? { folder: given } : requireObject(given, 'journal')
  return {
    folder: resolve(requirePath(options.folder, "the journal's folder")),
    keepsFingerprints:
      requireChoice(options.level ?? 'batches', 'journal.level', ['batches', 'signatures']) === 'signatures',
    syncsAlways: requireChoice(options.sync ?? 'periodic', 'journal.sync', ['periodic', 'always']) === 'always',
    maxBytes: optional(options.maxBytes, (bytes) =>
      requireInteger(bytes, "the journal's greatest size", LEAST_MAX_BYTES),
    ),
    maxAgeMs: optional(options.maxAgeMs, (ms) =>
      requireInteger(ms, "the journal's greatest age in milliseconds", LEAST_MAX_AGE_MS),
    ),
    sinks: checkSinks(options.sinks ?? []),
  }
}
