// The text of --help.

import { paragraph, shellLines, table, terminalWidth } from '../output/layout.js'
import type { Command, CommandGroup } from './command.js'
import type { VisibleFlag } from './flag-groups.js'
import { visibleFlagGroups } from './flag-groups.js'

const PROGRAM = 'cardano-kes'
const EXIT_STATUS = 'Each command has --help. Exit status: 0 good, 1 a check or signature failed, 2 bad usage or input.'
/** A longer flag gets a line of its own, so that it does not squeeze every other flag's text. */
const WIDEST_FLAG = 34

/** Help is for people even when it is piped to a pager. */
function helpWidth(): number {
  return Math.min(terminalWidth(), (process.stderr.isTTY && process.stderr.columns) || Infinity)
}

function exampleOf({ name, example }: Command): string {
  return `Example:\n${shellLines(`  ${PROGRAM} ${name} ${example}`, helpWidth())}`
}

export function commandList(groups: CommandGroup[]): string {
  const rows = groups.flatMap(({ title, commands }) => [
    [`${title}:`],
    ...commands.map(({ name, summary }) => [`  ${name}`, summary]),
  ])
  return table(rows, helpWidth())
}

export function overview(groups: CommandGroup[]): string {
  const first = groups[0]?.commands[0] as Command
  const usage = `Usage: ${PROGRAM} COMMAND [flags]\n`
  return [usage, commandList(groups), paragraph(EXIT_STATUS, helpWidth()), exampleOf(first)].join('\n')
}

function flagRows({ usage, help }: VisibleFlag): string[][] {
  const label = `  ${usage}`
  return label.length > WIDEST_FLAG ? [[label], ['', help]] : [[label, help]]
}

/** All groups share one table, so that their texts start in the same column. */
function flagList(command: Command): string {
  const rows: string[][] = []
  for (const { heading, flags } of visibleFlagGroups(command)) {
    if (rows.length > 0) rows.push([''])
    rows.push([`${heading}:`], ...flags.flatMap(flagRows))
  }
  return table(rows, helpWidth())
}

export function helpOf(command: Command): string {
  const { name, summary, details, operand } = command
  const usage = `Usage: ${[PROGRAM, name, operand?.placeholder, '[flags]'].filter(Boolean).join(' ')}\n`
  const description = paragraph(`${summary}.${details ? `\n${details}` : ''}`, helpWidth())
  return [usage, description, flagList(command), exampleOf(command)].join('\n')
}
