// The protocol parameters of fees, as cardano-cli, Ogmios and Blockfrost give them.
import { types } from 'node:util'
import { dig, isRecord, refuse } from '../common/arguments.js'
import { decodeText, parseJson } from '../common/text.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'

/**
 * The JSON of cardano-cli, Ogmios or Blockfrost: its text, its file's bytes, or parsed. Only the fields that a rule needs
 * are required. Text keeps every digit, where `JSON.parse` keeps about 16.
 */
export type ProtocolParameters = string | Uint8Array | object

export const MAX_PARAMETERS_BYTES = 1 << 20

/** Where each is found: in cardano-cli's JSON, in Ogmios's, and in Blockfrost's. */
const PLACES: Record<keyof Native.PriceFacts, string[]> = {
  fixedFee: ['txFeeFixed', 'minFeeConstant.ada.lovelace', 'min_fee_b'],
  feePerByte: ['txFeePerByte', 'minFeeCoefficient', 'min_fee_a'],
  coinPerOutputByte: ['utxoCostPerByte', 'minUtxoDepositCoefficient', 'coins_per_utxo_size'],
  memoryPrice: ['executionUnitPrices.priceMemory', 'scriptExecutionPrices.memory', 'price_mem'],
  stepPrice: ['executionUnitPrices.priceSteps', 'scriptExecutionPrices.cpu', 'price_step'],
  scriptCostPerByte: ['minFeeRefScriptCostPerByte', 'minFeeReferenceScripts.base', 'min_fee_ref_script_cost_per_byte'],
  scriptStride: ['refScriptCostStride', 'minFeeReferenceScripts.range'],
  scriptMultiplier: ['refScriptCostMultiplier', 'minFeeReferenceScripts.multiplier'],
  majorVersion: ['protocolVersion.major', 'version.major', 'protocol_major_ver'],
}

const PATHS = Object.entries(PLACES).flatMap(([fact, names]) =>
  names.map((name) => ({ fact: fact as keyof Native.PriceFacts, name, keys: name.split('.') })),
)

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

/** Every number becomes a string of its digits. */
function parseExactly(text: string): unknown {
  if (text.length > MAX_PARAMETERS_BYTES)
    fail('LIMIT_EXCEEDED', `the protocol parameters are larger than the limit of ${MAX_PARAMETERS_BYTES} bytes`)
  const json = decodeText(text)
  parseJson(json, 'the text of the protocol parameters', 'INVALID_ARGUMENT')
  return JSON.parse(json.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)))
}

function digitsOf(value: unknown, name: string): string {
  const isExactNumber = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER
  if (isExactNumber || typeof value === 'string' || typeof value === 'bigint') return String(value)
  return refuse(`the protocol parameter ${name}`, 'a number below 2^53, a bigint, or a string of its digits', value)
}

function factsOf(parsed: unknown): Native.PriceFacts {
  if (!isRecord(parsed)) return refuse('parameters', 'the JSON of cardano-cli, Ogmios or Blockfrost', parsed)
  // Ogmios's whole reply will do.
  const parameters = isRecord(parsed.result) ? parsed.result : parsed
  const facts: Native.PriceFacts = {}
  for (const { fact, name, keys } of PATHS) {
    const value = facts[fact] ? undefined : dig(parameters, ...keys)
    if (value === undefined || value === null) continue
    const parts = isRecord(value) && 'numerator' in value ? [value.numerator, value.denominator] : [value]
    facts[fact] = [name, parts.map((part) => digitsOf(part, name)).join('/')]
  }
  if (Object.keys(facts).length > 0) return facts
  return fail('INVALID_ARGUMENT', 'the protocol parameters have no field of cardano-cli, Ogmios or Blockfrost')
}

/** A service passes the same parameters for an epoch on end, and parsing them costs more than a fee does. */
let latest: { identity: string; prices: Native.Prices } | undefined

function remembered(identity: string, facts: () => Native.PriceFacts): Native.Prices {
  if (latest?.identity !== identity) latest = { identity, prices: native.Prices.parse(facts()) }
  return latest.prices
}

export function pricesOf(parameters: ProtocolParameters): Native.Prices {
  if (types.isUint8Array(parameters)) return pricesOf(decodeText(parameters.subarray(0, 4 * MAX_PARAMETERS_BYTES)))
  if (typeof parameters === 'string') return remembered(parameters, () => factsOf(parseExactly(parameters)))
  const facts = factsOf(parameters)
  // The first character keeps this apart from any text that can be parsed.
  return remembered(`\0${Object.values(facts).join('\0')}`, () => facts)
}
