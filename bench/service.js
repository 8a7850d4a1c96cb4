// The keystore, the agent and the vault.
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { Agent as ConnectionPool, request } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { AgentClient, KesSigningKey, PoolKeystore, Vault } from 'cardano-kes'
import { compare, job, libsodium, messagesOf, race, throwawayPool } from './measure.js'

/** So many callers, each making so many calls one after another. */
export function inFlight(callers, calls, call) {
  const caller = async () => {
    for (let count = 0; count < calls; count++) await call()
  }
  return job(callers * calls, () => Promise.all(Array.from({ length: callers }, caller)))
}

export async function* keystore() {
  const store = await PoolKeystore.open(await throwawayPool())
  const message = randomBytes(32)
  yield compare(
    'keystore.sign, 1,024 in flight',
    inFlight(1024, 30, () => store.sign(message)),
    libsodium().sign,
    [10, 5.5],
  )
  const delay = monitorEventLoopDelay({ resolution: 1 })
  delay.enable()
  await inFlight(1024, 3000, () => store.sign(message)).run()
  delay.disable()
  yield {
    work: 'event-loop delay under that load',
    note: `${(delay.percentile(99) / 1e6).toFixed(1)} ms at the 99th percentile; target under 5`,
  }
  yield compare(
    'keystore.sign, one at a time',
    inFlight(1, 200, () => store.sign(message)),
    libsodium().sign,
  )
  const million = messagesOf(1e6)
  yield compare(
    'keystore.signBatch, a million on two threads',
    job(1e6, () => store.signBatch(million, { threads: 2 })),
    libsodium().sign,
    [30, 14],
    4,
  )
  await store.close()
}

/** The agent in a process of its own, on a Unix socket. */
export async function withAgent(work) {
  const folder = mkdtempSync(join(tmpdir(), 'kes-bench-'))
  const httpAddress = join(folder, 'http')
  const child = fork(new URL('agent-process.js', import.meta.url), [httpAddress])
  try {
    await once(child, 'message')
    const ask = async (figure) => (await once(child.send(figure) && child, 'message'))[0]
    return await work(new AgentClient({ httpAddress }), ask, httpAddress)
  } finally {
    child.kill()
    rmSync(folder, { recursive: true })
  }
}

export async function* agent() {
  const messages = messagesOf(4096)
  const message = randomBytes(32)
  yield* await withAgent(async (client, _, httpAddress) => {
    const rows = [
      await compare(
        'agent, binary batches of 4,096',
        inFlight(1, 3, () => client.signBatch(messages)),
        libsodium().sign,
        [5, 3],
      ).then(perMessage(4096)),
      await compare(
        'AgentClient.sign, 1,024 in flight',
        inFlight(1024, 30, () => client.sign(message)),
        libsodium().sign,
        [2, 2],
      ),
      await compare(
        'AgentClient.sign, 32 in flight',
        inFlight(32, 30, () => client.sign(message)),
        libsodium().sign,
      ),
    ]
    const latencies = []
    await inFlight(1, 3000, async () => {
      const start = performance.now()
      await client.sign(message)
      latencies.push(performance.now() - start)
    }).run()
    const [median, tail] = [1500, 2970].map((rank) => latencies.toSorted((a, b) => a - b)[rank].toFixed(2))
    return [
      ...rows,
      await underOverload(httpAddress),
      { work: 'agent, latency of a single request', note: `${median} ms median, ${tail} ms at the 99th percentile` },
    ]
  })
}

/** Batches that are answered in a second, by callers that send the next at once, even after a 429. */
async function jsonBatchesPerSecond(socketPath, connections) {
  const body = Buffer.from(JSON.stringify({ messages: Array(16_384).fill('ab'.repeat(32)) }))
  const agent = new ConnectionPool({ keepAlive: true })
  const seconds = 4
  const endMs = performance.now() + 1000 * seconds
  let answered = 0
  const caller = async () => {
    while (performance.now() < endMs) {
      const [response] = await once(
        request({ socketPath, agent, method: 'POST', path: '/v1/sign-batch' }).end(body),
        'response',
      )
      await once(response.resume(), 'end')
      if (response.statusCode === 200 && performance.now() < endMs) answered++
    }
  }
  await Promise.all(Array.from({ length: connections }, caller))
  agent.destroy()
  return answered / seconds
}

async function underOverload(socketPath) {
  const few = await jsonBatchesPerSecond(socketPath, 4)
  const many = await jsonBatchesPerSecond(socketPath, 32)
  const work = 'agent, JSON batches of 16,384, 32 connections'
  return { work, micros: 1e6 / (many * 16_384), baseline: '4 connections', ratio: many / few }
}

const perMessage = (count) => (row) => ({ ...row, micros: row.micros / count, ratio: row.ratio * count })

export async function* soak() {
  const messages = messagesOf(4096)
  const message = randomBytes(32)
  const samples = []
  await withAgent(async (client, ask) => {
    for (let minute = 1; minute <= 5; minute++) {
      const end = Date.now() + 60_000
      const keepUp = async (call) => {
        while (Date.now() < end) await call()
      }
      await Promise.all([
        keepUp(() => client.signBatch(messages)),
        ...Array.from({ length: 8 }, () => keepUp(() => client.sign(message))),
      ])
      samples.push(Math.round((await ask('residentBytes')) / 1e6))
    }
  })
  yield { work: 'agent memory, each minute of a load', note: `${samples.join(', ')} MB` }
}

export async function* vault() {
  const folder = mkdtempSync(join(tmpdir(), 'kes-bench-'))
  const key = KesSigningKey.generate()
  try {
    let derivation
    for (const count of [0, 1000, 10_000]) {
      const path = join(folder, `${count}`)
      const made = await Vault.create(path, 'password', { kdf: 'light' })
      await made.importKeys(Array.from({ length: count }, (_, at) => ({ name: `key ${at}`, key })))
      const [change] = await race([job(1, () => made.setMetadata([]))], 3)
      await made.close()
      const [open] = await race([job(1, () => Vault.open(path, 'password').then((opened) => opened.close()))], 5)
      derivation ??= open
      const bytes = await retainedBy(() => Vault.open(path, 'password'))
      const note = `opens in the key derivation + ${Math.round((open - derivation) / 1000)} ms, holds ${Math.round(bytes / 1e6)} MB, changes in ${Math.round(change / 1000)} ms`
      if (count > 0) yield { work: `vault of ${count.toLocaleString('en')} KES keys`, note }
    }
  } finally {
    rmSync(folder, { recursive: true })
  }
}

async function retainedBy(open) {
  const used = async () => {
    for (let pass = 0; pass < 3; pass++) await new Promise((resume) => setTimeout(resume, 20, globalThis.gc()))
    return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
  }
  const before = await used()
  const opened = await open()
  return used().then((after) => opened.close().then(() => after - before))
}
