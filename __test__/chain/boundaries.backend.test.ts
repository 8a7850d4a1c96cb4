// Real blocks of mainnet: Byron's, the change to Shelley, and the one epoch whose nonce has extra entropy.
import { writeFileSync } from 'node:fs'
import { decodeHeader, Network, readBlocks, verifyChain } from 'cardano-kes'
import { expect, test } from 'vitest'
import { edited, itemsOf } from '../support/cbor-edit.js'
import { followToTip, relayOf } from '../support/following.js'
import { fixture, fixtureBytes, flipped, hex, network, scratch, unhex, withFixtures } from '../support/index.js'

const CHANGE_TO_SHELLEY = 'boundaries/mainnet-byron-shelley.chunk'
const ZEROS = `5840${'00'.repeat(64)}`
const PLACE = { magic: [0], genesisKey: [3, 1], certificate: [3, 3, 1, 0], signature: [3, 3, 1, 1] }

async function blocksIn(path) {
  const blocks = []
  for await (const { bytes } of readBlocks(fixture(path))) blocks.push(bytes)
  return blocks
}

/** A stored block is a pair of its tag and a list, which the header leads. */
const headerOf = (block) => itemsOf(`81${hex(block.subarray(3))}`)[0]
const withHeader = (block, header) => unhex(hex(block).replace(headerOf(block), header))

async function reportOn(blocks, options) {
  const path = scratch()('00000.chunk')
  writeFileSync(path, Buffer.concat(blocks))
  return verifyChain(path, { network, ...options })
}

withFixtures('mainnet', () => {
  test("the last Byron block and the first Shelley block pass, with Byron's signatures and Shelley's proofs", async () => {
    const { blocks, failures, unchecked, tip } = await verifyChain(fixture(CHANGE_TO_SHELLEY), { network })
    expect([blocks, failures, tip.slot]).toEqual([2, [], 4_492_800])
    expect(unchecked).toMatchObject({ byronDelegation: 1, byronIssuerShare: 1, bodyHash: 1 })
    expect([unchecked.byronSignature, unchecked.vrfProof]).toEqual([undefined, undefined])
  })

  test('a Byron block fails if a signature, or anything that is signed, is changed', async () => {
    const [block] = await blocksIn(CHANGE_TO_SHELLEY)
    const header = headerOf(block)
    const lastBitFlipped = (item) => hex(flipped(unhex(item), 4 * item.length - 8))
    const signedPaths = [
      [1],
      [2, 2],
      [3, 0, 1],
      [3, 2, 0],
      [4, 3],
      [...PLACE.certificate, 0],
      [...PLACE.certificate, 2],
    ]
    const changed = [
      edited(header, PLACE.signature, ZEROS),
      edited(header, [...PLACE.certificate, 3], ZEROS),
      ...[PLACE.magic, PLACE.genesisKey, ...signedPaths].map((path) => edited(header, path, lastBitFlipped)),
    ]
    for (const each of changed)
      expect((await reportOn([withHeader(block, each)])).failures).toMatchObject([{ reason: 'byronSignature' }])
    const elsewhere = new Network({ ...network, magic: 1 })
    expect((await reportOn([block], { network: elsewhere })).failures).toMatchObject([{ reason: 'byronSignature' }])
  })

  test('in a batch that fills the lanes, each Byron block gets its own verdict', async () => {
    const [boundary, first, later] = await blocksIn('headers/immutable/mainnet-byron/excerpt.chunk')
    const forged = withHeader(first, edited(headerOf(first), PLACE.signature, ZEROS))
    // Only a block that follows its parent shows the verdict of its signatures, and the others fail as a broken link.
    const blocks = [...Array(9).fill(later), boundary, first, ...Array(9).fill(later), boundary, forged, later]
    const { failures } = await reportOn(blocks, { threads: 1 })
    const reasonsAtSlot0 = failures.filter(({ block }) => block.slot === 0 && !block.isBoundary)
    expect(reasonsAtSlot0).toMatchObject([{ reason: 'byronSignature', block: { hash: decodeHeader(forged).hash } }])
  })

  test('a follower crosses from Byron to Shelley, and drops a relay for a signature of zeros', async () => {
    const [byron, shelley] = await blocksIn(CHANGE_TO_SHELLEY)
    const { slot, prevHash, blockNumber } = decodeHeader(byron)
    const parent = { slot: slot - 1, hash: prevHash, blockNumber: blockNumber - 1 }
    const served = (byronHeader) => {
      const wire = unhex(`820082820100d81859${(byronHeader.length / 2).toString(16).padStart(4, '0')}${byronHeader}`)
      const next = { ...decodeHeader(shelley), era: 1, header: unhex(headerOf(shelley)) }
      return relayOf([parent, { ...decodeHeader(wire), wire }, next])
    }
    const from = { tip: parent }
    const honest = await followToTip(network, [await served(headerOf(byron))], { from })
    expect([honest.error, honest.chain.map(({ slot }) => slot)]).toEqual([undefined, [4_492_799, 4_492_800]])
    expect(honest.report().unchecked).not.toHaveProperty('vrfProof')
    const lied = await followToTip(network, [await served(edited(headerOf(byron), PLACE.signature, ZEROS))], { from })
    expect(lied.report()).toMatchObject({ headers: 0, invalid: 1, relays: [{ reason: 'byronSignature' }] })
  })

  test("a block of epoch 259 passes only with that epoch's extra entropy", async () => {
    const block = fixtureBytes('boundaries/mainnet-epoch-259.chunk')
    const nonceState = {
      epoch: 258,
      candidate: unhex('d1340a9c1491f0face38d41fd5c82953d0eb48320d65e952414a0c5ebaf87587'),
      lastEpochBlock: unhex('ee91d679b0a6ce3015b894c575c799e971efac35c7a8cbdc2b3f579005e69abd'),
    }
    const report = await reportOn([block], { nonceState })
    expect([report.failures, report.unchecked.vrfProof, hex(report.nonceState.epochNonce)]).toEqual([
      [],
      undefined,
      '0022cfa563a5328c4fb5c8017121329e964c26ade5d167b1bd9b2ec967772b60',
    ])
    const withoutEntropy = new Network({ ...network })
    expect((await reportOn([block], { nonceState, network: withoutEntropy })).failures[0].reason).toBe('vrfProof')
  })
})
