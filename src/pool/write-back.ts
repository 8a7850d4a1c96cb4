import { Serial } from '../common/task.js'
import { asOurs, type CardanoKesError } from '../errors.js'
import type { Vault } from '../vault/vault.js'

const RETRY_MS = 10_000

/** Keeps a vault's forward-secure key as far evolved as the one in memory. A failure never stops signing. */
export class WriteBack {
  error: CardanoKesError | undefined
  readonly #vault: Vault
  /** The evolution that ends the key's use. */
  readonly #last: number
  readonly #publicKey: Uint8Array
  readonly #report: (error: CardanoKesError) => void
  readonly #serial = new Serial()
  #asked = { evolution: 0, monotonicMs: 0 }

  constructor(vault: Vault, last: number, publicKey: Uint8Array, report: (error: CardanoKesError) => void) {
    this.#vault = vault
    this.#last = last
    this.#publicKey = publicKey
    this.#report = report
  }

  /** Cheap when there is nothing new to store. */
  request(evolution: number, acceptJump = false): void {
    const isRetryDue =
      this.error !== undefined && (acceptJump || performance.now() > this.#asked.monotonicMs + RETRY_MS)
    if (evolution <= this.#asked.evolution && !isRetryDue) return
    this.#asked = { evolution, monotonicMs: performance.now() }
    void this.#serial.run(async () => {
      try {
        await this.#vault.writeBack(this.#publicKey, evolution, this.#last, acceptJump)
        this.error = undefined
      } catch (cause) {
        const isNews = this.error?.message !== asOurs(cause).message
        this.error = asOurs(cause)
        if (isNews) this.#report(this.error)
      }
    })
  }

  settled(): Promise<void> {
    return this.#serial.run(() => {})
  }
}
