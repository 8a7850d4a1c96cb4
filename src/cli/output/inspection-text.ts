// What `inspect` prints for people. Text from a file could move the terminal's cursor. The library has already escaped
// the notations, and any other such text goes through `printable`.
import { printable } from '../../common/text.js'
import { damageText, type Inspection } from '../../ledger/inspect.js'
import type { InspectedItem } from '../../ledger/items.js'
import { counted } from './plural.js'

const INDENT = '  '
/** Unlabelled CBOR is easier to read on one line, if that is no longer than this. */
const LONGEST_SUMMARY = 200
const HOW_TO_SHOW = '--show-possible-keys shows it'

const WHY_HIDDEN: Partial<Record<Inspection['kind'], string>> = {
  possibleKey: `by its length it may be a key, or most of one; ${HOW_TO_SHOW}`,
  unknown: 'it is of no known type, and may hold a secret',
}

/** What stands in front of an item. An item of a map has a `key`, and a simple key is shown within this label. */
function labelOf({ name, key }: InspectedItem): string {
  if (!key) return name ? `${name}: ` : ''
  if (key.children) return `${name ?? 'value'}: `
  return name ? `${name} (${key.notation}): ` : `${key.notation}${derivedText(key)}: `
}

function derivedText({ derived = {} }: InspectedItem): string {
  return Object.entries(derived)
    .map(([name, text]) => ` (${name === 'kind' ? text : `${name} ${text}`})`)
    .join('')
}

/** Each line starts with the item's offset. */
function treeLines(root: InspectedItem): string[] {
  const width = String(root.length).length
  const lines: string[] = []
  const add = (item: InspectedItem, depth: number, label: string): void => {
    const { key } = item
    // A key that has items of its own gets its own lines. A simple key shares this line, which then starts at the key.
    if (key?.children) add(key, depth, 'key: ')
    const offset = key && !key.children ? key.offset : item.offset
    lines.push(`${String(offset).padStart(width)}  ${INDENT.repeat(depth)}${label}${item.notation}${derivedText(item)}`)
    for (const child of item.children ?? []) add(child, depth + 1, labelOf(child))
    if (item.isCut) lines.push(`${' '.repeat(width)}  ${INDENT.repeat(depth + 1)}... the rest is not shown`)
  }
  add(root, 0, labelOf(root))
  return lines
}

function summaryOf(inspection: Inspection): [string, unknown][] {
  const { kind, isGuess, container, length, isHidden, hiddenItems, diagnostic = '' } = inspection
  const hidden = isHidden
    ? (WHY_HIDDEN[kind] ?? 'it is secret')
    : `${hiddenItems} of its items may be keys; ${HOW_TO_SHOW}`
  return [
    ['kind', isGuess ? `${kind}, a guess from its length` : kind],
    ['container', container],
    ['type', inspection.type],
    ['description', inspection.description || undefined],
    ['length', counted(length, 'byte')],
    ...Object.entries(inspection.facts),
    ['diagnostic', kind === 'cbor' && diagnostic.length <= LONGEST_SUMMARY ? inspection.diagnostic : undefined],
    ['hidden', isHidden || hiddenItems > 0 ? hidden : undefined],
  ]
}

export function inspectionText(inspection: Inspection): string {
  const { tree, damage, entries = [] } = inspection
  const summary = summaryOf(inspection).filter(([, value]) => value !== undefined)
  const width = Math.max(...summary.map(([name]) => name.length))
  const paragraphs = [
    summary.map(([name, value]) => `${name.padEnd(width)}  ${printable(String(value))}`),
    ...(tree ? [treeLines(tree)] : []),
    ...(damage ? [[`damaged: ${damageText(damage)}`]] : []),
  ]
  return [...paragraphs.map((lines) => `${lines.join('\n')}\n`), ...entries.map(inspectionText)].join('\n')
}
