// The outputs that a transaction spends or refers to. They are only packed here, and native code parses them.
import { types } from 'node:util'
import { dig, isRecord, refuse, requireBytes, requireString } from '../common/arguments.js'
import { allocate, asBuffer } from '../common/bytes.js'
import { privateCopy } from '../common/messages.js'
import { fail } from '../errors.js'
import type { Native } from '../native/index.js'

/**
 * The outputs that are known, in one of these forms:
 *
 * - An object or a `Map` from `id#index` to an output. That is its CBOR, as bytes or hex, or the JSON of cardano-cli.
 * - The list that a wallet's `getUtxos` gives under CIP-30, whose items are bytes or hex.
 * - The text or the bytes of a file with either of those, or with what `cardano-cli query utxo` writes as JSON or CBOR.
 */
export type Utxo =
  | Readonly<Record<string, Uint8Array | string | object>>
  | ReadonlyMap<string, Uint8Array | string | object>
  | readonly (Uint8Array | string)[]
  | Uint8Array
  | string

type Part = Uint8Array | string

/** Native code takes four parts for each output: a name, and then its CBOR, its hex or its JSON. */
const PARTS_OF_AN_ENTRY = 4
const PLACE = { name: 0, cbor: 1, hex: 2, json: 3 } as const

function stringAt(value: unknown, ...keys: string[]): string | null {
  const found = dig(value, ...keys)
  return typeof found === 'string' ? found : null
}

/** Only the address and the script are read, and the rest may be long or hold a bigint. So that is left out. */
function jsonOf(output: Record<string, unknown>): string {
  const address = stringAt(output, 'address')
  const reference = output.referenceScript
  if (reference === null) return JSON.stringify({ address, referenceScript: null })
  if (reference === undefined) {
    // The names of its fields then tell whether it is cardano-cli's at all.
    const names = Object.keys(output).filter((name) => name !== 'referenceScript')
    return JSON.stringify({ ...Object.fromEntries(names.map((name) => [name, null])), address })
  }
  const script = { type: stringAt(reference, 'script', 'type'), cborHex: stringAt(reference, 'script', 'cborHex') }
  return JSON.stringify({ address, referenceScript: { script } })
}

/** `names` is empty for a list. */
function partsOf(names: unknown[], outputs: unknown[]): Part[] {
  const parts = new Array<Part>(PARTS_OF_AN_ENTRY * outputs.length).fill('')
  for (let index = 0; index < outputs.length; index++) {
    const output = outputs[index]
    const start = PARTS_OF_AN_ENTRY * index
    if (names.length > 0) parts[start + PLACE.name] = requireString(names[index], 'each key of utxo')
    if (typeof output === 'string') parts[start + PLACE.hex] = output
    else if (types.isUint8Array(output)) parts[start + PLACE.cbor] = output
    else if (isRecord(output)) parts[start + PLACE.json] = jsonOf(output)
    else refuse('each spent output', 'its CBOR, as bytes or hex, or the JSON of cardano-cli', output)
  }
  return parts
}

function packed(parts: Part[]): Native.Batch {
  const offsets = new Uint32Array(parts.length + 1)
  let total = 0
  for (let index = 0; index < parts.length; index++) {
    const part = parts[index] as Part
    if (part !== '') total += typeof part === 'string' ? Buffer.byteLength(part) : part.length
    offsets[index + 1] = total
  }
  const data = asBuffer(allocate(total, 'utxo'))
  let end = 0
  for (const part of parts) {
    if (part.length === 0) continue
    if (typeof part === 'string') end += data.write(part, end)
    else {
      if (end + part.length <= total) data.set(part, end)
      end += part.length
    }
  }
  if (end !== total) fail('INVALID_ARGUMENT', 'utxo changed while it was being read')
  return { data, layout: offsets }
}

function fileFacts(data: Uint8Array): Native.UtxoFacts {
  return { form: 'file', parts: { data, layout: Uint32Array.of(0, data.length) } }
}

export function utxoFactsOf(utxo: Utxo): Native.UtxoFacts {
  if (typeof utxo === 'string') return fileFacts(Buffer.from(utxo))
  if (types.isUint8Array(utxo)) return fileFacts(privateCopy(requireBytes(utxo, 'utxo'), 'utxo'))
  if (Array.isArray(utxo)) return { form: 'listed', parts: packed(partsOf([], utxo)) }
  if (types.isMap(utxo)) return { form: 'named', parts: packed(partsOf([...utxo.keys()], [...utxo.values()])) }
  if (!isRecord(utxo)) return refuse('utxo', "an object, a Map, a wallet's list, or a file's text or bytes", utxo)
  const names = Object.keys(utxo)
  const outputs = names.map((name) => utxo[name])
  return { form: 'named', parts: packed(partsOf(names, outputs)) }
}
