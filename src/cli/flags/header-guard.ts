// The flags that name a header guard.
import type { PostgresClient } from '../../journal/postgres.js'
import type { Arguments } from '../framework/arguments.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { closePostgres, openPostgres } from './postgres.js'

/**
 * A header is not signed until its slot is claimed, so a claim must be quick. With two connections that are kept open,
 * it waits neither behind a check nor for a new connection. The short time-outs soon replace a connection that hangs.
 */
const GUARD_POOL = { max: 2, idleTimeoutMillis: 0, connectionTimeoutMillis: 2000, query_timeout: 2000 }

export const HEADER_GUARD_FLAGS = {
  'header-guard': { takes: 'file', help: 'the file that records signed slots, so that none is signed twice' },
  'header-guard-postgres': {
    help: 'or keep that record in the database that the PG variables name; needs the pg package',
  },
} satisfies Flags

/** A file's path, or a database's client. */
export type HeaderGuardPlace = string | PostgresClient

/** `work` gets `undefined` if neither flag is given. A database stays open for as long as it runs. */
export function withHeaderGuardPlace<T>(
  args: Arguments<keyof typeof HEADER_GUARD_FLAGS>,
  work: (place: HeaderGuardPlace | undefined) => Promise<T>,
): Promise<T> {
  const flag = args.oneOf(...flagNames(HEADER_GUARD_FLAGS))
  if (flag !== 'header-guard-postgres') return work(args.get('header-guard'))
  const pool = openPostgres(flag, GUARD_POOL)
  return work(pool).finally(() => closePostgres(pool))
}
