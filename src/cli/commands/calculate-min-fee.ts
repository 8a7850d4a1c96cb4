import { requireInteger } from '../../common/arguments.js'
import { toHex } from '../../common/bytes.js'
import { plainValue } from '../../common/text.js'
import { explain } from '../../errors.js'
import { type MinFee, minFee } from '../../ledger/fees.js'
import { parametersIn, readTransactionFile, readUtxoFile } from '../../ledger/files.js'
import { MAX_PARAMETERS_BYTES } from '../../ledger/parameters.js'
import { type Arguments, failUsage, inputPath } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { nameOfInput, readWholeInput } from '../input/files.js'
import { deliver, OUT_FILE_FLAG, toJson, toYaml, warn } from '../output/output.js'
import { counted } from '../output/plural.js'

/** cardano-cli accepts these and makes no use of them, so scripts may still pass them. */
const IGNORED_FLAGS = {
  'tx-in-count': { takes: 'number', hidden: true },
  'tx-out-count': { takes: 'number', hidden: true },
} satisfies Flags

const FLAGS = {
  ...under(HEADING.required, {
    'tx-body-file': { takes: 'file', aliases: ['tx-file'], help: 'the transaction: a text envelope, hex or binary' },
    'protocol-params-file': {
      takes: 'file',
      help: 'the protocol parameters: JSON of cardano-cli, Ogmios, Blockfrost, Koios, Lucid, Mesh or Blaze',
    },
  }),
  ...under('Who will sign (give one or both)', {
    'witness-count': {
      takes: 'number',
      help: 'how many keys are still to sign; with --utxo-file, only those for native scripts',
    },
    'utxo-file': {
      takes: 'file',
      help: "the outputs that it spends and refers to: what query utxo writes, or a wallet's list",
    },
  }),
  ...under('What else is paid for', {
    'byron-witness-count': { takes: 'number', help: 'how many Byron keys are still to sign' },
    'reference-script-size': {
      takes: 'number',
      help: 'bytes of reference scripts; default: 0, or what --utxo-file has',
    },
  }),
  ...under(HEADING.output, {
    'show-parts': { help: 'also say what the fee is made of' },
    'output-json': { help: 'print JSON, which is the default' },
    'output-text': { help: 'print text' },
    'output-yaml': { help: 'print YAML' },
    ...OUT_FILE_FLAG,
  }),
  ...IGNORED_FLAGS,
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

async function feeOf(args: Args): Promise<MinFee> {
  if (!args.has('witness-count') && !args.has('utxo-file'))
    failUsage('give --witness-count, or --utxo-file to have the signers worked out')
  const txFile = args.need('tx-body-file')
  const parametersFile = args.need('protocol-params-file')
  const utxoFile = args.get('utxo-file')
  const tx = await readTransactionFile(inputPath(txFile))
  const options = {
    parameters: parametersIn(await readWholeInput(parametersFile, MAX_PARAMETERS_BYTES), nameOfInput(parametersFile)),
    utxo: utxoFile === undefined ? undefined : await readUtxoFile(inputPath(utxoFile)),
    extraWitnesses: args.integer('witness-count'),
    extraByronWitnesses: args.integer('byron-witness-count'),
    referenceScriptSize: args.integer('reference-script-size'),
  }
  try {
    return minFee(tx, options)
  } catch (cause) {
    // Each file has been read without fault, so the error comes from their combination, such as a missing price that
    // only this transaction needs. The message therefore names them all.
    const outputs = utxoFile === undefined ? '' : ` and the outputs in ${nameOfInput(utxoFile)}`
    throw explain(`${nameOfInput(txFile)}, with the parameters in ${nameOfInput(parametersFile)}${outputs}`, cause)
  }
}

function warnOfScripts({ minScriptWitnesses, unsatisfiableScripts }: MinFee, paidFor: number): void {
  if (paidFor < minScriptWitnesses) {
    const keys = counted(minScriptWitnesses, 'more key')
    warn(
      `the fee is too low: native scripts need at least ${keys} to sign, and it pays for ${paidFor}; ` +
        `give --witness-count ${minScriptWitnesses} or more`,
    )
  }
  for (const hash of unsatisfiableScripts)
    warn(`no keys can satisfy the native script ${toHex(hash)} within the transaction's validity interval`)
}

/** A replacer for `JSON.stringify`. Our other commands print a bigint as a string, but cardano-cli prints a number. */
function bigintAsNumber(this: unknown, key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return requireInteger(value, 'an amount that is printed as a number')
  return plainValue.call(this, key, value)
}

function partsText({ fee, parts, size, executionUnits, referenceScriptSize, addedWitnesses }: MinFee): string {
  return [
    `${fee} Lovelace`,
    `  ${parts.fixed} fixed`,
    `  ${parts.size} for ${size} bytes; witnesses still to come: ${addedWitnesses}`,
    `  ${parts.executionUnits} for ${executionUnits.memory} memory units and ${executionUnits.steps} steps`,
    `  ${parts.referenceScripts} for ${referenceScriptSize} bytes of reference scripts\n`,
  ].join('\n')
}

async function formatted(args: Args, found: MinFee): Promise<string> {
  const showsParts = args.has('show-parts')
  if (args.has('output-text')) return showsParts ? partsText(found) : `${found.fee} Lovelace\n`
  const fields = showsParts ? found : { fee: found.fee }
  const plain: unknown = JSON.parse(JSON.stringify(fields, bigintAsNumber))
  return args.has('output-yaml') ? toYaml(plain) : toJson(plain)
}

export const calculateMinFee = defineCommand({
  name: 'calculate-min-fee',
  alias: 'transaction calculate-min-fee',
  summary: "Work out a transaction's minimum fee, as the ledger does",
  example: '--tx-body-file tx.raw --protocol-params-file parameters.json --witness-count 1',
  flags: FLAGS,
  async run(args) {
    args.refuseTogether('output-json', 'output-text', 'output-yaml')
    for (const flag of flagNames(IGNORED_FLAGS).filter((name) => args.has(name))) warn(`--${flag} has no effect`)
    const found = await feeOf(args)
    warnOfScripts(found, args.integer('witness-count') ?? 0)
    await deliver(args, await formatted(args, found))
    return true
  },
})
