// What a journal costs, and that it does not grow slower with its size.
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PoolKeystore, verifyJournal } from 'cardano-kes'
import { check, job, messagesOf, race, throwawayPool } from './measure.js'
import { inFlight } from './service.js'

const LEVELS = { batches: 0.9, signatures: 0.75 }
const ROUNDS = 40

async function* costs(pool, folder) {
  const message = randomBytes(32)
  const batches = (size, count) => {
    const messages = messagesOf(size)
    return (keystore) => job(size * count, inFlight(1, count, () => keystore.signBatch(messages)).run)
  }
  const works = [
    ['batches of 1,024', batches(1024, 50)],
    ['batches of 65,536', batches(65_536, 2)],
    ['1,024 calls in flight', (keystore) => inFlight(1024, 50, () => keystore.sign(message))],
    ['one call at a time', (keystore) => inFlight(1, 300, () => keystore.sign(message)), 'has no target'],
  ]
  const plain = await PoolKeystore.open(pool)
  for (const [level, target] of Object.entries(LEVELS)) {
    const recorded = await PoolKeystore.open({ ...pool, journal: { folder: join(folder, level), level } })
    for (const [name, work, hasNoTarget] of works) {
      const [micros, plainMicros] = await race([work(recorded), work(plain)], ROUNDS)
      yield {
        work: `journal of ${level}, ${name}`,
        micros,
        baseline: 'no journal',
        ratio: plainMicros / micros,
        target: hasNoTarget ? undefined : target,
      }
    }
    await recorded.close()
  }
  await plain.close()
}

async function* growth(pool, folder) {
  const options = { ...pool, journal: { folder, level: 'signatures' } }
  const million = messagesOf(1e6)
  let made = 0
  for (const millions of [2, 32]) {
    const keystore = await PoolKeystore.open(options)
    for (; made < millions; made++) await keystore.signBatch(million)
    await keystore.close()
    const [opening] = await race([job(1, () => PoolKeystore.open(options).then((opened) => opened.close()))], 5)
    globalThis.gc()
    const before = process.memoryUsage.rss()
    let most = before
    const watch = setInterval(() => (most = Math.max(most, process.memoryUsage.rss())), 5)
    const start = performance.now()
    check((await verifyJournal(folder)).signatures === 1e6 * millions, 'the count of signatures')
    clearInterval(watch)
    const verifying = `verifies in ${Math.round(performance.now() - start)} ms and ${Math.round((most - before) / 1e6)} MB more`
    yield {
      work: `journal of ${millions} million fingerprints`,
      note: `${Math.round(opening / 1000)} ms to open and close, ${verifying}`,
    }
  }
}

export async function* journal() {
  const pool = await throwawayPool()
  for (const part of [costs, growth]) {
    const folder = mkdtempSync(join(tmpdir(), 'kes-bench-'))
    try {
      yield* part(pool, folder)
    } finally {
      rmSync(folder, { recursive: true })
    }
  }
}
