// The outputs that a transaction spends or refers to.
import { types } from 'node:util'
import { isRecord, refuse, requireBytes, requireString } from '../common/arguments.js'
import { fromHex } from '../common/bytes.js'
import { pack, toBatch } from '../common/messages.js'
import { explain, fail } from '../errors.js'
import { type Native, native } from '../native/index.js'

/**
 * Each output's CBOR, as bytes or hex, under `id#index`. It may also be the CBOR of a map from inputs to outputs, which
 * `cardano-cli query utxo --output-cbor-bin` writes.
 */
export type Utxo = Readonly<Record<string, Uint8Array | string>> | ReadonlyMap<string, Uint8Array | string> | Uint8Array

function entriesOf(utxo: Utxo): [unknown, unknown][] {
  if (types.isMap(utxo)) return [...utxo]
  if (!types.isUint8Array(utxo)) {
    return isRecord(utxo) ? Object.entries(utxo) : refuse('utxo', 'an object, a Map, or the CBOR of a map', utxo)
  }
  try {
    return native.utxoEntries(requireBytes(utxo, 'utxo'))
  } catch (cause) {
    throw explain('cannot read the spent outputs', cause)
  }
}

function outputOf(output: unknown): Uint8Array {
  if (types.isUint8Array(output)) return output
  if (typeof output === 'string') return fromHex(output, 'each spent output')
  return fail(
    'INVALID_ARGUMENT',
    "each spent output must be its CBOR, as bytes or hex; cardano-cli's query utxo gives CBOR with --output-cbor-hex",
  )
}

export function utxoFactsOf(utxo: Utxo): Native.UtxoFacts {
  const entries = entriesOf(utxo)
  const outputs = entries.map(([, output]) => outputOf(output))
  return {
    names: entries.map(([name]) => requireString(name, 'each key of utxo')),
    outputs: toBatch(pack(outputs, 'utxo'), {}),
  }
}
