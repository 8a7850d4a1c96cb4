// The ledger's minimum fee and minimum coin.
import { optional, requireBytes, requireInteger, requireObject } from '../common/arguments.js'
import { type ProtocolParameters, pricesOf } from './parameters.js'
import { type Utxo, utxoFactsOf } from './utxo.js'

/** What a fee depends on besides the transaction. */
export interface MinFeeOptions {
  parameters: ProtocolParameters
  /**
   * Every output that the transaction spends, refers to or has as collateral. With it, the signers who have not signed yet
   * are counted, and so are the reference scripts. Without it, only the witnesses present and the numbers below are.
   */
  utxo?: Utxo
  /** Key witnesses that are still to come. With `utxo`, only those for native scripts. Default: 0. */
  extraWitnesses?: number | bigint
  /** Byron witnesses that are still to come, at cardano-cli's 145 bytes each. With `utxo` there is no need. Default: 0. */
  extraByronWitnesses?: number | bigint
  /** The bytes of all scripts on the outputs that are spent or referred to. Default: what `utxo` has, or else 0. */
  referenceScriptSize?: number | bigint
}

/** A minimum fee, and what it is made of. */
export interface MinFee {
  /** In lovelace. */
  fee: bigint
  /** In lovelace. They add up to `fee`. */
  parts: { fixed: bigint; size: bigint; executionUnits: bigint; referenceScripts: bigint }
  /** The bytes that are charged for, with the witnesses that are still to come. */
  size: number
  executionUnits: { memory: bigint; steps: bigint }
  referenceScriptSize: number
  /** How many witnesses were counted that the transaction does not have yet. */
  addedWitnesses: number
  /** The hashes of the keys that must sign, whether or not they have. Known only with `utxo`. */
  signers: Uint8Array[] | undefined
  /** The roots of the Byron addresses that must sign. Known only with `utxo`. */
  byronSigners: Uint8Array[] | undefined
}

/** Far more than fit in a transaction. */
const MAX_EXTRA_WITNESSES = 1_000_000

/** The least fee that the ledger takes for a transaction of Shelley to Conway. The transaction is not changed. */
export function minFee(tx: Uint8Array, options: MinFeeOptions): MinFee {
  const { parameters, utxo, extraWitnesses, extraByronWitnesses, referenceScriptSize } = requireObject(
    options,
    'options',
  )
  const found = pricesOf(parameters).minFee(
    optional(utxo, utxoFactsOf),
    requireInteger(extraWitnesses ?? 0, 'extraWitnesses', 0, MAX_EXTRA_WITNESSES),
    requireInteger(extraByronWitnesses ?? 0, 'extraByronWitnesses', 0, MAX_EXTRA_WITNESSES),
    optional(referenceScriptSize, (size) => requireInteger(size, 'referenceScriptSize')),
    requireBytes(tx, 'tx'),
  )
  return {
    fee: found.fee,
    parts: {
      fixed: found.fixedFee,
      size: found.sizeFee,
      executionUnits: found.executionFee,
      referenceScripts: found.referenceScriptFee,
    },
    size: found.size,
    executionUnits: { memory: found.memory, steps: found.steps },
    referenceScriptSize: found.referenceScriptSize,
    addedWitnesses: found.addedWitnesses,
    signers: found.signers,
    byronSigners: found.byronSigners,
  }
}

/** The least lovelace that an output of Babbage or Conway can hold, once that amount is written into its CBOR. */
export function minCoin(output: Uint8Array, options: { parameters: ProtocolParameters }): bigint {
  return pricesOf(requireObject(options, 'options').parameters).minCoin(requireBytes(output, 'output'))
}
