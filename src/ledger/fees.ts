// The ledger's minimum fee and minimum coin.

import { optional, requireBytes, requireInteger, requireObject } from '../common/arguments.js'
import { native } from '../native/index.js'
import { type ProtocolParameters, pricesOf } from './parameters.js'
import { type Utxo, utxoFactsOf } from './utxo.js'

/** What a fee depends on besides the transaction. */
export interface MinFeeOptions {
  parameters: ProtocolParameters
  /**
   * Every output that the transaction spends, refers to or has as collateral. With it, the signers who have not signed
   * yet are counted, and so are the reference scripts. Without it, only the witnesses present and the numbers below
   * are.
   */
  utxo?: Utxo
  /** Key witnesses that are still to come. With `utxo`, only those for native scripts. Default: 0. */
  extraWitnesses?: number | bigint
  /**
   * Byron witnesses that are still to come, at cardano-cli's 145 bytes each. With `utxo` there is no need. Default: 0.
   */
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
  /**
   * How many more keys must sign, at least, before its native scripts hold. Those that have signed, and with `utxo` all
   * of `signers`, are not among them. `fee` pays for them only as far as `extraWitnesses` does.
   */
  minScriptWitnesses: number
  /** The hashes of the native scripts that no keys can satisfy within the transaction's validity interval. */
  unsatisfiableScripts: Uint8Array[]
  /** The hashes of the keys that must sign, whether or not they have. Known only with `utxo`. */
  signers: Uint8Array[] | undefined
  /** The roots of the Byron addresses that must sign. Known only with `utxo`. */
  byronSigners: Uint8Array[] | undefined
}

/** Far more than fit in a transaction. */
const MAX_EXTRA_WITNESSES = 1_000_000

/**
 * Native code writes a fee's numbers into this one array: first the amounts as integers, and then the counts as
 * doubles.
 */
const NUMBERS = new BigUint64Array(11)
const COUNTS = new Float64Array(NUMBERS.buffer)
const NUMBER_BYTES = new Uint8Array(NUMBERS.buffer)

/**
 * The least fee that the ledger takes for a transaction of Shelley to Conway. The transaction is not changed.
 *
 * @example
 * ```js
 * const tx = Buffer.from(JSON.parse(await readFile('tx.raw', 'utf8')).cborHex, 'hex')
 * const { fee } = minFee(tx, { parameters: await readFile('parameters.json'), utxo: await readFile('utxo.cbor') })
 * console.log(fee) // 164005n
 * ```
 * @throws `INVALID_CBOR` or `INVALID_TRANSACTION` if the bytes are no transaction; `UNKNOWN_ERA` for one of Byron or
 * of an era after Conway; `INPUT_NOT_FOUND` if `utxo` lacks an output; `INVALID_ARGUMENT` if a parameter that is
 * needed is missing.
 */
export function minFee(tx: Uint8Array, options: MinFeeOptions): MinFee {
  const { parameters, utxo, extraWitnesses, extraByronWitnesses, referenceScriptSize } = requireObject(
    options,
    'options',
  )
  const hashes = native.minFee(
    pricesOf(parameters),
    optional(utxo, utxoFactsOf),
    requireInteger(extraWitnesses ?? 0, 'extraWitnesses', 0, MAX_EXTRA_WITNESSES),
    requireInteger(extraByronWitnesses ?? 0, 'extraByronWitnesses', 0, MAX_EXTRA_WITNESSES),
    optional(referenceScriptSize, (size) => requireInteger(size, 'referenceScriptSize')),
    requireBytes(tx, 'tx'),
    NUMBER_BYTES,
  )
  const read = (position: number): bigint => NUMBERS[position] as bigint
  const count = (position: number): number => COUNTS[position] as number
  return {
    fee: read(0),
    parts: { fixed: read(1), size: read(2), executionUnits: read(3), referenceScripts: read(4) },
    executionUnits: { memory: read(5), steps: read(6) },
    size: count(7),
    referenceScriptSize: count(8),
    addedWitnesses: count(9),
    minScriptWitnesses: count(10),
    unsatisfiableScripts: hashes?.unsatisfiableScripts ?? [],
    signers: hashes?.signers,
    byronSigners: hashes?.byronSigners,
  }
}

/**
 * The least lovelace that an output of Babbage or Conway can hold, once that amount is written into its CBOR.
 *
 * @example
 * ```js
 * const output = Buffer.from(`82581d61${'00'.repeat(28)}00`, 'hex') // an address, and no coin yet
 * console.log(minCoin(output, { parameters: { utxoCostPerByte: 4310 } })) // 849070n
 * ```
 * @throws `INVALID_CBOR` or `INVALID_TRANSACTION` if the bytes are no output, and `INVALID_ARGUMENT` if the parameters
 * lack the cost of a byte.
 */
export function minCoin(output: Uint8Array, options: { parameters: ProtocolParameters }): bigint {
  return native.minCoin(pricesOf(requireObject(options, 'options').parameters), requireBytes(output, 'output'))
}
