// Which number a certificate needs. From Babbage on it must be that of the pool's latest block, or one more.
import { requireInteger } from '../common/arguments.js'

/** The issue number in the pool's latest block, or `null` if it has made none. */
export type OnChainCounter = number | null

export function onChainCounterOf(counter: number | bigint | null | undefined): OnChainCounter | undefined {
  return counter === undefined || counter === null ? counter : requireInteger(counter, 'onChainCounter')
}

/** The number for a new certificate. One above the chain's is always accepted, so only a pool's very first gets 0. */
export function numberAfter(onChain: OnChainCounter, isFirstCertificate: boolean): number {
  return onChain === null && isFirstCertificate ? 0 : (onChain ?? 0) + 1
}

/**
 * The warning for a number that came from a counter file alone. 0 and 1 need none, since they suit a pool that has made
 * no block.
 */
export function uncheckedNumberWarning(issueNumber: number): string | undefined {
  if (issueNumber <= 1) return undefined
  return (
    `number ${issueNumber} is right only if the pool has made a block with number ${issueNumber - 1}; ` +
    'the on-chain counter (--on-chain-counter) makes sure'
  )
}
