import { types } from 'node:util'
import {
  optional,
  refuse,
  refuseDetached,
  requireBytes,
  requireChoice,
  requireList,
  requireObject,
  requireUint,
} from '../common/arguments.js'
import { allocate } from '../common/bytes.js'
import { isCborList } from '../common/cbor.js'
import { decodeText } from '../common/text.js'
import { explain, fail, hasCode } from '../errors.js'
import { type Native, native } from '../native/index.js'
import { ERA_NAMES, type EraName, eraNameAt } from './era-table.js'
import { type Instant, instantToPosixMs, refuseSeconds } from './instant.js'
import type { Interval } from './interval.js'
import * as ranges from './ranges.js'
import type { PlutusTimeRange, ValidityInterval } from './validity.js'

/** The start of an epoch. */
export interface EraBound {
  readonly slot: number
  readonly epoch: number
  readonly posixMs: number
}

/** One era of a history. It covers `start` up to but not including `end`, and may be empty. */
export interface EraSummary {
  /** `'unknown'` for an era newer than this package, whose times still convert. */
  readonly name: EraName | 'unknown'
  /** The hard-fork index. */
  readonly index: number
  readonly start: EraBound
  readonly end: EraBound | undefined
  /** In slots. */
  readonly epochLength: number
  readonly slotLengthMs: number
  /** For how many slots past a tip no fork can come. `undefined` is for ever. */
  readonly safeZone: number | undefined
}

/** A run of slots. `endPosixMs` is when its last slot ends, which is when the next begins. */
export interface SlotBounds {
  firstSlot: number
  lastSlot: number
  startPosixMs: number
  endPosixMs: number
}

/** An era as one would write it down: when it starts, and its parameters. */
export interface EraDefinition {
  name: EraName
  startEpoch: number | bigint
  epochLength: number | bigint
  slotLengthMs: number | bigint
  safeZone?: number | bigint
}

const MAX_HISTORY_BYTES = 1 << 20

function toText(input: unknown): string {
  if (typeof input === 'string') return input
  if (
    typeof input !== 'object' ||
    input === null ||
    types.isPromise(input) ||
    types.isAnyArrayBuffer(input) ||
    ArrayBuffer.isView(input)
  )
    return refuse('an era history', 'text, a Uint8Array or parsed JSON', input)
  try {
    return JSON.stringify(input, (_, value) => (typeof value === 'bigint' ? Number(value) : value)) ?? ''
  } catch (cause) {
    throw explain('the era history is not plain JSON', cause, 'INVALID_ERA_HISTORY')
  }
}

/**
 * Converts between slots, epochs and time exactly as the node does. A question at or past the horizon fails with
 * `PAST_HORIZON`, and a time before the chain began with `BEFORE_SYSTEM_START`.
 *
 * @example
 * ```js
 * const { eras } = Network.mainnet
 * console.log(new Date(eras.slotToPosixMs(4_492_800)).toISOString()) // 2020-07-29T21:44:51.000Z
 * console.log(eras.slotToEpoch(4_492_800).epoch, eras.eraAtSlot(4_492_800).name) // 208 shelley
 * ```
 * @throws From each conversion: `PAST_HORIZON` for a question at or past the horizon; `BEFORE_SYSTEM_START` for a time
 * before the chain began, or one in seconds; `INVALID_ARGUMENT` for a negative, fractional or unsafe number.
 */
export class EraHistory {
  readonly systemStartPosixMs: number
  readonly summaries: readonly EraSummary[]
  /** Where the history ends. `undefined` if it is unbounded, and so a projection. */
  readonly horizon: EraBound | undefined
  /** @internal */
  readonly handle: Native.History
  #quickSlotToPosixMs: ((slot: number) => number) | undefined

