// The protocol parameters of fees, as cardano-cli, the providers and the transaction builders give them.
import { types } from 'node:util'
import { isRecord, refuse } from '../common/arguments.js'
import { decodeText, parseJson } from '../common/text.js'
import { fail } from '../errors.js'
import { type Native, native } from '../native/index.js'

/**
 * The parameters of cardano-cli, Ogmios, Blockfrost, Koios, Lucid, Mesh or Blaze: as an object, as the text of their
 * JSON, or as its file's bytes. Only the fields that a rule needs are required. Text keeps every digit, where
 * `JSON.parse` keeps about 16.
 */
export type ProtocolParameters = string | Uint8Array | object

export const MAX_PARAMETERS_BYTES = 1 << 20

type Prices = ReturnType<typeof native.parsePrices>
/** Where each fact may stand. Of several places, the first that has a value counts. */
type Places = { feePerByte: string } & Partial<Record<keyof Native.PriceFacts, string | string[]>>

const SOURCES = 'cardano-cli, Ogmios, Blockfrost, Koios, Lucid, Mesh or Blaze'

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

const OGMIOS_AND_BLAZE: Places = {
  feePerByte: 'minFeeCoefficient',
  fixedFee: ['minFeeConstant.ada.lovelace', 'minFeeConstant'],
  coinPerOutputByte: ['minUtxoDepositCoefficient', 'coinsPerUtxoByte'],
  memoryPrice: ['scriptExecutionPrices.memory', 'prices.memory'],
  stepPrice: ['scriptExecutionPrices.cpu', 'prices.steps'],
  scriptCostPerByte: ['minFeeReferenceScripts.base', 'minFeeRefScriptCostPerByte'],
  scriptStride: 'minFeeReferenceScripts.range',
  scriptMultiplier: 'minFeeReferenceScripts.multiplier',
  majorVersion: ['version.major', 'protocolVersion.major'],
}

const BLOCKFROST_AND_KOIOS: Places = {
  feePerByte: 'min_fee_a',
  fixedFee: 'min_fee_b',
  coinPerOutputByte: 'coins_per_utxo_size',
  memoryPrice: 'price_mem',
  stepPrice: 'price_step',
  scriptCostPerByte: 'min_fee_ref_script_cost_per_byte',
  majorVersion: ['protocol_major_ver', 'protocol_major'],
}

const LUCID_AND_MESH: Places = {
  feePerByte: 'minFeeA',
  fixedFee: 'minFeeB',
  coinPerOutputByte: ['coinsPerUtxoByte', 'coinsPerUtxoSize'],
  memoryPrice: 'priceMem',
  stepPrice: 'priceStep',
  scriptCostPerByte: ['minFeeRefScriptCostPerByte', 'minfeeRefscriptCostPerByte'],
  majorVersion: 'protocolMajorVersion',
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

function pathsOf(places: Places): Path[] {
  return Object.entries(places).flatMap(([fact, names]) =>
    [names].flat().map((name) => ({ fact: fact as Path['fact'], name, keys: name.split('.') })),
  )
}

/** The dialects share some names, but each has its own for the fee per byte. */
const DIALECTS = [CARDANO_CLI, OGMIOS_AND_BLAZE, BLOCKFROST_AND_KOIOS, LUCID_AND_MESH].map((places) => ({
  ownName: places.feePerByte,
  paths: pathsOf(places),
}))

/** Stands for any object that is no fraction. It is an error only where no earlier place has the fact. */
const NO_NUMBER = Object.freeze({})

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

/**
 * The value at a path. The cache compares values with `!==`, which would miss a change inside a fraction's object. So a
 * fraction is turned into text.
 */
function valueAt(parameters: object, { name, keys }: Path): unknown {
  let value: unknown = parameters
  for (const key of keys) value = (value as Record<string, unknown> | undefined)?.[key]
  if (!isRecord(value)) return value ?? undefined
  if (value.numerator === undefined) return NO_NUMBER
  return `${digitsOf(value.numerator, name)}/${digitsOf(value.denominator, name)}`
}

/** Ogmios's whole reply will do, and so will Koios's, which is a list with an item for each epoch. */
function withoutWrapping(reply: unknown): unknown {
  if (!Array.isArray(reply)) return isRecord(reply) && isRecord(reply.result) ? reply.result : reply
  if (reply.length === 1) return reply[0]
  return fail(
    'INVALID_ARGUMENT',
    `the protocol parameters are a list of ${reply.length} items; give those of one epoch (for Koios, _epoch_no)`,
  )
}

/** A minimum coin needs no fee per byte, so that may be absent. Then the dialect with the most fields is taken. */
function fullestDialect(parameters: object): Path[] {
  const counts = DIALECTS.map(({ paths }) => paths.filter((path) => valueAt(parameters, path) !== undefined).length)
  const most = Math.max(...counts)
  const fullest = most > 0 ? DIALECTS[counts.indexOf(most)] : undefined
  return fullest?.paths ?? fail('INVALID_ARGUMENT', `the protocol parameters have no field of ${SOURCES}`)
}

function dialectOf(parameters: Record<string, unknown>): Path[] {
  for (const dialect of DIALECTS) if (parameters[dialect.ownName] !== undefined) return dialect.paths
  return fullestDialect(parameters)
}

function digitsOf(value: unknown, name: string): string {
  const isExactNumber = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER
  if (isExactNumber || typeof value === 'string' || typeof value === 'bigint') return String(value)
  return refuse(`the protocol parameter ${name}`, 'a number below 2^53, a bigint, or a string of its digits', value)
}

function pricesFrom({ paths, values }: Values): Prices {
  const facts: Native.PriceFacts = {}
  paths.forEach(({ fact, name }, index) => {
    if (values[index] !== undefined) facts[fact] ??= [name, digitsOf(values[index], name)]
  })
  return native.parsePrices(facts)
}

/** Whether the parameters still have the cached values. This runs for every fee, so it builds no list. */
function hasValues(parameters: object, paths: Path[], known: Values): boolean {
  if (paths !== known.paths) return false
  for (let index = 0; index < paths.length; index++)
    if (valueAt(parameters, paths[index] as Path) !== known.values[index]) return false
  return true
}

/** A service passes the same parameters for an epoch on end, and parsing them costs more than a fee does. */
let latest: { text: string | undefined; found: Values; prices: Prices } | undefined

export function pricesOf(parameters: ProtocolParameters): Prices {
  const given = types.isUint8Array(parameters) ? textOf(parameters) : parameters
  const text = typeof given === 'string' ? given : undefined
  if (text !== undefined && text === latest?.text) return latest.prices
  const parsed = withoutWrapping(text === undefined ? given : parseExactly(text))
  if (!isRecord(parsed)) return refuse('parameters', `the parameters of ${SOURCES}`, parsed)
  const paths = dialectOf(parsed)
  if (latest && hasValues(parsed, paths, latest.found)) latest.text = text
  else {
    const found = { paths, values: paths.map((path) => valueAt(parsed, path)) }
    latest = { text, found, prices: pricesFrom(found) }
  }
  return latest.prices
}
