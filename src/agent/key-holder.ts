import { Serial } from '../common/task.js'
import { fail } from '../errors.js'
import type { OperationalCertificate } from '../kes/certificate.js'
import type { KesSigningKey } from '../kes/signing-key.js'
import type { ColdVerificationKey } from '../keys/cold-key.js'
import { PoolKeystore } from '../pool/keystore.js'
import { checkSettings, type KeystoreSettings, type PoolKeystoreOptions } from '../pool/keystore-options.js'
import { kesStatus, windowError } from '../pool/status.js'
import { errorDetails, type Log } from './log.js'

/** The keystore of a process that may start with no key, and be given one later. */
export class KeyHolder {
  keystore: PoolKeystore | undefined
  installedAtMs: number | undefined
  /** Whether the last word on the key was to drop it. A node that was away must still hear that. */
  isDropped = false
  /** Called after every install and drop. */
  changed: () => void = () => {}
  readonly settings: ReturnType<typeof checkSettings>
  readonly #options: KeystoreSettings
  readonly #log: Log
  readonly #serial = new Serial()
  #coldKey: ColdVerificationKey | undefined
  #isClosed = false

  constructor(options: KeystoreSettings, coldKey: ColdVerificationKey | undefined, log: Log) {
    const { network, now, threads, allowHeaders, standby, thresholds, maxPeriodJump, maxQueue } = options
    this.#options = { network, now, threads, allowHeaders, standby, thresholds, maxPeriodJump, maxQueue }
    this.settings = checkSettings(this.#options)
    this.#coldKey = coldKey
    this.#log = log
  }

  get coldKey(): ColdVerificationKey {
    return (
      this.#coldKey ??
      fail(
        'INVALID_ARGUMENT',
        'give coldVerificationKey (--cold-verification-key-file): with no certificate, nothing else says whose keys to accept',
      )
    )
  }

  /** The clock's slot, or 0 before the chain starts. */
  get slot(): number {
    const { eras } = this.settings.network
    return eras.posixMsToSlot(Math.max(this.settings.now(), eras.systemStartPosixMs))
  }

  async open(options: PoolKeystoreOptions): Promise<void> {
    const keystore = await PoolKeystore.open({ ...options, poolId: this.#coldKey?.poolId ?? options.poolId })
    this.keystore = keystore
    this.#coldKey = keystore.certificate.coldVerificationKey
    const record = (level: 'info' | 'warning' | 'error', event: string) => (details: object) =>
      this.#log(level, event, details)
    const installed = () => {
      this.installedAtMs = this.settings.now()
      this.isDropped = false
      this.#log('info', 'keyInstalled', { ...keystore.status(), memoryLocked: keystore.health().memoryLocked })
      this.changed()
    }
    keystore.on('reloaded', installed)
    keystore.on('dropped', () => this.#dropped())
    keystore.on('evolved', ({ kesPeriod, evolution }) => this.#log('info', 'evolved', { kesPeriod, evolution }))
    keystore.on('expiryApproaching', ({ level, status }) =>
      this.#log(level === 'critical' ? 'error' : level, 'expiryApproaching', status),
    )
    keystore.on('expired', record('error', 'expired'))
    keystore.on('clockMoved', record('warning', 'clockMoved'))
    for (const event of ['reloadFailed', 'writeBackFailed'] as const)
      keystore.on(event, (error) => this.#log('error', event, errorDetails(error)))
    keystore.start()
    installed()
  }

  /** The key is copied. */
  install(kesKey: KesSigningKey, certificate: OperationalCertificate): Promise<void> {
    return this.#serial.run(async () => {
      if (this.#isClosed) fail('KEY_DESTROYED', 'the agent is closed')
      if (this.keystore) return this.keystore.reload({ kesKey, certificate })
      const status = kesStatus(certificate, this.settings.network, this.slot)
      if (status.state === 'expired') throw windowError(status)
      await this.open({ ...this.#options, kesKey, certificate })
    })
  }

  #dropped(): void {
    this.isDropped = true
    this.installedAtMs = undefined
    this.#log('warning', 'keyDropped')
    this.changed()
  }

  drop(): Promise<void> {
    return this.#serial.run(() => (this.keystore ? this.keystore.drop() : this.#dropped()))
  }

  close(): Promise<void> {
    this.#isClosed = true
    return this.#serial.run(() => this.keystore?.close())
  }
}
