// From the flat rows that native code gives to a tree.
import type { Native } from '../native/index.js'
import { drain } from './slices.js'

/** One item of CBOR. Offsets count bytes of the CBOR, not characters of its hex. */
export interface InspectedItem {
  /** Its name in Cardano's schema, if it has one. */
  name?: string
  /** Its key, if it is a value in a map. */
  key?: InspectedItem
  type: 'integer' | 'bytes' | 'text' | 'list' | 'map' | 'tag' | 'simple' | 'float'
  offset: number
  /** With its head and its children. */
  length: number
  headLength: number
  /** Safe to print. A leaf is in diagnostic notation, cut short. Any other item is named, as in `list of 3`. */
  notation: string
  /** A leaf's value, or a tag's number. An integer past 2^53 is a `bigint`. What is hidden has none. */
  value?: number | bigint | string | Uint8Array | boolean | null
  /** Such as `address`, `poolId`, `keyHash`, `scriptHash` or `time`. */
  derived?: Record<string, string>
  /** A list's items, a map's values, a tag's content, a string's chunks, or the CBOR that a string embeds. */
  children?: InspectedItem[]
  /** Some of its children are left out, for the limits on what is shown. */
  isCut?: true
}

const SIMPLE_VALUES = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
])

function valueIn({ kind, integer, bytes, text, float, notation }: Native.RowFields): InspectedItem['value'] {
  if (integer !== undefined) return Number.isSafeInteger(Number(integer)) ? Number(integer) : BigInt(integer)
  return kind === 'simple' ? SIMPLE_VALUES.get(notation) : (bytes ?? text ?? float)
}

export type TimeOfSlot = (slot: number) => string | undefined

function itemOf(row: Native.RowFields, key: InspectedItem | undefined, timeOfSlot: TimeOfSlot): InspectedItem {
  const { name, offset, length, headLength, notation } = row
  const value = valueIn(row)
  const time = row.isSlot && typeof value === 'number' ? timeOfSlot(value) : undefined
  const derived = time ? { time } : row.derived && Object.fromEntries([row.derived])
  // The event loop stands still while the collector moves a new tree, and items made by spreading take more memory.
  const item = {} as InspectedItem
  if (name) item.name = name
  if (key) item.key = key
  item.type = row.kind as InspectedItem['type']
  item.offset = offset
  item.length = length
  item.headLength = headLength
  item.notation = notation
  if (value !== undefined) item.value = value
  if (derived) item.derived = derived
  if (row.isCut) item.isCut = true
  return item
}

/** A key stands among its map's children until its value comes, so that one whose value is cut off is still shown. */
export async function treeOf(
  rows: Native.Backlog,
  timeOfSlot: TimeOfSlot,
  signal: AbortSignal | undefined,
): Promise<InspectedItem | undefined> {
  const ancestors: InspectedItem[] = []
  await drain<Native.RowFields>(rows, signal, (row) => {
    ancestors.length = row.depth
    const parent = ancestors.at(-1)
    if (parent) parent.children ??= []
    const last = parent?.children?.at(-1)
    const isValue = parent?.type === 'map' && last !== undefined && last.key === undefined
    const item = itemOf(row, isValue ? parent.children?.pop() : undefined, timeOfSlot)
    parent?.children?.push(item)
    ancestors.push(item)
  })
  return ancestors[0]
}
