// The flags that give an agent a journal and its sinks.
import { optional } from '../../common/arguments.js'
import { JsonLinesSink } from '../../journal/json-lines-sink.js'
import type { JournalOptions } from '../../journal/options.js'
import { PostgresSink } from '../../journal/postgres.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { closePostgres, openPostgres } from './postgres.js'

const DAY_MS = 86_400_000
const SINK_POOL = { max: 1, connectionTimeoutMillis: 10_000, query_timeout: 30_000 }

export const JOURNAL_FLAGS = {
  journal: {
    takes: 'text',
    placeholder: 'DIR',
    help: 'record in this folder what is signed, and what happens to the key',
  },
  'journal-level': {
    takes: 'text',
    placeholder: 'LEVEL',
    help: 'batches, or signatures to keep a fingerprint of each one; default: batches',
  },
  'journal-sync': {
    takes: 'text',
    placeholder: 'WHEN',
    help: 'periodic, or always so that a power cut loses no record; default: periodic',
  },
  'journal-max-bytes': { takes: 'number', help: 'prune the oldest records beyond this size' },
  'journal-max-days': { takes: 'number', help: 'prune the records that are older than this' },
  'journal-json-lines': { takes: 'file', help: 'also append each record to this file, as a line of JSON' },
  'journal-postgres': {
    help: 'also copy each record to the database that the PG variables name; needs the pg package',
  },
} satisfies Flags

/** `work` gets `undefined` if there is to be no journal. */
export async function withJournalOptions<T>(
  args: Arguments<keyof typeof JOURNAL_FLAGS>,
  work: (journal: JournalOptions | undefined) => Promise<T>,
): Promise<T> {
  args.refuseWithout('journal', flagNames(JOURNAL_FLAGS))
  if (!args.has('journal')) return work(undefined)
  if (args.get('journal-json-lines') === '-') failUsage('--journal-json-lines must name a file')
  if (args.integer('journal-max-days') === 0) failUsage('--journal-max-days must be 1 or more')
  const options = {
    folder: args.need('journal'),
    level: args.choice('journal-level', ['batches', 'signatures'] as const),
    sync: args.choice('journal-sync', ['periodic', 'always'] as const),
    maxBytes: args.integer('journal-max-bytes'),
    maxAgeMs: optional(args.integer('journal-max-days'), (days) => days * DAY_MS),
  }
  const lines = optional(args.get('journal-json-lines'), (path) => new JsonLinesSink(path))
  const pool = args.has('journal-postgres') ? openPostgres('journal-postgres', SINK_POOL) : undefined
  const sinks = [lines, pool && new PostgresSink(pool)].filter((sink) => sink !== undefined)
  return work({ ...options, sinks }).finally(() => optional(pool, closePostgres))
}
