import { readCertificateToJudge } from '../../keys/certificate.js'
import { poolIdToHex } from '../../keys/pool-id.js'
import { COLD_KEY_FLAGS, poolIdIn } from '../flags/credentials.js'
import type { Arguments } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { deliver, deliverValue, JSON_FLAG, OUT_FILE_FLAG, toJson } from '../output/output.js'

const FLAGS = {
  ...COLD_KEY_FLAGS,
  'op-cert-file': { takes: 'file', help: "or one of the pool's certificates" },
  'stake-pool-id': { takes: 'text', placeholder: 'ID', help: 'or the id itself, to convert it' },
  'output-bech32': { help: 'print bech32, which is the default' },
  'output-hex': { help: 'print hex' },
  'output-format': { takes: 'text', placeholder: 'FORMAT', hidden: true },
  ...JSON_FLAG,
  ...OUT_FILE_FLAG,
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

async function poolIdOf(args: Args): Promise<string> {
  const flag = args.needOneOf(...flagNames(COLD_KEY_FLAGS), 'op-cert-file', 'stake-pool-id')
  if (flag === 'op-cert-file') return (await readCertificateToJudge(args.need(flag))).poolId
  return poolIdIn(args, flag)
}

export const poolId = defineCommand({
  name: 'pool-id',
  alias: 'stake-pool id',
  summary: "Print a pool's id, from its cold verification key or its certificate",
  example: '--op-cert-file node.cert --output-hex',
  flags: FLAGS,
  async run(args) {
    const format = args.oneOf('output-bech32', 'output-hex', 'output-format', 'output-json')
    const isHex = format === 'output-hex' || args.choice('output-format', ['bech32', 'hex']) === 'hex'
    const bech32 = await poolIdOf(args)
    const hex = poolIdToHex(bech32)
    if (format === 'output-json') await deliver(args, toJson({ bech32, hex }))
    else await deliverValue(args, isHex ? hex : bech32)
    return true
  },
})
