// Keeps the state file in step with an agent's key history. A failure stops nothing, but changes what a restart will
// do.
import { errorDetails } from '../common/log.js'
import { type Problem, problem } from '../common/problems.js'
import { fingerprintOf } from '../common/stat.js'
import { Serial } from '../common/task.js'
import type { Chore } from '../common/upkeep.js'
import { explain } from '../errors.js'
import { type KeyHistory, lastChangeOf, whyRetired } from '../pool/custody/history.js'
import type { HistoryFile } from '../pool/custody/history-file.js'
import type { KeyEngine } from '../pool/keystore/engine.js'

const CONSEQUENCE =
  'so after a restart the agent will serve the key in its files, even if that has been replaced or dropped; ' +
  'name a file that it can write with --state-file'

function dateOf(history: KeyHistory): bigint {
  return lastChangeOf(history) ?? 0n
}

export class StateKeeper implements Chore {
  /** Present while the file lacks the last change. */
  warning: string | undefined
  readonly #file: HistoryFile
  readonly #poolId: string
  readonly #engine: KeyEngine
  readonly #serial = new Serial()
  /** The last change that the file knew of at the start, and the time of that start. */
  readonly #start: { knownMicros: bigint; atMicros: bigint }
  #newChanges: Promise<void> = Promise.resolve()
  /** The file's fingerprint when it was last read. */
  #fingerprint: string | undefined
  /** Set to the engine's revision when the file says that another agent has retired the key in use. */
  #retiredRevision: number | undefined

  /** The engine must have the file's history, and no key yet. */
  constructor(file: HistoryFile, poolId: string, engine: KeyEngine) {
    this.#file = file
    this.#poolId = poolId
    this.#engine = engine
    this.#start = { knownMicros: dateOf(engine.custody.history), atMicros: engine.clock.posixMicros }
    engine.events.listen(({ type }) => {
      if (type === 'historyChanged') this.#newChanges = this.#serial.run(() => this.#store())
    })
  }

  /** Resolves once each change so far is in the file, or has failed to get there. */
  whenWriteTried(): Promise<void> {
    return this.#newChanges
  }

  /** Writes again after a failure, and if the file was removed, restored or written by another agent. */
  mend(): Promise<void> {
    return this.#serial.run(async () => {
      if (lastChangeOf(this.#engine.custody.history) === undefined) return
      const hasChanged = (await fingerprintOf([this.#file.path])) !== this.#fingerprint
      if (hasChanged || this.warning !== undefined) await this.#store()
    })
  }

  async #store(): Promise<void> {
    const { custody, reporter } = this.#engine
    try {
      const fingerprint = await fingerprintOf([this.#file.path])
      // `add` reads the file again, under its lock, and neither read can be spared. This one needs no lock, so a
      // retired key is given up even if the file cannot be written, and before that key could be added to it.
      this.#learnFrom(await this.#file.read(this.#poolId))
      await this.#file.add(this.#poolId, custody.history)
      this.#fingerprint = fingerprint
      this.warning = undefined
    } catch (cause) {
      const { code, message } = errorDetails(explain(`the agent cannot keep its state in ${this.#file.path}`, cause))
      const isNewFailure = this.warning === undefined
      this.warning = `${message}, ${CONSEQUENCE}`
      if (isNewFailure) reporter.log('stateNotSaved', { code, message: this.warning })
    }
  }

  /**
   * The file may say that the key in use is retired, in two ways. If that happened before this agent started, the file
   * was missing or older then, and a key from the files is given up now. If another agent has done it since, it is only
   * reported.
   */
  #learnFrom(stored: KeyHistory): void {
    const engine = this.#engine
    const { history } = engine.custody
    if (!history.current || !whyRetired(stored, history.current)) return
    const { knownMicros, atMicros } = this.#start
    const wasMissedAtStart = knownMicros < dateOf(stored) && dateOf(stored) < atMicros
    if (wasMissedAtStart && history.current.isFromFiles) engine.yieldTo(stored)
    else if (dateOf(stored) > dateOf(history)) this.#retiredRevision = engine.revision
  }

  problems(): Problem[] {
    const retired = `${this.#file.path} says that another agent has replaced or dropped the key that is in use here`
    return [
      ...(this.warning === undefined ? [] : [problem('STATE_NOT_SAVED', this.warning)]),
      ...(this.#retiredRevision === this.#engine.revision ? [problem('KEY_RETIRED', retired)] : []),
    ]
  }
}
