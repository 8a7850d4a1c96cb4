// Several relays: whose chain is followed, who disagrees, and two headers for one slot.
import { readFileSync, writeFileSync } from 'node:fs'
import { decodeHeader, FollowedChain, verifyHeaders } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { devnet, forge, grow, producer, withHeader } from '../support/devnet.js'
import { follow, followToTip, hashesOf, relayOf } from '../support/following.js'
import { eventually, flipped, hex, scratch, unhex } from '../support/index.js'

const { network, origin } = devnet()
const [alice, bob, aliceRotated] = await Promise.all([producer('alice'), producer('bob'), producer('alice', 1)])
const chain = grow(origin, [alice, bob], 60)
const stem = chain.slice(0, 50)
const last = stem.at(-1)

async function twoCaughtUp(options) {
  const relays = [await relayOf(stem), await relayOf(stem)]
  const run = follow(network, relays, options)
  await run.hears('caughtUp', 2)
  return [run, ...relays]
}

test('each header is yielded once, and a relay that is behind or absent changes nothing', async () => {
  const absent = await relayOf([])
  absent.close()
  const run = await followToTip(network, [
    await relayOf(stem),
    await relayOf(chain, { delayMs: 30 }),
    await relayOf(chain),
    absent,
  ])
  expect([run.error, hashesOf(run.events), run.report().disagreements]).toEqual([undefined, hashesOf(chain), 0])
})

test('the longer fork is followed, and the other relay is reported once', async () => {
  const [run, first, second] = await twoCaughtUp()
  first.switchTo(chain.slice(0, 52))
  await run.reaches(chain[51])
  second.switchTo([...stem, ...grow(last, [bob], 3, 3)])
  await run.reaches(second.chain.at(-1))
  await eventually(() => expect(run.report().relays[0].disagrees).toBe(true))
  expect(run.noticesOf('disagreement').filter(({ relay }) => relay === first.address)).toMatchObject([
    { forkPoint: { slot: last.slot } },
  ])
  expect([hashesOf(run.chain), run.report().relays.map(({ disagrees }) => disagrees)]).toEqual([
    hashesOf(second.chain),
    [true, false],
  ])
})

test.each([
  ['one slot', 0, true],
  ['five slots', 5, true],
  ['six slots', 6, false],
])('at equal length and within %s, the lower VRF output may win', async (_, apart, isCompared) => {
  const outputOf = ({ header }) => hex(decodeHeader(header).leaderVrf.output)
  const [lower, higher] = [forge(last, alice), forge(last, bob, last.slot + 2 + apart)].sort((a, b) =>
    outputOf(a) < outputOf(b) ? -1 : 1,
  )
  const [run, first, second] = await twoCaughtUp()
  first.switchTo([...stem, higher])
  await run.reaches(higher)
  second.switchTo([...stem, lower])
  await run.hears('disagreement')
  expect(run.report().tip.hash).toEqual((isCompared ? lower : higher).hash)
})

test('what only a liar has sent is undone, and the honest relay is followed on', async () => {
  const [run, honest, liar] = await twoCaughtUp()
  const [invented, next] = grow(last, [bob], 2, 3)
  liar.switchTo([...stem, invented, withHeader(next, flipped(next.header, 8 * 500))])
  await run.hears('dropped')
  await run.reaches(last)
  honest.switchTo(chain)
  await run.reaches(chain.at(-1))
  expect([hashesOf(run.chain), run.report().invalid]).toEqual([hashesOf(chain), 1])
})

test('a longer chain that forks off more than k blocks back is not followed', async () => {
  const [run, first, second] = await twoCaughtUp()
  const ahead = [...chain, ...grow(chain.at(-1), [alice], 5)]
  first.switchTo(ahead)
  await run.reaches(ahead.at(-1))
  second.switchTo([...stem, ...grow(last, [bob], 30, 3)])
  await run.hears('dropped')
  expect([run.noticesOf('dropped')[0].reason, run.report().disagreements, hashesOf(run.chain)]).toEqual([
    'rollbackTooDeep',
    1,
    hashesOf(ahead),
  ])
})

