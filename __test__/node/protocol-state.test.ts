// The layouts of `DebugChainDepState`, as the encoders of ouroboros-consensus write them.
import { Network, NodeSocketProvider } from 'cardano-kes'
import { expect, test } from 'vitest'
import { list } from '../support/cbor-edit.js'
import { chainAnswers, fakeNode, inConway, poolAnswers, uint } from '../support/fake-node.js'
import { errorOf, PATIENCE_MS, unhex } from '../support/index.js'

const POOL = 'ab'.repeat(28)
const SLOT = 60_000_000
const hashOf = (byte) => byte.repeat(32)
const nonce = (byte) => `82015820${hashOf(byte)}`
const [evolving, candidate, epoch, previous, lastBlock, lastEpochBlock] = ['01', '02', '03', '04', '05', '06'].map(
  nonce,
)
const counters = `a1581c${POOL}07`
const withPrevious = [counters, evolving, candidate, epoch, previous, lastBlock, lastEpochBlock]
const EIGHT = [`8201${uint(SLOT)}`, ...withPrevious]
const BARE = [`81${uint(SLOT)}`, ...withPrevious]
const ANNOUNCEMENT = list([`5820${hashOf('ee')}`, '1903e8'])
const ANNOUNCED_BY = list([list([`581c${POOL}`, `5820${hashOf('ee')}`, '1903e8'])])
const TPRAOS = list([list([counters, evolving, candidate]), list([epoch, lastEpochBlock]), lastBlock])
const versioned = (version, items) => list([version, list(items)])

async function checkpointFrom(state) {
  const { socketPath } = await fakeNode({
    ...chainAnswers(Network.preview),
    ...poolAnswers({ poolId: POOL, slot: SLOT, counter: null }),
    [inConway('810d')]: list([state]),
  })
  return new NodeSocketProvider({ socketPath, magic: 2, timeoutMs: PATIENCE_MS }).checkpoint()
}

test.each([
  ['TPraos', versioned('01', [EIGHT[0], TPRAOS])],
  ['version 0 with 7 items', versioned('00', EIGHT.toSpliced(5, 1))],
  ['version 0 with 8 items', versioned('00', EIGHT)],
  ['version 1 with no announcement', versioned('01', [...EIGHT, 'f6'])],
  ['version 1 with an announcement', versioned('01', [...EIGHT, ANNOUNCEMENT])],
  ['version 1 with an announcement and its issuer', versioned('01', [...EIGHT, ANNOUNCED_BY])],
  ['8 bare items', list(BARE)],
  ['9 bare items', list([...BARE, '80'])],
])('%s is read', async (_, state) => {
  const { nonceState, counters } = await checkpointFrom(state)
  const expected = { evolving: '01', candidate: '02', epochNonce: '03', lastBlock: '05', lastEpochBlock: '06' }
  for (const [name, byte] of Object.entries(expected)) expect(nonceState[name], name).toEqual(unhex(hashOf(byte)))
  expect(Object.values(counters)).toEqual([7])
})

test.each([
  ['a later version', versioned('02', [...EIGHT, 'f6'])],
  ['version 0 with 9 items', versioned('00', [...EIGHT, 'f6'])],
  ['version 1 with 8 items', versioned('01', EIGHT)],
  ['10 bare items', list([...BARE, '80', '80'])],
  ['one more nonce', list([...BARE, nonce('07')])],
  ['an item that is no nonce among the nonces', list(BARE.toSpliced(5, 0, ANNOUNCEMENT))],
])('%s is refused', async (_, state) => {
  expect(await errorOf(checkpointFrom(state))).toMatchObject({
    code: 'INVALID_REPLY',
    message: expect.stringContaining('a layout that this release does not know'),
  })
})
