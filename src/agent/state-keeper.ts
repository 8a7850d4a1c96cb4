// Stores each change of an agent's key history. A failure stops nothing, but changes what a restart will do.

import { errorDetails, type Log } from '../common/log.js'
import { Serial } from '../common/task.js'
import { explain } from '../errors.js'
import type { KeyMemory } from '../pool/custody/key-memory.js'
import type { StateFile } from './state-file.js'

const CONSEQUENCE =
  'so after a restart the agent will serve the key in its files, even if that has been replaced or dropped; name a file that it can write with --state-file'

export class Recorder {
  /** Present while the file lacks the last change. */
  warning: string | undefined
  /** Called when nothing is left to store. */
  idle: () => void = () => {}
  readonly #file: StateFile
  readonly #poolId: string
  readonly #memory: KeyMemory
  readonly #log: Log
  readonly #serial = new Serial()
  #pending = 0

  constructor(file: StateFile, poolId: string, memory: KeyMemory, log: Log) {
    this.#file = file
    this.#poolId = poolId
    this.#memory = memory
    this.#log = log
    memory.changed = () => this.#request()
  }

  get isBusy(): boolean {
    return this.#pending > 0
  }

  #request(): void {
    this.#pending++
    void this.#serial.run(async () => {
      await this.#store()
      this.#pending--
      if (this.#pending === 0) this.idle()
    })
  }

  async #store(): Promise<void> {
    try {
      await this.#file.write(this.#poolId, this.#memory.history)
      this.warning = undefined
    } catch (cause) {
      const { code, message } = errorDetails(explain(`the agent cannot keep its state in ${this.#file.path}`, cause))
      this.warning = `${message}, ${CONSEQUENCE}`
      this.#log('stateNotSaved', { code, message: this.warning })
    }
  }

  settled(): Promise<void> {
    return this.#serial.run(() => {})
  }
}
