// A node announces a header before its ledger has seen the block. Its peers forgive an invalid block at the end of its
// chain, and hang up only if it builds on one: `checkKnownInvalid` in ouroboros-consensus's chain-sync client.
import { FollowedChain, Network, slotOutcomeMetrics } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { devnet, forge, grow, producer, SYSTEM_START, withHeader } from '../support/devnet.js'
import { fakeDns, recordsOf } from '../support/fake-dns.js'
import { follow, followToTip, hashesOf, relayOf, withBodySize, withMajor } from '../support/following.js'
import { eventually, flipped, hex, scratch, seeded } from '../support/index.js'

// Only mainnet limits a header's version in Conway.
const { network, origin } = devnet({ magic: Network.mainnet.magic })
const [alice, bob, carol] = await Promise.all([producer('alice'), producer('bob'), producer('carol')])
const stem = grow(origin, [alice, bob], 20)
const last = stem.at(-1)
const onward = [...stem, ...grow(last, [bob], 3, 5)]

describe.each([
  ['protocolVersion', 'a version that no ledger of Conway allows', withMajor(13), {}],
  [
    'protocolVersion',
    'a version too high for the given one',
    withMajor(12),
    { protocolParameters: { protocolVersion: { major: 10 } } },
  ],
  ['bodySize', 'a wrong stated size', withBodySize(5), { fetchBlocks: true }],
])('a block that fails %s, with %s,', (reason, _, changes, options) => {
  const trap = forge(last, carol, last.slot + 1, changes)

  test('is kept from the consumer, and costs no relay that takes it back', async () => {
    const relays = [await relayOf(stem), await relayOf(stem)]
    const run = follow(network, relays, options)
    await run.hears('caughtUp', 2)
    for (const relay of relays) relay.announce(trap)
    await run.hears('disagreement', 2)
    for (const relay of relays) relay.takeBack()
    for (const relay of relays) relay.switchTo(onward)
    await run.reaches(onward.at(-1))
    expect([hashesOf(run.events), run.report().invalid]).toEqual([hashesOf(onward), 0])
    expect([...run.noticesOf('dropped'), ...run.noticesOf('disconnected')]).toEqual([])
    expect(run.noticesOf('disagreement')[0].message).toContain(reason)
  })

  test('does not keep a run from ending well', async () => {
    const run = await followToTip(network, [await relayOf([...stem, trap])], options)
    expect([run.error, hashesOf(run.events), run.report().invalid]).toEqual([undefined, hashesOf(stem), 0])
  })

  test.each(['at once', 'later'])('costs a relay that builds on it %s', async (when) => {
    const built = [...stem, trap, forge(trap, bob)]
    const relay = await relayOf(when === 'later' ? built.slice(0, -1) : built)
    const run = follow(network, [relay], options)
    if (when === 'later') await run.hears('disagreement')
    relay.switchTo(built)
    const isInvalid = !options.protocolParameters
    expect((await run.ended).code).toBe(isInvalid ? 'INVALID_HEADER' : 'INVALID_ARGUMENT')
    expect(hashesOf(run.events)).toEqual(hashesOf(stem))
    expect(run.report()).toMatchObject({ invalid: Number(isInvalid), relays: [{ state: 'dropped', reason }] })
  })
})

test('a last header is not forgiven for what a node checks first, even if it breaks the parameters too', async () => {
  const trap = forge(last, carol, last.slot + 1, withBodySize(100))
  const relay = await relayOf([...stem, withHeader(trap, flipped(trap.header, 8 * 500))])
  const run = await followToTip(network, [relay], { protocolParameters: { maxBlockBodySize: 99 } })
  expect(run.report()).toMatchObject({ invalid: 1, relays: [{ reason: 'kesSignature' }] })
})

test('given parameters hold only through the epoch in which the run began', async () => {
  const raised = forge(last, carol, 200, withBodySize(100))
  const run = await followToTip(network, [await relayOf([...stem, raised, forge(raised, bob)])], {
    protocolParameters: { maxBlockBodySize: 99 },
    now: () => Date.parse(SYSTEM_START) + 199_000,
  })
  expect([run.error, run.chain.length, run.report().unchecked.bodySize]).toEqual([undefined, 22, 2])
})

