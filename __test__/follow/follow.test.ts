// One relay: real chains, rollbacks, lies, and a relay or a consumer that is slow.
import { followChain, Network, verifyChain } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { devnet, forge, grow, producer, withHeader } from '../support/devnet.js'
import { chainIn, follow, followToTip, hashesOf, relayOf } from '../support/following.js'
import { uint } from '../support/forge.js'
import {
  codeOf,
  eventually,
  fixture,
  fixtureJson,
  fixtureLines,
  flipped,
  hex,
  unhex,
  withFixtures,
} from '../support/index.js'

const { network, origin } = devnet()
const [alice, bob, aliceRotated, aliceSkipped] = await Promise.all([
  producer('alice'),
  producer('bob'),
  producer('alice', 1),
  producer('alice', 2),
])
/** Three epochs. */
const chain = grow(origin, [alice, bob], 260)

withFixtures('real chains', () => {
  test("preview's first chunk passes from the origin, with what verifyChain checks and the counters too", async () => {
    const path = fixture('headers/immutable/preview/00000.chunk')
    const blocks = await chainIn(path)
    const run = await followToTip(Network.preview, [await relayOf(blocks)], { fetchBlocks: true })
    const { tip, unchecked } = await verifyChain(path, { network: Network.preview })
    const { counter, ...stillUnchecked } = unchecked
    expect([run.error, counter]).toEqual([undefined, 216])
    expect(run.report()).toMatchObject({ headers: 216, invalid: 0, tip })
    expect(run.report().unchecked).toEqual(stillUnchecked)
    expect(run.chain.map(({ block }) => hex(block))).toEqual(blocks.map(({ stored }) => hex(stored)))
  })

  test("mainnet starts after Byron by default, and its first Shelley header's proof holds", async () => {
    const first = fixtureLines('headers/headers.jsonl').find(
      ({ network, slot }) => network === 'mainnet' && slot === 4_492_800,
    )
    const lastOfByron = { slot: 4_492_799, hash: unhex(first.prevHash), blockNumber: first.blockNumber - 1 }
    const relay = await relayOf([
      lastOfByron,
      { ...first, hash: unhex(first.hash), era: 1, header: unhex(first.cborHex) },
    ])
    const run = await followToTip(Network.mainnet, [relay])
    expect([run.error, relay.intersections, hashesOf(run.chain)]).toEqual([undefined, [4_492_799], [first.hash]])
    expect(run.chain[0].unchecked).toEqual(['poolRegistered', 'vrfKeyHash', 'leaderThreshold', 'bodyHash'])
  })

  test("a Byron header in the Haskell node's wrapping is followed, and says what went unchecked", async () => {
    const wire = unhex(fixtureJson('wire/byron-wire-headers.json').boundary)
    const relay = await relayOf([{ slot: 0, hash: new Uint8Array(32), blockNumber: 0, wire }])
    const { chain } = await followToTip(Network.mainnet, [relay], { from: 'origin' })
    const unchecked = ['protocolVersion', 'headerSize', 'bodySize', 'bodyHash']
    expect(chain).toMatchObject([{ slot: 0, poolId: undefined, unchecked }])
  })
})

test.each([1, 7, 12_288])('proofs hold across epochs, in segments of %i bytes', async (segmentBytes) => {
  const relay = await relayOf(chain, { segmentBytes })
  const run = await followToTip(network, [relay])
  expect([run.error, hashesOf(run.events)]).toEqual([undefined, hashesOf(chain)])
  expect(run.report().unchecked).toMatchObject({ leaderThreshold: 260, bodyHash: 260 })
  expect(Object.keys(run.report().unchecked)).not.toEqual(
    expect.arrayContaining([expect.stringMatching(/vrfProof|counter|blockNumber/)]),
  )
  expect(relay.mostInFlight).toBeGreaterThan(200)
})

