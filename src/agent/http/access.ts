// The token and the TLS certificate of the signing API. Those that come from files are read again when a person asks.
import { resolve } from 'node:path'
import { optional, requireAtMostOneOf, requirePath, requireString } from '../../common/arguments.js'
import { equalBytes } from '../../common/bytes.js'
import { EventStream } from '../../common/events.js'
import { errorDetails, type Log } from '../../common/log.js'
import { type Problem, problem } from '../../common/problems.js'
import { statIfThere } from '../../common/stat.js'
import { decodeText, readPublicFile } from '../../common/text.js'
import type { Chore } from '../../common/upkeep.js'
import { explain, fail } from '../../errors.js'
import { native } from '../../native/index.js'
import type { AgentHttpOptions } from './options.js'

const MAX_FILE_BYTES = 1 << 20

export interface Tls {
  cert: Buffer
  key: Buffer
}

type Part = 'token' | 'TLS certificate'

/** Comparing tokens would take a time that depends on the secret. So their hashes are compared instead. */
function digestOf(token: string): Uint8Array {
  return native.blake2b256(Buffer.from(token))
}

function requireToken(token: string): string {
  return /^[!-~]{16,1024}$/.test(requireString(token, 'token'))
    ? token
    : fail('INVALID_ARGUMENT', 'the token must have 16 to 1,024 printable ASCII characters, and no space')
}

async function readText(path: string): Promise<string> {
  return decodeText(await readPublicFile(path, MAX_FILE_BYTES)).trim()
}

async function usableTls(given: NonNullable<AgentHttpOptions['tls']>): Promise<Tls> {
  const { createSecureContext } = await import('node:tls')
  try {
    const tls = { cert: Buffer.from(given.cert), key: Buffer.from(given.key) }
    createSecureContext(tls)
    return tls
  } catch (cause) {
    throw explain('cannot use the TLS certificate and key', cause, 'INVALID_ARGUMENT')
  }
}

export class Access implements Chore {
  tls: Tls | undefined
  readonly tlsChanges = new EventStream<Tls>()
  readonly #log: Log
  /** The files of each part that has any. */
  readonly #files = new Map<Part, string[]>()
  readonly #failures = new Map<Part, string>()
  #tokenDigest: Uint8Array | undefined

  private constructor(log: Log) {
    this.#log = log
  }

  static async open(options: AgentHttpOptions, log: Log): Promise<Access> {
    requireAtMostOneOf(options, 'token', 'tokenFile')
    requireAtMostOneOf(options, 'tls', 'tlsCertFile')
    const pathOf = (name: 'tokenFile' | 'tlsCertFile' | 'tlsKeyFile'): string =>
      resolve(requirePath(options[name], name))
    const access = new Access(log)
    access.#tokenDigest = optional(options.token, (token) => digestOf(requireToken(token)))
    access.tls = await optional(options.tls, usableTls)
    if (options.tokenFile !== undefined) access.#files.set('token', [pathOf('tokenFile')])
    if ((options.tlsCertFile ?? options.tlsKeyFile) !== undefined)
      access.#files.set('TLS certificate', [pathOf('tlsCertFile'), pathOf('tlsKeyFile')])
    for (const [part, paths] of access.#files) await access.#read(part, paths)
    return access
  }

  get needsToken(): boolean {
    return this.#tokenDigest !== undefined
  }

  admits(token: string): boolean {
    return this.#tokenDigest === undefined || equalBytes(digestOf(token), this.#tokenDigest)
  }

  async #read(part: Part, paths: string[]): Promise<void> {
    const [first = '', second = ''] = await Promise.all(paths.map(readText))
    if (part === 'token') this.#tokenDigest = digestOf(requireToken(first))
    else {
      this.tls = await usableTls({ cert: first, key: second })
      this.tlsChanges.emit(this.tls)
    }
  }

  async mend(isAsked: boolean): Promise<void> {
    for (const [part, paths] of this.#files) {
      if (isAsked || this.#failures.has(part)) await this.#readAgain(part, paths)
    }
  }

  async #readAgain(part: Part, paths: string[]): Promise<void> {
    // A pipe can be read only once. Reading it again would wait for ever.
    const found = await Promise.all(paths.map(statIfThere))
    if (found.some((file) => file && !file.isFile())) return
    try {
      await this.#read(part, paths)
      this.#failures.delete(part)
      this.#log('accessReloaded', { part })
    } catch (cause) {
      const details = errorDetails(explain(`cannot read the ${part} again from ${paths[0]}`, cause))
      if (!this.#failures.has(part)) this.#log('reloadFailed', details)
      this.#failures.set(part, details.message)
    }
  }

  problems(): Problem[] {
    return [...this.#failures.values()].map((message) => problem('RELOAD_FAILED', message))
  }
}
