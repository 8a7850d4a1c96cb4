// The names that a mistyped one may have been meant as.
import { slipsBetween } from '../../common/spelling.js'

const MOST_SUGGESTIONS = 3
/** A name may have one slip for each so many letters, and at least one. */
const LETTERS_PER_SLIP = 4
const SHORTEST_PART = 4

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