  private constructor(handle: Native.History) {
    if (!(handle instanceof native.History)) refuse('an EraHistory', 'made with parse or fromEras', handle)
    this.handle = handle
    this.summaries = Object.freeze(
      handle.eras().map(({ index, start, end, epochLength, slotLengthMs, safeZone }) =>
        Object.freeze({
          name: eraNameAt(index),
          index,
          start: Object.freeze(start),
          end: end && Object.freeze(end),
          epochLength,
          slotLengthMs,
          safeZone,
        }),
      ),
    )
    this.systemStartPosixMs = this.summaries[0]?.start.posixMs ?? 0
    this.horizon = this.summaries.at(-1)?.end
    Object.freeze(this)
  }

  /**
   * Reads text, bytes or parsed JSON from Ogmios 5 to 7, Blockfrost, amaru or `cardano-cli query era-history`, or the
   * node's CBOR. None of these includes the system start.
   */
  static parse(input: unknown, options: { systemStart: Instant }): EraHistory {
    const start = instantToPosixMs(requireObject(options, 'options').systemStart, 'systemStart')
    const source = types.isUint8Array(input) ? requireBytes(input, 'the era history') : toText(input)
    if (source.length > MAX_HISTORY_BYTES)
      fail('LIMIT_EXCEEDED', `an era history has at most ${MAX_HISTORY_BYTES} bytes`)
    // No text starts with the byte of a CBOR list.
    const isCbor = typeof source !== 'string' && isCborList(source[0])
    return new EraHistory(
      isCbor ? native.History.fromCbor(source, start) : native.History.fromText(decodeText(source), start),
    )
  }

  /** An unbounded history. The first era starts at epoch 0, and eras that are left out are empty. */
  static fromEras(eras: readonly EraDefinition[], options: { systemStart: Instant }): EraHistory {
    const forks = requireList(eras, 'eras').map((era) => ({
      index: ERA_NAMES.indexOf(requireChoice(requireObject(era, 'an era').name, "an era's name", ERA_NAMES)),
      epoch: requireUint(era.startEpoch, 'startEpoch'),
      epochLength: requireUint(era.epochLength, 'epochLength'),
      slotLengthMs: requireUint(era.slotLengthMs, 'slotLengthMs'),
      safeZone: optional(era.safeZone, (slots) => requireUint(slots, 'safeZone')),
    }))
    return new EraHistory(
      native.History.fromForks(forks, instantToPosixMs(requireObject(options, 'options').systemStart, 'systemStart')),
    )
  }

  /** When the slot starts. */
  slotToPosixMs(slot: number | bigint): number {
    this.#quickSlotToPosixMs ??= this.handle.quickSlotToPosixMs()
    const ms = typeof slot === 'number' ? this.#quickSlotToPosixMs(slot) : Number.NaN
    return Number.isNaN(ms) ? this.handle.slotToPosixMs(requireUint(slot, 'slot')) : ms
  }

  /** The slot that the time falls in. */
  posixMsToSlot(ms: number | bigint): number {
    return this.handle.posixMsToSlot(this.#requireMs(ms))
  }

  #requireMs(ms: number | bigint): number | bigint {
    this.#refuseSeconds(ms, 'the time')
    return requireUint(ms, 'ms')
  }

