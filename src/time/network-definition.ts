// A network as plain data, which `network.ts` checks and turns into a `Network`.
import type { EraHistory } from './era-history.js'
import type { FractionLike } from './fraction.js'
import type { KnownParameters } from './known-parameters.js'

/** 32-byte values by epoch number. */
export type ByEpoch = ReadonlyMap<number, Uint8Array> | Readonly<Record<number, Uint8Array>>

/** A network, written in code. Nothing defaults to mainnet's value. */
export interface NetworkDefinition {
  /** Default: `'custom'`. */
  name?: string
  magic: number
  eras: EraHistory
  slotsPerKesPeriod: number | bigint
  maxKesEvolutions: number | bigint
  /** The security parameter k: the most blocks that can be rolled back. */
  securityParam: number | bigint
  /** The coefficient f: the share of slots that have a leader. */
  activeSlotsCoefficient: FractionLike
  /** The first epoch nonce. Needed only to verify VRF proofs from genesis. */
  shelleyGenesisHash?: Uint8Array
  /** What a protocol update mixed into the nonce of a TPraos epoch. */
  extraEntropy?: ByEpoch
  /**
   * The Shelley genesis's `extraEntropy`. It goes into the nonce of each TPraos epoch that `extraEntropy` does not
   * list.
   */
  genesisExtraEntropy?: Uint8Array
  /**
   * The limits on headers, in the epochs for which they are certain. Of two entries for one epoch, the first counts.
   */
  knownParameters?: readonly KnownParameters[]
  /**
   * Set this if the chain may have forked past the last era of `eras`. Times still convert, but its name is a guess.
   */
  mayHaveLaterEras?: boolean
}
