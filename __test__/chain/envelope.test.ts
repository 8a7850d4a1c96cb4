// Sizes, the protocol version, and the first block's number.
import { writeFileSync } from 'node:fs'
import { Network, signHeader, verifyChain, verifyHeaders } from 'cardano-kes'
import { expect, test } from 'vitest'
import { edited, widest } from '../support/cbor-edit.js'
import { forgeBody, storedBlock } from '../support/forge.js'
import {
  cli,
  codeOf,
  fixture,
  fixtureLines,
  hex,
  makePool,
  network,
  scratch,
  unhex,
  withFixtures,
} from '../support/index.js'

const ENVELOPE_CHECKS = ['protocolVersion', 'headerSize', 'bodySize']
const LATE_EPOCH = 700

async function forge({ epoch = LATE_EPOCH, bodySize = 4, major = 10, chain = network, ...fields } = {}) {
  const slot = chain.eras.epochToFirstSlot(epoch)
  const { kesKey, vrfKey, certificate } = await makePool(chain.slotToKesPeriod(slot))
  const word = (value) => `1a${value.toString(16).padStart(8, '0')}`
  const body = hex(forgeBody({ certificate, vrfKey, slot, epochNonce: new Uint8Array(32), ...fields }))
  return signHeader(unhex(edited(edited(body, [6], word(bodySize)), [9, 0], word(major))), { kesKey, network: chain })
}

/** The reason, or else the envelope's checks that were not made. */
async function outcomeOf(header, options) {
  const [{ reason, unchecked }] = await verifyHeaders([header], { network, ...options })
  return reason ?? unchecked.filter((name) => ENVELOPE_CHECKS.includes(name))
}

withFixtures('real data', () => {
  test("mainnet's headers meet every limit, until re-encoding makes one too large", async () => {
    const headers = fixtureLines('headers/headers.jsonl').filter((it) => it.network === 'mainnet')
    for (const { cborHex } of headers) expect(await outcomeOf(unhex(cborHex))).toEqual([])
    expect(await outcomeOf(unhex(widest(headers.find(({ era }) => era === 'shelley').cborHex)))).toBe('headerSize')
  })

  test("a genesis's sizes hold in its first epoch only", async () => {
    const chain = await Network.fromNodeConfig(fixture('genesis/devnet-100ms/config.json'))
    const outcomeIn = async (epoch) => outcomeOf(await forge({ chain, epoch, bodySize: 65_537 }), { network: chain })
    expect([await outcomeIn(0), await outcomeIn(1)]).toEqual(['bodySize', ENVELOPE_CHECKS])
  })

  test("the command takes cardano-cli's parameters", async () => {
    const at = scratch()
    const run = (file) =>
      cli(`verify-chain ${fixture('headers/immutable/preprod/02019.chunk')}`, {
        network: 'preprod',
        'protocol-params-file': file,
        'output-json': true,
      })
    const { invalid, unchecked } = JSON.parse((await run(fixture('fees/parameters/cardano-cli.json'))).stdout)
    expect([invalid, ENVELOPE_CHECKS.filter((name) => name in unchecked)]).toEqual([0, []])
    writeFileSync(at('small.json'), '{"maxBlockHeaderSize":100}')
    expect(JSON.parse((await run(at('small.json'))).stdout).failures[0].reason).toBe('headerSize')
    writeFileSync(at('other.json'), '{}')
    expect(await run(at('other.json'))).toMatchObject({ status: 2, stderr: expect.stringContaining('has none of') })
  })
})

test('a size is held to the limit that is given, or to that of its epoch, and never to an old one', async () => {
  expect(await outcomeOf(await forge({ epoch: 400, major: 8, bodySize: 90_112 }))).toEqual([])
  expect(await outcomeOf(await forge({ epoch: 400, major: 8, bodySize: 90_113 }))).toBe('bodySize')
  const header = await forge({ bodySize: 200_000 })
  const outcomeWith = (protocolParameters) => outcomeOf(header, { protocolParameters })
  expect(await outcomeWith(undefined)).toEqual(ENVELOPE_CHECKS)
  expect(await outcomeWith({ maxBlockHeaderSize: header.length, maxBlockBodySize: 200_000 })).toEqual([
    'protocolVersion',
  ])
  expect(await outcomeWith({ maxBlockHeaderSize: header.length - 1 })).toBe('headerSize')
  expect(await outcomeWith({ maxBlockBodySize: 199_999 })).toBe('bodySize')
  expect(await outcomeWith({ maxBlockBodySize: 0 })).toBe('bodySize')
  for (const bad of [null, { maxBlockBodySize: -1 }, { protocolVersion: 10 }, { protocolVersion: null }])
    expect(await codeOf(outcomeWith(bad))).toBe('INVALID_ARGUMENT')
})

test("a header may be one version ahead of the ledger, and in a testnet's Conway more", async () => {
  const reasonOf = async (major, ledger, chain = network) => {
    const protocolParameters = { protocolVersion: { major: ledger } }
    return (await verifyHeaders([await forge({ major, chain })], { network: chain, protocolParameters }))[0].reason
  }
  expect([await reasonOf(11, 10), await reasonOf(12, 10)]).toEqual([undefined, 'protocolVersion'])
  expect(await reasonOf(12, 10, Network.preview)).toBeUndefined()
  expect(await reasonOf(13, 13, Network.preview)).toBe('protocolVersion')
  expect(await outcomeOf(await forge({ epoch: 510, major: 11 }))).toBe('protocolVersion')
  const taggedAsConway = async (major) => outcomeOf(unhex(`8207${hex(await forge({ major }))}`))
  expect(await taggedAsConway(10)).toEqual(['headerSize', 'bodySize'])
  expect(await taggedAsConway(12)).toContain('protocolVersion')
  expect(await taggedAsConway(13)).toBe('protocolVersion')
})

test("a chain's first block has number 0, and any other first block's number needs the block before", async () => {
  const path = scratch()('00000.chunk')
  const run = async (fields, options) => {
    writeFileSync(path, storedBlock(await forge(fields)))
    const { failures, unchecked } = await verifyChain(path, { network, epochNonce: new Uint8Array(32), ...options })
    return [failures[0]?.reason, unchecked.blockNumber]
  }
  const previousBlock = { slot: 0, hash: new Uint8Array(32), blockNumber: 6 }
  const prevHash = previousBlock.hash
  expect(await run({ blockNumber: 0 })).toEqual([undefined, undefined])
  expect(await run({ blockNumber: 1 })).toEqual(['blockNumber', undefined])
  expect(await run({ blockNumber: 7, prevHash })).toEqual([undefined, 1])
  expect(await run({ blockNumber: 7, prevHash }, { previousBlock })).toEqual([undefined, undefined])
  expect(await run({ blockNumber: 8, prevHash }, { previousBlock })).toEqual(['blockNumber', undefined])
  expect(await run({ blockNumber: 7 }, { previousBlock })).toEqual(['brokenLink', undefined])
})
