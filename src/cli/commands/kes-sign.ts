import { statIfThere } from '../../common/stat.js'
import { usableThreads } from '../../common/task.js'
import { hasCode, messageOf } from '../../errors.js'
import { refuseHeaderBody } from '../../keys/header-shape.js'
import { type SignatureBundle, signaturesInHex } from '../../pool/bundles/bundle.js'
import { type BundleJob, placedBundles, signToFile } from '../../pool/bundles/job.js'
import { PoolKeystore } from '../../pool/keystore/keystore.js'
import { CREDENTIAL_FLAGS, SIGNER_FLAGS, SIGNER_VAULT_FLAGS, withCredentials } from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG, slotOf } from '../flags/network.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { Input, readWholeInput } from '../input/files.js'
import { MESSAGE_SIZE_FLAG, messagesIn, unitOf } from '../input/hex-lines.js'
import {
  deliver,
  deliverStream,
  isStdout,
  JSON_FLAG,
  note,
  outPathOf,
  refuseReplacingInput,
  report,
  warn,
} from '../output/output.js'
import { withRate } from '../output/progress.js'

const FLAGS = {
  ...under(HEADING.required, {
    'msg-to-sign': { takes: 'file', help: 'the message; - is standard input' },
    'out-file': { takes: 'outFile', help: 'where to write the raw signature; - is standard output' },
    ...CREDENTIAL_FLAGS,
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('Many messages', {
    batch: { help: 'sign each line of hex, and write a line of hex for it; both files default to -' },
    'output-bundle': { help: 'with --batch: write bundles, which record the KES period and take 64 bytes a signature' },
    ...MESSAGE_SIZE_FLAG,
    resume: { help: 'with --output-bundle: go on where an earlier run into this --out-file stopped' },
  }),
  ...under(HEADING.vault, SIGNER_VAULT_FLAGS),
  ...under(HEADING.other, { ...SIGNER_FLAGS, ...SLOT_FLAG, ...JSON_FLAG }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

/** What was signed. A file of bundles may span several KES periods, of which `kesPeriod` is the last. */
interface Tally {
  count: number
  firstKesPeriod: number
  kesPeriod: number
  evolution: number
  /** How many of them an earlier run had signed. */
  resumed?: number
}

async function signOne(args: Args, keystore: PoolKeystore, tally: Tally): Promise<void> {
  const message = await readWholeInput(args.need('msg-to-sign'))
  if (!args.has('allow-header')) refuseHeaderBody(message, '--allow-header')
  await deliver(args, (await keystore.signBatch([message])).signatures)
  tally.count = 1
}

/** Only a regular file can be gone on with, so anything else is written as a stream. */
async function resumablePath(args: Args): Promise<string | undefined> {
  const path = outPathOf(args)
  const isRegular = !isStdout(path) && ((await statIfThere(path))?.isFile() ?? true)
  if (!isRegular && args.has('resume')) failUsage('--resume needs an --out-file that is a regular file')
  return isRegular && args.has('output-bundle') ? path : undefined
}

async function deliverBundles(args: Args, job: BundleJob): Promise<number> {
  const path = await resumablePath(args)
  if (path !== undefined) {
    for (const written of [path, `${path}.partial`]) await refuseReplacingInput(args, written)
    return signToFile(path, job, { resume: args.has('resume') })
  }
  async function* pieces(): AsyncGenerator<Uint8Array> {
    const isBinary = args.has('output-bundle')
    for await (const bundle of placedBundles(job)) yield isBinary ? bundle.toBytes() : signaturesInHex(bundle, '\n')
  }
  await deliverStream(args, pieces())
  return 0
}

async function signMany(args: Args, keystore: PoolKeystore, tally: Tally): Promise<void> {
  const input = new Input(args.get('msg-to-sign') ?? '-')
  const resumed = await withRate('signed', (show) => {
    const onBundle = ({ count, kesPeriod, evolution }: SignatureBundle, isNew: boolean): void => {
      if (tally.count === 0) tally.firstKesPeriod = kesPeriod
      Object.assign(tally, { count: tally.count + count, kesPeriod, evolution })
      show(tally.count, input.share, { restart: !isNew })
    }
    return deliverBundles(args, {
      signer: keystore,
      messages: messagesIn(input, args),
      threads: usableThreads(args.integer('threads')),
      refusal: { nameOf: (index) => `${unitOf(args)} ${index + 1} of ${input.name}`, optIn: '--allow-header' },
      onBundle,
    })
  }).finally(() => input.close())
  if (args.has('resume')) tally.resumed = resumed
}

function summaryOf({ count, firstKesPeriod, kesPeriod, evolution, resumed }: Tally): string {
  const when =
    firstKesPeriod === kesPeriod
      ? `in KES period ${kesPeriod}, at evolution ${evolution}`
      : `in KES periods ${firstKesPeriod} to ${kesPeriod}`
  const earlier = resumed ? ` An earlier run had signed ${resumed} of them.` : ''
  return `Signed ${count} message${count === 1 ? '' : 's'} ${when}.${earlier}`
}

/** Returns whether the signatures go to standard output. */
function checkFlags(args: Args): boolean {
  args.needOneOf('kes-signing-key-file', 'kes-key-name', 'bulk-credentials-file')
  args.refuseTogether('slot', 'accept-clock')
  args.refuseWithout('batch', ['output-bundle', 'message-size', 'resume'])
  args.refuseWithout('output-bundle', ['resume'])
  if (!args.has('batch')) args.need('msg-to-sign')
  if (!args.has('msg-to-sign')) args.requireOneReaderOfStdin('msg-to-sign')
  const usesStdout = isStdout(args.has('batch') ? outPathOf(args) : args.need('out-file'))
  if (usesStdout && args.has('output-json'))
    failUsage('--output-json needs standard output for itself, so give --out-file')
  if (usesStdout && args.has('output-bundle') && process.stdout.isTTY)
    failUsage('bundles are binary, so give --out-file or redirect standard output')
  return usesStdout
}

async function prepare(args: Args, keystore: PoolKeystore): Promise<Tally> {
  const { kesPeriod, evolution } = await keystore.signBatch([])
  if (args.has('accept-clock')) await keystore.acceptClock()
  const { writeBackError, memoryLocked } = keystore.health()
  if (writeBackError) warn(`${writeBackError.message} [${writeBackError.code}]`)
  if (!memoryLocked) warn('the system refused to lock the key in memory, so it could be swapped out; raise ulimit -l')
  // Said before the first signature, so that it is there even if the run is cut off.
  if (args.has('batch') && !args.has('output-bundle'))
    note(
      `Signing in KES period ${kesPeriod}. Lines of hex do not record that, so verify with --kes-period ${kesPeriod}.`,
    )
  return { count: 0, firstKesPeriod: kesPeriod, kesPeriod, evolution }
}

export const kesSign = defineCommand({
  name: 'kes-sign',
  summary: "Sign a message, or a stream of them, with a pool's KES key",
  details:
    'The key is evolved in memory to the KES period in which the command starts. A key file is never changed. ' +
    'Bundles record their own period, so with --output-bundle the key goes on following the clock.',
  example:
    '--mainnet --kes-signing-key-file kes.skey --op-cert-file node.cert --msg-to-sign message --out-file message.sig',
  flags: FLAGS,
  async run(args) {
    const usesStdout = checkFlags(args)
    const network = await networkOf(args)
    // A bare signature does not say its period, so the clock is read once, and a long stream is signed in one period.
    const startMs = network.eras.slotToPosixMs(slotOf(args, network))
    const followsClock = args.has('output-bundle') && !args.has('slot')
    const settings = {
      network,
      now: followsClock ? () => Math.max(Date.now(), startMs) : () => startMs,
      allowHeaders: args.has('allow-header'),
      threads: args.integer('threads'),
      writeBack: !args.has('slot'),
    }
    return withCredentials(args, async (credentials) => {
      const keystore = await PoolKeystore.open({ ...credentials, ...settings })
      try {
        const tally = await prepare(args, keystore)
        // The key must evolve on time even while the input pauses.
        if (followsClock) keystore.start()
        await (args.has('batch') ? signMany : signOne)(args, keystore, tally)
        const { firstKesPeriod, ...facts } = tally
        const json = { poolId: keystore.poolId, ...facts, ...(args.has('output-bundle') && { firstKesPeriod }) }
        if (!usesStdout) await report(args, json, `${summaryOf(tally)}\n`)
        else if (process.stderr.isTTY) note(summaryOf(tally))
        return true
      } catch (error) {
        if (!hasCode(error, 'ABORTED')) throw error
        // Only a signal aborts it. The process then dies of that signal, and an exit status must not come first.
        note(`cardano-kes: ${messageOf(error)}`)
        return true
      } finally {
        await keystore.close()
      }
    })
  },
})
