// A machine's speeds as a table with bars.
import type { ComparedSpeed, MachineReport } from '../../bench/report.js'
import { table } from './output.js'
import { counted } from './plural.js'

const LONGEST_BAR = 30

function headingOf({ work, threads }: ComparedSpeed): string {
  const title = work === 'sign' ? 'Signing' : 'Verifying under one key'
  return `\n${title}, ${counted(threads, 'thread')}`
}

/** The bars of one kind of work share a scale, so that they also show what more threads give. */
function cellsOf({ work, backend, perSecond, ratio }: ComparedSpeed, rows: ComparedSpeed[]): string[] {
  const fastest = Math.max(...rows.filter((row) => row.work === work).map((row) => row.perSecond))
  const bar = '#'.repeat(Math.max(Math.round((LONGEST_BAR * perSecond) / fastest), 1))
  return [`  ${backend}`, `${perSecond.toLocaleString('en')}/s`.padStart(13), `${ratio.toFixed(1)}x`.padStart(6), bar]
}

export async function benchText({ version, cpu, cores, node, messageBytes, rows }: MachineReport): Promise<string> {
  const lines = [...new Set(rows.map(headingOf))].flatMap((heading) => [
    [heading],
    ...rows.filter((row) => headingOf(row) === heading).map((row) => cellsOf(row, rows)),
  ])
  return (
    `cardano-kes ${version} on Node ${node}: ${cpu}, ${counted(cores, 'core')}\n` +
    `Batches of ${messageBytes}-byte messages, beside the bare Ed25519 of node:crypto.\n${await table(lines)}`
  )
}
