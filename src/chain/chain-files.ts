// The JSON files that say what a run of `verifyChain` or `followChain` starts from.

import { dig } from '../common/arguments.js'
import { fromHex } from '../common/bytes.js'
import { readJsonFile } from '../common/text.js'
import { explain, fail } from '../errors.js'
import { type HeaderParameters, parameterFacts } from '../time/known-parameters.js'
import { type Checkpoint, previousBlockFacts } from './checkpoint.js'
import { Counters } from './counters.js'
import type { ChainTip, VerifyChainOptions } from './immutable.js'
import { NONCE_NAMES, type NonceState } from './nonce-state.js'

const MAX_FILE_BYTES = 1 << 20
/** A report lists every pool that has ever made a block. */
const MAX_REPORT_BYTES = 8 << 20

type EarlierRun = Pick<VerifyChainOptions, 'nonceState' | 'previousBlock' | 'counters' | 'hasAllCounters'>

function nonceStateIn(json: unknown, path: string): NonceState {
  const epoch = dig(json, 'epoch') ?? fail('INVALID_ARGUMENT', `${path} holds no nonce state`)
  const nonceState = { epoch } as NonceState
  for (const name of NONCE_NAMES)
    if (dig(json, name)) nonceState[name] = fromHex(dig(json, name), `${name} in ${path}`, 32)
  return nonceState
}

function tipIn(json: unknown, path: string): ChainTip | undefined {
  const tip = dig(json, 'tip')
  if (!tip) return undefined
  const block = { ...tip, hash: fromHex(dig(tip, 'hash'), `tip.hash in ${path}`, 32) } as ChainTip
  previousBlockFacts(block, `${path}: tip`)
  return block
}

function countersIn(json: unknown, path: string): Pick<Checkpoint, 'counters' | 'hasAllCounters'> {
  try {
    return Counters.from(json as Checkpoint).toJSON()
  } catch (cause) {
    throw explain(path, cause)
  }
}

/** An earlier report as JSON, with its bytes in hex, or its `nonceState` alone. */
export async function readEarlierRun(path: string): Promise<EarlierRun> {
  const json = await readJsonFile(path, MAX_REPORT_BYTES, 'INVALID_ARGUMENT')
  const nonceState = nonceStateIn(dig(json, 'nonceState') ?? json, path)
  return { nonceState, previousBlock: tipIn(json, path), ...countersIn(json, path) }
}

/** The JSON of `verify-chain`. */
export async function readCheckpoint(path: string): Promise<Checkpoint> {
  const json = await readJsonFile(path, MAX_REPORT_BYTES, 'INVALID_ARGUMENT')
  const tip =
    tipIn(json, path) ?? fail('INVALID_ARGUMENT', `${path} has no tip; give the output of verify-chain --output-json`)
  const nonces = dig(json, 'nonceState')
  const invalid = dig(json, 'invalid') as number | undefined
  return { tip, invalid, nonceState: nonces ? nonceStateIn(nonces, path) : undefined, ...countersIn(json, path) }
}

/** The output of cardano-cli's `query protocol-parameters`. */
export async function readHeaderParameters(path: string): Promise<HeaderParameters> {
  const parameters = (await readJsonFile(path, MAX_FILE_BYTES, 'INVALID_ARGUMENT')) as HeaderParameters
  const { maxHeaderSize, maxBodySize, majorVersion } = parameterFacts(parameters, path)
  if ((maxHeaderSize ?? maxBodySize ?? majorVersion) === undefined)
    fail('INVALID_ARGUMENT', `${path} has none of maxBlockHeaderSize, maxBlockBodySize and protocolVersion`)
  return parameters
}
