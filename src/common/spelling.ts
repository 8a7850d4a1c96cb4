// Noticing a misspelt name. An unknown option cannot be refused, since programs pass objects that hold more than
// options.
import { isRecord } from './arguments.js'
import { processWarning } from './events.js'

/**
 * A "slip" is a letter added, left out, replaced or swapped. A short name, such as `now` or `log`, is one slip away
 * from too many other words, so only longer names are allowed any.
 */
const LETTERS_FOR_ONE_SLIP = 5
const LETTERS_FOR_TWO_SLIPS = 11

const warnings = new Set<string>()

/** How many letters must be added, removed, replaced or swapped with their neighbour. */
export function slipsBetween(typed: string, name: string): number {
  const table = Array.from({ length: typed.length + 1 }, () => new Array<number>(name.length + 1).fill(0))
  const at = (row: number, column: number): number => table[row]?.[column] ?? Infinity
  table.forEach((cells, row) => {
    for (let column = 0; column <= name.length; column++) {
      const isSame = typed[row - 1] === name[column - 1]
      const isSwapped = typed[row - 1] === name[column - 2] && typed[row - 2] === name[column - 1]
      const fewest = Math.min(
        at(row - 1, column) + 1,
        at(row, column - 1) + 1,
        at(row - 1, column - 1) + (isSame ? 0 : 1),
        isSwapped ? at(row - 2, column - 2) + 1 : Infinity,
      )
      cells[column] = row === 0 && column === 0 ? 0 : fewest
    }
  })
  return at(typed.length, name.length)
}

function plain(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, '')
}

function isClose(given: string, name: string): boolean {
  const allowed = [LETTERS_FOR_ONE_SLIP, LETTERS_FOR_TWO_SLIPS].filter((letters) => name.length >= letters).length
  const typed = plain(given)
  return Math.abs(typed.length - name.length) <= allowed && slipsBetween(typed, plain(name)) <= allowed
}

/**
 * Warns, once in a process, of each unknown name that is close to one of `names`. If the real option is given too, the
 * other name is taken to be the program's own. `prefix` is the way to a nested object, such as `journal.`.
 */
export function warnOfMisspelt(options: unknown, names: readonly string[], prefix = ''): void {
  if (!isRecord(options)) return
  for (const given of Object.keys(options)) {
    if (names.includes(given)) continue
    const meant = names.find((name) => isClose(given, name) && options[name] === undefined)
    if (meant === undefined || options[given] === undefined) continue
    const warning = `there is no option ${prefix}${given}, so it is ignored; did you mean ${prefix}${meant}?`
    if (!warnings.has(warning)) processWarning(warning)
    warnings.add(warning)
  }
}
