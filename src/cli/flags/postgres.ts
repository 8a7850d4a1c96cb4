// Reaching the database of the PG variables, through the user's own `pg` package.
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import type { PostgresClient } from '../../journal/postgres.js'
import { failUsage } from '../framework/arguments.js'

export interface PostgresPool extends PostgresClient {
  end(): Promise<void>
}

/**
 * `pg` is not a dependency of this package, so the user installs it. It is looked for from the working folder, and then
 * from where this package is installed. `flag` is the one that needs it, for the error.
 */
export function openPostgres(flag: string, options: object): PostgresPool {
  // `createRequire` searches from a file's folder, and the file itself need not exist.
  for (const from of [resolve('any.js'), import.meta.url]) {
    const require = createRequire(from)
    try {
      require.resolve('pg')
    } catch {
      continue
    }
    const pg: { Pool: new (options: object) => PostgresPool } = require('pg')
    return new pg.Pool({ ...options, application_name: 'cardano-kes' })
  }
  return failUsage(`--${flag} needs the pg package; run npm install pg in the working folder`)
}

/** A server that hangs would keep the command from ending, so the closing is not waited for. */
export function closePostgres(pool: PostgresPool): void {
  pool.end().catch(() => {})
}
