// Fitting text to the terminal. Output for a file or a pipe is never wrapped, since scripts read it by the line.
import { widthOf, wrap } from './text-width.js'

const GAP = '  '
const INDENT = '    '
/** Text in a column narrower than this is harder to read than on a line of its own. */
const NARROWEST_COLUMN = 30

/** Infinite for a file or a pipe. */
export function terminalWidth(stream: NodeJS.WriteStream = process.stdout): number {
  return stream.isTTY && stream.columns > 0 ? stream.columns : Infinity
}

export function paragraph(text: string, width = terminalWidth()): string {
  return `${wrap(text, width).join('\n')}\n`
}

/** A command line that can still be pasted: each flag stays with its value, and each break is escaped. */
export function shellLines(line: string, width: number): string {
  const lines: string[] = []
  for (const piece of line.split(/ (?=--)/)) {
    const last = lines.at(-1)
    if (last === undefined) lines.push(piece)
    else if (widthOf(`${last} ${piece} \\`) <= width) lines[lines.length - 1] = `${last} ${piece}`
    else lines.push(INDENT + piece)
  }
  return `${lines.join(' \\\n')}\n`
}

function widest(texts: string[]): number {
  return texts.reduce((most, text) => Math.max(most, widthOf(text)), 0)
}

function aligned(cells: string[], widths: number[]): string {
  return cells.map((cell, column) => cell + ' '.repeat((widths[column] ?? 0) - widthOf(cell))).join(GAP)
}

function startOfColumn(column: number, widths: number[]): number {
  return widths.slice(0, column).reduce((start, width) => start + width + GAP.length, 0)
}

/** The last cell wraps within its column. */
function hanging(row: string[], widths: number[], width: number): string[] {
  const start = startOfColumn(row.length - 1, widths)
  const [first, ...rest] = wrap(row.at(-1) ?? '', width - start)
  return [aligned(row.slice(0, -1), widths) + GAP + first, ...rest.map((line) => ' '.repeat(start) + line)]
}

/** The columns that fit share a line, and the others follow below. */
function stacked(row: string[], widths: number[], width: number): string[] {
  const endOfColumn = (column: number): number => startOfColumn(column + 1, widths) - GAP.length
  const fitting = widths.filter((_, column) => endOfColumn(column) <= width).length
  const shared = Math.max(fitting, 1)
  const below = wrap(row.slice(shared).join(GAP), width - INDENT.length).map((line) => INDENT + line)
  return [aligned(row.slice(0, shared), widths), ...below].filter((line) => line.trim() !== '')
}

/** A row of one cell is a heading, and takes no part in the columns. */
export function table(rows: string[][], width = terminalWidth()): string {
  const body = rows.filter((row) => row.length > 1)
  const widths = (body[0] ?? []).map((_, column) => widest(body.map((row) => row[column] ?? '')))
  const roomForLast = width - startOfColumn(widths.length - 1, widths)
  const longestWord = widest(body.flatMap((row) => (row.at(-1) ?? '').split(' ')))
  const fits = (widths.at(-1) ?? 0) <= roomForLast
  const canHang = roomForLast >= Math.max(NARROWEST_COLUMN, longestWord)
  const linesOf = (row: string[]): string[] => {
    if (row.length === 1) return row
    if (fits) return [aligned(row, widths)]
    return canHang ? hanging(row, widths, width) : stacked(row, widths, width)
  }
  return rows
    .flatMap(linesOf)
    .map((line) => `${line.trimEnd()}\n`)
    .join('')
}
