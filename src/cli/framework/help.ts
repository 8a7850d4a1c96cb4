// The text of --help.

import { paragraph, shellLines, table, terminalWidth } from '../output/layout.js'
import type { Command, CommandGroup } from './command.js'
import { type VisibleFlag, visibleFlagGroups } from './flag-groups.js'

const PROGRAM = 'cardano-kes'
const OVERVIEW_FOOTER =
  'Each command has --help. Exit status: 0 good, 1 a check or signature failed, 2 bad usage or input.'
/** A longer flag gets a line of its own, so that it does not squeeze every other flag's text. */
const WIDEST_FLAG = 34

/** When help is piped to a pager, standard error is still the terminal. So its width counts too. */
function helpWidth(): number {
  return Math.min(terminalWidth(process.stdout), terminalWidth(process.stderr))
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
  const usage = `Usage: ${PROGRAM} COMMAND [flags]\n`
  const paragraphs = [usage, commandList(groups), paragraph(OVERVIEW_FOOTER, helpWidth())]
  const first = groups[0]?.commands[0]
  if (first) paragraphs.push(exampleOf(first))
  return paragraphs.join('\n')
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
  const call = operand ? `${name} ${operand.placeholder}` : name
  const usage = `Usage: ${PROGRAM} ${call} [flags]\n`
  const description = paragraph(details ? `${summary}.\n${details}` : `${summary}.`, helpWidth())
  return [usage, description, flagList(command), exampleOf(command)].join('\n')
}
