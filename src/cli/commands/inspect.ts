import { messageOf } from '../../errors.js'
import { diffFiles } from '../../ledger/diff.js'
import { CBOR_KINDS, type ReadCborOptions } from '../../ledger/input.js'
import { damageText, type Inspection, inspectFile } from '../../ledger/inspect.js'
import { NETWORK_FLAGS, networkForDatesOf } from '../flags/network.js'
import { type Arguments, failUsage, inputPath, isStdin } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import type { Flags } from '../framework/syntax.js'
import { comparisonText } from '../output/comparison-text.js'
import { inspectionText } from '../output/inspection-text.js'
import { JSON_FLAG, note, print, report, toJson, toJsonLine, warn } from '../output/output.js'

/** Indenting a deep tree multiplies its size, so longer JSON than this stays on one line. */
const LARGEST_INDENTED_JSON = 1 << 20

const READING_FLAGS = {
  as: {
    takes: 'text',
    placeholder: 'KIND',
    help: `read it as this kind, whatever it looks like: ${CBOR_KINDS.join(', ')}`,
  },
  'show-possible-keys': { help: 'also show CBOR that is hidden only for having the length of a key or a hash' },
} satisfies Flags

function readingOf(args: Arguments<keyof typeof READING_FLAGS>): ReadCborOptions {
  return { as: args.choice('as', CBOR_KINDS), showPossibleKeys: args.has('show-possible-keys') }
}

function jsonOf(inspection: Inspection): string {
  const line = toJsonLine(inspection)
  return line.length > LARGEST_INDENTED_JSON ? line : toJson(inspection)
}

async function printDiagnostic({ kind, diagnostic, damage }: Inspection, path: string): Promise<void> {
  if (kind === 'list')
    failUsage(`${path} is a list in JSON, and so has no notation; --output-json has that of each item`)
  if (damage) {
    note(`${path} is damaged: ${damageText(damage)}`)
    return
  }
  const notation = diagnostic ?? failUsage(`${path} is a secret, or may be one, and so has no notation`)
  await print(`${notation}\n`)
}

export const inspect = defineCommand({
  name: 'inspect',
  operand: { placeholder: 'FILE', maxWords: 1 },
  summary: 'Show a key, address, certificate, block, transaction or any CBOR as a labelled tree',
  details:
    'FILE is binary, hex, bech32, base58 or a text envelope, and - is standard input. A secret is never shown. ' +
    'With a network, slots get dates. Damaged input is shown as far as it goes, with exit status 1.',
  example: 'node.cert --mainnet',
  flags: {
    ...READING_FLAGS,
    ...NETWORK_FLAGS,
    ...JSON_FLAG,
    'output-diagnostic': { help: 'print only the diagnostic notation of RFC 8949' },
  },
  async run(args) {
    const format = args.oneOf('output-json', 'output-diagnostic')
    const path = args.operand ?? failUsage('name the FILE to inspect')
    const reading = readingOf(args)
    const network = await networkForDatesOf(args, (cause) => warn(`slots get no dates: ${messageOf(cause)}`))
    const inspection = await inspectFile(inputPath(path), { ...reading, network })
    if (format === 'output-json') await print(jsonOf(inspection))
    else if (format === 'output-diagnostic') await printDiagnostic(inspection, path)
    else await print(inspectionText(inspection))
    return inspection.damage === undefined
  },
})

export const diff = defineCommand({
  name: 'diff',
  operand: { placeholder: 'FILE FILE', maxWords: 2 },
  summary: 'Compare two files by path, and say which hashes each difference moves',
  details:
    'It tells a changed value from a changed encoding, and takes what inspect takes. Of secrets it says only ' +
    'whether they are equal. Exit status: 0 the same, 1 different, 2 trouble.',
  example: 'tx.raw tx.signed',
  flags: { ...READING_FLAGS, ...JSON_FLAG },
  async run(args) {
    const [first, second] = args.operands
    if (first === undefined || second === undefined) return failUsage('name the two files to compare')
    if (args.operands.every(isStdin)) failUsage('the two files cannot both be standard input')
    const comparison = await diffFiles(inputPath(first), inputPath(second), readingOf(args))
    await report(args, comparison, comparisonText(comparison, args.operands))
    return comparison.differences.length === 0
  },
})
