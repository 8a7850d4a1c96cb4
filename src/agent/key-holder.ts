// The keystore of a process that may start with no key and be given one later, with what it remembers of earlier keys.

import { listenForGood } from '../common/events.js'
import type { Log } from '../common/log.js'
import { Serial } from '../common/task.js'
import { fail } from '../errors.js'
import type { OperationalCertificate } from '../keys/certificate.js'
import type { ColdVerificationKey } from '../keys/cold-key.js'
import type { KesSigningKey } from '../keys/kes-signing-key.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import type { Arrival } from '../pool/custody/custody.js'
import { KeyMemory } from '../pool/custody/key-memory.js'
import { describeCertificate } from '../pool/custody/refusals.js'
import { doubted, type KeyHistory } from '../pool/custody/succession.js'
import { OFFER, OFFER_DROP, OPEN_WITH_MEMORY, PoolKeystore, type Surroundings } from '../pool/keystore/keystore.js'
import {
  type CheckedSettings,
  checkSettings,
  type KeystoreSettings,
  type PoolKeystoreOptions,
} from '../pool/keystore/options.js'
import { keyDetails } from '../pool/reporting/key-events.js'
import { slotOrZero } from '../time/network.js'
import { Recorder } from './recorder.js'
import type { StateFile } from './state-file.js'

type Reporting = Omit<Surroundings, 'recall'>

export class KeyHolder {
  keystore: PoolKeystore | undefined
  /** Rises with every install and drop. */
  revision = 0
  /** Called when there may be something new to tell the nodes. */
  changed: () => void = () => {}
  /** Called when the peer should be asked for its key again. */
  doubted: () => void = () => {}
  readonly settings: CheckedSettings
  readonly #options: KeystoreSettings
  readonly #log: Log
  readonly #reporting: Reporting
  readonly #serial = new Serial()
  #memory: KeyMemory
  #recorder: Recorder | undefined
  #coldKey: ColdVerificationKey | undefined
  #doubtedRevision: number | undefined
  #isClosed = false

  constructor(options: KeystoreSettings, coldKey: ColdVerificationKey | undefined, reporting: Reporting) {
    const { network, now, threads, allowHeaders, standby, thresholds, maxPeriodJump, maxQueue, headerGuard } = options
    this.#options = { network, now, threads, allowHeaders, standby, thresholds, maxPeriodJump, maxQueue, headerGuard }
    this.settings = checkSettings(this.#options)
    this.#memory = new KeyMemory(this.settings.now)
    this.#coldKey = coldKey
    this.#log = reporting.reporter.log
    this.#reporting = reporting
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

  get kesPeriod(): number {
    return this.settings.network.slotToKesPeriod(this.slot)
  }

  /** Names the key that is in use, or was last. */
  get keyDetails(): object | undefined {
    return this.keystore && keyDetails(this.keystore.certificate)
  }

  get history(): KeyHistory {
    return this.#memory.history
  }

  /** A node must not get a key before the state file knows of it, or a kill in between would undo the install. */
  get isRecording(): boolean {
    return this.#recorder?.isBusy ?? false
  }

  /** Why it has had no key since it started, if that is because of what came before. It names no file. */
  get waitingReason(): string | undefined {
    const { current, droppedAtMicros } = this.history
    const hasHadKey = this.keystore !== undefined && this.keystore.withheld === undefined
    if (hasHadKey) return undefined
    if (current) {
      return `waiting for a peer or a newer set: it has no usable copy of the key last installed (${describeCertificate(current)})`
    }
    if (droppedAtMicros === undefined) return undefined
    const orReload = this.keystore ? '; SIGHUP brings its files back' : ''
    return `waiting for a peer or a newer set: its key was dropped${orReload}`
  }

  /** Present while the state file lacks the last install or drop. */
  get stateWarning(): string | undefined {
    return this.#recorder?.warning
  }

  /** Starts from the state file, if there is one, and from the credentials, if there are any. */
  async start(
    credentials: PoolKeystoreOptions | undefined,
    file: StateFile | undefined,
    hasPeer: boolean,
  ): Promise<void> {
    const recall = async (poolId: string): Promise<KeyMemory> => {
      this.#memory = new KeyMemory(this.settings.now, await file?.read(poolId), hasPeer)
      this.#recorder = file && new Recorder(file, poolId, this.#memory, this.#log)
      if (this.#recorder) this.#recorder.idle = () => this.changed()
      return this.#memory
    }
    if (credentials) await this.#open(credentials, { source: 'opened' }, recall)
    else await recall(this.coldKey.poolId)
    await this.#recorder?.settled()
    if (this.waitingReason) this.#log('waitingForKey', { message: this.waitingReason })
  }

  async #open(
    options: PoolKeystoreOptions,
    arrival: Arrival,
    recall: (poolId: string) => Promise<KeyMemory>,
  ): Promise<void> {
    if (this.#coldKey && options.poolId !== undefined && canonicalPoolId(options.poolId) !== this.#coldKey.poolId) {
      fail('POOL_MISMATCH', `the cold key is of ${this.#coldKey.poolId}, not ${options.poolId}`)
    }
    const poolId = this.#coldKey?.poolId ?? options.poolId
    const keystore = await PoolKeystore[OPEN_WITH_MEMORY]({ ...options, poolId }, arrival, {
      ...this.#reporting,
      recall,
    })
    this.keystore = keystore
    this.#coldKey = keystore.certificate.coldVerificationKey
    listenForGood(keystore, 'reloaded', () => this.#revise())
    listenForGood(keystore, 'dropped', () => this.#revise())
    keystore.start()
    if (!keystore.withheld) this.#revise()
  }

  #revise(): void {
    this.revision++
    this.changed()
  }

  /** Resolves once the change is also in the state file, or has failed to get there. */
  #change(change: () => Promise<void> | void): Promise<void> {
    return this.#serial.run(async () => {
      if (this.#isClosed) fail('KEY_DESTROYED', 'the agent is closed')
      await change()
      await this.#recorder?.settled()
    })
  }

  /** The key is copied. With a date it is a peer's push. */
  install(kesKey: KesSigningKey, certificate: OperationalCertificate, pushedAtMicros?: bigint): Promise<void> {
    const arrival: Arrival = { source: pushedAtMicros === undefined ? 'handed' : 'pushed', pushedAtMicros }
    return this.#change(() => {
      if (this.keystore) return this.keystore[OFFER]({ kesKey, certificate }, arrival)
      return this.#open({ ...this.#options, kesKey, certificate }, arrival, async () => this.#memory)
    })
  }

  drop(pushedAtMicros?: bigint): Promise<void> {
    return this.#change(() => {
      if (this.keystore) this.keystore[OFFER_DROP](pushedAtMicros)
      else if (this.#memory.drop(pushedAtMicros)) {
        this.#log('keyDropped')
        this.#revise()
      }
    })
  }

  /** A peer has answered that the key in use was replaced or dropped. */
  doubtKey(): void {
    if (!this.#memory.hasPeer || this.#doubtedRevision === this.revision) return
    this.#doubtedRevision = this.revision
    this.#memory.record(doubted(this.history))
    this.#log('keyDoubted', {
      ...this.keyDetails,
      message: 'a peer knows this key as replaced or dropped, so its own key will be taken',
    })
    this.doubted()
  }

  close(): Promise<void> {
    this.#isClosed = true
    return this.#serial.run(async () => {
      await this.keystore?.close()
      await this.#recorder?.settled()
    })
  }
}
