// The files that a fee is worked out from.

import { readPublicFile } from '../common/text.js'
import { explain, fail } from '../errors.js'
import { native } from '../native/index.js'
import { fileInput } from './input.js'
import { damageText } from './inspect.js'
import { type ProtocolParameters, pricesOf } from './parameters.js'
import { type Utxo, utxoFactsOf } from './utxo.js'

const MAX_UTXO_FILE_BYTES = 64 << 20
/** An envelope's `type` ends in the era, as in `Tx ConwayEra`. */
const ERA_IN_TYPE = /(\w+)Era$/
const ERAS_WITH_KNOWN_FEES = ['Shelley', 'Allegra', 'Mary', 'Alonzo', 'Babbage', 'Conway']

/**
 * From binary, hex or an envelope, and without any wrapper. It is read as `inspect` reads, since a key is easily given
 * in its place.
 */
export async function readTransactionFile(path: string): Promise<Uint8Array> {
  const { cbor, transaction, typeName = '', damage, damageOffset } = await native.inspect(fileInput(path, 'path', {}))
  const era = ERA_IN_TYPE.exec(typeName)?.[1] ?? (typeName.includes('Byron') ? 'Byron' : undefined)
  if (typeName.includes('Tx') && era && !ERAS_WITH_KNOWN_FEES.includes(era))
    fail('UNKNOWN_ERA', `${path} is a transaction of the era ${era}, whose fees are not known here`)
  if (damage) fail('INVALID_CBOR', `${path} is damaged: ${damageText({ offset: damageOffset, message: damage })}`)
  if (cbor && (typeName === '' || typeName.includes('Tx'))) return transaction ? cbor.subarray(...transaction) : cbor
  return fail('INVALID_TRANSACTION', `${path} is not a transaction${typeName && `, but a ${typeName}`}`)
}

export async function readUtxoFile(path: string): Promise<Utxo> {
  const bytes = await readPublicFile(path, MAX_UTXO_FILE_BYTES)
  try {
    native.checkUtxo(utxoFactsOf(bytes))
    return bytes
  } catch (cause) {
    throw explain(`${path} is not a file of outputs`, cause)
  }
}

/** Checks the bytes of a file, so that an error names it. */
export function parametersIn(bytes: Uint8Array, fileName: string): ProtocolParameters {
  try {
    pricesOf(bytes)
    return bytes
  } catch (cause) {
    throw explain(`cannot use the protocol parameters in ${fileName}`, cause)
  }
}
