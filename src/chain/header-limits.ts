// The limits on a header's sizes and protocol version. The node calls these its "envelope" checks, and the addon's
// fields have that name. They have nothing to do with the text envelope of a key's file.
import type { Native } from '../native/index.js'
import { type HeaderParameters, parameterFacts } from '../time/known-parameters.js'
import { Network } from '../time/network.js'

/** The caller's parameters hold through `lastEpoch`. They come first, so that they win over the network's. */
export function headerLimits(
  network: Network,
  given: HeaderParameters | undefined,
  lastEpoch = Number.MAX_SAFE_INTEGER,
): Native.EnvelopeFacts {
  const stated = given === undefined ? [] : [parameterFacts(given, 'protocolParameters', { firstEpoch: 0, lastEpoch })]
  return { parameters: [...stated, ...network.parameterFacts], isMainnet: network.magic === Network.mainnet.magic }
}

/** Whether a failure is of a check that goes by the protocol parameters. */
export function dependsOnParameters(reason: string): boolean {
  return ['protocolVersion', 'headerSize', 'bodySize'].includes(reason)
}

export function staleParametersAdvice(name: string): string {
  return `the parameters may have changed, so bring ${name} up to date, or leave it out`
}