describe('verified blocks are not given up', () => {
  const lesserFork = [...stem, forge(last, bob, last.slot + 3)]
  const main = chain.slice(0, 58)

  test('for a lesser fork, while the better relay is away', async () => {
    const [better, lesser] = [await relayOf(main), await relayOf(stem)]
    const run = follow(network, [better, lesser])
    await run.hears('caughtUp', 2)
    lesser.switchTo(lesserFork)
    await run.hears('disagreement')
    better.close()
    await run.hears('disconnected', 2)
    lesser.switchTo([...stem, forge(last, bob, last.slot + 5)])
    await eventually(() => expect(run.report().relays[1].tip.slot).toBe(last.slot + 5))
    await run.hears('disconnected', 3)
    expect(hashesOf(run.events)).toEqual(hashesOf(main))
  })

  test.each([
    ['refuses', main, { refuses: true }],
    ['lies about the next block', [...main, chain[59]], {}],
  ])('for a relay that lags, because another %s', async (_, blocks, options) => {
    const stateDir = scratch()('state')
    await followToTip(network, [await relayOf(main)], { stateDir })
    const run = await followToTip(network, [await relayOf(stem), await relayOf(blocks, { ...options, delayMs: 50 })], {
      stateDir,
    })
    expect([run.noticesOf('dropped').length, run.events]).toEqual([1, []])
  })

  test('unless every relay has left them', async () => {
    const stateDir = scratch()('state')
    await followToTip(network, [await relayOf(main)], { stateDir })
    const run = await followToTip(network, [await relayOf(lesserFork), await relayOf(lesserFork)], { stateDir })
    expect(run.report().tip.hash).toEqual(lesserFork.at(-1).hash)
  })
})

test('a relay that lags cannot move a start at the tip back', async () => {
  const run = await followToTip(network, [await relayOf(chain), await relayOf(chain.slice(0, 3), { delayMs: 300 })], {
    from: 'tip',
  })
  expect([run.events, run.report().tip.hash]).toEqual([[], chain.at(-1).hash])
})

test('a relay that only ever rolls back does not keep the run from ending', async () => {
  const run = await followToTip(network, [await relayOf(stem), await relayOf(stem, { rollsBackForEver: true })])
  expect([run.chain.length, run.noticesOf('disconnected')[0].code]).toEqual([50, 'LIMIT_EXCEEDED'])
})

describe('two headers of one pool for one slot', () => {
  const original = chain[50]
  const twin = forge(last, alice, original.slot, { minorVersion: 1 })

  test.each([
    ['one certificate', twin, true],
    ['two certificates', forge(last, aliceRotated, original.slot), false],
  ])('under %s raise one alarm, with evidence that anyone can check', async (_, other, hasSameCertificate) => {
    const stateDir = scratch()('state')
    const [run, first, second] = await twoCaughtUp({ stateDir })
    first.switchTo([...stem, original])
    await run.reaches(original)
    second.switchTo([...stem, other])
    await run.hears('doubleSigning')
    second.hangUp()
    await run.hears('caughtUp', 3)
    const [alarm, ...more] = run.noticesOf('doubleSigning')
    expect([alarm, more]).toEqual([
      expect.objectContaining({ poolId: alice.poolId, slot: original.slot, hasSameCertificate }),
      [],
    ])
    const headers = JSON.parse(readFileSync(alarm.evidenceFile, 'utf8')).headers.map(unhex)
    expect(headers.map((header) => hex(decodeHeader(header).hash))).toEqual(hashesOf([original, other]))
    expect(await verifyHeaders(headers, { network })).toMatchObject([{ valid: true }, { valid: true }])
    await run.stop()
    expect((await FollowedChain.read(stateDir, { network })).slotOutcomes(alice.poolId, []).doubleSigned).toEqual([
      original.slot,
    ])
  })

  test('raise the alarm even if the evidence cannot be stored', async () => {
    const at = scratch()
    writeFileSync(at('double-signed'), '')
    const run = await followToTip(network, [await relayOf([...stem, original]), await relayOf([...stem, twin])], {
      stateDir: at(),
    })
    expect(run.noticesOf('doubleSigning')).toMatchObject([
      { message: expect.stringContaining('could not be stored'), headers: { length: 2 } },
    ])
  })

  test('are noticed across a restart, and when the second does not fit the chain', async () => {
    const stateDir = scratch()('state')
    await followToTip(network, [await relayOf([...stem, original])], { stateDir })
    expect((await followToTip(network, [await relayOf([...stem, twin])], { stateDir })).report().doubleSignings).toBe(1)
    expect((await followToTip(network, [await relayOf([...stem, original, twin])])).report()).toMatchObject({
      doubleSignings: 1,
      invalid: 1,
    })
  })

  test.each([
    ['another encoding', withHeader(original, Uint8Array.of(0x98, 2, ...original.header.subarray(1))), 'disagreement'],
    [
      'a body that the pool did not sign',
      withHeader(twin, Uint8Array.of(...twin.header.subarray(0, -448), ...original.header.subarray(-448))),
      'dropped',
    ],
    ["another pool's header", forge(last, bob, original.slot), 'disagreement'],
  ])('are not %s', async (_, other, notice) => {
    const [run, first, second] = await twoCaughtUp()
    first.switchTo([...stem, original])
    await run.reaches(original)
    second.switchTo([...stem, other])
    await run.hears(notice)
    expect(run.report().doubleSignings).toBe(0)
  })
})
