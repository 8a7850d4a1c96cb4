/** A block's place on the chain. */
export interface Point {
  slot: number
  hash: Uint8Array
}

export function slotOfTip(tip: Point | 'origin'): number {
  return tip === 'origin' ? 0 : tip.slot
}

export function describePoint(point: Point | 'origin'): string {
  return point === 'origin' ? 'the origin' : `slot ${point.slot}`
}
