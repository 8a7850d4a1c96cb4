// Comparing two of Cardano's files.
import { runTask } from '../common/task.js'
import { type Native, native } from '../native/index.js'
import { contentsInput, fileInput, type ReadCborOptions } from './input.js'
import { drain } from './slices.js'

/** A hash that a difference changes, or the minimum fee. */
export type DifferenceEffect =
  | 'transactionId'
  | 'scriptDataHash'
  | 'datumHash'
  | 'auxiliaryDataHash'
  | 'scriptHash'
  | 'fee'
  | 'blockBodyHash'
  | 'blockHash'

/** An item on one side of a difference. Its notation is cut short, and safe to print. */
export interface DifferenceSide {
  offset: number
  length: number
  notation: string
}

/** One place where two inputs differ. */
export interface Difference {
  /** Another value; the same value in other CBOR; or the same to the ledger in another of its forms. */
  class: 'value' | 'encoding' | 'form'
  /** `'mapOrder'` is of the class `'value'` in Plutus data. `'deep'` is any encoding past the limit of depth. */
  kind:
    | 'changed'
    | 'added'
    | 'removed'
    | 'headWidth'
    | 'indefiniteLength'
    | 'stringChunks'
    | 'mapOrder'
    | 'setTag'
    | 'floatWidth'
    | 'bignum'
    | 'deep'
    | 'output'
    | 'redeemers'
    | 'setOrder'
    | 'amount'
    | 'auxiliaryData'
    | 'constructor'
    | 'wrapping'
  /** Such as `body.outputs[1].amount`. It is empty for the whole. */
  path: string
  /** Absent for what was added, and for a secret. */
  first?: DifferenceSide
  /** Absent for what was removed, and for a secret. */
  second?: DifferenceSide
  moves: DifferenceEffect[]
}

/** How two inputs differ. Containers, descriptions, white space and the case of hex make no difference. */
export interface Comparison {
  /** Empty exactly when the CBOR is the same, unless two envelopes give one script different languages. */
  differences: Difference[]
  /** There are more than the 1,000 that are listed. */
  isCut: boolean
  /** One of them is a secret, or may be. Then there is at most one difference, which says nothing of where. */
  isHidden: boolean
  /** In hex, if both are transactions or bodies. */
  transactionIds?: [string, string]
}

async function compare(
  first: Native.InputFacts,
  second: Native.InputFacts,
  { signal }: ReadCborOptions,
): Promise<Comparison> {
  const found = await runTask({ signal }, 1, (control) => native.diff(first, second, control))
  const differences: Difference[] = []
  await drain<Difference>(found.differences, signal, (difference) => differences.push(difference))
  return { ...found, differences } as Comparison
}

/**
 * Compares any two inputs that `inspect` takes. Damaged CBOR is an error.
 *
 * @example
 * ```js
 * const { differences } = await diff('83010203', '9f010203ff')
 * console.log(differences[0].class, differences[0].kind) // encoding indefiniteLength
 * ```
 * @throws `INVALID_CBOR` for damaged CBOR, and `LIMIT_EXCEEDED` for an input that is too large.
 */
export async function diff(
  first: Uint8Array | string,
  second: Uint8Array | string,
  options: ReadCborOptions = {},
): Promise<Comparison> {
  return compare(contentsInput(first, 'first', options), contentsInput(second, 'second', options), options)
}

/**
 * As `diff`. A secret in a file never enters the JavaScript heap.
 *
 * @example
 * ```js
 * const { differences } = await diffFiles('tx.raw', 'tx.signed')
 * console.log(differences[0].kind, differences[0].path) // added witnesses.keyWitnesses
 * ```
 * @throws `FILE_NOT_FOUND` or `IO_ERROR` if a file cannot be read, and whatever {@link diff} throws.
 */
export async function diffFiles(
  firstPath: string,
  secondPath: string,
  options: ReadCborOptions = {},
): Promise<Comparison> {
  return compare(fileInput(firstPath, 'firstPath', options), fileInput(secondPath, 'secondPath', options), options)
}
