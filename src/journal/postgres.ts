// A sink and a header guard in PostgreSQL, through the user's own client. `docs/reference/formats/journal-format.md`
// has the tables.
import { EventEmitter } from 'node:events'
import { dig, optional, requireFunction, requireObject } from '../common/arguments.js'
import { fromHex, toHex } from '../common/bytes.js'
import { CardanoKesError, explain, hasCode } from '../errors.js'
import { type HeaderGuard, type HeaderMark, requireMark } from './header-guard.js'
import type { JournalSink } from './options.js'
import type { JournalRecord } from './records.js'
import { SinkClash } from './sink-follower.js'

/** Such as a `Pool` of the `pg` package. A lone `Client` works too, but does not connect again after a restart. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>
}

const UNDEFINED_TABLE = '42P01'

const CREATE_JOURNAL = `CREATE TABLE IF NOT EXISTS cardano_kes_journal (
  journal text, id bigint, time timestamptz NOT NULL, type text NOT NULL, hash text NOT NULL, record jsonb NOT NULL,
  PRIMARY KEY (journal, id))`

/**
 * If the server has `synchronous_commit` off, a crash can undo what it has acknowledged. This turns it on, for the one
 * statement that it is part of.
 */
const COMMIT_DURABLY = `set_config('synchronous_commit', CASE current_setting('synchronous_commit')
  WHEN 'off' THEN 'on' ELSE current_setting('synchronous_commit') END, true)`

/** Returns the first record that is there already with another hash, and then adds none. */
const ADD_RECORDS = `WITH given AS (
    SELECT r->>'journal' AS journal, (r->>'id')::bigint AS id, (r->>'time')::timestamptz AS time, r->>'type' AS type,
      r->>'hash' AS hash, r AS record
    FROM jsonb_array_elements($1::jsonb) AS r),
  clashes AS (SELECT id FROM given JOIN cardano_kes_journal AS kept USING (journal, id) WHERE kept.hash <> given.hash),
  added AS (
    INSERT INTO cardano_kes_journal (journal, id, time, type, hash, record)
    SELECT * FROM given WHERE NOT EXISTS (SELECT FROM clashes) ORDER BY id ON CONFLICT DO NOTHING)
  SELECT min(id)::text AS clash, ${COMMIT_DURABLY} FROM clashes`

const LAST_ID = 'SELECT coalesce(max(id), 0)::text AS last FROM cardano_kes_journal WHERE journal = $1'

const CREATE_GUARD = `CREATE TABLE IF NOT EXISTS cardano_kes_header_guard (
  network text, pool_id text, slot bigint NOT NULL, body_hash text NOT NULL, PRIMARY KEY (network, pool_id))`

/** The comparison and the write are one statement, so the row's lock decides a race between two signers. */
const CLAIM_SLOT = `INSERT INTO cardano_kes_header_guard AS mark (network, pool_id, slot, body_hash)
  VALUES ($1, $2, $3, $4)
  ON CONFLICT (network, pool_id) DO UPDATE SET slot = $3, body_hash = $4
  WHERE mark.slot < $3 OR (mark.slot = $3 AND mark.body_hash = $4)
  RETURNING ${COMMIT_DURABLY}`

const READ_MARKS = 'SELECT network, pool_id, slot::text, body_hash FROM cardano_kes_header_guard ORDER BY 1, 2'
/** It changes no row, but fails on a replica, and for a role that may not write. */
const TRY_TO_WRITE = `INSERT INTO cardano_kes_header_guard SELECT * FROM cardano_kes_header_guard WHERE false
  ON CONFLICT (network, pool_id) DO UPDATE SET slot = excluded.slot`
/** It changes no value, but waits for the rows' locks and for the disk, as a claim does. */
const WRITE_AGAIN = `UPDATE cardano_kes_header_guard SET slot = slot RETURNING ${COMMIT_DURABLY}`

interface MarkRow {
  network: string
  pool_id: string
  slot: string
  body_hash: string
}

const ignore = (): void => {}

