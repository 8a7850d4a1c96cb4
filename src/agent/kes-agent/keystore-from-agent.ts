// A keystore that takes its key as a node does.

import { optional, requireFunction, requireInstance, requireObject } from '../../common/arguments.js'
import type { AgentLogEntry } from '../../common/log.js'
import { type AbortOptions, timeoutOf, withTimeout } from '../../common/task.js'
import { explain } from '../../errors.js'
import { ColdVerificationKey } from '../../keys/cold-key.js'
import { socketPathOf } from '../../node/address.js'
import { KeyEngine } from '../../pool/keystore/engine.js'
import { closeReporterOf, keystoreOf, type PoolKeystore } from '../../pool/keystore/keystore.js'
import { Reloader } from '../../pool/keystore/reloader.js'
import { Reporter } from '../../pool/reporting/reporter.js'
import { checkSettings, type KeystoreSettings } from '../../pool/settings.js'
import { ServiceClient } from './service-client.js'

/** Which agent to take a key from. */
export interface KeystoreFromAgentOptions extends KeystoreSettings, AbortOptions {
  /** The agent's service socket. */
  serviceAddress: string
  /**
   * The pool's cold key. Only certificates that it has signed are accepted, and the agent's protocol does not send it.
   */
  coldVerificationKey: ColdVerificationKey
  /** How long to wait for the first key. Default: 10,000. */
  timeoutMs?: number
  /** Is called with each event, such as an install, a refusal, or the agent going away and coming back. */
  log?: (entry: AgentLogEntry) => void
}

/**
 * A started keystore whose key comes from a running kes-agent or {@link Agent}. It follows that agent's installs and
 * drops, and dials again if it goes away, which `health()` shows meanwhile. The connection keeps the process alive
 * until the keystore is closed.
 */
export async function openKeystoreFromAgent(options: KeystoreFromAgentOptions): Promise<PoolKeystore> {
  const path = socketPathOf(requireObject(options, 'options').serviceAddress, 'serviceAddress')
  const reporter = new Reporter(optional(options.log, (write) => requireFunction(write, 'log')))
  const coldKey = requireInstance(options.coldVerificationKey, 'coldVerificationKey', ColdVerificationKey)
  const engine = new KeyEngine(checkSettings(options), reporter, { writeBack: { ownVault: undefined } })
  const reloader = new Reloader(engine, { network: options.network }, { isUnattended: false })
  const timeoutMs = timeoutOf(options.timeoutMs)
  await engine.signing.headers.guard?.requireReadableFile()
  await reporter.openJournal(options.journal)
  await engine.prepare(coldKey.poolId)
  const client = new ServiceClient(path, engine, coldKey)
  const firstKey = (signal: AbortSignal) =>
    new Promise((resolve, reject) => {
      engine.events.listen((event) => event.type === 'installed' && resolve(event))
      client.failures.listen(reject)
      signal.addEventListener('abort', reject)
    })
  try {
    await withTimeout('the agent, which may hold no key,', timeoutMs, options, firstKey)
  } catch (cause) {
    await Promise.all([client.close(), engine.close()])
    await reporter.abandon()
    throw explain(`cannot take a key from ${path}`, cause)
  }
  const release = (): Promise<void> => client.close().then(() => closeReporterOf(engine))
  const keystore = keystoreOf({ engine, reloader, release })
  keystore.start()
  return keystore
}
