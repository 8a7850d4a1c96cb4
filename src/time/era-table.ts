// What is fixed about each era, as the `eras` crate lists it.
import { native } from '../native/index.js'

/** The eras that this version knows. */
export type EraName = 'byron' | 'shelley' | 'allegra' | 'mary' | 'alonzo' | 'babbage' | 'conway' | 'dijkstra'

/** What is fixed about an era on every network. */
export interface EraInfo {
  readonly name: EraName
  /** Its place in the order of hard forks. */
  readonly index: number
  /** Major versions of the protocol. A header's own version does not tell its era. */
  readonly protocolVersions: readonly number[]
  /** The tag of its stored blocks. Byron's boundary blocks have 0. */
  readonly blockTag: number
  readonly protocol: 'pbft' | 'tpraos' | 'praos'
}

const ROWS = native.eraTable()

/** Byron to Dijkstra, by hard-fork index. */
export const ERAS: readonly EraInfo[] = Object.freeze(
  ROWS.map(({ name, protocolVersions, blockTag, protocol }, index) =>
    Object.freeze({ name, index, protocolVersions: Object.freeze(protocolVersions), blockTag, protocol } as EraInfo),
  ),
)

export const ERA_NAMES: readonly EraName[] = ERAS.map((era) => era.name)

export function eraNameAt(index: number): EraName | 'unknown' {
  return ERA_NAMES[index] ?? 'unknown'
}

/** The next epoch's nonce is fixed this many times k/f slots before an epoch ends. */
export function nonceWindowFactor(index: number): number {
  return ROWS[Math.min(index, ROWS.length - 1)]?.nonceWindowFactor ?? 0
}
