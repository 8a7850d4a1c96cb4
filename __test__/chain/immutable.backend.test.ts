import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { decodeHeader, EraHistory, Network, readBlocks, signHeader, verifyChain, verifyHeaders } from 'cardano-kes'
import { expect, test } from 'vitest'
import { forgeBody, hash, storedBlock } from '../support/forge.js'
import {
  cli,
  codeOf,
  fixture,
  fixtureBytes,
  fixtureJson,
  flipped,
  hex,
  makePool,
  scratch,
  unhex,
  utf8,
  withFixtures,
} from '../support/index.js'

async function blocksOf(path) {
  const blocks = []
  for await (const block of readBlocks(path)) blocks.push(block)
  return blocks
}

withFixtures('real chunk files', () => {
  test('each is read and verified as stated', async () => {
    for (const [name, stated] of Object.entries(fixtureJson('headers/immutable/expected.json').chunks)) {
      const path = fixture(`headers/immutable/${name}`)
      const network = Network[stated.network]
      const blocks = (await blocksOf(path)).map(({ bytes }) => bytes)
      const headers = blocks.map((bytes) => decodeHeader(bytes))
      expect(
        createHash('sha256')
          .update(Buffer.concat(headers.map(({ hash }) => hash)))
          .digest('hex'),
      ).toBe(stated.sha256OfHeaderHashes)
      for (const [era, count] of Object.entries(stated.eras))
        expect(headers.filter((it) => it.era + (it.isBoundary ? '-ebb' : '') === era).length).toBe(count)
      const epochNonce = stated.epochNonce && unhex(stated.epochNonce)
      expect((await verifyHeaders(blocks, { network, epochNonce })).filter(({ valid }) => valid).length).toBe(
        stated.validHeaders,
      )
      const report = await verifyChain(path, { network, epochNonce })
      expect([report.blocks, report.invalid, hex(report.tip.hash), report.unchecked.vrfProof]).toEqual([
        stated.blocks,
        stated.unbrokenChain ? 0 : 1,
        stated.lastHash,
        undefined,
      ])
    }
  })

  test('from genesis no nonce is needed, and a missing chunk breaks the link', async () => {
    const report = await verifyChain(fixture('headers/immutable/preview'), { network: Network.preview })
    expect(report).toMatchObject({
      blocks: 425,
      invalid: 1,
      failures: [{ reason: 'brokenLink', offset: 0, block: { slot: 259_215 } }],
      unchecked: { vrfProof: 209 },
    })
  })

  test('the command reports a sound chunk, a changed body, and a truncated block', async () => {
    const chunk = fixtureBytes('headers/immutable/preprod/02019.chunk')
    const path = scratch()('02019.chunk')
    const run = async (bytes) => {
      writeFileSync(path, bytes)
      const { status, stdout } = await cli(`verify-chain ${path}`, { 'testnet-magic': 1, 'output-json': true })
      return { status, ...JSON.parse(stdout) }
    }
    expect(await run(chunk)).toMatchObject({
      status: 0,
      blocks: 5,
      invalid: 0,
      tip: { slot: 43_610_483, hash: expect.stringMatching(/^d51f1cd7d295/) },
    })
    expect(await run(flipped(chunk, 8 * 1740))).toMatchObject({
      status: 1,
      invalid: 1,
      failures: [{ reason: 'bodyHash', offset: 864 }],
    })
    expect(await run(flipped(chunk, 8))).toMatchObject({
      status: 1,
      invalid: 1,
      failures: [{ reason: 'wrongEra', offset: 0 }],
    })
    // A length that runs past the end of the file is damage, not truncation, if whole blocks follow.
    expect(await run(flipped(chunk, 8 * chunk.indexOf('5901c0', 'hex') + 1))).toMatchObject({
      status: 1,
      failures: [{ reason: 'malformed' }],
    })
    const { tip } = await run(chunk)
    const byron = unhex(`82008385005820${tip.hash}008219270f811a${tip.blockNumber.toString(16).padStart(8, '0')}000000`)
    expect(await run(Buffer.concat([chunk, byron]))).toMatchObject({
      status: 1,
      blocks: 6,
      failures: [{ reason: 'wrongEra' }],
    })
    expect(await run(chunk.subarray(0, -1))).toMatchObject({
      status: 1,
      blocks: 4,
      invalid: 0,
      truncated: { file: path },
    })
    expect(await codeOf(blocksOf(path))).toBe('INVALID_CHUNK')
    expect(await run(Buffer.concat([chunk, Buffer.alloc(100)]))).toMatchObject({
      status: 1,
      blocks: 5,
      failures: [{ reason: 'malformed', offset: chunk.length }],
    })
  })
})

test('nonces are followed across epochs and files, and from a saved state', async () => {
  const { kesKey, vrfKey, certificate } = await makePool(0)
  const at = scratch()
  const genesis = hash(utf8('genesis'))
  const eras = EraHistory.fromEras([{ name: 'conway', startEpoch: 0, epochLength: 20, slotLengthMs: 1000 }], {
    systemStart: 0,
  })
  const network = new Network({
    magic: 9,
    eras,
    slotsPerKesPeriod: 7,
    maxKesEvolutions: 62,
    securityParam: 1,
    activeSlotsCoefficient: 0.5,
    shelleyGenesisHash: genesis,
  })
  let [epochNonce, evolving, candidate, prevHash, lastBlock, lastEpochBlock] = [genesis, genesis, genesis]
  for (let epoch = 0; epoch < 4; epoch++) {
    if (epoch > 0)
      [epochNonce, lastEpochBlock] = [lastEpochBlock ? hash(candidate, lastEpochBlock) : candidate, lastBlock]
    const blocks = Array.from({ length: 20 }, (_, offset) => {
      const slot = 20 * epoch + offset
      kesKey.evolveTo(network.slotToKesPeriod(slot))
      const header = signHeader(forgeBody({ certificate, vrfKey, slot, blockNumber: slot, epochNonce, prevHash }), {
        kesKey,
        network,
      })
      evolving = hash(evolving, hash(hash(utf8('N'), decodeHeader(header).leaderVrf.output)))
      // The window is 4k/f = 8 slots.
      if (offset + 8 < 20) candidate = evolving
      ;[lastBlock, prevHash] = [prevHash, hash(header)]
      return storedBlock(header)
    })
    writeFileSync(at(`0000${epoch}.chunk`), Buffer.concat(blocks))
  }
  const whole = await verifyChain(at(), { network })
  expect([whole.blocks, whole.invalid, whole.unchecked.vrfProof, hex(whole.nonceState.epochNonce)]).toEqual([
    80,
    0,
    undefined,
    hex(epochNonce),
  ])
  let nonceState
  for (let epoch = 0; epoch < 4; epoch++)
    ({ nonceState } = await verifyChain(at(`0000${epoch}.chunk`), { network, nonceState }))
  expect(nonceState).toEqual(whole.nonceState)
  expect((await verifyChain(at('00002.chunk'), { network, epochNonce })).invalid).toBe(20)
})
