// What a follower stores, and what a pool can learn from it.

import { copyFileSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { FollowedChain, followChain, Network, NodeSocketProvider, slotOutcomeMetrics, verifyChain } from 'cardano-kes'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { devnet, forge, grow, producer, SYSTEM_START } from '../support/devnet.js'
import { chainAnswers, fakeNode, inConway, QUERY, uint } from '../support/fake-node.js'
import { follow, followToTip, hashesOf, relayOf } from '../support/following.js'
import { hash224 } from '../support/forge.js'
import { codeOf, errorOf, flipped, hex, isWindows, scratch } from '../support/index.js'

const { network, origin } = devnet()
const [alice, bob, carol, aliceRotated] = await Promise.all([
  producer('alice'),
  producer('bob'),
  producer('carol'),
  producer('alice', 1),
])
const start = grow(origin, [alice, bob], 20)
const chain = [...start, ...grow(start.at(-1), [aliceRotated, bob], 240)]

async function stateAfter(blocks, options) {
  const stateDir = scratch()('state')
  expect((await followToTip(network, [await relayOf(blocks)], { stateDir, ...options })).error).toBeUndefined()
  return { stateDir, file: join(stateDir, 'state.json.gz'), followed: await FollowedChain.read(stateDir, { network }) }
}

describe('resuming', () => {
  test('goes on from the tip, or from a fork that happened meanwhile, and checks as much as before', async () => {
    const { stateDir } = await stateAfter(chain.slice(0, 105))
    const relay = await relayOf([...chain.slice(0, 97), ...grow(chain[96], [bob], 150, 3)])
    const run = await followToTip(network, [relay], { stateDir, from: 'tip' })
    expect([run.error, run.events[0].point.slot, hashesOf(run.chain)]).toEqual([
      undefined,
      chain[96].slot,
      hashesOf(relay.chain.slice(97)),
    ])
    expect([run.report().unchecked.vrfProof, run.report().unchecked.counter]).toEqual([undefined, undefined])
  })

  test('repeats the event that the consumer failed on, and no other', async () => {
    const stateDir = scratch()('state')
    const relay = await relayOf(chain)
    const consume = async () => {
      for await (const { blockNumber } of followChain({ network, relays: [relay.address], stateDir }))
        if (blockNumber === 70) throw new Error('full')
    }
    await expect(consume()).rejects.toThrow('full')
    expect(hashesOf((await followToTip(network, [relay], { stateDir })).events)).toEqual(hashesOf(chain.slice(70)))
  })

  test('repeats blocks that the consumer has undone, if the relay has gone back to them', async () => {
    const { stateDir } = await stateAfter(chain.slice(0, 35))
    const relay = await relayOf([...chain.slice(0, 30), ...grow(chain[29], [bob], 6, 3)])
    for await (const { type } of followChain({ network, relays: [relay.address], stateDir }))
      if (type === 'rollback') break
    relay.switchTo(chain)
    expect(hashesOf((await followToTip(network, [relay], { stateDir })).events)).toEqual(hashesOf(chain.slice(30)))
  })

  test('stores nothing if the consumer cannot flush', async () => {
    const stateDir = scratch()('state')
    const beforeSave = () => Promise.reject(new Error('full'))
    expect((await followToTip(network, [await relayOf(chain)], { stateDir, beforeSave })).error.message).toBe('full')
    expect(await codeOf(FollowedChain.read(stateDir, { network }))).toBe('FILE_NOT_FOUND')
  })

  test('never falls back to an older start for a relay that lacks its blocks', async () => {
    const { stateDir, file } = await stateAfter(chain)
    const before = readFileSync(file)
    const run = await followToTip(network, [await relayOf(chain.slice(0, 100))], { stateDir })
    expect([run.error.code, run.events, readFileSync(file)]).toEqual(['NOT_FOLLOWED', [], before])
  })

  test('refuses a second follower, another network, a later version and damage, and leaves the file', async () => {
    const { stateDir, file } = await stateAfter(chain)
    const relay = await relayOf(chain)
    const running = follow(network, [relay], { stateDir })
    await running.hears('caughtUp')
    expect((await followToTip(network, [relay], { stateDir })).error.message).toContain('another follower')
    await running.stop()
    expect((await followToTip(Network.preview, [relay], { stateDir })).error.message).toContain('another network')
    const good = readFileSync(file)
    const edited = (changes) => gzipSync(JSON.stringify({ ...JSON.parse(gunzipSync(good)), ...changes }))
    for (const [bytes, words] of [
      [edited({ version: 2 }), 'later release'],
      [edited({ links: [] }), 'damaged'],
      [edited({ blocks: null }), 'damaged'],
      [flipped(good, 4000), 'damaged'],
      [good.subarray(0, 500), 'damaged'],
      [gzipSync(Buffer.alloc(100 << 20)), 'damaged'],
    ]) {
      writeFileSync(file, bytes)
      const { error } = await followToTip(network, [relay], { stateDir })
      expect([error.code, error.message, hex(readFileSync(file))]).toEqual([
        'INVALID_STATE_FILE',
        expect.stringContaining(words),
        hex(bytes),
      ])
    }
  })

  test('from a state of version 1', async () => {
    const stateDir = scratch()('state')
    mkdirSync(stateDir)
    copyFileSync(join(import.meta.dirname, 'version-1.follow-state'), join(stateDir, 'state.json.gz'))
    const followed = await FollowedChain.read(stateDir, { network })
    expect((await followed.poolCounter(alice.poolId)).counter).toBe(1)
    expect(followed.slotOutcomes(alice.poolId, [1, 3]).slots.map(({ outcome }) => outcome)).toEqual([
      'adopted',
      'slotBattle',
    ])
    const run = await followToTip(network, [await relayOf(chain)], { stateDir })
    expect([hashesOf(run.events), run.report().unchecked.vrfProof]).toEqual([hashesOf(chain.slice(30)), undefined])
  })

  test('the state grows by a few bytes for each block beyond the last k', async () => {
    const sizes = [
      statSync((await stateAfter(chain.slice(0, 60))).file).size,
      statSync((await stateAfter(chain)).file).size,
    ]
    expect(sizes[1] - sizes[0]).toBeLessThan(4 * 200)
  })
})

describe('a checkpoint', () => {
  const expectFullChecks = async (from, count) => {
    const run = await followToTip(network, [await relayOf(chain)], { from })
    expect([run.error, hashesOf(run.events)]).toEqual([undefined, hashesOf(chain.slice(count))])
    expect([run.report().unchecked.vrfProof, run.report().unchecked.counter]).toEqual([undefined, undefined])
  }

  test('is a report of verifyChain, also of one that resumed another', async () => {
    const at = scratch()
    writeFileSync(at('0.chunk'), Buffer.concat(chain.slice(0, 21).map(({ stored }) => stored)))
    writeFileSync(at('1.chunk'), chain[21].stored)
    const first = await verifyChain(at('0.chunk'), { network })
    const { tip: previousBlock, nonceState, counters, hasAllCounters } = first
    const second = await verifyChain(at('1.chunk'), { network, previousBlock, nonceState, counters, hasAllCounters })
    expect(second).toMatchObject({ counters: { [alice.poolId]: 1, [bob.poolId]: 0 }, hasAllCounters: true })
    expect((await verifyChain(at('1.chunk'), { network })).hasAllCounters).toBe(false)
    await expectFullChecks(second, 22)
    expect(await codeOf(() => followChain({ network, relays: ['127.0.0.1:1'], from: { ...second, invalid: 1 } }))).toBe(
      'INVALID_ARGUMENT',
    )
  })

  test.skipIf(isWindows)("comes from a node's immutable tip", async () => {
    const { slot, hash, nonces } = chain[150]
    const nonce = (bytes) => `82015820${hex(bytes)}`
    const counter = (pool, number) => `581c${hex(hash224(pool.coldKey.verificationKey.bytes))}${uint(number)}`
    const fields = [
      nonces.evolving,
      nonces.candidate,
      nonces.epochNonce,
      hash,
      nonces.lastBlock,
      nonces.lastEpochBlock,
    ].map(nonce)
    const { socketPath, requests } = await fakeNode({
      ...chainAnswers(network),
      [QUERY.era]: '06',
      [QUERY.tip]: `82${uint(slot)}5820${hex(hash)}`,
      [inConway('810d')]: `818200888201${uint(slot)}a2${counter(alice, 1)}${counter(bob, 0)}${fields.join('')}`,
    })
    await expectFullChecks(await new NodeSocketProvider({ socketPath, magic: 42 }).checkpoint(), 151)
    expect(requests).toContain('810a')
  })

  test('that no relay has is not stored', async () => {
    const stateDir = scratch()('state')
    const from = { tip: { slot: 5, hash: new Uint8Array(32) }, hasAllCounters: true }
    expect((await followToTip(network, [await relayOf(chain)], { stateDir, from })).error.code).toBe('NOT_FOLLOWED')
    expect((await followToTip(network, [await relayOf(chain)], { stateDir })).chain.length).toBe(260)
  })
})

test('the counter is null for a pool with no block, but unknown after a start at the tip', async () => {
  const { followed } = await stateAfter(chain)
  const counters = await Promise.all(
    [alice, bob, carol].map(async ({ poolId }) => (await followed.poolCounter(poolId)).counter),
  )
  expect(counters).toEqual([1, 0, null])
  const { followed: fromTip } = await stateAfter(chain, { from: 'tip' })
  expect([await codeOf(fromTip.poolCounter(alice.poolId)), await codeOf(() => fromTip.epochNonce(2))]).toEqual([
    'NOT_FOLLOWED',
    'NOT_FOLLOWED',
  ])
})

test('a tip in the future gives no nonce and no outcome', async () => {
  const { followed } = await stateAfter([...start, forge(start.at(-1), bob, 9_000_000)])
  vi.useFakeTimers({ toFake: ['Date'], now: Date.parse(SYSTEM_START) })
  onTestFinished(() => vi.useRealTimers())
  expect([
    await codeOf(() => followed.epochNonce(45_000)),
    await codeOf(() => followed.slotOutcomes(alice.poolId, [100])),
  ]).toEqual(['CLOCK_JUMPED', 'CLOCK_JUMPED'])
})

test('the next nonce is not ready, then provisional, settled and confirmed', async () => {
  // Block n is in slot 2n + 1, and epoch 2's nonce is fixed from slot 320 on.
  const nonceAt = async (lastBlock) => (await stateAfter(chain.slice(0, lastBlock + 1))).followed.epochNonce(2)
  expect((await errorOf(nonceAt(159))).message).toContain('now at slot 319, reaches 320')
  const epochNonce = new Uint8Array(chain[200].nonces.epochNonce)
  for (const [lastBlock, status] of [
    [160, 'provisional'],
    [169, 'provisional'],
    [170, 'settled'],
    [199, 'settled'],
    [200, 'confirmed'],
  ]) {
    expect(await nonceAt(lastBlock)).toEqual({ epoch: 2, epochNonce, status })
  }
  expect(await codeOf(nonceAt(50))).toBe('NOT_FOLLOWED')
})

test('each scheduled slot gets its outcome, and is missed only if somebody was watching', async () => {
  const stateDir = scratch()('state')
  let clockSlot = 40
  const now = () => Date.parse(SYSTEM_START) + 1000 * clockSlot
  const relay = await relayOf(start)
  const run = follow(network, [relay], { stateDir, now })
  await run.hears('caughtUp')
  const arrives = async (blocks, lateBy = 0) => {
    clockSlot = blocks.at(-1).slot + lateBy
    relay.switchTo(blocks)
    await run.reaches(blocks.at(-1))
    return blocks
  }
  const next = (blocks, pool, slot) => [...blocks, forge(blocks.at(-1), pool, slot)]
  let blocks = await arrives(next(start, alice, 45))
  blocks = await arrives(next(blocks, bob, 50))
  await arrives(next(blocks, alice, 55))
  blocks = await arrives(next(blocks, bob, 56))
  blocks = await arrives(next(blocks, bob, 65))
  await arrives(next(blocks, bob, 75), 100)
  await run.stop()

  const outcomes = (await FollowedChain.read(stateDir, { network })).slotOutcomes(
    alice.poolId,
    [80, 1, 2, 45, 50, 55, 60, 70, 45],
  )
  expect(outcomes.slots).toMatchObject([
    { slot: 1, outcome: 'adopted', blockNumber: 0, isFinal: true },
    { slot: 2, outcome: 'unknown', reason: 'notWatched' },
    { slot: 45, outcome: 'adopted', blockNumber: 20, isFinal: false },
    { slot: 50, outcome: 'slotBattle', winner: bob.poolId },
    { slot: 55, outcome: 'heightBattle' },
    { slot: 60, outcome: 'missed' },
    { slot: 70, outcome: 'unknown', reason: 'notWatched' },
    { slot: 80, outcome: 'unknown', reason: 'afterTip' },
  ])
  const gauges = slotOutcomeMetrics(outcomes)
  for (const [outcome, count] of Object.entries({
    adopted: 2,
    slotBattle: 1,
    heightBattle: 1,
    missed: 1,
    unknown: 2,
  })) {
    expect(gauges).toContain(`cardano_kes_scheduled_slots{pool_id="${alice.poolId}",outcome="${outcome}"} ${count}\n`)
  }
  const { followed: fromTip } = await stateAfter(chain, { from: 'tip' })
  expect(fromTip.slotOutcomes(alice.poolId, [1]).slots[0].reason).toBe('beforeHistory')
})

describe("a schedule's nonce", () => {
  const nonceOf = (epoch) => new Uint8Array(chain.find(({ nonces }) => nonces.epoch === epoch).nonces.epochNonce)
  const wrong = new Uint8Array(32)

  test("is compared with the chain's, also long after its epoch, and a wrong one blames the pool for nothing", async () => {
    const { followed } = await stateAfter(chain)
    const judge = (epochNonces) => followed.slotOutcomes(alice.poolId, [1, 3, 203], { epochNonces })
    expect(judge({ 0: nonceOf(0), 1: nonceOf(1), 9: wrong }).wrongNonces).toEqual([])
    const { wrongNonces, slots } = judge({ 0: wrong, 1: nonceOf(1) })
    expect(wrongNonces).toEqual([{ epoch: 0, scheduleNonce: wrong, chainNonce: nonceOf(0) }])
    expect(slots.map(({ outcome, hasWrongNonce }) => [outcome, hasWrongNonce])).toEqual([
      ['adopted', true],
      ['unknown', true],
      ['slotBattle', undefined],
    ])
  })

  test('is compared before its epoch, once no rollback can change it', async () => {
    const wrongNoncesAfter = async (length) =>
      (await stateAfter(chain.slice(0, length))).followed.slotOutcomes(alice.poolId, [], { epochNonces: { 1: wrong } })
        .wrongNonces
    expect(await wrongNoncesAfter(65)).toEqual([])
    expect(await wrongNoncesAfter(90)).toMatchObject([{ chainNonce: nonceOf(1) }])
  })
})

test("a pool's blocks that its schedule lacks are listed, for the schedule's epochs only", async () => {
  const { followed } = await stateAfter(chain)
  const own = chain.filter(({ poolId, nonces }) => poolId === alice.poolId && nonces.epoch === 1)
  const scheduled = own.slice(2).map(({ slot }) => slot)
  expect(followed.slotOutcomes(alice.poolId, scheduled).unscheduled).toMatchObject(
    own.slice(0, 2).map(({ slot, blockNumber }) => ({ slot, blockNumber })),
  )
})

test('a small file that unpacks to millions of values, or to an endless list, is refused', async () => {
  const { stateDir, file } = await stateAfter(start)
  const stored = JSON.parse(gunzipSync(readFileSync(file)))
  for (const [text, cause] of [
    [`[${'{},'.repeat(2_000_000)}{}]`, 'it has more than 1000000 values'],
    [JSON.stringify({ ...stored, watched: Array(1025).fill([0, 0]) }), 'watched has more than 1024 entries'],
  ]) {
    writeFileSync(file, gzipSync(text))
    expect(await errorOf(FollowedChain.read(stateDir, { network }))).toMatchObject({
      code: 'INVALID_STATE_FILE',
      message: expect.stringContaining(cause),
    })
  }
})
