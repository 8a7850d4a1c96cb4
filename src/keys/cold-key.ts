import { requireBytes, requireFlag, requireObject } from '../common/arguments.js'
import type { AbortOptions } from '../common/task.js'
import { type Native, native } from '../native/index.js'
import { parsePublic, type ReadKeyOptions, readPublic } from './files.js'
import { poolIdOf } from './pool-id.js'
import { handleOf, parseKey, readKey, SecretKey, traitsOf } from './secret-key.js'
import { VerificationKey } from './verification-key.js'

/** Whose cold key it is. This changes only the type that its files state. */
export interface ColdKeyOptions {
  genesisDelegate?: boolean
}

function isGenesisDelegate(options: ColdKeyOptions): boolean {
  return requireFlag(requireObject(options, 'options').genesisDelegate, 'genesisDelegate')
}

/** The Ed25519 key that a pool's id is the hash of. */
export class ColdVerificationKey extends VerificationKey {
  readonly #genesisDelegate: boolean

  private constructor(bytes: Uint8Array, genesisDelegate: boolean) {
    // The second half of an extended key is its chain code, which is not needed.
    super(requireBytes(bytes, 'bytes').length === 64 ? bytes.subarray(0, 32) : bytes)
    this.#genesisDelegate = genesisDelegate
  }

  /** 32 bytes, or the 64 of an extended key. */
  static fromBytes(bytes: Uint8Array, options: ColdKeyOptions = {}): ColdVerificationKey {
    return new ColdVerificationKey(bytes, isGenesisDelegate(options))
  }

  /** Reads a text envelope or bech32. */
  static fromText(text: string | Uint8Array): ColdVerificationKey {
    const file = parsePublic(text, 'cold')
    return new ColdVerificationKey(file.payload, file.genesisDelegate)
  }

  static async fromFile(path: string, options?: AbortOptions): Promise<ColdVerificationKey> {
    const file = await readPublic(path, 'cold', options)
    return new ColdVerificationKey(file.payload, file.genesisDelegate)
  }

  /** The id of this key's pool, in bech32. */
  get poolId(): string {
    return poolIdOf(this.raw)
  }

  /** Verifies an Ed25519 signature, by libsodium's rules. */
  verify(message: Uint8Array, signature: Uint8Array): boolean {
    return native.ed25519Verify(this.raw, requireBytes(message, 'message'), requireBytes(signature, 'signature', 64))
  }

  /** @internal */
  format(format: Native.Format): Uint8Array {
    return native.formatPublic('cold', this.raw, 0, this.#genesisDelegate, format)
  }
}

/** Whatever holds a cold key: a {@link ColdSigningKey}, or your own code in front of a hardware device. */
export interface ColdSigner {
  readonly verificationKey: ColdVerificationKey
  /** The 64-byte Ed25519 signature of these very bytes. */
  sign(message: Uint8Array): Uint8Array | Promise<Uint8Array>
}

/** A pool's or genesis delegate's cold key, ordinary or extended. */
export class ColdSigningKey extends SecretKey implements ColdSigner {
  readonly verificationKey: ColdVerificationKey

  private constructor(handle: Native.Key) {
    super(handle)
    this.verificationKey = ColdVerificationKey.fromBytes(handle.publicKey(), handle.traits())
  }

  /** @internal */
  static wrap(handle: Native.Key): ColdSigningKey {
    return new ColdSigningKey(handle)
  }

  static generate(options: ColdKeyOptions = {}): ColdSigningKey {
    return new ColdSigningKey(native.Key.generate(traitsOf('cold', { genesisDelegate: isGenesisDelegate(options) })))
  }

  /** A 32-byte seed, or the 128 bytes of an extended key. */
  static fromBytes(bytes: Uint8Array, options: ColdKeyOptions = {}): ColdSigningKey {
    const traits = traitsOf('cold', { genesisDelegate: isGenesisDelegate(options) })
    return new ColdSigningKey(native.Key.fromBytes(traits, requireBytes(bytes, 'bytes')))
  }

  /** Reads a text envelope or bech32. A string cannot be wiped, so prefer `fromFile`. */
  static fromText(text: string | Uint8Array): ColdSigningKey {
    return new ColdSigningKey(parseKey(text, { type: 'cold' }))
  }

  static async fromFile(path: string, options: ReadKeyOptions = {}): Promise<ColdSigningKey> {
    return new ColdSigningKey((await readKey(path, { type: 'cold' }, options))[0])
  }

  /** Makes a 64-byte Ed25519 signature. */
  sign(message: Uint8Array): Uint8Array {
    return native.coldSign(handleOf(this), requireBytes(message, 'message'))
  }
}
