import { optional } from '../../common/arguments.js'
import { printable } from '../../common/text.js'
import { hasCode, messageOf } from '../../errors.js'
import {
  findSignatureInJournal,
  type JournalReport,
  readJournal,
  type SignatureSearch,
  verifyJournal,
} from '../../journal/read.js'
import type { JournalRecord } from '../../journal/records.js'
import { instantToPosixMs } from '../../time/instant.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { readSignature } from '../input/signature-file.js'
import { LineBuffer } from '../output/line-buffer.js'
import { JSON_FLAG, note, print, report, toJsonLine } from '../output/output.js'

const FILTER_FLAGS = ['since', 'until', 'type'] as const

type FilterFlag = (typeof FILTER_FLAGS)[number]

function folderOf(args: Arguments<never>): string {
  return args.operand ?? failUsage("give the journal's folder")
}

function reportText(result: JournalReport, isHeadGiven: boolean): string {
  const { problem, records, signatures, head, prunedRecords, hasUnfinishedRecord } = result
  const lines: string[] = []
  if (problem) lines.push(`DAMAGED: ${problem}`)
  lines.push(`${records} good records, of ${signatures} signatures.`)
  if (prunedRecords > 0 && !problem) lines.push(`The ${prunedRecords} records before them were pruned.`)
  if (head) lines.push(`Head: ${head}`)
  if (hasUnfinishedRecord) lines.push('An unfinished record follows, as after a kill. No signature of it was released.')
  if (!problem && !isHeadGiven) lines.push('A cut end would show only against a head that was kept elsewhere (--head).')
  return lines.map((line) => `${printable(line)}\n`).join('')
}

const verify = defineCommand({
  name: 'journal verify',
  summary: 'Check that no record of a journal was changed, removed or reordered',
  details: 'The exit status is 1 if one was.',
  operand: { placeholder: 'DIR', maxWords: 1 },
  example: 'journal',
  flags: {
    head: {
      takes: 'text',
      placeholder: 'ID:HASH',
      help: 'a head that this command printed earlier; its record must still be there',
    },
    ...JSON_FLAG,
  },
  async run(args) {
    const result = await verifyJournal(folderOf(args), { head: args.get('head') })
    await report(args, result, reportText(result, args.has('head')))
    return result.ok
  },
})

/** Hashes and whole certificates are too long for a line that people read, so only the JSON has them. */
function recordText(record: JournalRecord): string {
  const { journal, id, time, type, hash, version, digest, fingerprints, certificate, ...details } = record
  const fields = Object.entries(details).map(([name, value]) => `${name}=${JSON.stringify(value)}`)
  return `${printable([id, time, type, ...fields].join(' '))}\n`
}

function searchText({ answer, records, unlistedSignatures, prunedRecords, handOvers }: SignatureSearch): string {
  if (answer === 'yes') return `Yes, the journal lists this signature.\n${records.map(recordText).join('')}`
  if (answer === 'no') return 'No, this signature was not made here. The journal lists every one that was.\n'
  const gaps = [
    unlistedSignatures > 0 && `${unlistedSignatures} signatures were recorded without --journal-level signatures`,
    prunedRecords > 0 && `${prunedRecords} records have been pruned`,
    handOvers > 0 && `the key was handed to a node ${handOvers} times`,
  ]
  return `Unknown. The journal does not list this signature, but ${gaps.filter(Boolean).join(', and ')}.\n`
}

async function search(args: Arguments<FilterFlag | 'signature' | 'output-json'>): Promise<boolean> {
  for (const flag of FILTER_FLAGS) args.refuseTogether('signature', flag)
  const result = await findSignatureInJournal(folderOf(args), await readSignature(args.need('signature')))
  await print(args.has('output-json') ? toJsonLine(result) : searchText(result))
  return result.answer === 'yes'
}

async function list(args: Arguments<FilterFlag | 'output-json'>): Promise<boolean> {
  const timeOf = (flag: 'since' | 'until') => optional(args.get(flag), (time) => instantToPosixMs(time, `--${flag}`))
  const filter = {
    since: timeOf('since'),
    until: timeOf('until'),
    types: args.has('type') ? args.all('type') : undefined,
  }
  const lineOf = args.has('output-json') ? (record: JournalRecord) => `${JSON.stringify(record)}\n` : recordText
  const lines = new LineBuffer()
  try {
    for await (const record of readJournal(folderOf(args), filter)) {
      lines.add(lineOf(record))
      if (lines.isFull) await lines.flush()
    }
    return true
  } catch (cause) {
    if (!hasCode(cause, 'JOURNAL_DAMAGED')) throw cause
    await lines.flush()
    note(`DAMAGED: ${messageOf(cause)}`)
    return false
  } finally {
    await lines.flush()
  }
}

const show = defineCommand({
  name: 'journal show',
  printsJsonLines: true,
  summary: "List a journal's records, or ask whether it lists a signature",
  details: 'With --signature, the exit status is 0 only if the answer is yes.',
  operand: { placeholder: 'DIR', maxWords: 1 },
  example: 'journal --type signed --type keyInstalled --since 2025-01-01',
  flags: {
    since: { takes: 'text', placeholder: 'TIME', help: 'only records from this time on' },
    until: { takes: 'text', placeholder: 'TIME', help: 'only records before this time' },
    type: {
      takes: 'text',
      placeholder: 'TYPE',
      repeats: true,
      help: 'only records of this type, such as signed or handedToNode',
    },
    signature: { takes: 'file', help: 'a signature to look for, as bytes or hex; - is standard input' },
    'output-json': { help: 'print a line of JSON for each record, or one for the answer' },
  },
  run: (args) => (args.has('signature') ? search(args) : list(args)),
})

export const journalCommands = [verify, show]
