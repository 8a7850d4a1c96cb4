// The nonces where Byron ends, and the entropy of a Shelley genesis.
import { writeFileSync } from 'node:fs'
import { decodeHeader, EraHistory, Network, readBlocks, verifyChain } from 'cardano-kes'
import { expect, test } from 'vitest'
import { list } from '../support/cbor-edit.js'
import { hash } from '../support/forge.js'
import {
  cli,
  codeOf,
  fixture,
  fixtureBytes,
  fixtureJson,
  hex,
  makePool,
  scratch,
  unhex,
  withFixtures,
} from '../support/index.js'

const ENTROPY = 'e7'.repeat(32)
const bytes = (value) => `58${value.length.toString(16)}${hex(value)}`
const word64 = (value) => value.toString(16).padStart(16, '0')
const uint = (value) => `1b${word64(value)}`

/** A Shelley block with an empty body. */
function forgeTPraos({ kesKey, vrfKey, certificate }, { slot, blockNumber, prevHash, epochNonce }) {
  const input = hash(unhex(word64(slot)), epochNonce)
  const vrf = (purpose) => {
    const { output, proof } = vrfKey.prove(hash(unhex(word64(purpose))).map((byte, at) => byte ^ input[at]))
    return list([bytes(output), bytes(proof)])
  }
  const parts = ['80', '80', 'a0']
  const fields = [
    uint(blockNumber),
    uint(slot),
    bytes(prevHash),
    bytes(certificate.coldVerificationKey.bytes),
    bytes(vrfKey.verificationKey.bytes),
    vrf(0),
    vrf(1),
    '03',
    bytes(hash(...parts.map((part) => hash(unhex(part))))),
    hex(certificate.toCbor().subarray(2, -34)),
    '0200',
  ]
  const { signedBytes } = decodeHeader(unhex(`828f${fields.join('')}5901c0${'00'.repeat(448)}`))
  return unhex(`820284${list([hex(signedBytes), `5901c0${hex(kesKey.sign(signedBytes))}`])}${parts.join('')}`)
}

withFixtures('a chain that leaves Byron in epoch 1', () => {
  async function devnet(extraEntropy) {
    const at = scratch()
    const shelley = fixtureJson('genesis/devnet-100ms/shelley-genesis.json')
    const genesis = Buffer.from(
      JSON.stringify({
        ...shelley,
        epochLength: 1000,
        securityParam: 10,
        protocolParams: { ...shelley.protocolParams, extraEntropy },
      }),
    )
    writeFileSync(at('shelley.json'), genesis)
    writeFileSync(at('byron.json'), fixtureBytes('genesis/devnet-100ms/byron-genesis.json'))
    const config = { ByronGenesisFile: 'byron.json', ShelleyGenesisFile: 'shelley.json', TestShelleyHardForkAtEpoch: 1 }
    writeFileSync(at('config.json'), JSON.stringify(config))
    return { at, genesisHash: hash(genesis), network: await Network.fromNodeConfig(at('config.json')) }
  }

  function byronBlock(kind) {
    const wire = fixtureJson('wire/byron-wire-headers.json')[kind]
    return unhex(`820${kind === 'boundary' ? 0 : 1}${list([wire.slice(wire.indexOf('851a')), '80', '81a0'])}`)
  }

  test.each([
    ['no entropy', { tag: 'NeutralNonce' }, (nonce) => nonce],
    ['entropy', { tag: 'Nonce', contents: ENTROPY }, (nonce) => hash(nonce, unhex(ENTROPY))],
  ])('resumes from a run that ended in Byron, with %s', async (_, extraEntropy, mixed) => {
    const { at, genesisHash, network } = await devnet(extraEntropy)
    const slots = [1, 2].map((epoch) => network.eras.epochToFirstSlot(epoch))
    const pool = await makePool(0)
    const forge = (slot, blockNumber, previous, epochNonce) => {
      pool.kesKey.evolveTo(network.slotToKesPeriod(slot))
      return forgeTPraos(pool, { slot, blockNumber, prevHash: decodeHeader(previous).hash, epochNonce })
    }
    const byron = byronBlock('boundary')
    const first = forge(slots[0], 1, byron, mixed(genesisHash))
    const candidate = hash(genesisHash, hash(decodeHeader(first).nonceVrf.output))
    writeFileSync(at('00000.chunk'), byron)
    writeFileSync(at('00001.chunk'), Buffer.concat([first, forge(slots[1], 2, first, mixed(candidate))]))

    const run = async (path, flags) =>
      (await cli(`verify-chain ${path}`, { config: at('config.json'), 'output-json': true, ...flags })).stdout
    writeFileSync(at('state.json'), await run(at('00000.chunk')))
    const resumed = JSON.parse(await run(at('00001.chunk'), { 'nonce-state-file': at('state.json') }))
    const whole = JSON.parse(await run(at()))
    for (const { failures, unchecked } of [resumed, whole])
      expect([failures, unchecked.vrfProof, unchecked.blockNumber]).toEqual([[], undefined, undefined])
    expect(resumed.nonceState).toEqual(whole.nonceState)
  })

  test('resumes after a boundary block, whose slot the next block shares', async () => {
    const at = scratch()
    const network = Network.mainnet
    const blocks = []
    for await (const { bytes } of readBlocks(fixture('headers/immutable/mainnet-byron'))) blocks.push(bytes)
    writeFileSync(at('00000.chunk'), blocks[0])
    const { tip, nonceState } = await verifyChain(at('00000.chunk'), { network })
    writeFileSync(at('00001.chunk'), blocks[1])
    const report = await verifyChain(at('00001.chunk'), { network, nonceState, previousBlock: tip })
    expect(report).toMatchObject({ invalid: 0, tip: { slot: 0, blockNumber: 1 }, nonceState })
  })

  test('entropy that is not a nonce is refused', async () => {
    for (const bad of [{ tag: 'Nonce', contents: '00' }, { tag: 'Other' }])
      expect(await codeOf(devnet(bad))).toBe('INVALID_NODE_CONFIG')
  })
})

withFixtures("amaru's stability window", () => {
  test("is not Byron's safe zone", () => {
    const history = EraHistory.parse(fixtureJson('eras/amaru/mainnet.json'), {
      systemStart: Network.mainnet.eras.systemStartPosixMs,
    })
    const safeZones = ({ summaries }) => summaries.map(({ safeZone }) => safeZone)
    expect(safeZones(history)).toEqual(safeZones(Network.mainnet.eras))
    expect(history.withTip(0).horizon.epoch).toBe(1)
  })
})