test("a pool's block that is taken back at once has lost no battle", async () => {
  const stateDir = scratch()('state')
  const relay = await relayOf(stem)
  const run = follow(network, [relay], { stateDir })
  await run.hears('caughtUp')
  // The first has a fault that only a ledger finds, and the second one that we find too.
  relay.announce(forge(last, carol, 40))
  await run.reaches(relay.chain.at(-1))
  relay.takeBack()
  await run.reaches(last)
  relay.announce(forge(last, carol, 41, withMajor(13)))
  await run.hears('disagreement')
  relay.switchTo([...stem, forge(last, carol, 42)])
  await run.reaches(relay.chain.at(-1))
  relay.switchTo(onward)
  await run.reaches(onward.at(-1))
  await run.stop()
  const outcomes = (await FollowedChain.read(stateDir, { network })).slotOutcomes(carol.poolId, [40, 41, 42])
  expect(outcomes.slots.map(({ outcome, isWithdrawn }) => [outcome, isWithdrawn])).toEqual([
    ['unknown', true],
    ['unknown', true],
    ['heightBattle', undefined],
  ])
  expect(slotOutcomeMetrics(outcomes)).toContain(`cardano_kes_withdrawn_slots{pool_id="${carol.poolId}"} 2\n`)
})

const STEPS = process.env.LONG_RUNS ? 3000 * Number(process.env.LONG_RUNS) : 150

test.each([
  [1, false],
  [2, true],
])(
  'relays that announce, take back, lag and move are never blamed (seed %i, blocks: %s)',
  async (seed, fetchBlocks) => {
    const { below } = seeded(seed)
    const pools = [alice, bob, carol]
    const names = ['one.test', 'two.test', 'three.test']
    const services = {}
    const relays = []
    const moveRelay = async (index, chain) => {
      const old = relays[index]
      relays[index] = await relayOf(chain)
      services[`_cardano._tcp.${names[index]}`] = recordsOf(old && below(2) ? [old, relays[index]] : [relays[index]])
      old?.close()
    }
    fakeDns({ services })
    for (const index of names.keys()) await moveRelay(index, stem)
    const run = follow(network, names, { fetchBlocks, stateDir: scratch()('state') })
    const faults = [withMajor(13), ...(fetchBlocks ? [withBodySize(5)] : [])]
    const traps = new Set()
    let chain = stem
    // No pool signs twice for a slot.
    let slot = last.slot
    const next = (parent, changes) => forge(parent, pools[below(pools.length)], ++slot, changes)

    const announceAndTakeBack = async (changes) => {
      const block = next(chain.at(-1), changes)
      if (changes) traps.add(hex(block.hash))
      const announcing = relays.filter((relay) => relay.chain === chain && below(3) > 0)
      for (const relay of announcing) relay.announce(block)
      for (let turns = below(30); turns > 0; turns--) await new Promise(setImmediate)
      for (const relay of announcing) relay.switchTo(chain)
    }
    const growChain = async (undone) => {
      chain = chain.slice(0, chain.length - undone)
      for (let count = 0; count <= undone; count++) chain = [...chain, next(chain.at(-1))]
      // One relay is always up to date, and each of the others lags half of the time.
      const leader = below(relays.length)
      for (const [index, relay] of relays.entries()) if (index === leader || below(2)) relay.switchTo(chain)
      await run.reaches(chain.at(-1))
    }
    const moves = [
      () => announceAndTakeBack(faults[below(faults.length)]),
      () => announceAndTakeBack(undefined),
      () => growChain(0),
      () => growChain(0),
      () => growChain(1 + below(3)),
    ]
    for (let step = 0; step < STEPS; step++) {
      const index = below(relays.length)
      if (below(25) === 0) await moveRelay(index, relays[index].chain)
      await moves[below(moves.length)]()
    }
    await growChain(0)
    for (const relay of relays) relay.switchTo(chain)
    await eventually(() => expect(run.report().relays).toMatchObject(names.map(() => ({ state: 'caughtUp' }))))

    expect(run.report()).toMatchObject({ invalid: 0, doubleSignings: 0 })
    expect(run.report().relays.map(({ reason }) => reason)).toEqual(names.map(() => undefined))
    expect(hashesOf(run.chain)).toEqual(hashesOf(chain))
    expect(run.events.filter(({ hash }) => hash && traps.has(hex(hash)))).toEqual([])
    expect(run.notices.filter(({ message }) => message?.includes('held back')).length).toBeGreaterThan(0)
  },
)
