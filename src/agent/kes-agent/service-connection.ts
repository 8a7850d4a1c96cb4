// One node or peer on the service socket, and what it has been told. The socket is native, so no copy of a key stays
// behind.
import { bigEndian, concat } from '../../common/bytes.js'
import { errorDetails } from '../../common/log.js'
import { type Problem, problem } from '../../common/problems.js'
import { SharedRun } from '../../common/task.js'
import type { KesSigningKey } from '../../keys/kes-signing-key.js'
import { handleOf } from '../../keys/secret-key.js'
import type { Native } from '../../native/index.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import { keyDetails } from '../../pool/reporting/details.js'
import type { StateKeeper } from '../state-keeper.js'
import { encodeCertificate, PUSH, RESULT, readUint } from './wire.js'

/** A peer can send any number of refusals, which must not fill the log. */
const MAX_LOGGED_REFUSALS = 100
/** Recording a hand-over takes a moment. Only a longer wait than this is reported as a problem. */
const RECORDING_MS = 500
const ANSWER_MS = 2000

export interface ServiceContext {
  engine: KeyEngine
  state: StateKeeper | undefined
  handedOver(isItsFirstKey: boolean): void
}

/** How far the engine's last install or drop has come on this connection. */
type Delivery =
  | { is: 'unsent' }
  /** The key is sent once the state file and the journal have it. */
  | { is: 'waiting'; sinceMs: number }
  | { is: 'withheld'; reason: string }
  | { is: 'sent' }
  | { is: 'refused'; result: number }

export class ServiceConnection {
  /** Tells the connections apart in the log. */
  readonly number: number
  holdsKey = false
  readonly #socket: Native.KeySocket
  readonly #context: ServiceContext
  readonly #keyPush = new SharedRun(() => this.#pushKeyOnceRecorded().catch(() => this.#socket.close()))
  #delivery: Delivery = { is: 'unsent' }
  /** The revision that `#delivery` is about. */
  #revision: number | undefined
  #wasRemindedOfDrop = false
  #lastMicros = -1n
  #unanswered = 0
  #pushedAtMs = 0
  #hasEverAnswered = false
  #isClosed = false

  /** The handshake must be over. */
  constructor(socket: Native.KeySocket, number: number, context: ServiceContext) {
    this.#socket = socket
    this.number = number
    this.#context = context
  }

  /** Ends only by an error, when the connection does. */
  async readAnswers(): Promise<never> {
    const { reporter } = this.#context.engine
    try {
      let loggedRefusals = 0
      for (;;) {
        const result = await readUint(this.#socket, 4)
        if (result !== RESULT.ok && loggedRefusals < MAX_LOGGED_REFUSALS) {
          loggedRefusals++
          reporter.log('pushRefused', { connection: this.number, result })
        }
        this.#hasEverAnswered = true
        this.#unanswered--
        const isAboutLastPush = this.#unanswered === 0
        if (isAboutLastPush && result !== RESULT.ok) this.#onRefusal(result)
      }
    } finally {
      this.#isClosed = true
    }
  }

  #onRefusal(result: number): void {
    const { engine } = this.#context
    if (this.#delivery.is !== 'sent' || this.#revision !== engine.revision || !this.holdsKey) return
    const isOutdated = result === RESULT.outdated || result === RESULT.retired
    const { history, keptKey } = engine.custody
    if (isOutdated && history.droppedAtMicros !== undefined && !this.#wasRemindedOfDrop && keptKey) {
      this.#remindOfDrop(history.droppedAtMicros)
      return
    }
    this.#delivery = { is: 'refused', result }
    if (result === RESULT.retired) engine.noteKeyRetiredByPeer()
  }

  /**
   * An agent that was away during a drop refuses a lower number that was installed after it. So it is told of that
   * drop, and then of the key again. A node never gets here, and would refuse the drop for its date.
   */
  #remindOfDrop(droppedAtMicros: bigint): void {
    this.#wasRemindedOfDrop = true
    this.#socket.write(pushHead(PUSH.drop, droppedAtMicros))
    this.#unanswered++
    this.#delivery = { is: 'unsent' }
    void this.update()
  }

  /** Sends the last install or drop, unless that has been sent. A drop goes at once, and waits for no disk. */
  async update(): Promise<void> {
    const { engine } = this.#context
    if (this.#revision !== engine.revision) {
      this.#revision = engine.revision
      this.#delivery = { is: 'unsent' }
      this.#wasRemindedOfDrop = false
    }
    if (this.#delivery.is === 'sent' || this.#delivery.is === 'refused') return
    const { current, droppedAtMicros } = engine.custody.history
    try {
      if (!current && droppedAtMicros !== undefined) this.#pushDrop(droppedAtMicros)
      else {
        const key = this.#prepareHandOver()
        if (key) await this.#keyPush.run()
      }
    } catch {
      // It will dial again, and be told then.
      this.#socket.close()
    }
  }

  #pushDrop(atMicros: bigint): void {
    this.#socket.write(pushHead(PUSH.drop, this.#nextDate(atMicros)))
    this.holdsKey = false
    this.#delivery = { is: 'sent' }
    this.#unanswered++
  }

