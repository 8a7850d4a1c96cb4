// Which number a certificate needs. From Babbage on it must be that of the pool's latest block, or one more.
import { requireInteger } from '../common/arguments.js'

/** The issue number in the pool's latest block, or `null` if it has made none. */
export type OnChainCounter = number | null

export function onChainCounterOf(counter: number | bigint | null | undefined): OnChainCounter | undefined {
  return counter === undefined || counter === null ? counter : requireInteger(counter, 'onChainCounter')
}

/** One above the chain's is always right. Only a pool's very first certificate gets 0. */
export function numberAfter(onChain: OnChainCounter, isFirstCertificate: boolean): number {
  return onChain === null && isFirstCertificate ? 0 : (onChain ?? 0) + 1
}

/** With nothing but a counter file to go by. Numbers 0 and 1 suit a pool whether or not it has made a block. */
export function uncheckedNumberWarning(issueNumber: number): string | undefined {
  if (issueNumber <= 1) return undefined
  return `number ${issueNumber} is right only if the pool has made a block with number ${issueNumber - 1}; the on-chain counter (--on-chain-counter) makes sure`
}
