// Showing any of Cardano's files, and never a secret.
import { optional } from '../common/arguments.js'
import { runTask } from '../common/task.js'
import { type Native, native } from '../native/index.js'
import { type Network, requireNetwork } from '../time/network.js'
import { dateOfSlot, factsOf } from './facts.js'
import { type CborKind, contentsInput, fileInput, type ReadCborOptions } from './input.js'
import { type InspectedItem, treeOf } from './items.js'
import { nextTurn } from './slices.js'

/** How an input is read, and what its slots are dated by. */
export interface InspectOptions extends ReadCborOptions {
  /** With it, slots and KES periods get dates. */
  network?: Network
}

/** What an input is, and what is in it. */
export interface Inspection {
  kind:
    | CborKind
    | 'verificationKey'
    | 'signingKey'
    | 'possibleKey'
    | 'possessionProof'
    | 'poolId'
    | 'drepId'
    | 'committeeId'
    | 'actionId'
    | 'hash'
    | 'list'
    | 'bulkCredentials'
    | 'vault'
    | 'encryptedKey'
    | 'unknown'
  /** Whether only its length suggests that kind. */
  isGuess: boolean
  container: 'binary' | 'hex' | 'envelope' | 'bech32' | 'json' | 'text'
  /** An envelope's `type`, or a bech32 prefix. */
  type: string | undefined
  /** Of a public envelope. It is a stranger's text. */
  description: string | undefined
  /** In bytes: of the CBOR, of a key, or else of the whole text. */
  length: number
  /** It is a secret, or may be one, and so has no `tree`. */
  isHidden: boolean
  /** How many items of `tree` are withheld because they may be keys. */
  hiddenItems: number
  /** What is derived from the whole, such as `poolId`, `blockHash` or `transactionId`. Bytes are in hex. */
  facts: Record<string, string | number | boolean>
  /** What is wrong with it. `tree` then has the items before `offset`, which is absent if the CBOR is not at fault. */
  damage: { offset: number | undefined; message: string } | undefined
  /** The whole in the diagnostic notation of RFC 8949, unless it is hidden or damaged. */
  diagnostic: string | undefined
  tree: InspectedItem | undefined
  /** The envelopes in bulk credentials, or the items of a list in JSON. */
  entries: Inspection[] | undefined
}

export function damageText({ offset, message }: NonNullable<Inspection['damage']>): string {
  return offset === undefined ? message : `at byte ${offset}, ${message}`
}

const GUESSED_KINDS = ['kesSignature', 'possibleKey', 'hash']

/** An entry may need a signature verified, so each has a turn of the event loop to itself. */
async function entriesOf(entries: Native.Backlog, options: InspectOptions): Promise<Inspection[]> {
  const inspections: Inspection[] = []
  for (;;) {
    const [entry] = entries.take(1) as Native.InspectionFields[]
    if (!entry) return inspections
    inspections.push(await inspectionOf(entry, options))
    await nextTurn(options.signal)
  }
}

async function inspectionOf(file: Native.InspectionFields, options: InspectOptions): Promise<Inspection> {
  const { as, network, signal } = options
  return {
    kind: file.kind as Inspection['kind'],
    isGuess: GUESSED_KINDS.includes(file.kind) && file.kind !== as && file.container !== 'bech32',
    container: file.container as Inspection['container'],
    type: file.typeName,
    description: file.description,
    length: file.length,
    isHidden: file.isHidden,
    hiddenItems: file.hiddenItems,
    facts: factsOf(file, network),
    damage: optional(file.damage, (message) => ({ offset: file.damageOffset, message })),
    diagnostic: file.notation,
    tree: await treeOf(file.rows, (slot) => dateOfSlot(network, slot), signal),
    entries: file.entries && (await entriesOf(file.entries, options)),
  }
}

async function inspectInput(input: Native.InputFacts, { as, network, signal }: InspectOptions): Promise<Inspection> {
  optional(network, requireNetwork)
  return inspectionOf(await runTask({ signal }, 1, (control) => native.inspect(input, control)), {
    as,
    network,
    signal,
  })
}

/**
 * Shows CBOR, its hex, a text envelope, an address or an id. Damage is reported in the result, and is no error.
 *
 * @example
 * ```js
 * const { kind, diagnostic } = await inspect('83010203')
 * console.log(kind, diagnostic) // cbor [1, 2, 3]
 * ```
 * @throws `LIMIT_EXCEEDED` for an input that is too large.
 */
export async function inspect(input: Uint8Array | string, options: InspectOptions = {}): Promise<Inspection> {
  return inspectInput(contentsInput(input, 'input', options), options)
}

/**
 * As `inspect`. A secret in the file never enters the JavaScript heap.
 *
 * @example
 * ```js
 * const { kind, facts } = await inspectFile('node.cert')
 * console.log(kind, facts.isSignedByColdKey) // certificate true
 * ```
 * @throws `FILE_NOT_FOUND` or `IO_ERROR` if the file cannot be read, and `LIMIT_EXCEEDED` if it is too large.
 */
export async function inspectFile(path: string, options: InspectOptions = {}): Promise<Inspection> {
  return inspectInput(fileInput(path, 'path', options), options)
}
