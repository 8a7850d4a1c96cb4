// One node or peer on the service socket, and what it has been told. The socket is native, so no copy of a key stays behind.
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

/** So that a peer that babbles cannot fill the log. */
const MAX_LOGGED_REFUSALS = 100
/** Recording a hand-over takes a moment, which is no problem. */
const PATIENCE_MS = 500
const ANSWER_MS = 2000

export interface ServiceContext {
  engine: KeyEngine
  state: StateKeeper | undefined
  handedOver(isItsFirstKey: boolean): void
}

/** What a connection knows of the engine's present revision. */
type Standing =
  | { is: 'untold' }
  /** Its key waits for the state file and the journal. */
  | { is: 'waiting'; sinceMs: number }
  | { is: 'withheld'; reason: string }
  | { is: 'told' }
  | { is: 'refusing'; result: number }

export class ServiceConnection {
  /** Tells the connections apart in the log. */
  readonly number: number
  holdsKey = false
  readonly #socket: Native.KeySocket
  readonly #context: ServiceContext
  readonly #keyPush = new SharedRun(() => this.#pushKeyOnceRecorded().catch(() => this.#socket.close()))
  #standing: Standing = { is: 'untold' }
  /** The revision that `#standing` is about. */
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
      for (let refusals = 0; ; ) {
        const result = await readUint(this.#socket, 4)
        if (result !== RESULT.ok && refusals++ < MAX_LOGGED_REFUSALS)
          reporter.log('pushRefused', { connection: this.number, result })
        this.#hasEverAnswered = true
        const isAboutLastPush = --this.#unanswered === 0
        if (isAboutLastPush && result !== RESULT.ok) this.#hearRefusal(result)
      }
    } finally {
      this.#isClosed = true
    }
  }

  #hearRefusal(result: number): void {
    const { engine } = this.#context
    if (this.#standing.is !== 'told' || this.#revision !== engine.revision || !this.holdsKey) return
    const isOutdated = result === RESULT.outdated || result === RESULT.retired
    if (isOutdated && this.#remindOfDrop()) return
    this.#standing = { is: 'refusing', result }
    if (result === RESULT.retired) engine.noteKeyRetiredByPeer()
  }

  /**
   * An agent that was away during a drop refuses a lower number that was installed after it. So it is told of that
   * drop, and then of the key again. A node never gets here, and would refuse the drop for its date.
   */
  #remindOfDrop(): boolean {
    const { history, keptKey } = this.#context.engine.custody
    if (history.droppedAtMicros === undefined || this.#wasRemindedOfDrop || !keptKey) return false
    this.#wasRemindedOfDrop = true
    this.#socket.write(pushHead(PUSH.drop, history.droppedAtMicros))
    this.#unanswered++
    this.#standing = { is: 'untold' }
    void this.update()
    return true
  }

  /** Tells it whatever it has not heard. A drop goes at once, and waits for no disk. */
  async update(): Promise<void> {
    const { engine } = this.#context
    if (this.#revision !== engine.revision) {
      this.#revision = engine.revision
      this.#standing = { is: 'untold' }
      this.#wasRemindedOfDrop = false
    }
    if (this.#standing.is === 'told' || this.#standing.is === 'refusing') return
    const { current, droppedAtMicros } = engine.custody.history
    try {
      if (!current && droppedAtMicros !== undefined) this.#pushDrop(droppedAtMicros)
      else if (this.#keyToHandOver()) await this.#keyPush.run()
    } catch {
      // It will dial again, and be told then.
      this.#socket.close()
    }
  }

  #pushDrop(atMicros: bigint): void {
    this.#socket.write(pushHead(PUSH.drop, this.#nextDate(atMicros)))
    this.holdsKey = false
    this.#standing = { is: 'told' }
    this.#unanswered++
  }

  /**
   * A node checks nothing that it is sent. It evolves its own copy, so a key that was kept from before a jump will do, but
   * not one that is ahead of the clock. This also notes why there is none.
   */
  #keyToHandOver(): KesSigningKey | undefined {
    const { engine } = this.#context
    engine.follow()
    const { keptKey, isKeyAheadOfClock } = engine.custody
    const journalError = engine.reporter.journal?.error
    if (!keptKey) this.#standing = { is: 'untold' }
    else if (journalError) this.#withhold(errorDetails(journalError))
    else if (isKeyAheadOfClock) this.#withhold({ code: 'KES_CANNOT_REWIND', message: 'the key is ahead of the clock' })
    else if (this.#standing.is !== 'waiting') this.#standing = { is: 'waiting', sinceMs: performance.now() }
    return this.#standing.is === 'waiting' ? keptKey : undefined
  }

  #withhold(error: { code: string; message: string }): void {
    if (this.#standing.is !== 'withheld') this.#context.engine.log('keyWithheld', { connection: this.number, ...error })
    this.#standing = { is: 'withheld', reason: error.message }
  }

  /**
   * The state file must know of the key first, or a kill in between would undo the install. So must the journal, since a
   * node signs unseen.
   */
  async #pushKeyOnceRecorded(): Promise<void> {
    const { engine, state } = this.#context
    const { revision, custody, reporter } = engine
    const keyIfStillDue = (): KesSigningKey | undefined => {
      const isDue = this.#standing.is === 'waiting' || this.#standing.is === 'withheld'
      return isDue && !this.#isClosed && engine.revision === revision ? this.#keyToHandOver() : undefined
    }
    await state?.tried()
    const evolution = keyIfStillDue()?.evolution
    const { certificate } = custody
    if (evolution === undefined || !certificate) return
    const details = { ...keyDetails(certificate), evolution, connection: this.number }
    reporter.journal?.note('handedToNode', details)
    await reporter.journal?.synced()

    const key = keyIfStillDue()
    if (!key || !custody.history.current) return
    const head = pushHead(PUSH.key, this.#nextDate(custody.history.current.atMicros))
    this.#socket.writeKey(head, handleOf(key), encodeCertificate(certificate))
    const isItsFirstKey = !this.holdsKey
    this.holdsKey = true
    this.#standing = { is: 'told' }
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
    const standing = this.#standing
    const name = `connection ${this.number} of the service socket`
    if (standing.is === 'withheld')
      return [problem('KEY_NOT_HANDED_OVER', `${name} has not been given the key, because ${standing.reason}`)]
    if (standing.is === 'waiting' && performance.now() - standing.sinceMs > PATIENCE_MS)
      return [problem('KEY_NOT_HANDED_OVER', `${name} is waiting for the key, until that has been recorded`)]
    const isSilent = this.#hasEverAnswered && this.#unanswered > 0 && performance.now() - this.#pushedAtMs > ANSWER_MS
    if (isSilent) return [problem('KEY_NOT_CONFIRMED', `${name} has not confirmed the last install or drop`)]
    if (standing.is !== 'refusing') return []
    return standing.result === RESULT.retired
      ? [problem('KEY_RETIRED', `the agent on ${name} knows the key that is in use here as replaced or dropped`)]
      : [problem('KEY_REFUSED', `${name} refused the key with result ${standing.result}`)]
  }
}

function pushHead(kind: number, micros: bigint): Uint8Array {
  return concat(Uint8Array.of(kind), bigEndian(micros, 8))
}