function requireClient(client: PostgresClient): PostgresClient {
  requireFunction(requireObject(client, 'client').query, 'client.query')
  // `pg` emits an error when the server goes away, and one that nobody hears ends the process.
  if (client instanceof EventEmitter && !client.listeners('error').includes(ignore)) client.on('error', ignore)
  return client
}

/**
 * Copies records into the table `cardano_kes_journal`, which any number of journals can share. It makes the table if
 * need be.
 */
export class PostgresSink implements JournalSink {
  readonly name: string
  readonly #client: PostgresClient

  /** The default name is `postgres`. */
  constructor(client: PostgresClient, options: { name?: string } = {}) {
    this.#client = requireClient(client)
    this.name = requireObject(options, 'options').name ?? 'postgres'
  }

  async put(records: readonly JournalRecord[]): Promise<void> {
    const values = [JSON.stringify(records)]
    // The table is made only when it proves to be missing, so that a role which may only read and insert will do.
    const { rows } = await this.#client.query(ADD_RECORDS, values).catch(async (cause) => {
      if (!hasCode(cause, UNDEFINED_TABLE)) throw cause
      await this.#client.query(CREATE_JOURNAL)
      return this.#client.query(ADD_RECORDS, values)
    })
    const [{ clash }] = rows as [{ clash: string | null }]
    if (clash === null) return
    const found =
      `PostgreSQL has another record ${clash} of this journal, so the journal was rewritten, ` +
      'copied or restored from a backup'
    // The id is hex, so it is safe to quote.
    const setAside =
      "UPDATE cardano_kes_journal SET journal = journal || '-lost-' || now() WHERE journal = " +
      `'${records[0]?.journal}' AND id >= ${clash}`
    const remedy = `set the rows that the journal has lost aside, and the sink goes on: ${setAside}`
    throw new CardanoKesError('JOURNAL_DAMAGED', found, { cause: new SinkClash(found, remedy) })
  }

  async lastId(journal: string): Promise<number | undefined> {
    try {
      const { rows } = await this.#client.query(LAST_ID, [journal])
      return optional(dig(rows[0], 'last'), Number)
    } catch (cause) {
      if (hasCode(cause, UNDEFINED_TABLE)) return 0
      throw cause
    }
  }
}

/** A header guard that signers on several machines share. Its client must not be inside a transaction. */
export class PostgresHeaderGuard implements HeaderGuard {
  readonly #client: PostgresClient

  /** Every header is refused until `create` has made the table. */
  constructor(client: PostgresClient) {
    this.#client = requireClient(client)
  }

  /**
   * Makes the table `cardano_kes_header_guard`. Call it once, and not at each start, or a lost table would go
   * unnoticed.
   */
  static async create(client: PostgresClient): Promise<PostgresHeaderGuard> {
    const guard = new PostgresHeaderGuard(client)
    await client.query(CREATE_GUARD).catch((cause) => {
      throw explain("cannot make the header guard's table", cause, 'HEADER_GUARD_FAILED')
    })
    return guard
  }

  async claim(mark: HeaderMark): Promise<boolean> {
    const { network, poolId, slot, bodyHash } = requireMark(mark)
    const { rows } = await this.#client.query(CLAIM_SLOT, [network, poolId, slot, toHex(bodyHash)])
    return rows.length > 0
  }

  /** Every pool's mark. */
  async marks(): Promise<HeaderMark[]> {
    const { rows } = await this.#client.query(READ_MARKS).catch((cause) => {
      throw explain("cannot read the header guard's table", cause, 'HEADER_GUARD_FAILED')
    })
    return (rows as MarkRow[]).map((row) => ({
      network: row.network,
      poolId: row.pool_id,
      slot: Number(row.slot),
      bodyHash: fromHex(row.body_hash, "a mark's hash", undefined, 'HEADER_GUARD_FAILED'),
    }))
  }

  async check({ writes }: { writes: boolean }): Promise<HeaderMark[]> {
    await this.#client.query(TRY_TO_WRITE)
    if (writes) await this.#client.query(WRITE_AGAIN)
    return this.marks()
  }
}
