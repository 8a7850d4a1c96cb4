import { readCertificateToJudge } from '../../keys/certificate.js'
import { canonicalPoolId, poolIdToHex } from '../../keys/pool-id.js'
import { COLD_KEY_FLAGS, coldKeyOf } from '../flags/credentials.js'
import type { Arguments } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { deliver, deliverValue, JSON_FLAG, OUT_FILE_FLAG, toJson } from '../output/output.js'

async function poolIdOf(args: Arguments): Promise<string> {
  const flag = args.needOneOf(...Object.keys(COLD_KEY_FLAGS), 'op-cert-file', 'stake-pool-id')
  if (flag === 'stake-pool-id') return canonicalPoolId(args.need(flag))
  if (flag === 'op-cert-file') return (await readCertificateToJudge(args.need(flag))).poolId
  return (await coldKeyOf(args, flag)).poolId
}

export const poolId: Command = {
  name: 'pool-id',
  alias: 'stake-pool id',
  summary: "Print a pool's id, from its cold verification key or its certificate",
  example: '--op-cert-file node.cert --output-hex',
  flags: {
    ...COLD_KEY_FLAGS,
    'op-cert-file': ['FILE', "or one of the pool's certificates"],
    'stake-pool-id': ['ID', 'or the id itself, to convert it'],
    'output-bech32': ['', 'print bech32, which is the default'],
    'output-hex': ['', 'print hex'],
    'output-format': ['FORMAT', ''],
    ...JSON_FLAG,
    ...OUT_FILE_FLAG,
  },
  async run(args) {
    const format = args.oneOf('output-bech32', 'output-hex', 'output-format', 'output-json')
    const isHex = format === 'output-hex' || args.choice('output-format', ['bech32', 'hex']) === 'hex'
    const bech32 = await poolIdOf(args)
    const hex = poolIdToHex(bech32)
    if (format === 'output-json') await deliver(args, toJson({ bech32, hex }))
    else await deliverValue(args, isHex ? hex : bech32)
    return true
  },
}
