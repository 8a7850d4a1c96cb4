// The pages of the reference whose lists come from the code. The text around a list is written by hand.
import { commandList } from './commands.js'
import { code, paragraphs, sentence, table } from './markdown.js'
import { commentAbove, loadDefinitions, read } from './sources.js'

const METRIC_SECTIONS = [
  [
    'CERTIFICATE_METRICS',
    'The certificate',
    'A keystore, an agent, `check`, `kes-period-info` and `kesMetrics` give these, once they have a certificate.',
  ],
  [
    'CHECK_METRICS',
    'Checks',
    '`check`, `kes-period-info` and `checkMetrics` add these. The last two rows appear only if there is a node.',
  ],
  ['KEYSTORE_METRICS', 'A keystore or an agent', 'They come from `metrics()`, and from `/metrics` of an agent.'],
  ['JOURNAL_METRICS', 'The journal', 'A keystore or an agent adds these if it keeps a journal.'],
  ['AGENT_METRICS', 'Only an agent', 'Those about HTTP appear only if it has an HTTP address.'],
  [
    'SLOT_OUTCOME_METRICS',
    'Slot outcomes',
    '`slot-outcomes` and `slotOutcomeMetrics` give these, each with the label `pool_id` as well.',
  ],
]

function errorList() {
  const source = read('src/errors.ts')
  const members = [...source.matchAll(/^ {2}\| '(\w+)'$/gm)]
  return table(
    ['Code', 'Meaning'],
    members.map(([line, name]) => [code(name), commentAbove(source, line)]),
  )
}

function eventList({ EVENT_LEVELS }) {
  const source = read('src/common/log.ts')
  const rowOf = ([event, level]) => [code(event), level, commentAbove(source, `  ${event}: '${level}',`)]
  return table(['Event', 'Level', 'Meaning'], Object.entries(EVENT_LEVELS).map(rowOf))
}

function problemList({ PROBLEMS }) {
  const rowOf = ([name, { level, message, endangers, remedy }]) => [
    code(name),
    level,
    ...[message, endangers, remedy].map(sentence),
  ]
  return table(
    ['Code', 'Level', 'What is wrong', 'What it endangers', 'What to do'],
    Object.entries(PROBLEMS).map(rowOf),
  )
}

function metricList({ metrics, typeOf }) {
  function rowOf([name, { help, labels = [], isHistogram }]) {
    return [code(name), typeOf({ name, isHistogram }), labels.map(code).join(', '), help]
  }
  const listed = METRIC_SECTIONS.flatMap(([group]) => Object.keys(metrics[group]))
  const unlisted = Object.keys(metrics.METRICS).filter((name) => !listed.includes(name))
  if (unlisted.length > 0) throw new Error(`no section of the manual has ${unlisted.join(', ')}`)
  return paragraphs(
    METRIC_SECTIONS.flatMap(([group, title, source]) => [
      `## ${title}`,
      source,
      table(['Metric', 'Type', 'Labels', 'Meaning'], Object.entries(metrics[group]).map(rowOf)),
    ]),
  )
}

const LISTS = {
  commands: commandList,
  errors: errorList,
  events: eventList,
  metrics: metricList,
  problems: problemList,
}

/** Each page's path, and the text that it should have. */
export async function generatedPages() {
  const definitions = await loadDefinitions()
  return Object.entries(LISTS).map(([name, listOf]) => {
    const path = `docs/reference/${name}.md`
    const [, before, after] = /^(.*<!-- generated[^\n]*-->\n).*(<!-- end -->.*)$/s.exec(read(path))
    return { path, text: `${before}\n${listOf(definitions)}\n\n${after}` }
  })
}
