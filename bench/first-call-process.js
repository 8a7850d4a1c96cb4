// One piece of work, done once in this new process. It prints the CPU time of all threads, and the memory at its peak.

import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { AgentClient, Network, PoolKeystore, SignatureBundle } from 'cardano-kes'

/** On Linux `maxRSS` starts at the size of the parent, which has run other benchmarks. */
function peakKibibytes() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
}

const [name, count, ...paths] = process.argv.slice(2)
const network = Network.mainnet
const openKeystore = () => PoolKeystore.open({ network, kesKeyFile: paths[0], opCertFile: paths[1] })

function* pieces() {
  const piece = randomBytes(1 << 16)
  for (let left = 32 * count; left > 0; left -= piece.length) yield piece.subarray(0, left)
}

async function drain(bundles) {
  let signed = 0
  for await (const bundle of bundles) signed += bundle.count
  return signed
}

/** Each prepares its input, and gives the work, which returns how many signatures it has made or found valid. */
const PREPARE = {
  async signBundle() {
    const keystore = await openKeystore()
    const messages = { data: randomBytes(32 * count), size: 32 }
    return async () => (await keystore.signBundle(messages)).count
  },
  async signStream() {
    const keystore = await openKeystore()
    return () => drain(keystore.signStream(pieces(), { messageSize: 32 }))
  },
  client() {
    return () => drain(new AgentClient({ httpAddress: paths[0] }).signStream(pieces(), { messageSize: 32 }))
  },
  verify() {
    const bundle = SignatureBundle.fromBytes(readFileSync(paths[0]))
    const messages = { data: readFileSync(paths[1]), size: 32 }
    const options = { network, poolId: bundle.certificate.poolId, threads: 1 }
    return async () => ((await bundle.verify(messages, options)).valid ? bundle.count : 0)
  },
}

const work = await PREPARE[name]()
const delay = monitorEventLoopDelay({ resolution: 1 })
delay.enable()
const before = process.cpuUsage()
const startMs = performance.now()
const done = await work()
const { user, system } = process.cpuUsage(before)
console.log(
  JSON.stringify({
    done,
    cpuMicros: user + system,
    wallMicros: 1000 * (performance.now() - startMs),
    peakBytes: 1024 * peakKibibytes(),
    delayMs: delay.percentile(99) / 1e6,
  }),
)
