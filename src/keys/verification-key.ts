import { copyOfBytes } from '../common/arguments.js'
import { equalBytes, toHex } from '../common/bytes.js'
import { PublicFile } from './files.js'

/** What all verification keys share: 32 bytes that cannot be changed. */
export abstract class VerificationKey extends PublicFile {
  /** A copy of the key's 32 bytes. */
  declare readonly bytes: Uint8Array
  readonly #raw: Uint8Array

  /** @internal */
  constructor(bytes: Uint8Array) {
    super()
    this.#raw = copyOfBytes(bytes, 'a verification key', 32)
    // An own property, so that deep comparisons tell two keys apart.
    Object.defineProperty(this, 'bytes', { enumerable: true, get: () => this.#raw.slice() })
  }

  /** @internal */
  get raw(): Uint8Array {
    return this.#raw
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `${this.constructor.name} ${this.toJSON()}`
  }

  equals(other: this): boolean {
    return other instanceof VerificationKey && other.constructor === this.constructor && equalBytes(this.raw, other.raw)
  }

  /** The key in hex. */
  toJSON(): string {
    return toHex(this.raw)
  }
}
