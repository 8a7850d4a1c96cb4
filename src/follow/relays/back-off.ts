// A wait that doubles each time.

export interface BackOff {
  firstMs: number
  longestMs: number
}

export function waitMsAfter(doublings: number, { firstMs, longestMs }: BackOff): number {
  return Math.min(firstMs * 2 ** doublings, longestMs)
}