describe('a rollback', () => {
  test('of k blocks, across the start of an epoch, restores the nonces and the counters', async () => {
    const stem = chain.slice(0, 95)
    const relay = await relayOf([...stem, ...grow(stem.at(-1), [aliceRotated], 10)])
    const run = follow(network, [relay])
    await run.reaches(relay.chain.at(-1))
    // Alice's old certificate is good again, and the next epoch has another last block before it.
    relay.switchTo([...stem, ...grow(stem.at(-1), [alice], 120, 3)])
    await run.reaches(relay.chain.at(-1))
    expect(hashesOf(run.chain)).toEqual(hashesOf(relay.chain))
    expect(run.events.filter(({ type }) => type === 'rollback')).toEqual([
      { type: 'rollback', point: { slot: stem.at(-1).slot, hash: stem.at(-1).hash } },
    ])
  })

  test.each([
    ['of k + 1 blocks', (relay) => relay.switchTo(chain.slice(0, 39))],
    ['to a block that it never sent', (relay) => relay.blurt(2, `830382${uint(97)}5820${'00'.repeat(32)}${relay.tip}`)],
  ])('%s drops the relay, and undoes nothing', async (_, misbehave) => {
    const relay = await relayOf(chain.slice(0, 50))
    const run = follow(network, [relay])
    await run.hears('caughtUp')
    misbehave(relay)
    expect((await run.ended).message).toContain('not within the last 10 blocks')
    expect([run.noticesOf('dropped')[0].reason, run.chain.length]).toEqual(['rollbackTooDeep', 50])
  })

  test('cannot go deeper than k in two steps', async () => {
    const relay = await relayOf(chain.slice(0, 50))
    const run = follow(network, [relay])
    await run.hears('caughtUp')
    relay.switchTo(chain.slice(0, 42))
    await run.reaches(chain[41])
    relay.switchTo(chain.slice(0, 36))
    expect((await run.ended).code).toBe('INVALID_REPLY')
  })
})

describe('a relay that lies', () => {
  const parent = chain[119]
  const good = chain[120]
  const rotated = forge(parent, aliceRotated)
  test.each([
    ['kesSignature', [withHeader(good, flipped(good.header, 8 * (good.header.length - 440)))]],
    ['vrfProof', [forge(parent, alice, good.slot, { epochNonce: origin.nonces.epochNonce.toReversed() })]],
    ['brokenLink', [chain[121]]],
    ['blockNumber', [forge(parent, alice, good.slot, { blockNumber: 7 })]],
    ['slotOrder', [forge(parent, alice, parent.slot)]],
    ['counterTooFarAhead', [forge(parent, aliceSkipped)]],
    ['counterTooSmall', [rotated, forge(rotated, alice)]],
    ['wrongEra', [{ ...good, era: 5 }]],
    ['malformed', [{ ...good, header: good.header.subarray(1) }]],
    ['malformed', [{ ...good, wire: good.stored }]],
  ])('is dropped for %s, after the headers before it', async (reason, ending) => {
    const run = await followToTip(network, [await relayOf([...chain.slice(0, 120), ...ending])])
    expect([run.error.code, run.chain.length]).toEqual(['INVALID_HEADER', 119 + ending.length])
    expect(run.report()).toMatchObject({ invalid: 1, relays: [{ state: 'dropped', reason }] })
  })

  test("cannot start from the origin in mid-chain, nor give a pool's first block a high number", async () => {
    for (const [reason, blocks] of [
      ['brokenLink', chain.slice(5)],
      ['counterTooFarAhead', [forge(origin, aliceSkipped)]],
    ]) {
      expect((await followToTip(network, [await relayOf(blocks)])).report().relays[0].reason).toBe(reason)
    }
  })

  test.each([
    ['bodyHash', Uint8Array.of(...good.stored.subarray(0, -1), 0x81, 0)],
    ['brokenLink', chain[3].stored],
    ['malformed', good.header],
  ])('about a block is dropped for %s', async (reason, stored) => {
    const run = await followToTip(network, [await relayOf(chain.with(120, { ...good, stored }))], { fetchBlocks: true })
    expect([run.chain.length, run.report().relays[0].reason, run.report().unchecked.bodyHash]).toEqual([
      120,
      reason,
      undefined,
    ])
  })

  test('that it has no blocks is given up', async () => {
    const run = await followToTip(network, [await relayOf(chain, { lacksBlocks: true })], { fetchBlocks: true })
    expect([run.chain.length, run.error.message]).toEqual([0, expect.stringContaining('lacks the blocks')])
  })
})

