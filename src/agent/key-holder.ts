import { Serial } from '../common/task.js'
import { fail } from '../errors.js'
import type { OperationalCertificate } from '../kes/certificate.js'
import type { KesSigningKey } from '../kes/signing-key.js'
import type { ColdVerificationKey } from '../keys/cold-key.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import { PoolKeystore } from '../pool/keystore.js'
import { checkSettings, type KeystoreSettings, type PoolKeystoreOptions } from '../pool/keystore-options.js'
import { kesStatus, windowError } from '../pool/status.js'
import { slotOrZero } from '../time/network.js'
import { errorDetails, type Log } from './log.js'

/** The keystore of a process that may start with no key, and be given one later. */
export class KeyHolder {
  keystore: PoolKeystore | undefined
  /** When the key was installed or dropped, by the agent that did so first, in microseconds. It only rises. */
  timestamp = 0n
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
  /** The timestamp of the push that is being applied. */
  #pushedAt: bigint | undefined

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
    return slotOrZero(this.settings.network, this.settings.now())
  }

  async open(options: PoolKeystoreOptions): Promise<void> {
    if (this.#coldKey && options.poolId !== undefined && canonicalPoolId(options.poolId) !== this.#coldKey.poolId) {
      fail('POOL_MISMATCH', `the cold key is of ${this.#coldKey.poolId}, not ${options.poolId}`)
    }
    const keystore = await PoolKeystore.open({ ...options, poolId: this.#coldKey?.poolId ?? options.poolId })
    this.keystore = keystore
    this.#coldKey = keystore.certificate.coldVerificationKey
    const record = (level: 'info' | 'warning' | 'error', event: string) => (details: object) =>
      this.#log(level, event, details)
    const installed = () => {
      this.#stamp()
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

  #stamp(): void {
    const time = this.#pushedAt ?? BigInt(this.settings.now()) * 1000n
    this.timestamp = time > this.timestamp ? time : this.timestamp + 1n
  }

  #change(pushedAt: bigint | undefined, change: () => Promise<void> | void): Promise<void> {
    return this.#serial.run(async () => {
      if (this.#isClosed) fail('KEY_DESTROYED', 'the agent is closed')
      this.#pushedAt = pushedAt
      try {
        await change()
      } finally {
        this.#pushedAt = undefined
      }
    })
  }

  /** The key is copied. Agents may refill each other, so a push of old news must change nothing, or it would go round for ever. */
  install(kesKey: KesSigningKey, certificate: OperationalCertificate, pushedAt?: bigint): Promise<void> {
    return this.#change(pushedAt, async () => {
      const held = this.keystore?.certificate
      if (pushedAt !== undefined && held?.equals(certificate) && this.keystore?.health().hasKey) return
      if (
        pushedAt !== undefined &&
        pushedAt <= this.timestamp &&
        (this.isDropped || held?.issueNumber === certificate.issueNumber)
      ) {
        fail('OPCERT_OUTDATED', 'the pushed key is from before the last install or drop')
      }

      if (this.keystore) return this.keystore.reload({ kesKey, certificate })
      const status = kesStatus(certificate, this.settings.network, this.slot)
      if (status.state === 'expired') throw windowError(status)
      await this.open({ ...this.#options, kesKey, certificate })
    })
  }

  #dropped(): void {
    this.isDropped = true
    this.#stamp()
    this.#log('warning', 'keyDropped')
    this.changed()
  }

  drop(pushedAt?: bigint): Promise<void> {
    return this.#change(pushedAt, () => {
      if (pushedAt !== undefined && (this.isDropped || pushedAt <= this.timestamp)) return
      return this.keystore ? this.keystore.drop() : this.#dropped()
    })
  }

  close(): Promise<void> {
    this.#isClosed = true
    return this.#serial.run(() => this.keystore?.close())
  }
}
