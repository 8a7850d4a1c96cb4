// Checking the key and bootstrap witnesses of many transactions.
import { optional, requireObject } from '../common/arguments.js'
import { type Messages, pack, toBatch } from '../common/messages.js'
import { runTask, type TaskOptions } from '../common/task.js'
import type { ErrorCode } from '../errors.js'
import { native } from '../native/index.js'
import { type Utxo, utxoFactsOf } from './utxo.js'

/** Beside the usual options of a batch. */
export interface VerifyWitnessesOptions extends TaskOptions {
  /** Every output that the transactions spend or have as collateral. Without it, their owners are not looked for. */
  utxo?: Utxo
}

/** What the witnesses of one transaction are worth. A signer is the hash of a key, or the root of a Byron address. */
export interface WitnessVerdict {
  /** Every signature verifies, and no signer is known to be missing. That does not make the transaction valid. */
  valid: boolean
  /** `undefined` if there is an `error`. */
  txId: Uint8Array | undefined
  /** How many key and bootstrap witnesses it has. */
  witnessCount: number
  /** The signers whose signature does not verify. */
  bad: Uint8Array[]
  /** The signers who must sign and have no witness. */
  missing: Uint8Array[]
  /** Whose signatures were not looked for: the keys that scripts ask for, and without `utxo` the owners of the inputs. */
  unchecked: readonly ('scriptSigners' | 'inputSigners')[]
  /** Why it could not be judged. */
  error: { code: ErrorCode; message: string } | undefined
}

const ID_BYTES = 32

/** A verdict for each transaction, in order. Each signature gets libsodium's verdict, whatever the others are. */
export async function verifyWitnesses(txs: Messages, options: VerifyWitnessesOptions = {}): Promise<WitnessVerdict[]> {
  const utxo = optional(requireObject(options, 'options').utxo, utxoFactsOf)
  const packed = pack(txs, 'txs')
  const { ids, counts, faults } = await runTask(options, packed.count, (control) =>
    native.verifyWitnesses(toBatch(packed, options), utxo, control),
  )
  const unchecked = Object.freeze(utxo ? (['scriptSigners'] as const) : (['scriptSigners', 'inputSigners'] as const))
  const verdicts = Array.from(
    counts,
    (witnessCount, index): WitnessVerdict => ({
      valid: true,
      txId: ids.slice(index * ID_BYTES, (index + 1) * ID_BYTES),
      witnessCount,
      bad: [],
      missing: [],
      unchecked,
      error: undefined,
    }),
  )
  for (const { index, bad, missing, error } of faults) {
    const unread = error && { txId: undefined, error: { code: error[0] as ErrorCode, message: error[1] } }
    verdicts[index] = { ...(verdicts[index] as WitnessVerdict), valid: false, bad, missing, ...unread }
  }
  return verdicts
}
