// A BullMQ worker that signs: messages in, a bundle out. Run as many as you like; see docs/reference/deploying.md.
//   npm install cardano-kes bullmq
//   node bullmq-worker.js --redis redis://HOST:PORT --network mainnet --kes-key kes.skey --op-cert node.cert
// A job's data is { kesPeriod, size, base64 }: messages of `size` bytes each, back to back. Its result is a bundle's
// JSON. Whoever can write to the queue can have anything but a block header signed.
import { parseArgs } from 'node:util'
import { UnrecoverableError, Worker } from 'bullmq'
import { Network, PoolKeystore } from 'cardano-kes'

const NETWORKS = ['mainnet', 'preprod', 'preview']
/** These are the job's own fault, so no other worker would do better. */
const BAD_JOB_CODES = ['INVALID_ARGUMENT', 'LIMIT_EXCEEDED', 'HEADER_SIGNING_REFUSED']

const text = { type: 'string' }
const { values: flags } = parseArgs({
  options: {
    redis: text,
    network: text,
    'kes-key': text,
    'op-cert': text,
    journal: text,
    queue: { ...text, default: 'kes-sign' },
    'lock-ms': { ...text, default: '30000' },
  },
})
const lockMs = Number(flags['lock-ms'])
if (!flags.redis || !flags['kes-key'] || !flags['op-cert'] || !NETWORKS.includes(flags.network) || !(lockMs > 0)) {
  console.error(`Give --redis URL_OR_SOCKET, --network ${NETWORKS.join('|')}, --kes-key FILE and --op-cert FILE.`)
  console.error('--journal FOLDER, --queue NAME and --lock-ms N are optional.')
  process.exit(2)
}

const keystore = await PoolKeystore.open({
  network: Network[flags.network],
  kesKeyFile: flags['kes-key'],
  opCertFile: flags['op-cert'],
  journal: flags.journal,
  reloadOnSighup: true,
})
keystore.start()

function readJob(job) {
  const { kesPeriod, size, base64 } = job.data ?? {}
  const data = Buffer.from(String(base64), 'base64')
  // Node's decoder skips wrong characters, and other messages would then be signed.
  if (!Number.isInteger(kesPeriod) || !Number.isInteger(size) || data.toString('base64') !== base64) {
    throw new UnrecoverableError('a job needs the whole numbers kesPeriod and size, and its messages in base64')
  }
  return { kesPeriod, messages: { data, size } }
}

/** Signing is deterministic, so in a pinned period a job that runs twice gives the same bundle twice. */
async function sign(job) {
  const { kesPeriod, messages } = readJob(job)
  try {
    return (await keystore.signBundle(messages, { kesPeriod })).toJSON()
  } catch (error) {
    // A period that is still to come is worth another attempt, but the key of a past one is erased.
    const isPast = error.code === 'KES_PERIOD_MISMATCH' && kesPeriod < keystore.status().kesPeriod
    const Failure = isPast || BAD_JOB_CODES.includes(error.code) ? UnrecoverableError : Error
    throw new Failure(`${error.code}: ${error.message}`)
  }
}

const worker = new Worker(flags.queue, sign, {
  connection: flags.redis.includes('://') ? { url: flags.redis } : { path: flags.redis },
  // One job is signed while the next is on its way.
  concurrency: 2,
  // The jobs of a worker that dies go to another once their locks have run out.
  lockDuration: lockMs,
  stalledInterval: lockMs,
  maxStalledCount: 5,
})
worker.on('error', (error) => console.error(error.message))
worker.on('failed', (job, error) => console.error(`job ${job?.id} failed: ${error.message}`))
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => worker.close().then(() => keystore.close()))
await worker.waitUntilReady()
console.log(`signing for ${keystore.poolId}`)
