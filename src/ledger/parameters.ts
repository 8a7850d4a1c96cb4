// The protocol parameters of fees, as cardano-cli, Ogmios and Blockfrost give them.
import { types } from 'node:util'
import { isRecord, refuse } from '../common/arguments.js'
import { decodeText, parseJson } from '../common/text.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'

/**
 * The JSON of cardano-cli, Ogmios or Blockfrost: its text, its file's bytes, or parsed. Only the fields that a rule needs
 * are required. Text keeps every digit, where `JSON.parse` keeps about 16.
 */
export type ProtocolParameters = string | Uint8Array | object

export const MAX_PARAMETERS_BYTES = 1 << 20

type Prices = ReturnType<typeof native.parsePrices>
type Places = Partial<Record<keyof Native.PriceFacts, string>>

const CARDANO_CLI: Places = {
  feePerByte: 'txFeePerByte',
  fixedFee: 'txFeeFixed',
  coinPerOutputByte: 'utxoCostPerByte',
  memoryPrice: 'executionUnitPrices.priceMemory',
  stepPrice: 'executionUnitPrices.priceSteps',
  scriptCostPerByte: 'minFeeRefScriptCostPerByte',
  scriptStride: 'refScriptCostStride',
  scriptMultiplier: 'refScriptCostMultiplier',
  majorVersion: 'protocolVersion.major',
}

const OGMIOS: Places = {
  feePerByte: 'minFeeCoefficient',
  fixedFee: 'minFeeConstant.ada.lovelace',
  coinPerOutputByte: 'minUtxoDepositCoefficient',
  memoryPrice: 'scriptExecutionPrices.memory',
  stepPrice: 'scriptExecutionPrices.cpu',
  scriptCostPerByte: 'minFeeReferenceScripts.base',
  scriptStride: 'minFeeReferenceScripts.range',
  scriptMultiplier: 'minFeeReferenceScripts.multiplier',
  majorVersion: 'version.major',
}

const BLOCKFROST: Places = {
  feePerByte: 'min_fee_a',
  fixedFee: 'min_fee_b',
  coinPerOutputByte: 'coins_per_utxo_size',
  memoryPrice: 'price_mem',
  stepPrice: 'price_step',
  scriptCostPerByte: 'min_fee_ref_script_cost_per_byte',
  majorVersion: 'protocol_major_ver',
}

interface Path {
  fact: keyof Native.PriceFacts
  name: string
  keys: string[]
}

interface Values {
  paths: Path[]
  values: unknown[]
}

const DIALECTS: Path[][] = [CARDANO_CLI, OGMIOS, BLOCKFROST].map((places) =>
  Object.entries(places).map(([fact, name]) => ({ fact: fact as Path['fact'], name, keys: name.split('.') })),
)

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

function textOf(input: string | Uint8Array): string {
  if (input.length <= MAX_PARAMETERS_BYTES) return decodeText(input)
  return fail('LIMIT_EXCEEDED', `the protocol parameters are larger than the limit of ${MAX_PARAMETERS_BYTES} bytes`)
}

/** Every number becomes a string of its digits. */
function parseExactly(text: string): unknown {
  const json = textOf(text)
  parseJson(json, 'the text of the protocol parameters', 'INVALID_ARGUMENT')
  return JSON.parse(json.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)))
}

/** A fraction is made a text, so that a change inside it is noticed too. */
function valueAt(parameters: object, { name, keys }: Path): unknown {
  let value: unknown = parameters
  for (const key of keys) value = (value as Record<string, unknown> | undefined)?.[key]
  if (!isRecord(value)) return value ?? undefined
  return `${digitsOf(value.numerator, name)}/${digitsOf(value.denominator, name)}`
}

/** The paths of the first dialect that it has a field of, and what stands at each. */
function valuesIn(parsed: unknown): Values {
  if (!isRecord(parsed)) return refuse('parameters', 'the JSON of cardano-cli, Ogmios or Blockfrost', parsed)
  // Ogmios's whole reply will do.
  const parameters = isRecord(parsed.result) ? parsed.result : parsed
  for (const paths of DIALECTS) {
    const values = paths.map((path) => valueAt(parameters, path))
    if (values.some((value) => value !== undefined)) return { paths, values }
  }
  return fail('INVALID_ARGUMENT', 'the protocol parameters have no field of cardano-cli, Ogmios or Blockfrost')
}

function digitsOf(value: unknown, name: string): string {
  const isExactNumber = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER
  if (isExactNumber || typeof value === 'string' || typeof value === 'bigint') return String(value)
  return refuse(`the protocol parameter ${name}`, 'a number below 2^53, a bigint, or a string of its digits', value)
}

function pricesFrom({ paths, values }: Values): Prices {
  const facts: Native.PriceFacts = {}
  paths.forEach(({ fact, name }, index) => {
    if (values[index] !== undefined) facts[fact] = [name, digitsOf(values[index], name)]
  })
  return native.parsePrices(facts)
}

function areSame(first: Values, second: Values): boolean {
  return first.paths === second.paths && first.values.every((value, index) => value === second.values[index])
}

/** A service passes the same parameters for an epoch on end, and parsing them costs more than a fee does. */
let latest: { text: string | undefined; found: Values; prices: Prices } | undefined

export function pricesOf(parameters: ProtocolParameters): Prices {
  const given = types.isUint8Array(parameters) ? textOf(parameters) : parameters
  const text = typeof given === 'string' ? given : undefined
  if (text !== undefined && text === latest?.text) return latest.prices
  const found = valuesIn(text === undefined ? given : parseExactly(text))
  if (latest && areSame(latest.found, found)) latest.text = text
  else latest = { text, found, prices: pricesFrom(found) }
  return latest.prices
}
