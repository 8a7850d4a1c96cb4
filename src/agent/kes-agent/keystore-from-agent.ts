// A keystore that takes its key as a node does.

import { optional, requireFunction, requireInstance, requireObject } from '../../common/arguments.js'
import { listenForGood } from '../../common/events.js'
import type { AgentLogEntry } from '../../common/log.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { explain } from '../../errors.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import { socketPathOf } from '../../node/address.js'
import type { PoolKeystore } from '../../pool/keystore/keystore.js'
import type { KeystoreSettings } from '../../pool/keystore/options.js'
import { Reporter } from '../../pool/reporting/reporter.js'
import { KeyHolder } from '../key-holder.js'
import { ServiceClient } from './service-client.js'

/** Which agent to take a key from. */
export interface KeystoreFromAgentOptions extends KeystoreSettings, AbortOptions {
  /** The agent's service socket. */
  serviceAddress: string
  /** The protocol does not carry it, and it decides which certificates are accepted. */
  coldVerificationKey: ColdVerificationKey
  /** How long to wait for the first key. Default: 10,000. */
  timeoutMs?: number
  /** Hears of installs, refusals, and the agent going away and coming back. */
  log?: (entry: AgentLogEntry) => void
}

/**
 * A started keystore whose key comes from a running kes-agent or {@link Agent}. It follows that agent's installs and
 * drops, and dials again if it goes away. The connection keeps the process alive until the keystore is closed.
 */
export async function openKeystoreFromAgent(options: KeystoreFromAgentOptions): Promise<PoolKeystore> {
  const path = socketPathOf(requireObject(options, 'options').serviceAddress, 'serviceAddress')
  const reporter = new Reporter(optional(options.log, (write) => requireFunction(write, 'log')))
  const holder = new KeyHolder(
    options,
    requireInstance(options.coldVerificationKey, 'coldVerificationKey', ColdVerificationKey),
    { reporter, ownsReporter: true },
  )
  const timeoutMs = timeoutOf(options.timeoutMs)
  await reporter.openJournal(options.journal)
  const client = new ServiceClient(path, holder, reporter.log)
  const firstKey = (signal: AbortSignal) =>
    new Promise<PoolKeystore>((resolve, reject) => {
      holder.changed = () => {
        if (holder.keystore) resolve(holder.keystore)
      }
      client.failed = reject
      signal.addEventListener('abort', reject)
    })
  try {
    const keystore = await withTimeout('the agent, which may hold no key,', timeoutMs, options, firstKey)
    listenForGood(keystore, 'closed', () => client.close())
    return keystore
  } catch (cause) {
    await client.close()
    await holder.close()
    if (!holder.keystore) await reporter.journal?.close()
    throw explain(`cannot take a key from ${path}`, cause)
  }
}