describe('a connection', () => {
  test.each([
    ['is cut', (relay) => relay.hangUp(), 'CONNECTION_FAILED'],
    ['is flooded', (relay) => relay.blurt(8, '820101'.repeat(1000)), 'LIMIT_EXCEEDED'],
    ['brings a block that nobody asked for', (relay) => relay.blurt(3, '8102'), 'INVALID_REPLY'],
    ['is told twice to wait', (relay) => relay.blurt(2, '8101'), 'INVALID_REPLY'],
    ['brings too large a message', (relay) => relay.blurt(2, `83025a00020000${'00'.repeat(70_000)}`), 'LIMIT_EXCEEDED'],
  ])('that %s is made again, and goes on where it was', async (_, misbehave, code) => {
    const relay = await relayOf(chain.slice(0, 50))
    const run = follow(network, [relay])
    await run.hears('caughtUp')
    misbehave(relay)
    await run.hears('disconnected')
    relay.switchTo(chain)
    await run.reaches(chain.at(-1))
    expect([run.noticesOf('disconnected')[0].code, hashesOf(run.events)]).toEqual([code, hashesOf(chain)])
    expect(relay.intersections).toEqual(['origin', chain[49].slot])
  })

  test("that stalls is given up after the node's ten seconds", async () => {
    const relay = await relayOf(chain, { stallAfter: 30 })
    const run = follow(network, [relay])
    await run.hears('disconnected')
    relay.options.stallAfter = undefined
    await run.reaches(chain.at(-1))
    expect([run.noticesOf('disconnected')[0].code, hashesOf(run.events)]).toEqual(['TIMEOUT', hashesOf(chain)])
  })

  test('that cannot be made is tried three times, if the run is to end', async () => {
    const relay = await relayOf(chain)
    relay.close()
    const run = await followToTip(network, [relay])
    expect([run.error.code, run.notices.map(({ type }) => type)]).toEqual([
      'CONNECTION_FAILED',
      ['disconnected', 'disconnected', 'dropped'],
    ])
  })
})

test('a slow consumer holds the relay back, and leaving the loop hangs up', async () => {
  const long = [...chain, ...grow(chain.at(-1), [alice], 4500)]
  const relay = await relayOf(long)
  for await (const _ of followChain({ network, relays: [relay.address] })) {
    // Another follower takes the whole chain meanwhile, so this one has had the time to do the same.
    const pacer = await followToTip(network, [await relayOf(long)])
    expect(pacer.chain.length).toBe(long.length)
    break
  }
  // One batch is being handed out, one is being verified, and one is on its way.
  expect(relay.served).toBeGreaterThan(1024)
  expect(relay.served).toBeLessThanOrEqual(3 * 1024)
  await eventually(() => expect(relay.clients.size).toBe(0))
})

test.each(['connected', 'caughtUp', 'disagreement'])('a signal that fires at %s ends the run', async (type) => {
  const stopping = new AbortController()
  const relays = [await relayOf(chain.slice(0, 5)), await relayOf([chain[0], forge(chain[0], alice, 4)])]
  const onNotice = (notice) => notice.type === type && stopping.abort()
  const run = follow(network, relays, { fetchBlocks: true, onNotice, signal: stopping.signal })
  expect((await run.ended).code).toBe('ABORTED')
})

describe('a start at the tip', () => {
  test('lists what it cannot check, and checks a counter once it has seen the pool', async () => {
    const relay = await relayOf(chain.slice(0, 50))
    const run = follow(network, [relay], { from: 'tip' })
    await run.hears('caughtUp')
    relay.switchTo(chain.slice(0, 56))
    await run.reaches(chain[55])
    expect([hashesOf(run.events), run.report().unchecked]).toEqual([
      hashesOf(chain.slice(50, 56)),
      expect.objectContaining({ vrfProof: 6, counter: 2 }),
    ])
  })

  test('outlives a rollback of that very tip', async () => {
    const relay = await relayOf(chain.slice(0, 50))
    const run = follow(network, [relay], { from: 'tip' })
    await run.hears('caughtUp')
    relay.switchTo([...chain.slice(0, 48), ...grow(chain[47], [bob], 4, 3)])
    await run.reaches(relay.chain.at(-1))
    expect(run.events).toMatchObject([
      { type: 'rollback', point: { slot: chain[47].slot } },
      ...relay.chain.slice(48).map(({ hash }) => ({ hash })),
    ])
  })
})

test('bad options are refused before anything is dialled', async () => {
  const good = { network, relays: ['127.0.0.1:1'] }
  for (const bad of [
    { relays: [] },
    { relays: ['localhost'] },
    { relays: '127.0.0.1:1' },
    { from: 'now' },
    { from: { tip: null } },
    { network: 'mainnet' },
    { stateDir: '' },
  ]) {
    expect(await codeOf(() => followChain({ ...good, ...bad }))).toBe('INVALID_ARGUMENT')
  }
})

test('a relay that hangs up after its last header has brought the run to the tip', async () => {
  const relay = await relayOf(chain, { stallAfter: chain.length })
  const run = follow(network, [relay], { untilTip: true })
  await run.reaches(chain.at(-1))
  relay.hangUp()
  expect(await run.ended).toBeUndefined()
  expect(relay.connections).toBe(1)
  expect(run.notices.map(({ type }) => type)).toEqual(['connected', 'caughtUp'])
})
