// How the signing API is reached, and its limits.

import { requireInteger, requireObject } from '../../common/arguments.js'
import { DEFAULT_MAX_QUEUE } from '../../pool/signing/gatherer.js'

/** What the signing API takes at most. A size past its limit gets 413, and a load past its limit 429. */
export interface AgentLimits {
  /** The size of one request's body. Default: 8 MiB. */
  maxBodyBytes?: number
  /** Messages in one batch. Default: 16,384. */
  maxBatchSize?: number
  /** Open connections. Default: 1,024. */
  maxConnections?: number
  /** Messages that have been accepted and not yet answered. Default: 65,536. */
  maxQueue?: number
  /** For a whole request to arrive, and again for its reply to be taken. Default: 30,000. */
  requestTimeoutMs?: number
}

/** How the signing API is reached. */
export interface AgentHttpOptions {
  /** The path of a Unix socket, or `HOST:PORT`. A bare port is on loopback. */
  httpAddress?: string
  /** A bearer token of at least 16 characters, which clients must send. It is required on TCP. */
  token?: string
  /** The TLS certificate and key, in PEM. They are required on TCP beyond loopback. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array }
  /** A file with the token, in place of `token`. A reload reads it again. */
  tokenFile?: string
  /** With `tlsKeyFile`, in place of `tls`. A reload reads both again. */
  tlsCertFile?: string
  tlsKeyFile?: string
  limits?: AgentLimits
}

export function limitsOf(limits: AgentLimits = {}): Required<AgentLimits> {
  const limit = (name: keyof AgentLimits, usual: number, most: number) =>
    requireInteger(requireObject(limits, 'limits')[name] ?? usual, `limits.${name}`, 1, most)
  return {
    maxBodyBytes: limit('maxBodyBytes', 8 << 20, 256 << 20),
    maxBatchSize: limit('maxBatchSize', 16_384, 1 << 19),
    maxConnections: limit('maxConnections', 1024, 1 << 20),
    maxQueue: limit('maxQueue', DEFAULT_MAX_QUEUE, 1 << 24),
    requestTimeoutMs: limit('requestTimeoutMs', 30_000, 2 ** 31 - 1),
  }
}
