// The names that a mistyped one may have been meant as.

const MOST_SUGGESTIONS = 3
/** A name may have one slip for each so many letters, and at least one. */
const LETTERS_PER_SLIP = 4
const SHORTEST_PART = 4

/** How many letters must be added, removed, replaced or swapped with their neighbour. */
function slipsBetween(typed: string, name: string): number {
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

/** Those with the fewest slips, or else those that the typed text is a part of. */
export function nearestNames(text: string, names: string[]): string[] {
  const typed = text.toLowerCase()
  const distinct = [...new Set(names)]
  const slips = distinct.map((name) => slipsBetween(typed, name.toLowerCase()))
  const fewest = Math.min(...slips)
  const isNear = fewest <= Math.max(Math.floor(typed.length / LETTERS_PER_SLIP), 1)
  const nearest = isNear
    ? distinct.filter((_, index) => slips[index] === fewest)
    : distinct.filter((name) => typed.length >= SHORTEST_PART && name.toLowerCase().includes(typed))
  return nearest.slice(0, MOST_SUGGESTIONS)
}
