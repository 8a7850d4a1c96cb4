import { requireBytes, requireObject, requireUint } from '../common/arguments.js'
import { copyOfUint32s, type Messages, type Packed, pack, privateCopy, toBatch } from '../common/messages.js'
import { type AbortOptions, runTask, type TaskOptions } from '../common/task.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { parsePublic, readPublic } from './files.js'
import { type Scheme, schemeOf, signatureSizeOf } from './kes-scheme.js'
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

  /** A text envelope or bech32. */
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

  /** The node's verdict, at exactly this evolution. A signature of the wrong size is an error. */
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

  /** 1 or 0 for each message. The signatures are packed back to back. */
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

async function verifyPacked(
  scheme: Required<Scheme>,
  keys: Uint8Array,
  evolutions: Uint32Array,
  messages: Packed,
  signatures: Uint8Array,
  options: TaskOptions,
): Promise<Uint8Array> {
  const name = `the signatures of ${messages.count} messages`
  const claims = {
    ...scheme,
    keys,
    evolutions,
    signatures: privateCopy(requireBytes(signatures, name, messages.count * signatureSizeOf(scheme)), name),
  }
  const verdicts = new Uint8Array(messages.count)
  await runTask(options, messages.count, (control) =>
    native.kesVerifyBatch(toBatch(messages, options), claims, verdicts, control),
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

/** 1 or 0 for each signature: always the node's verdict, whatever the others are. */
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
