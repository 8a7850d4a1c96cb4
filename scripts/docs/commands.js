// The list of commands and their flags.
import { code, paragraphs, table } from './markdown.js'

const WIDTH = 120

/** Help is plain text, in which Markdown would take some characters for markup. */
const asMarkdown = (text) => text.replace(/[*<]/g, '\\$&').replace(/(?<![\w-])--[a-z][\w-]*/g, code)

const linkTo = (text, heading) => `[${text}](#${heading.toLowerCase().replaceAll(' ', '-')})`

const rowOf = ({ usage, help }) => [code(usage), asMarkdown(help)]

const isSameFlag = (a, b) => a.usage === b.usage && a.help === b.help

/** Where a group has all the flags of a shared set, one link stands in their place. */
function rowsOf(flags, sharedSets) {
  const setsHere = sharedSets.filter((set) => set.flags.every((shared) => flags.some((own) => isSameFlag(own, shared))))
  return flags.flatMap((flag) => {
    const set = setsHere.find((each) => each.flags.some((shared) => isSameFlag(flag, shared)))
    if (!set) return [rowOf(flag)]
    const isFirstOfSet = isSameFlag(flag, set.flags[0])
    return isFirstOfSet ? [[`${code(flag.usage)} and others`, `see ${linkTo(set.title.toLowerCase(), set.title)}`]] : []
  })
}

function overview(groups) {
  const rows = groups.map(({ title, commands }) => [
    title,
    commands.map(({ name }) => linkTo(code(name), name)).join(', '),
  ])
  return table(['For', 'Commands'], rows)
}

export function commandList({ COMMAND_GROUPS, NETWORK_FLAGS, passwordFlags, visibleFlagGroups, shellLines }) {
  const sharedSet = (title, flags) => ({ title, flags: visibleFlagGroups({ flags })[0].flags })
  const sharedSets = [
    sharedSet('The network flags', NETWORK_FLAGS),
    sharedSet('The password flags', passwordFlags('password')),
  ]

  function section(command) {
    const { name, summary, details = '', operand, example } = command
    return paragraphs([
      `### ${name}`,
      asMarkdown(`${summary}.\n${details}`.trim()),
      operand && `It takes ${code(operand.placeholder)} after its name.`,
      `\`\`\`console\n${shellLines(`$ cardano-kes ${name} ${example}`, WIDTH)}\`\`\``,
      ...visibleFlagGroups(command).map(({ heading, flags }) => table([heading, 'Meaning'], rowsOf(flags, sharedSets))),
    ])
  }

  return paragraphs([
    overview(COMMAND_GROUPS),
    ...sharedSets.flatMap(({ title, flags }) => [`## ${title}`, table(['Flags', 'Meaning'], flags.map(rowOf))]),
    ...COMMAND_GROUPS.flatMap(({ title, commands }) => [`## ${title}`, ...commands.map(section)]),
  ])
}
