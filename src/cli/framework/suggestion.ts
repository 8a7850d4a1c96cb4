// The names that a mistyped one may have been meant as.
import { slipsBetween } from '../../common/spelling.js'

const MOST_SUGGESTIONS = 3
/** A slip is a letter added, left out, replaced or swapped. One is allowed for each so many typed, and at least one. */
const LETTERS_PER_SLIP = 4
/** Shorter text is a part of too many names to suggest any. */
const SHORTEST_PART = 4

/** Those with the fewest slips, or else those that the typed text is a part of. */
export function nearestNames(text: string, names: string[]): string[] {
  const typed = text.toLowerCase()
  const distinct = [...new Set(names)]
  const slips = distinct.map((name) => slipsBetween(typed, name.toLowerCase()))
  const fewest = Math.min(...slips)
  const allowed = Math.max(Math.floor(typed.length / LETTERS_PER_SLIP), 1)
  if (fewest <= allowed) return distinct.filter((_, index) => slips[index] === fewest).slice(0, MOST_SUGGESTIONS)
  if (typed.length < SHORTEST_PART) return []
  return distinct.filter((name) => name.toLowerCase().includes(typed)).slice(0, MOST_SUGGESTIONS)
}
