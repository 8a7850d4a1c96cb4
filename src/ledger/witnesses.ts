// Checking the key and bootstrap witnesses of many transactions.
import { optional, requireObject } from '../common/arguments.js'
import { type Messages, pack, toBatch } from '../common/messages.js'
import { runTask, type TaskOptions } from '../common/task.js'
import type { ErrorCode } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { drain, forEachIndex } from './slices.js'
import { type Utxo, utxoFactsOf } from './utxo.js'

/** What {@link verifyWitnesses} takes. */
export interface VerifyWitnessesOptions extends TaskOptions {
  /**
   * Every output that the transactions spend or have as collateral. Without it, their owners are not looked for. The
   * outputs that they refer to are needed only for the scripts on them.
   */
  utxo?: Utxo
}

/** What the witnesses of one transaction are worth. A signer is the hash of a key, or the root of a Byron address. */
export interface WitnessVerdict {
  /**
   * Every signature verifies, every native script is satisfied, and no signer or script is known to be missing. That
   * does not make the transaction valid.
   */
  valid: boolean
  /** `undefined` if there is an `error`. */
  txId: Uint8Array | undefined
  /** How many key and bootstrap witnesses it has. */
  witnessCount: number
  /** The signers whose signature does not verify. */
  bad: Uint8Array[]
  /** The signers who must sign and have no witness. */
  missing: Uint8Array[]
  /** The hashes of the native scripts that its key witnesses and its validity interval do not satisfy. */
  unsatisfiedScripts: Uint8Array[]
  /** The hashes of the scripts that it needs, and neither carries nor refers to. Known only with `utxo`. */
  missingScripts: Uint8Array[]
  /**
   * Whose signatures were not looked for. `'scriptSigners'` is there if it needs a Plutus script, or a script that may
   * be on an output that was not given. `'inputSigners'` is there without `utxo`.
   */
  unchecked: readonly ('scriptSigners' | 'inputSigners')[]
  /** Why it could not be judged. */
  error: { code: ErrorCode; message: string } | undefined
}

const ID_BYTES = 32

/**
 * A verdict for each transaction, in order. Each signature gets libsodium's verdict, whatever the others are.
 *
 * @example
 * ```js
 * const tx = Buffer.from(JSON.parse(await readFile('tx.signed', 'utf8')).cborHex, 'hex')
 * const [{ valid, missing }] = await verifyWitnesses([tx], { utxo: await readFile('utxo.cbor') })
 * console.log(valid, missing.length) // true 0
 * ```
 * @throws `INVALID_ARGUMENT` if `txs` or `utxo` has none of the known forms, and `INVALID_CBOR` if `utxo` is damaged.
 * A transaction that cannot be read gets an `error` in its verdict.
 */
export async function verifyWitnesses(txs: Messages, options: VerifyWitnessesOptions = {}): Promise<WitnessVerdict[]> {
  const utxo = optional(requireObject(options, 'options').utxo, utxoFactsOf)
  const packed = pack(txs, 'txs')
  const { ids, counts, hasUncheckedScripts, faults } = await runTask(options, packed.count, (control) =>
    native.verifyWitnesses(toBatch(packed, options), utxo, control),
  )
  const unchecked: WitnessVerdict['unchecked'] = Object.freeze(utxo ? [] : ['inputSigners'])
  const uncheckedWithScripts: WitnessVerdict['unchecked'] = Object.freeze(['scriptSigners', ...unchecked])
  const verdicts: WitnessVerdict[] = []
  await forEachIndex(counts.length, options.signal, (index) => {
    verdicts.push({
      valid: true,
      txId: ids.slice(index * ID_BYTES, (index + 1) * ID_BYTES),
      witnessCount: counts[index] as number,
      bad: [],
      missing: [],
      unsatisfiedScripts: [],
      missingScripts: [],
      unchecked: hasUncheckedScripts[index] ? uncheckedWithScripts : unchecked,
      error: undefined,
    })
  })
  await drain<Native.WitnessFault>(faults, options.signal, ({ index, error, ...hashes }) => {
    const unread = error && { txId: undefined, error: { code: error[0] as ErrorCode, message: error[1] } }
    verdicts[index] = { ...(verdicts[index] as WitnessVerdict), valid: false, ...hashes, ...unread }
  })
  return verdicts
}
