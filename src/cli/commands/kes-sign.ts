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
import { counted } from '../output/plural.js'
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

/** What has been signed so far. A file of bundles may span several KES periods, of which `kesPeriod` is the last. */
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

/** Only bundles in a regular file can be resumed. Anything else gets `undefined`, and is written as a stream. */
async function resumablePath(args: Args): Promise<string | undefined> {
  const path = outPathOf(args)
  const stats = await statIfThere(path)
  // A file that is not there yet will be made as a regular one.
  const isRegular = !isStdout(path) && (stats === undefined || stats.isFile())
  if (!isRegular && args.has('resume')) failUsage('--resume needs an --out-file that is a regular file')
  return isRegular && args.has('output-bundle') ? path : undefined
}

/** Returns how many messages an earlier run had signed. */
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
      tally.count += count
      tally.kesPeriod = kesPeriod
      tally.evolution = evolution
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
  return `Signed ${counted(count, 'message')} ${when}.${earlier}`
}

/** Only a batch may leave out `--out-file`. */
function signsToStdout(args: Args): boolean {
  return isStdout(args.has('batch') ? outPathOf(args) : args.need('out-file'))
}

function requireFittingFlags(args: Args): void {
  args.needOneOf('kes-signing-key-file', 'kes-key-name', 'bulk-credentials-file')
  args.refuseTogether('slot', 'accept-clock')
  args.refuseWithout('batch', ['output-bundle', 'message-size', 'resume'])
  args.refuseWithout('output-bundle', ['resume'])
  if (!args.has('batch')) args.need('msg-to-sign')
  if (!args.has('msg-to-sign')) args.requireOneReaderOfStdin('msg-to-sign')
  const usesStdout = signsToStdout(args)
  if (usesStdout && args.has('output-json'))
    failUsage('--output-json needs standard output for itself, so give --out-file')
  if (usesStdout && args.has('output-bundle') && process.stdout.isTTY)
    failUsage('bundles are binary, so give --out-file or redirect standard output')
}

/** Evolves the key to the present, warns of what is wrong with it, and returns a tally of nothing yet. */
async function prepareKey(args: Args, keystore: PoolKeystore): Promise<Tally> {
  // An empty batch signs nothing, but it evolves the key, and fails if the key cannot sign now.
  const { kesPeriod, evolution } = await keystore.signBatch([])
  if (args.has('accept-clock')) await keystore.acceptClock()
  const { writeBackError, memoryLocked } = keystore.health()
  if (writeBackError) warn(`${writeBackError.message} [${writeBackError.code}]`)
  if (!memoryLocked) warn('the system refused to lock the key in memory, so it could be swapped out; raise ulimit -l')
  // The run may be cut off, and its signatures cannot be verified without their period. So it is told first.
  if (args.has('batch') && !args.has('output-bundle')) {
    note(
      `Signing in KES period ${kesPeriod}. Lines of hex do not record that, so verify with --kes-period ${kesPeriod}.`,
    )
  }
  return { count: 0, firstKesPeriod: kesPeriod, kesPeriod, evolution }
}

/** If the signatures went to standard output, the summary must not. Only a person at a terminal then gets it. */
async function reportTally(args: Args, poolId: string, tally: Tally): Promise<void> {
  if (signsToStdout(args)) {
    if (process.stderr.isTTY) note(summaryOf(tally))
    return
  }
  const { firstKesPeriod, ...facts } = tally
  const json = { poolId, ...facts, ...(args.has('output-bundle') && { firstKesPeriod }) }
  await report(args, json, `${summaryOf(tally)}\n`)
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
    requireFittingFlags(args)
    const network = await networkOf(args)
    // A bare signature does not record its KES period, so a whole stream of them must be signed in one. The clock is
    // therefore read once. Bundles do record it, so for them the key follows the clock.
    const startMs = network.eras.slotToPosixMs(slotOf(args, network))
    const followsClock = args.has('output-bundle') && !args.has('slot')
    const settings = {
      network,
      now: followsClock ? () => Math.max(Date.now(), startMs) : () => startMs,
      allowHeaders: args.has('allow-header'),
      threads: args.integer('threads'),
      // `--slot` may be wrong, and evolving a vault's key cannot be undone.
      writeBack: !args.has('slot'),
    }
    return withCredentials(args, async (credentials) => {
      const keystore = await PoolKeystore.open({ ...credentials, ...settings })
      try {
        const tally = await prepareKey(args, keystore)
        // The input may pause past the end of a period, and the key must evolve even then. `start` sets a timer for it.
        if (followsClock) keystore.start()
        if (args.has('batch')) await signMany(args, keystore, tally)
        else await signOne(args, keystore, tally)
        await reportTally(args, keystore.poolId, tally)
        return true
      } catch (error) {
        if (!hasCode(error, 'ABORTED')) throw error
        // Only a signal aborts the work, and the process is about to die of that signal. A failure would exit first,
        // with another status, so this counts as success.
        note(`cardano-kes: ${messageOf(error)}`)
        return true
      } finally {
        await keystore.close()
      }
    })
  },
})
