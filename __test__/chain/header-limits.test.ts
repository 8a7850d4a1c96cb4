// Sizes, the protocol version, and the first block's number.
import { writeFileSync } from 'node:fs'
import { EraHistory, Network, signHeader, verifyChain, verifyHeaders } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { edited, itemsOf, list, widest } from '../support/cbor-edit.js'
import { forgeBody, storedBlock, uint } from '../support/forge.js'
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
  expect(await outcomeOf(await forge({ epoch: 510, major: 11 }))).toBe('protocolVersion')
  const taggedAsConway = async (major) => outcomeOf(unhex(`8207${hex(await forge({ major }))}`))
  expect(await taggedAsConway(10)).toEqual(['headerSize', 'bodySize'])
  expect(await taggedAsConway(12)).toContain('protocolVersion')
  expect(await taggedAsConway(13)).toBe('protocolVersion')
})

test("mainnet's ledger is at version 10 from epoch 537, and at 11 from 644", async () => {
  const outcomeIn = async (epoch, major) => outcomeOf(await forge({ epoch, major }))
  const onlySizes = ['headerSize', 'bodySize']
  expect([await outcomeIn(536, 11), await outcomeIn(537, 11)]).toEqual(['protocolVersion', onlySizes])
  expect([await outcomeIn(643, 12), await outcomeIn(644, 12)]).toEqual(['protocolVersion', onlySizes])
})

describe('in Dijkstra', () => {
  const eras = [{ name: 'dijkstra', startEpoch: 0, epochLength: 1000, slotLengthMs: 1000 }]
  const chain = new Network({ ...network, eras: EraHistory.fromEras(eras, { systemStart: 0 }) })
  const onlySizes = ['headerSize', 'bodySize']

  /** The body with the two items of Leios. */
  async function forgeAt(major, tag = 0) {
    const { kesKey, vrfKey, certificate } = await makePool(0)
    const body = hex(forgeBody({ certificate, vrfKey, slot: 5, epochNonce: new Uint8Array(32) }))
    const items = [...itemsOf(body).with(9, list([uint(major), uint(tag)])), 'f4', 'f6']
    return signHeader(unhex(list(items)), { kesKey, network: chain })
  }

  // cardano-ledger's HeaderProtVerTooLow.
  test.each([
    [11, 0, 'protocolVersion'],
    [12, 0, onlySizes],
    [12, 2 ** 32 - 1, onlySizes],
    [13, 0, onlySizes],
    [14, 0, onlySizes],
    [2 ** 32 - 1, 0, onlySizes],
  ])("a header's version [%i, %i] may only not be below the ledger's", async (major, tag, outcome) => {
    const header = await forgeAt(major, tag)
    for (const protocolParameters of [undefined, { protocolVersion: { major: 12 } }])
      expect(await outcomeOf(header, { network: chain, protocolParameters })).toEqual(outcome)
  })

  test('a ledger that is newer than we know makes no header invalid by itself', async () => {
    const options = { network: chain, protocolParameters: { protocolVersion: { major: 13 } } }
    expect(await outcomeOf(await forgeAt(13), options)).toEqual(ENVELOPE_CHECKS)
    expect(await outcomeOf(await forgeAt(12), options)).toBe('protocolVersion')
  })

  test('a version from the other side of the fork is not held against a header', async () => {
    const outcomeWith = (header, major) => outcomeOf(header, { protocolParameters: { protocolVersion: { major } } })
    const conway = hex(await forge({ major: 13 }))
    expect(await outcomeWith(unhex(`8208${conway}`), 11)).toEqual(ENVELOPE_CHECKS)
    expect(await outcomeWith(unhex(`8207${hex(await forge())}`), 12)).toEqual(ENVELOPE_CHECKS)
    expect(await outcomeWith(await forge({ epoch: 400, major: 8 }), 12)).toEqual([])
  })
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
