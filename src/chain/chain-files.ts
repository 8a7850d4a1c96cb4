// The JSON files that say what a run of `verifyChain` starts from.
import { dig } from '../common/arguments.js'
import { fromHex } from '../common/bytes.js'
import { readJsonFile } from '../common/text.js'
import { fail } from '../errors.js'
import { type HeaderParameters, parameterFacts } from '../time/known-parameters.js'
import {
  type ChainTip,
  NONCE_NAMES,
  type NonceState,
  previousBlockFacts,
  type VerifyChainOptions,
} from './immutable.js'

const MAX_FILE_BYTES = 1 << 20

/** An earlier report as JSON, with its bytes in hex, or its `nonceState` alone. */
export async function readEarlierRun(path: string): Promise<Pick<VerifyChainOptions, 'nonceState' | 'previousBlock'>> {
  const json = await readJsonFile(path, MAX_FILE_BYTES, 'INVALID_ARGUMENT')
  const nonces = dig(json, 'nonceState') ?? json
  const epoch = dig(nonces, 'epoch') ?? fail('INVALID_ARGUMENT', `${path} holds no nonce state`)
  const nonceState = { epoch } as NonceState
  for (const name of NONCE_NAMES)
    if (dig(nonces, name)) nonceState[name] = fromHex(dig(nonces, name), `${name} in ${path}`, 32)
  const tip = dig(json, 'tip')
  if (!tip) return { nonceState }
  const previousBlock = { ...tip, hash: fromHex(dig(tip, 'hash'), `tip.hash in ${path}`, 32) } as ChainTip
  previousBlockFacts(previousBlock, `${path}: tip`)
  return { nonceState, previousBlock }
}

/** The output of cardano-cli's `query protocol-parameters`. */
export async function readHeaderParameters(path: string): Promise<HeaderParameters> {
  const parameters = (await readJsonFile(path, MAX_FILE_BYTES, 'INVALID_ARGUMENT')) as HeaderParameters
  const { maxHeaderSize, maxBodySize, majorVersion } = parameterFacts(parameters, path)
  if ((maxHeaderSize ?? maxBodySize ?? majorVersion) === undefined)
    fail('INVALID_ARGUMENT', `${path} has none of maxBlockHeaderSize, maxBlockBodySize and protocolVersion`)
  return parameters
}
