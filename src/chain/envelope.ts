// What the checks of a header's sizes and protocol version go by.
import type { Native } from '../native/index.js'
import { type HeaderParameters, parameterFacts } from '../time/known-parameters.js'
import { Network } from '../time/network.js'

/** The caller's parameters come first, so that they win over the network's. */
export function envelopeFacts(network: Network, given: HeaderParameters | undefined): Native.EnvelopeFacts {
  const stated = given === undefined ? [] : [parameterFacts(given, 'protocolParameters')]
  return { parameters: [...stated, ...network.parameterFacts], isMainnet: network.magic === Network.mainnet.magic }
}
