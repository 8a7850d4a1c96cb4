import { readEarlierRun, readHeaderParameters } from '../../chain/chain-files.js'
import { dependsOnParameters, staleParametersAdvice } from '../../chain/header-limits.js'
import { type ChainReport, verifyChain as verify } from '../../chain/immutable.js'
import { optional } from '../../common/arguments.js'
import { toHex } from '../../common/bytes.js'
import { printable } from '../../common/text.js'
import { fromTypedHex } from '../../common/typed-hex.js'
import { THREADS_FLAG } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf } from '../flags/network.js'
import { type Arguments, failUsage, HASH_BYTES } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { describeUnchecked } from '../output/follow-output.js'
import { JSON_FLAG, report, warn } from '../output/output.js'
import { withProgress } from '../output/progress.js'

const FLAGS = {
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('More checks', {
    'epoch-nonce': {
      takes: 'text',
      placeholder: '[EPOCH=]HEX',
      repeats: true,
      help: "an epoch's nonce, to check its VRF proofs; without EPOCH, the first block's epoch",
    },
    'nonce-state-file': {
      takes: 'file',
      help: 'take the nonces from the JSON of a run that ended just before the first block',
    },
    'protocol-params-file': {
      takes: 'file',
      help: "check every block's sizes and version by cardano-cli's JSON",
    },
  }),
  ...under(HEADING.other, { ...THREADS_FLAG, ...JSON_FLAG }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

interface Nonces {
  epochNonce?: Uint8Array
  epochNonces: Map<number, Uint8Array>
}

/** Each `--epoch-nonce` is `EPOCH=HEX`, or plain `HEX` for the first block's epoch. */
function noncesOf(args: Args): Nonces {
  const nonces: Nonces = { epochNonces: new Map() }
  for (const value of args.all('epoch-nonce')) {
    const [, epoch, hex] = /^(?:(\d+)=)?(.*)$/s.exec(value.trim()) ?? []
    if (epoch === undefined && nonces.epochNonce) failUsage('only one --epoch-nonce can be without its epoch')
    const nonce = fromTypedHex(hex, '--epoch-nonce', HASH_BYTES)
    if (epoch === undefined) nonces.epochNonce = nonce
    else nonces.epochNonces.set(Number(epoch), nonce)
  }
  return nonces
}

function asText({ blocks, invalid, failures, truncated, tip, unchecked }: ChainReport): string {
  const lines = failures.map(({ file, offset, block, reason }) => {
    const slot = block ? `, slot ${block.slot}` : ''
    return `${file}, byte ${offset}${slot}: ${reason}`
  })
  lines.push(`${blocks} blocks, ${invalid} invalid.`)
  if (tip) lines.push(`Tip: slot ${tip.slot}, hash ${toHex(tip.hash)}.`)
  if (truncated) {
    const { offset, file } = truncated
    lines.push(`The last block is truncated, at byte ${offset} of ${file}; a node may still be writing it.`)
  }
  if (blocks > 0) lines.push(describeUnchecked(unchecked))
  return `${lines.map(printable).join('\n')}\n`
}

export const verifyChain = defineCommand({
  name: 'verify-chain',
  summary: "Verify every block of a chunk file or a node's immutable folder",
  details:
    'It checks links, body hashes, certificates, KES and Byron signatures, VRF proofs wherever the nonce is known, ' +
    'and sizes wherever their limits are.\n' +
    'From genesis it follows the nonces itself. The exit status is 1 if a block is invalid or truncated.\n' +
    'Its JSON is a checkpoint that follow can start from.',
  operand: { placeholder: 'PATH', maxWords: 1 },
  example: 'db/immutable --mainnet',
  flags: FLAGS,
  async run(args) {
    const path = args.operand ?? failUsage('give a chunk file, or an immutable folder')
    const options = {
      ...(await optional(args.get('nonce-state-file'), readEarlierRun)),
      protocolParameters: await optional(args.get('protocol-params-file'), readHeaderParameters),
      network: await networkOf(args),
      threads: args.integer('threads'),
      ...noncesOf(args),
    }
    const result = await withProgress('verifying', (onProgress) => verify(path, { ...options, onProgress }))
    if (result.blocks + result.invalid === 0 && !result.truncated)
      failUsage(`${path} holds no block, so nothing was verified`)
    await report(args, result, asText(result))
    const parametersFile = args.get('protocol-params-file')
    if (parametersFile && result.failures.some(({ reason }) => dependsOnParameters(reason)))
      warn(`sizes and versions were judged by ${parametersFile}; ${staleParametersAdvice(parametersFile)}`)
    return result.invalid === 0 && !result.truncated
  },
})
