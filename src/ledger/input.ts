// What `inspect` and `diff` are given. A file is read by native code, since it may hold a secret.
import { optional, requireBytes, requireChoice, requireFlag, requireObject, requirePath } from '../common/arguments.js'
import type { AbortOptions } from '../common/task.js'
import type { Native } from '../native/index.js'

/** The kinds of CBOR whose fields have names. `'certificate'` is an operational one, and `'cbor'` is any other. */
export type CborKind =
  | 'transaction'
  | 'transactionBody'
  | 'output'
  | 'datum'
  | 'nativeScript'
  | 'ledgerCertificate'
  | 'block'
  | 'header'
  | 'certificate'
  | 'counter'
  | 'eraHistory'
  | 'kesSignature'
  | 'address'
  | 'plutusScript'
  | 'witness'
  | 'witnessSet'
  | 'votes'
  | 'proposal'
  | 'parameterUpdate'
  | 'value'
  | 'utxo'
  | 'auxiliaryData'
  | 'byronTransaction'
  | 'byronUpdateProposal'
  | 'byronVote'
  | 'cbor'

export const CBOR_KINDS: readonly CborKind[] = [
  'transaction',
  'transactionBody',
  'output',
  'datum',
  'nativeScript',
  'ledgerCertificate',
  'block',
  'header',
  'certificate',
  'counter',
  'eraHistory',
  'kesSignature',
  'address',
  'plutusScript',
  'witness',
  'witnessSet',
  'votes',
  'proposal',
  'parameterUpdate',
  'value',
  'utxo',
  'auxiliaryData',
  'byronTransaction',
  'byronUpdateProposal',
  'byronVote',
  'cbor',
]

/** How an input is read. Neither option shows what says that it is a secret. */
export interface ReadCborOptions extends AbortOptions {
  /** Default: what the input looks like. */
  as?: CborKind
  /** Also show CBOR that is hidden only because it has the length of a key or of a bare hash. Default: false. */
  showPossibleKeys?: boolean
}

function inputOf(source: string | Uint8Array, options: ReadCborOptions): Native.InputFacts {
  return {
    kind: optional(requireObject(options, 'options').as, (kind) => requireChoice(kind, 'as', CBOR_KINDS)),
    showsPossibleKeys: requireFlag(options.showPossibleKeys, 'showPossibleKeys'),
    source,
  }
}

export function contentsInput(input: Uint8Array | string, name: string, options: ReadCborOptions): Native.InputFacts {
  return inputOf(typeof input === 'string' ? Buffer.from(input) : requireBytes(input, name), options)
}

export function fileInput(path: string, name: string, options: ReadCborOptions): Native.InputFacts {
  return inputOf(requirePath(path, name), options)
}
