import { readCertificateToUse } from '../../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import type { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { requirePool, requireSignedCertificate } from '../../pool/credentials.js'
import { kesStatus, windowError } from '../../pool/status.js'
import { THREADS_FLAG } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG, slotOf } from '../flags/network.js'
import { type Arguments, usage } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { linesInStep, nameOfInput, packHex, readMessage } from '../input/hex-lines.js'
import { readSignature } from '../input/signature-file.js'
import { JSON_FLAG, report } from '../output/output.js'
import { withProgress } from '../output/progress.js'

const MAX_LISTED_LINES = 1000

interface Tally {
  count: number
  invalid: number
  invalidLines?: number[]
}

async function verifyOne(args: Arguments, key: KesVerificationKey, evolution: number): Promise<Tally> {
  const signature = await readSignature(args.need('signature'))
  return { count: 1, invalid: key.verify(evolution, await readMessage(args.need('msg')), signature) ? 0 : 1 }
}

function verifyLines(args: Arguments, key: KesVerificationKey, evolution: number): Promise<Tally> {
  return withProgress('verified', async (show) => {
    const tally = { count: 0, invalid: 0, invalidLines: [] as number[] }
    for await (const [messages, signatures] of linesInStep(args.need('msg'), args.need('signature'))) {
      const misfit = signatures.findIndex((line) => line.length !== 2 * CARDANO_SIGNATURE_BYTES)
      if (misfit >= 0)
        usage(
          `line ${tally.count + misfit + 1} of ${nameOfInput(args.need('signature'))} is not a signature of ${CARDANO_SIGNATURE_BYTES} bytes`,
        )
      for (const verdict of await key.verifyBatch(evolution, packHex(messages), packHex(signatures).data, {
        threads: args.integer('threads'),
      })) {
        tally.count++
        if (!verdict && ++tally.invalid <= MAX_LISTED_LINES) tally.invalidLines.push(tally.count)
      }
      show(tally.count)
    }
    return tally.count > 0 ? tally : usage('the files hold no message, so nothing was verified')
  })
}

export const kesVerify: Command = {
  name: 'kes-verify',
  summary: "Verify a KES signature, or a stream of them, against a pool's certificate",
  details: 'Only one KES period is tried: that of the clock, of --slot, or --kes-period.',
  example: '--mainnet --op-cert-file node.cert --msg message --signature message.sig',
  flags: {
    'op-cert-file': ['FILE', 'the operational certificate'],
    msg: ['FILE', 'the message; - is standard input'],
    signature: ['FILE', 'the signature, raw or in hex'],
    batch: ['', 'both files have one hex value per line'],
    'kes-period': ['N', 'the KES period of signing, in place of the clock'],
    'stake-pool-id': ['ID', 'the pool that the certificate must be of'],
    ...NETWORK_FLAGS,
    ...SLOT_FLAG,
    ...THREADS_FLAG,
    ...JSON_FLAG,
  },
  async run(args) {
    const network = await networkOf(args)
    const certificate = await readCertificateToUse(args.need('op-cert-file'))
    const slot =
      args.oneOf('slot', 'kes-period') === 'kes-period'
        ? network.kesPeriodBounds(args.needInteger('kes-period')).firstSlot
        : slotOf(args, network)
    const status = kesStatus(certificate, network, slot)
    const { poolId, kesPeriod, evolution } = status
    requireSignedCertificate(certificate)
    if (args.has('stake-pool-id')) requirePool(certificate, canonicalPoolId(args.need('stake-pool-id')))
    if (status.state !== 'valid') throw windowError(status)

    const tally = await (args.has('batch') ? verifyLines : verifyOne)(args, certificate.kesVerificationKey, evolution)
    const lines = (tally.invalidLines ?? []).map((line) => `line ${line}: invalid\n`).join('')
    const verdict = args.has('batch')
      ? `${tally.count - tally.invalid} of ${tally.count} signatures are valid`
      : `The signature is ${tally.invalid ? 'invalid' : 'valid'}`
    await report(
      args,
      { valid: tally.invalid === 0, poolId, kesPeriod, evolution, ...tally },
      `${lines}${verdict} for ${poolId} in KES period ${kesPeriod}, at evolution ${evolution}.\n`,
    )
    return tally.invalid === 0
  },
}
