import { asBuffer } from '../../common/bytes.js'
import { explain } from '../../errors.js'
import { refuseHeaderBody } from '../../keys/header-guard.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { PoolKeystore } from '../../pool/keystore/keystore.js'
import { SIGNER_FLAGS, withCredentials } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG, slotOf } from '../flags/network.js'
import { type Arguments, usage } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { hexLines, nameOfInput, type PackedLines, packHex, readMessage } from '../input/hex-lines.js'
import { deliver, deliverStream, isStdout, JSON_FLAG, note, report, warn } from '../output/output.js'
import { withProgress } from '../output/progress.js'

const LINE_BYTES = 2 * CARDANO_SIGNATURE_BYTES + 1

function toHexLines(signatures: Uint8Array): Uint8Array {
  const source = asBuffer(signatures)
  const count = signatures.length / CARDANO_SIGNATURE_BYTES
  const lines = Buffer.alloc(count * LINE_BYTES, '\n')
  for (let index = 0; index < count; index++) {
    lines.write(
      source.toString('hex', index * CARDANO_SIGNATURE_BYTES, (index + 1) * CARDANO_SIGNATURE_BYTES),
      index * LINE_BYTES,
      'latin1',
    )
  }
  return lines
}

async function signOne(args: Arguments, keystore: PoolKeystore): Promise<number> {
  const message = await readMessage(args.need('msg-to-sign'))
  if (!args.has('allow-header')) refuseHeaderBody(message, '--allow-header')
  await deliver(args, (await keystore.signBatch([message])).signatures)
  return 1
}

/** The keystore would refuse them too, but could not name the line. */
function refuseHeaderLines({ data, offsets }: PackedLines, firstLine: number, path: string): void {
  for (let index = 0; index < offsets.length - 1; index++) {
    try {
      refuseHeaderBody(data, '--allow-header', offsets[index], offsets[index + 1])
    } catch (cause) {
      throw explain(`line ${firstLine + index} of ${nameOfInput(path)}`, cause)
    }
  }
}

async function signLines(args: Arguments, keystore: PoolKeystore): Promise<number> {
  const path = args.get('msg-to-sign') ?? '-'
  let count = 0
  async function* signatures(show: (done: number) => void) {
    for await (const lines of hexLines(path)) {
      const messages = packHex(lines)
      if (!args.has('allow-header')) refuseHeaderLines(messages, count + 1, path)
      yield toHexLines((await keystore.signBatch(messages)).signatures)
      count += lines.length
      show(count)
    }
  }
  await withProgress('signed', (show) => deliverStream(args, signatures(show)))
  return count
}

export const kesSign: Command = {
  name: 'kes-sign',
  summary: "Sign a message, or a stream of them, with a pool's KES key",
  details: 'The key is evolved in memory to the KES period in which the command starts. A key file is never changed.',
  example:
    '--mainnet --kes-signing-key-file kes.skey --op-cert-file node.cert --msg-to-sign message --out-file message.sig',
  flags: {
    'msg-to-sign': ['FILE', 'the message; - is standard input'],
    'out-file': ['FILE', 'for the raw signature; - is standard output'],
    batch: ['', 'a hex message per line to a hex signature per line; the files default to -'],
    ...SIGNER_FLAGS,
    ...NETWORK_FLAGS,
    ...SLOT_FLAG,
    ...JSON_FLAG,
  },
  async run(args) {
    args.needOneOf('kes-signing-key-file', 'kes-key-name', 'bulk-credentials-file')
    args.oneOf('slot', 'accept-clock')
    if (!args.has('batch')) args.need('msg-to-sign')
    if (!args.has('msg-to-sign')) args.requireOneReaderOfStdin('msg-to-sign')
    const usesStdout = isStdout(args.has('batch') ? (args.get('out-file') ?? '-') : args.need('out-file'))
    if (usesStdout && args.has('output-json'))
      usage('--output-json needs standard output for itself, so give --out-file')
    const network = await networkOf(args)
    // The clock is read once, so that a long stream is signed in one period.
    const posixMs = network.eras.slotToPosixMs(slotOf(args, network))
    const settings = {
      network,
      now: () => posixMs,
      allowHeaders: args.has('allow-header'),
      threads: args.integer('threads'),
      writeBack: !args.has('slot'),
    }
    return withCredentials(args, async (credentials) => {
      const keystore = await PoolKeystore.open({ ...credentials, ...settings })
      try {
        const { kesPeriod, evolution } = await keystore.signBatch([])
        if (args.has('accept-clock')) await keystore.acceptClock()
        const { writeBackError, memoryLocked } = keystore.health()
        if (writeBackError) warn(`${writeBackError.message} [${writeBackError.code}]`)
        if (!memoryLocked)
          warn('the system refused to lock the key in memory, so it could be swapped out; raise ulimit -l')
        const count = await (args.has('batch') ? signLines : signOne)(args, keystore)
        const summary = `Signed ${count} message${count === 1 ? '' : 's'} in KES period ${kesPeriod}, at evolution ${evolution}.`
        if (!usesStdout) await report(args, { poolId: keystore.poolId, kesPeriod, evolution, count }, `${summary}\n`)
        else if (process.stderr.isTTY) note(summary)
        return true
      } finally {
        await keystore.close()
      }
    })
  },
}
