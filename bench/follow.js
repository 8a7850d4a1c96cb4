// Following a relay, which runs in a process of its own and takes its share of the cores.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { followChain, verifyChain } from 'cardano-kes'
import { check, job, race } from './measure.js'
import { HEADERS, network } from './relay-process.js'

const TARGET_HEADERS_A_SECOND = 5000
const TARGET_TIMES_VERIFY_CHAIN = 1.5
const ROUNDS = 4

async function followAll(relay, options, onHeader = () => {}) {
  const follower = followChain({ network, relays: [relay], untilTip: true, ...options })
  for await (const header of follower) onHeader(header)
  const { headers, unchecked } = follower.report()
  check(headers === HEADERS && unchecked.vrfProof === undefined, 'following')
}

async function memoryAlongTheWay(relay) {
  const megabytes = []
  await followAll(relay, {}, ({ blockNumber }) => {
    if ((blockNumber + 1) % (HEADERS / 4) !== 0) return
    globalThis.gc()
    megabytes.push(Math.round((process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers) / 1e6))
  })
  return `${megabytes.join(', ')} MB`
}

export async function* follow() {
  const folder = mkdtempSync(join(tmpdir(), 'kes-bench-'))
  const chunk = join(folder, '0.chunk')
  const child = fork(new URL('relay-process.js', import.meta.url), ['--serve', chunk])
  try {
    const [{ near, far }] = await once(child, 'message')
    const following = (relay, threads) =>
      job(HEADERS, () => followAll(relay, { threads, stateDir: mkdtempSync(join(folder, 'state')) }))
    const [distant] = await race([following(far)], 2)
    yield {
      work: 'follow, from a relay 50 ms away',
      micros: distant,
      note: `${Math.round(1e6 / distant)} headers a second; target ${TARGET_HEADERS_A_SECOND}`,
    }
    for (const threads of [1, 2]) {
      const stored = job(HEADERS, async () =>
        check((await verifyChain(chunk, { network, threads })).invalid === 0, 'the chunk'),
      )
      const [followed, verified] = await race([following(near, threads), stored], ROUNDS)
      yield {
        work: `follow, on loopback, with threads: ${threads}`,
        micros: followed,
        note: `${(followed / verified).toFixed(2)} times verifyChain's time; target ${TARGET_TIMES_VERIFY_CHAIN}`,
      }
    }
    yield { work: 'follow, memory after each quarter', note: await memoryAlongTheWay(near) }
  } finally {
    child.kill()
    rmSync(folder, { recursive: true })
  }
}
