import { KesSigningKey } from 'cardano-kes'
import { expect, test } from 'vitest'
import { eventually, isLinux, scratch, script, seeded, utf8 } from '../support/index.js'
import { findInMemory, secretsOf } from '../support/memory-scan.js'

const SEED = seeded(9).bytes(32)
const MESSAGES = ['one', 'in a batch'].map(utf8)

async function child(steps) {
  const path = scratch()('kes.skey')
  await KesSigningKey.fromSeed(SEED).toFile(path)
  const process = script(
    `const pause = (name) => new Promise((resume) => { console.log(name); process.stdin.once('data', resume) })
     const [one, batch] = [Buffer.from('one'), Array(3000).fill(Buffer.from('in a batch'))]
     let key = await kes.KesSigningKey.fromFile(${JSON.stringify(path)})
     ${steps}`,
    { flags: ['--expose-gc'] },
  )
  const scanAt = async (name, ...evolutionSets) => {
    await process.printed(name)
    const found = evolutionSets.map((evolutions) =>
      findInMemory(process.child.pid, secretsOf(SEED, evolutions, MESSAGES)),
    )
    process.child.stdin.write('\n')
    return found
  }
  return Object.assign(scanAt, { process })
}

test.runIf(isLinux)('after evolving, nothing that could sign for an earlier evolution is in the process', async () => {
  const scanAt = await child(`
    key.sign(one)
    await pause('loaded')
    const inFlight = []
    for (const evolution of [1, 3, 4]) {
      key.sign(one)
      key.signBatchSync(batch)
      inFlight.push(key.signBatch(batch))
      key.evolveTo(evolution)
    }
    await Promise.all(inFlight)
    await pause('evolved')
    key.sign(one)
    key.destroy()
    await pause('destroyed')`)
  expect((await scanAt('loaded', [0]))[0]).toEqual(
    expect.arrayContaining(['seed 0 of level 0', 'reduced scalar 0', 'prefix 0']),
  )
  const [spent, current] = await scanAt('evolved', [0, 1, 2, 3], [4])
  expect(spent).toEqual([])
  expect(current).toContain('seed 4 of level 0')
  expect(await scanAt('destroyed', [4, 5, 63])).toEqual([[]])
})

test.runIf(isLinux)('the scan finds the partial sums of a batch that is being signed', async () => {
  const { process } = await child(`
    const packed = { data: Buffer.concat(batch), size: batch[0].length }
    console.log('signing')
    for (;;) key.signBatchSync(packed, { threads: 1 })`)
  await process.printed('signing')
  const secrets = secretsOf(SEED, [0], MESSAGES)
  // The lower halves are there for only part of each pass, so the process is stopped again and again.
  await eventually(() => {
    process.child.kill('SIGSTOP')
    const found = findInMemory(process.child.pid, secrets)
    process.child.kill('SIGCONT')
    expect(found).toContain('partial sum 1 at 0')
  })
})

test.runIf(isLinux)('a key that is collected is wiped', async () => {
  const scanAt = await child(`
    key.sign(one)
    key = undefined
    for (let round = 0; round < 5; round++) await new Promise((resume) => setTimeout(resume, 10, gc()))
    await pause('collected')`)
  expect(await scanAt('collected', [0, 63])).toEqual([[]])
})
