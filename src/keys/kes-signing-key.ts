import { requireBytes, requireUint } from '../common/arguments.js'
import { allocate } from '../common/bytes.js'
import { type Messages, type Packed, pack, requireApart, toBatch } from '../common/messages.js'
import { type BatchOptions, runTask, type TaskOptions, threadsOf } from '../common/task.js'
import { type Native, native } from '../native/index.js'
import type { ReadKeyOptions } from './files.js'
import type { HeaderPolicy } from './header-shape.js'
import { LEAF_BYTES, type Scheme, schemeOf } from './kes-scheme.js'
import { KesVerificationKey } from './kes-verification-key.js'
import { handleOf, parseKey, readKey, SecretKey, traitsOf } from './secret-key.js'

function requestOf(scheme: Scheme): Partial<Native.KeyRequest> {
  const { depth, compact } = schemeOf(scheme)
  return { type: 'kes', compact, depth: scheme.depth === undefined ? undefined : depth }
}

/**
 * A key-evolving signing key. This is the raw primitive: it signs anything, block headers too, and knows nothing of
 * the clock. A service should use {@link PoolKeystore}.
 *
 * @example
 * ```js
 * const key = KesSigningKey.generate()
 * key.evolveTo(5)
 * const message = Buffer.from('hello')
 * console.log(key.verificationKey.verify(5, message, key.sign(message))) // true
 * key.destroy()
 * ```
 */
export class KesSigningKey extends SecretKey {
  readonly verificationKey: KesVerificationKey
  readonly #handle: Native.Key
  readonly #signatureSize: number
  #evolution: number

  private constructor(handle: Native.Key) {
    super(handle)
    this.verificationKey = KesVerificationKey.fromBytes(handle.publicKey(), handle.traits())
    this.#handle = handle
    this.#signatureSize = this.verificationKey.signatureSize
    this.#evolution = handle.evolution()
  }

  /** @internal */
  static wrap(handle: Native.Key): KesSigningKey {
    return new KesSigningKey(handle)
  }

  /** Makes a new random key at evolution 0. It takes a millisecond or two. */
  static generate(scheme?: Scheme): KesSigningKey {
    return new KesSigningKey(native.Key.generate(traitsOf('kes', schemeOf(scheme))))
  }

  /** `generate`, off the event loop. */
  static async generateAsync(scheme?: Scheme): Promise<KesSigningKey> {
    return new KesSigningKey(await native.Key.generateAsync(traitsOf('kes', schemeOf(scheme))))
  }

  /** Derives a key from a 32-byte seed. The seed gives every evolution, so wipe it afterwards. */
  static fromSeed(seed: Uint8Array, scheme?: Scheme): KesSigningKey {
    return new KesSigningKey(native.Key.kesFromSeed(traitsOf('kes', schemeOf(scheme)), requireBytes(seed, 'seed', 32)))
  }

  /**
   * Reads the node's 608 bytes, or 612 with the evolution appended. The evolution is worked out from the key itself.
   */
  static fromBytes(bytes: Uint8Array, scheme?: Scheme): KesSigningKey {
    return new KesSigningKey(native.Key.fromBytes(traitsOf('kes', schemeOf(scheme)), requireBytes(bytes, 'bytes')))
  }

  /** Reads a text envelope or bech32. A string cannot be wiped, so prefer `fromFile`. */
  static fromText(text: string | Uint8Array, scheme: Scheme = {}): KesSigningKey {
    return new KesSigningKey(parseKey(text, requestOf(scheme)))
  }

  /** Reads a text envelope or bech32 from a file or pipe, without passing it through JavaScript. */
  static async fromFile(path: string, options: ReadKeyOptions & Scheme = {}): Promise<KesSigningKey> {
    return new KesSigningKey((await readKey(path, requestOf(options), options))[0])
  }

  /** How far the key has evolved. To sign in a KES period, it must be at that period minus its certificate's start. */
  get evolution(): number {
    return this.#evolution
  }

  /**
   * Moves forward and wipes what could sign for earlier evolutions. A refusal leaves the key as it was.
   * @throws `KES_CANNOT_REWIND` for an earlier evolution, and `KES_EXHAUSTED` for one past the last.
   */
  evolveTo(evolution: number | bigint): void {
    this.#handle.evolveTo(requireUint(evolution, 'evolution'))
    // Adding 0 turns -0 into 0.
    this.#evolution = Number(evolution) + 0
  }

  /** Signs at the key's present evolution. It signs any bytes, a header's body too. */
  sign(message: Uint8Array): Uint8Array {
    const signature = new Uint8Array(this.#signatureSize)
    native.kesSign(this.#handle, requireBytes(message, 'message'), signature)
    return signature
  }

  /**
   * Signs many messages off the event loop, at the key's present evolution, and returns the signatures back to back and
   * in order. The input is copied first.
   */
  async signBatch(messages: Messages, options: TaskOptions = {}): Promise<Uint8Array> {
    // The raw key is documented to sign anything, as `sign` and `signBatchSync` do. The keystore is what refuses.
    return signPacked(this, pack(messages), { headerBodies: 'allow', leavesOnly: false }, options)
  }

  /**
   * As `signBatch`, but it blocks this thread, and does not copy packed input. If `output` is given, it is filled and
   * returned in place of a new array. It must have exactly the right size, and must not be shared memory or overlap the
   * messages.
   */
  signBatchSync(messages: Messages, options: BatchOptions & { output?: Uint8Array } = {}): Uint8Array {
    const threads = threadsOf(options)
    const { output } = options
    const { data, layout, count } = pack(messages)
    const size = count * this.#signatureSize
    const signatures =
      output === undefined ? allocate(size, `${count} signatures`) : requireBytes(output, 'output', size)
    if (output !== undefined && Array.isArray(messages)) requireApart(signatures, messages)
    native.kesSignBatchSync(this.#handle, data, layout, signatures, threads)
    return signatures
  }
}

export interface BatchRules {
  headerBodies: HeaderPolicy
  /** Whether to make only the first 64 bytes of each signature, and leave out the path that all of them share. */
  leavesOnly: boolean
}

/** Signs off the event loop. With `recording`, the thread that signs also adds the batch's record to that journal. */
export async function signPacked(
  key: KesSigningKey,
  messages: Packed,
  rules: BatchRules,
  options: TaskOptions,
  recording?: { journal: Native.Journal; json: string },
): Promise<Uint8Array> {
  const size = rules.leavesOnly ? LEAF_BYTES : key.verificationKey.signatureSize
  const signatures = allocate(messages.count * size, `${messages.count} signatures`)
  await runTask(options, messages.count, (control) =>
    native.kesSignBatch(
      handleOf(key),
      toBatch(messages, options),
      signatures,
      { allowHeaders: rules.headerBodies === 'allow', leavesOnly: rules.leavesOnly },
      recording && [recording.journal, recording.json],
      control,
    ),
  )
  return signatures
}

/** What follows the leaf in each signature of the key's present evolution. */
export function pathOf(key: KesSigningKey): Uint8Array {
  return native.kesPath(handleOf(key))
}

export function copyOfKesKey(key: KesSigningKey): KesSigningKey {
  return KesSigningKey.wrap(handleOf(key).copy())
}
