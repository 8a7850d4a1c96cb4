// What an agent takes, and which mixtures of that make sense.

import { optional } from '../common/arguments.js'
import type { Pauses } from '../common/backoff.js'
import type { AgentLogEntry } from '../common/log.js'
import type { AbortOptions } from '../common/task.js'
import { fail } from '../errors.js'
import type { ColdVerificationKey } from '../keys/cold-key.js'
import { socketPathOf } from '../node/address.js'
import type { PoolKeystoreOptions } from '../pool/keystore/options.js'
import type { TracerOptions } from '../tracer/forwarder.js'
import type { AgentHttpOptions } from './http/options.js'

/**
 * What {@link Agent.start} takes. Give at least one address to listen on. With no credentials, the key must come
 * through the control socket or from another agent. `signal` gives up a start that is waiting, as for a key from a
 * pipe.
 */
export interface AgentOptions
  extends Omit<PoolKeystoreOptions, 'standby' | 'maxQueue'>,
    AgentHttpOptions,
    AbortOptions {
  /** The socket for cardano-node's `--shelley-kes-agent-socket`. Whoever connects to it gets the key. */
  serviceAddress?: string
  /** The socket for {@link AgentControl} and `kes-agent-control`. */
  controlAddress?: string
  /**
   * The socket for a node that asks for each header's signature, as dingo can, and never gets the key. It needs
   * `headerGuard`.
   */
  signAddress?: string
  /** Another agent's service socket, to take the key from. */
  bootstrapAddress?: string
  /** Only certificates that this cold key has signed are accepted. Default: the cold key of the credentials. */
  coldVerificationKey?: ColdVerificationKey
  /**
   * Where it remembers which keys were installed and dropped, so that a restart brings back no old one. Default: beside
   * the vault or the certificate, with `.agent-state` added to the name.
   */
  stateFile?: string
  /** Also appear in cardano-tracer. */
  tracer?: TracerOptions
  /** Is called with each event, such as an install, a refusal or a problem. */
  log?: (entry: AgentLogEntry) => void
  /**
   * The pauses before `bootstrapAddress` is dialled again. Tests that cut the link many times shorten them.
   * @internal
   */
  redialPauses?: Pauses
}

export interface Sockets {
  service: string | undefined
  control: string | undefined
  sign: string | undefined
  bootstrap: string | undefined
}

export function hasCredentials(options: AgentOptions): boolean {
  const { kesKeyFile, kesKey, kesKeyName, bulkFile, opCertFile, certificate } = options
  return (kesKeyFile ?? kesKey ?? kesKeyName ?? bulkFile ?? opCertFile ?? certificate) !== undefined
}

export function socketsOf(options: AgentOptions): Sockets {
  const [service, control, sign, bootstrap] = (['service', 'control', 'sign', 'bootstrap'] as const).map((name) =>
    optional(options[`${name}Address`], (address) => socketPathOf(address, `${name}Address`)),
  )
  if ((service ?? control ?? sign ?? options.httpAddress) === undefined)
    fail('INVALID_ARGUMENT', 'give at least one of the service, control, sign and HTTP addresses')
  if (!hasCredentials(options) && (control ?? bootstrap) === undefined)
    fail('INVALID_ARGUMENT', 'give credentials, or a control or bootstrap address by which a key can come')
  if (sign !== undefined && options.headerGuard === undefined) {
    fail(
      'INVALID_ARGUMENT',
      'a sign address needs a headerGuard (--header-guard or --header-guard-postgres), or a slot could be signed twice',
    )
  }
  return { service, control, sign, bootstrap }
}