  #refuseSeconds(ms: number | bigint, name: string): void {
    refuseSeconds(ms, name, this.systemStartPosixMs, 'BEFORE_SYSTEM_START')
  }

  /** The slot that the time falls in, with the time spent and left in it. */
  posixMsToSlotPosition(ms: number | bigint): { slot: number; msSpent: number; msLeft: number } {
    const [slot, msSpent, msLeft] = this.handle.slotPosition(this.#requireMs(ms))
    return { slot, msSpent, msLeft }
  }

  /** `slotsLeft` counts the slot itself. */
  slotToEpoch(slot: number | bigint): { epoch: number; slotInEpoch: number; slotsLeft: number } {
    const [epoch, slotInEpoch, slotsLeft] = this.handle.slotToEpoch(requireUint(slot, 'slot'))
    return { epoch, slotInEpoch, slotsLeft }
  }

  epochBounds(epoch: number | bigint): SlotBounds {
    return this.handle.epochSpan(requireUint(epoch, 'epoch'))
  }

  /** Unlike the other conversions, and as in the node, this also answers at the horizon itself. */
  epochToFirstSlot(epoch: number | bigint): number {
    return this.handle.epochToFirstSlot(requireUint(epoch, 'epoch'))
  }

  /** The era, with its slot length, at a slot. */
  eraAtSlot(slot: number | bigint): EraSummary {
    const index = this.handle.eraIndexOfSlot(requireUint(slot, 'slot'))
    return this.summaries.find((era) => era.index === index) as EraSummary
  }

  eraAtPosixMs(ms: number | bigint): EraSummary {
    return this.eraAtSlot(this.posixMsToSlot(ms))
  }

  /** `slotToPosixMs` of each. An error names the first item that fails. */
  slotsToPosixMs(slots: Float64Array): Float64Array {
    return this.#convert('slotToPosixMs', slots, 'slots')
  }

  /** `posixMsToSlot` of each. */
  posixMsToSlots(times: Float64Array): Float64Array {
    try {
      return this.#convert('posixMsToSlot', times, 'times')
    } catch (error) {
      if (hasCode(error, 'BEFORE_SYSTEM_START')) {
        const index = times.findIndex((ms) => ms < this.systemStartPosixMs)
        this.#refuseSeconds(times[index] as number, `item ${index}`)
      }
      throw error
    }
  }

  /** The epoch of each. */
  slotsToEpochs(slots: Float64Array): Float64Array {
    return this.#convert('slotToEpoch', slots, 'slots')
  }

  #convert(conversion: Native.Conversion, input: Float64Array, name: string): Float64Array {
    if (!types.isFloat64Array(input)) refuse(name, 'a Float64Array', input)
    refuseDetached(input, name)
    const output = new Float64Array(allocate(input.byteLength, 'the results').buffer)
    this.handle.convert(conversion, types.isSharedArrayBuffer(input.buffer) ? new Float64Array(input) : input, output)
    return output
  }

  /** The history that a node with this tip has: it ends at the first epoch boundary at or after the safe zone. */
  withTip(slot: number | bigint): EraHistory {
    return new EraHistory(this.handle.withTip(requireUint(slot, 'slot')))
  }

  /**
   * Projects the last era for ever. A later hard fork that changes the slot or epoch length makes its answers wrong.
   */
  unbounded(): EraHistory {
    return this.horizon ? new EraHistory(this.handle.unbounded()) : this
  }

  /** Every millisecond of these slots, the whole of the last included. */
  slotRangeToPosixMsRange(slots: Interval): Interval {
    return ranges.slotRangeToPosixMsRange(this, slots)
  }

  /** The slots that lie wholly inside the range (the default), or those that cover it. */
  posixMsRangeToSlotRange(range: Interval, rounding: 'inside' | 'covering' = 'inside'): Interval {
    return ranges.posixMsRangeToSlotRange(this, range, rounding)
  }

  /**
   * The widest validity interval for which a script sees no time outside `range`, and whose bounds are before the
   * horizon.
   *
   * @example
   * ```js
   * const history = Network.mainnet.eras.withTip(170_000_000)
   * const now = history.slotToPosixMs(170_000_000)
   * const { invalidBefore, invalidHereafter } = history.posixMsRangeToValidity(Interval.finite(now, now + 60_000))
   * console.log(invalidBefore, invalidHereafter) // 170000000 170000060
   * ```
   * @throws `PAST_HORIZON` if the range starts past the horizon, and `INVALID_ARGUMENT` if it holds no whole slot.
   */
  posixMsRangeToValidity(range: Interval): ValidityInterval {
    return ranges.posixMsRangeToValidity(this, range)
  }

  /** Exactly what the ledger of this era gives a Plutus script. */
  validityToPlutusRange(validity: ValidityInterval<number | bigint>, era: EraName): PlutusTimeRange {
    return ranges.validityToPlutusRange(this, validity, era)
  }

  /** The form of Ogmios 6 and 7, which `parse` reads back. */
  toJSON(): unknown[] {
    return JSON.parse(this.handle.toJson())
  }

  /** The node's form, as `cardano-cli query era-history` wraps it. */
  toCbor(): Uint8Array {
    return this.handle.toCbor()
  }
}
