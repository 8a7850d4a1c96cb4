import { types } from 'node:util'
import { requireBytes, requireObject, requireUint } from '../common/arguments.js'
import { allocate } from '../common/bytes.js'
import { copyOfUint32s, type Messages, type Packed, pack, privateCopy, toBatch } from '../common/messages.js'
import { type AbortOptions, runTask, type TaskOptions } from '../common/task.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { parsePublic, readPublic } from './files.js'
import { LEAF_BYTES, type Scheme, schemeOf, signatureSizeOf } from './kes-scheme.js'
import { VerificationKey } from './verification-key.js'

/** A file's type states its depth; nothing states that a key is Compact. */
function schemeOfFile(file: Native.PublicFile, scheme: Scheme): Scheme {
  const { depth, compact } = schemeOf(scheme)
  if (scheme.depth !== undefined && (file.depth ?? depth) !== depth)
    fail('INVALID_KEY_FILE', `this key has depth ${file.depth}, not ${depth}`)
  return { depth: file.depth ?? depth, compact }
}

/** The public half of a KES key. It is the same at every evolution. */
export class KesVerificationKey extends VerificationKey {
  readonly scheme: Readonly<Required<Scheme>>

  private constructor(bytes: Uint8Array, scheme?: Scheme) {
    super(bytes)
    this.scheme = schemeOf(scheme)
  }

  static fromBytes(bytes: Uint8Array, scheme?: Scheme): KesVerificationKey {
    return new KesVerificationKey(bytes, scheme)
  }

  /** Reads a text envelope or bech32. */
  static fromText(text: string | Uint8Array, scheme: Scheme = {}): KesVerificationKey {
    const file = parsePublic(text, 'kes')
    return new KesVerificationKey(file.payload, schemeOfFile(file, scheme))
  }

  static async fromFile(path: string, options: Scheme & AbortOptions = {}): Promise<KesVerificationKey> {
    const file = await readPublic(path, 'kes', options)
    return new KesVerificationKey(file.payload, schemeOfFile(file, options))
  }

  /** The size of one signature, in bytes. */
  get signatureSize(): number {
    return signatureSizeOf(this.scheme)
  }

  /**
   * The node's verdict, at exactly this evolution. A signature of the wrong size is an error.
   *
   * The first argument is an evolution, and **not a KES period**: subtract the certificate's start period first, or
   * every signature is `false`. {@link verifyPoolSignature} takes the KES period itself.
   *
   * Past the key's last evolution this is always `false`, though the node's library takes a signature of the last
   * evolution there. Only the verdicts on headers follow the node in that.
   */
  verify(evolution: number | bigint, message: Uint8Array, signature: Uint8Array): boolean {
    return native.kesVerify(
      this.scheme.depth,
      this.scheme.compact,
      this.raw,
      requireUint(evolution, 'evolution'),
      requireBytes(message, 'message'),
      requireBytes(signature, 'signature', this.signatureSize),
    )
  }

  /** Verifies many signatures, which are packed back to back, off the event loop. Returns 1 or 0 for each message. */
  async verifyBatch(
    evolution: number | bigint,
    messages: Messages,
    signatures: Uint8Array,
    options: TaskOptions = {},
  ): Promise<Uint8Array> {
    // Every evolution past the last fails alike.
    const evolutions = Uint32Array.of(Math.min(Number(requireUint(evolution, 'evolution')), 2 ** 32 - 1))
    return verifyPacked(this.scheme, this.bytes, evolutions, pack(messages), signatures, options)
  }

  /** @internal */
  format(format: Native.Format): Uint8Array {
    return native.formatPublic('kes', this.raw, this.scheme.depth, false, format)
  }
}

export async function verifyPacked(
  scheme: Required<Scheme>,
  keys: Uint8Array,
  evolutions: Uint32Array,
  messages: Packed,
  signatures: Uint8Array,
  options: TaskOptions,
): Promise<Uint8Array> {
  const name = `the signatures of ${messages.count} messages`
  const given = requireBytes(signatures, name, messages.count * signatureSizeOf(scheme))
  // Native code would copy shared memory a byte at a time.
  const steady = types.isSharedArrayBuffer(given.buffer) ? privateCopy(given, name) : given
  const claims = { ...scheme, keys, evolutions, leaves: allocate(messages.count * LEAF_BYTES, name) }
  const verdicts = new Uint8Array(messages.count)
  await runTask(options, messages.count, (control) =>
    native.kesVerifyBatch(toBatch(messages, options), claims, steady, verdicts, control),
  )
  return verdicts
}

/** For signatures that share a path. Nothing may change `leaves` or `path` meanwhile. */
export async function verifyLeaves(
  key: KesVerificationKey,
  evolution: number,
  messages: Packed,
  { leaves, path }: { leaves: Uint8Array; path: Uint8Array },
  options: TaskOptions,
): Promise<Uint8Array> {
  const claims = { ...key.scheme, keys: key.bytes, evolutions: Uint32Array.of(evolution), leaves }
  const verdicts = new Uint8Array(messages.count)
  await runTask(options, messages.count, (control) =>
    native.kesVerifyLeaves(toBatch(messages, options), claims, path, verdicts, control),
  )
  return verdicts
}

/** Signatures under many keys. Keys and signatures are packed back to back. */
export interface KesBatch {
  verificationKeys: Uint8Array
  evolutions: Uint32Array
  messages: Messages
  signatures: Uint8Array
}

/** Verifies signatures under many keys. Returns 1 or 0 for each, which is the node's verdict on that one alone. */
export async function verifyKesBatch(batch: KesBatch, options: TaskOptions & Scheme = {}): Promise<Uint8Array> {
  const messages = pack(requireObject(batch, 'batch').messages)
  const evolutions = copyOfUint32s(batch.evolutions, 'evolutions')
  if (evolutions.length !== messages.count)
    fail('INVALID_ARGUMENT', `there are ${messages.count} messages but ${evolutions.length} evolutions`)
  const keys = privateCopy(
    requireBytes(batch.verificationKeys, 'verificationKeys', 32 * messages.count),
    'verificationKeys',
  )
  return verifyPacked(schemeOf(options), keys, evolutions, messages, batch.signatures, options)
}
