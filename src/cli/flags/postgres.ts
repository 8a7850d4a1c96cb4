// Reaching the database of the PG variables, through the user's own `pg` package.
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import type { PostgresClient } from '../../journal/postgres.js'
import { usage } from '../framework/arguments.js'

export interface Pool extends PostgresClient {
  end(): Promise<void>
}

/** It is no dependency of ours: it is looked for from the working folder, and from where we are installed. */
export function openPostgres(flag: string, options: object): Pool {
  for (const from of [resolve('any.js'), import.meta.url]) {
    const require = createRequire(from)
    try {
      require.resolve('pg')
    } catch {
      continue
    }
    const pg = require('pg') as { Pool: new (options: object) => Pool }
    return new pg.Pool({ ...options, application_name: 'cardano-kes' })
  }
  return usage(`--${flag} needs the pg package; run npm install pg in the working folder`)
}