  /**
   * Returns the key if it may be handed over now, and sets `#delivery` to say so, or why not.
   *
   * A node checks nothing that it is sent, and evolves its own copy. So a key that was kept from before a jump of the
   * clock will do, but one that is ahead of the clock would not sign.
   */
  #prepareHandOver(): KesSigningKey | undefined {
    const { engine } = this.#context
    engine.follow()
    const { keptKey, isKeyAheadOfClock } = engine.custody
    const journalError = engine.reporter.journal?.error
    if (!keptKey) this.#delivery = { is: 'unsent' }
    else if (journalError) this.#withhold(errorDetails(journalError))
    else if (isKeyAheadOfClock) this.#withhold({ code: 'KES_CANNOT_REWIND', message: 'the key is ahead of the clock' })
    else if (this.#delivery.is !== 'waiting') this.#delivery = { is: 'waiting', sinceMs: performance.now() }
    return this.#delivery.is === 'waiting' ? keptKey : undefined
  }

  #withhold(error: { code: string; message: string }): void {
    if (this.#delivery.is !== 'withheld') this.#context.engine.log('keyWithheld', { connection: this.number, ...error })
    this.#delivery = { is: 'withheld', reason: error.message }
  }

  /**
   * Sends the key, once two records of it are on disk. Without the state file's, a kill would undo an install that a
   * node already has. The journal's is needed because nothing records what a node signs. The key may change during
   * either wait, so it is looked at again after each.
   */
  async #pushKeyOnceRecorded(): Promise<void> {
    const { engine, state } = this.#context
    const { revision, custody, reporter } = engine
    const prepareIfStillDue = (): KesSigningKey | undefined => {
      const isDue = this.#delivery.is === 'waiting' || this.#delivery.is === 'withheld'
      return isDue && !this.#isClosed && engine.revision === revision ? this.#prepareHandOver() : undefined
    }
    await state?.whenWriteTried()
    const evolution = prepareIfStillDue()?.evolution
    const { certificate } = custody
    if (evolution === undefined || !certificate) return
    const details = { ...keyDetails(certificate), evolution, connection: this.number }
    reporter.journal?.note('handedToNode', details)
    await reporter.journal?.synced()

    const key = prepareIfStillDue()
    if (!key || !custody.history.current) return
    const head = pushHead(PUSH.key, this.#nextDate(custody.history.current.atMicros))
    this.#socket.writeKey(head, handleOf(key), encodeCertificate(certificate))
    const isItsFirstKey = !this.holdsKey
    this.holdsKey = true
    this.#delivery = { is: 'sent' }
    this.#unanswered++
    reporter.tell('handedToNode', details)
    this.#context.handedOver(isItsFirstKey)
  }

  /** A node refuses a push unless its date is after the last one on the same connection. */
  #nextDate(micros: bigint): bigint {
    this.#pushedAtMs = performance.now()
    this.#lastMicros = micros > this.#lastMicros ? micros : this.#lastMicros + 1n
    return this.#lastMicros
  }

  problems(): Problem[] {
    const delivery = this.#delivery
    const name = `connection ${this.number} of the service socket`
    if (delivery.is === 'withheld')
      return [problem('KEY_NOT_HANDED_OVER', `${name} has not been given the key, because ${delivery.reason}`)]
    if (delivery.is === 'waiting' && performance.now() - delivery.sinceMs > RECORDING_MS)
      return [problem('KEY_NOT_HANDED_OVER', `${name} is waiting for the key, until that has been recorded`)]
    const isSilent = this.#hasEverAnswered && this.#unanswered > 0 && performance.now() - this.#pushedAtMs > ANSWER_MS
    if (isSilent) return [problem('KEY_NOT_CONFIRMED', `${name} has not confirmed the last install or drop`)]
    if (delivery.is !== 'refused') return []
    return delivery.result === RESULT.retired
      ? [problem('KEY_RETIRED', `the agent on ${name} knows the key that is in use here as replaced or dropped`)]
      : [problem('KEY_REFUSED', `${name} refused the key with result ${delivery.result}`)]
  }
}

function pushHead(kind: number, micros: bigint): Uint8Array {
  return concat(Uint8Array.of(kind), bigEndian(micros, 8))
}
