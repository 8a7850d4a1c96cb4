// What `diff` prints for people. Whatever is equal is left out.
import { styleText } from 'node:util'
import { printable } from '../../common/text.js'
import type { Comparison, Difference, DifferenceEffect, DifferenceSide } from '../../ledger/diff.js'

type Colour = 'red' | 'green' | 'cyan' | 'yellow'

const KINDS: Record<Difference['kind'], string> = {
  changed: 'changed',
  added: 'added',
  removed: 'removed',
  headWidth: 'a head of another width',
  indefiniteLength: 'a definite and an indefinite length',
  stringChunks: 'a string in other chunks',
  mapOrder: "a map's keys in another order",
  setTag: 'with and without tag 258',
  floatWidth: 'a float of another width',
  bignum: 'a number as a bignum',
  deep: 'encoded otherwise, deeper than is compared',
  output: 'an output as a list and as a map',
  redeemers: 'redeemers as a list and as a map',
  setOrder: "a set's members in another order",
  amount: 'a coin alone and with an empty map of assets',
  auxiliaryData: "auxiliary data in another era's form",
  constructor: 'a constructor under its own tag and under tag 102',
  wrapping: 'the same under other layers of CBOR',
}

const MOVES: Record<DifferenceEffect, string> = {
  transactionId: 'the transaction id, and so every signature',
  scriptDataHash: 'the script data hash',
  datumHash: "the datum's hash",
  auxiliaryDataHash: 'the auxiliary data hash',
  scriptHash: "the script's hash, and so its policy or address",
  fee: 'the minimum fee',
  blockBodyHash: "the block's body hash",
  blockHash: "the block's hash",
}

function painted(colour: Colour, text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(colour, text) : text
}

function sideLines(sign: string, colour: Colour, side: DifferenceSide | undefined): string[] {
  return side ? [painted(colour, `${sign} at byte ${side.offset}: ${side.notation}`)] : []
}

function differenceLines(difference: Difference): string[] {
  const { path, kind, first, second, moves } = difference
  return [
    '',
    painted('cyan', `${path || 'the whole'}: ${difference.class}, ${KINDS[kind]}`),
    ...sideLines('-', 'red', first),
    ...sideLines('+', 'green', second),
    ...(moves.length > 0 ? [painted('yellow', `  moves ${moves.map((moved) => MOVES[moved]).join('; ')}`)] : []),
  ]
}

function verdictLines({ differences, isCut, transactionIds }: Comparison): string[] {
  const lines: string[] = []
  if (isCut) lines.push(`There are more differences than these ${differences.length}.`)
  const hasSameValues = !isCut && differences.every((difference) => difference.class !== 'value')
  if (hasSameValues) lines.push('No value differs, only the way in which it is written.')
  if (transactionIds) {
    const [first, second] = transactionIds
    lines.push(
      first === second ? `The transaction id stays ${first}.` : `The transaction id moves from ${first} to ${second}.`,
    )
  }
  return lines.length > 0 ? ['', ...lines] : []
}

/** Two files that are the same give no text, as with the Unix `diff`. */
export function comparisonText(comparison: Comparison, paths: string[]): string {
  if (comparison.differences.length === 0) return ''
  const [first, second] = paths.map(printable)
  if (comparison.isHidden) return `${first} and ${second} differ. One may hold a secret, so no more is shown.\n`
  const lines = [
    painted('red', `--- ${first}`),
    painted('green', `+++ ${second}`),
    ...comparison.differences.flatMap(differenceLines),
    ...verdictLines(comparison),
  ]
  return `${lines.join('\n')}\n`
}
