import { requireBytes, requireObject, requireString } from '../common/arguments.js'
import { allocate, concat, equalBytes } from '../common/bytes.js'
import { type Messages, pack, privateCopy, toBatch } from '../common/messages.js'
import { type AbortOptions, runTask, type TaskOptions } from '../common/task.js'
import { type Native, native } from '../native/index.js'
import { parsePublic, type ReadKeyOptions, readPublic } from './files.js'
import { handleOf, parseKey, readKey, SecretKey, traitsOf } from './secret-key.js'
import { VerificationKey } from './verification-key.js'

const PROOF_BYTES = 80
const OUTPUT_BYTES = 64

/** An 80-byte proof and the 64-byte output that it proves. */
export interface VrfResult {
  proof: Uint8Array
  output: Uint8Array
}

/** A CIP-22 challenge, by which a site has a pool show that it holds its VRF key. */
export interface OwnershipChallenge {
  domain: string
  /** 64 random bytes from the site. */
  nonce: Uint8Array
}

function challengeInput(challenge: OwnershipChallenge): Uint8Array {
  const domain = requireString(requireObject(challenge, 'challenge').domain, 'domain')
  return native.blake2b256(concat(Buffer.from(`cip-0022${domain}`), requireBytes(challenge.nonce, 'nonce', 64)))
}

/** The public half of a VRF key. */
export class VrfVerificationKey extends VerificationKey {
  private constructor(bytes: Uint8Array) {
    super(bytes)
  }

  static fromBytes(bytes: Uint8Array): VrfVerificationKey {
    return new VrfVerificationKey(bytes)
  }

  /** Reads a text envelope or bech32. */
  static fromText(text: string | Uint8Array): VrfVerificationKey {
    return new VrfVerificationKey(parsePublic(text, 'vrf').payload)
  }

  static async fromFile(path: string, options?: AbortOptions): Promise<VrfVerificationKey> {
    return new VrfVerificationKey((await readPublic(path, 'vrf', options)).payload)
  }

  /** The key's hash, which is what a pool registers on the chain. */
  get hash(): Uint8Array {
    return native.blake2b256(this.raw)
  }

  /** Returns the output that the proof proves for this input, or `undefined` if the proof does not hold. */
  verify(input: Uint8Array, proof: Uint8Array): Uint8Array | undefined {
    return (
      native.vrfVerify(this.raw, requireBytes(input, 'input'), requireBytes(proof, 'proof', PROOF_BYTES)) ?? undefined
    )
  }

  /** 1 or 0 for each proof, and the outputs back to back, with zeros for a proof that does not hold. */
  async verifyBatch(
    inputs: Messages,
    proofs: Uint8Array,
    options: TaskOptions = {},
  ): Promise<{ verdicts: Uint8Array; outputs: Uint8Array }> {
    const packed = pack(inputs, 'inputs')
    const copy = privateCopy(requireBytes(proofs, 'proofs', packed.count * PROOF_BYTES), 'proofs')
    const verdicts = new Uint8Array(packed.count)
    const outputs = allocate(packed.count * OUTPUT_BYTES, 'the outputs')
    await runTask(options, packed.count, (control) =>
      native.vrfVerifyBatch(toBatch(packed, options), this.raw, copy, verdicts, outputs, control),
    )
    return { verdicts, outputs }
  }

  /** Whether the proof answers the challenge, and this key is the one that the pool registered. */
  verifyOwnership(challenge: OwnershipChallenge, proof: Uint8Array, registeredHash: Uint8Array): boolean {
    return (
      this.verify(challengeInput(challenge), proof) !== undefined &&
      equalBytes(this.hash, requireBytes(registeredHash, 'registeredHash', 32))
    )
  }

  /** @internal */
  format(format: Native.Format): Uint8Array {
    return native.formatPublic('vrf', this.raw, 0, false, format)
  }
}

/** A key of Cardano's verifiable random function, which is IETF draft 03. */
export class VrfSigningKey extends SecretKey {
  readonly verificationKey: VrfVerificationKey

  private constructor(handle: Native.Key) {
    super(handle)
    this.verificationKey = VrfVerificationKey.fromBytes(handle.publicKey())
  }

  /** @internal */
  static wrap(handle: Native.Key): VrfSigningKey {
    return new VrfSigningKey(handle)
  }

  static generate(): VrfSigningKey {
    return new VrfSigningKey(native.Key.generate(traitsOf('vrf')))
  }

  /** Reads the node's 64 bytes, or the 32-byte seed. */
  static fromBytes(bytes: Uint8Array): VrfSigningKey {
    return new VrfSigningKey(native.Key.fromBytes(traitsOf('vrf'), requireBytes(bytes, 'bytes')))
  }

  /** Reads a text envelope or bech32. A string cannot be wiped, so prefer `fromFile`. */
  static fromText(text: string | Uint8Array): VrfSigningKey {
    return new VrfSigningKey(parseKey(text, { type: 'vrf' }))
  }

  static async fromFile(path: string, options: ReadKeyOptions = {}): Promise<VrfSigningKey> {
    return new VrfSigningKey((await readKey(path, { type: 'vrf' }, options))[0])
  }

  /** The function's output for this input, with the proof that anyone can check it by. */
  prove(input: Uint8Array): VrfResult {
    const [proof, output] = native.vrfProve(handleOf(this), requireBytes(input, 'input'))
    return { proof, output }
  }

  /** As `prove` for many inputs, off the event loop. The proofs and the outputs are each packed back to back. */
  async proveBatch(inputs: Messages, options: TaskOptions = {}): Promise<{ proofs: Uint8Array; outputs: Uint8Array }> {
    const packed = pack(inputs, 'inputs')
    const proofs = allocate(packed.count * PROOF_BYTES, 'the proofs')
    const outputs = allocate(packed.count * OUTPUT_BYTES, 'the outputs')
    await runTask(options, packed.count, (control) =>
      native.vrfProveBatch(handleOf(this), toBatch(packed, options), proofs, outputs, control),
    )
    return { proofs, outputs }
  }

  /** The proof that answers a CIP-22 challenge. */
  proveOwnership(challenge: OwnershipChallenge): Uint8Array {
    return this.prove(challengeInput(challenge)).proof
  }
}
