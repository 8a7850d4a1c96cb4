// Two processes that try to sign their own bodies for the same slots, at the same time.
import { expect } from 'vitest'
import { hex, makePool, START, script, startOf } from './index.js'
import { bodyFor } from './journal.js'

const SLOTS = 60

/** `guard` is the source text of an expression. Exactly one must win each slot. */
export async function raceForSlots(guard) {
  const pool = await makePool()
  const racers = [0, 1].map(() => {
    return script(`
      const options = { ...${JSON.stringify(pool.files)}, network: kes.Network.mainnet, now: () => ${startOf(START) + 100_000} }
      const keystore = await kes.PoolKeystore.open({ ...options, headerGuard: ${guard} })
      console.log('ready')
      for await (const line of require('readline').createInterface({ input: process.stdin })) {
        const [offset, body] = line.split(' ')
        const outcome = await keystore.signHeader(Buffer.from(body, 'hex')).then(() => 'signed', (error) => error.code)
        console.log('slot ' + offset + ' ' + outcome + '.')
      }
      process.exit()`)
  })
  await Promise.all(racers.map(({ printed }) => printed('ready')))
  for (let offset = 0; offset < SLOTS; offset++) {
    const lines = racers.map((_, variant) => `${offset} ${hex(bodyFor(pool, offset, variant))}\n`)
    for (const variant of offset % 2 ? [0, 1] : [1, 0]) racers[variant].child.stdin.write(lines[variant])
    await Promise.all(racers.map(({ printed }) => printed(`slot ${offset} `)))
    const outcomes = racers.map(({ output }) => new RegExp(`slot ${offset} (\\w+)\\.`).exec(output.stdout)[1])
    expect(outcomes.sort()).toEqual(['SLOT_ALREADY_SIGNED', 'signed'])
  }
}
