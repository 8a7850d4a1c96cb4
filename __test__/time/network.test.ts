import { readFileSync, writeFileSync } from 'node:fs'
import { Network } from 'cardano-kes'
import { expect, test } from 'vitest'
import { codeOf, errorOf, fixture, privateCopy, scratch, variantsOf, withFixtures } from '../support/index.js'

function edit(path, change) {
  const json = JSON.parse(readFileSync(path, 'utf8'))
  change(json)
  writeFileSync(path, JSON.stringify(json))
}

withFixtures('node configs', () => {
  test('the public networks are recognised, in JSON and YAML', async () => {
    for (const name of ['mainnet', 'preprod', 'preview'])
      expect(await Network.fromNodeConfig(fixture(`genesis/${name}/config.json`))).toBe(Network[name])
    expect(await Network.fromNodeConfig(fixture('genesis/mainnet-yaml/mainnet-config.yaml'))).toBe(Network.mainnet)
  })

  test('a devnet with 0.1 s slots is read exactly, also from its folder', async () => {
    const network = await Network.fromNodeConfig(fixture('genesis/devnet-100ms'))
    expect(network).toMatchObject({
      magic: 42,
      maxKesEvolutions: 60,
      activeSlotsCoefficient: { numerator: 1n, denominator: 1n },
    })
    expect(network.eras.eraAtSlot(0)).toMatchObject({
      name: 'conway',
      epochLength: 5,
      slotLengthMs: 100,
      safeZone: 6480,
    })
    expect(network.eras.slotToPosixMs(7)).toBe(1_657_186_415_700)
  })

  test('templates and configs without their files are refused by cause', async () => {
    const refusals = [
      ['template-200ms/template-config.json', /not valid JSON/],
      ['cardano-testnet/node_default_config.json', /byron-genesis.json/],
      ['staggered-forks/testnet.yaml', /YAML documents/],
      ['mainnet/shelley-genesis.json', /ByronGenesisFile/],
    ]
    for (const [path, cause] of refusals)
      expect((await errorOf(Network.fromNodeConfig(fixture(`genesis/${path}`)))).message).toMatch(cause)
  })

  test.each([
    ['byron-genesis.json', (json) => json.startTime++, /disagree on the start/],
    ['shelley-genesis.json', (json) => json.networkMagic++, /disagree on the network magic/],
    ['shelley-genesis.json', (json) => delete json.slotsPerKESPeriod, /no slotsPerKESPeriod/],
    ['shelley-genesis.json', (json) => Object.assign(json, { slotLength: 0.0005 }), /slotLength/],
    ['config.json', (json) => delete json.TestShelleyHardForkAtEpoch, /when Byron ended/],
    ['config.json', (json) => Object.assign(json, { TestMaryHardForkAtEpoch: 3 }), /cannot start at epoch 0/],
    ['config.json', (json) => Object.assign(json, { ShelleyGenesisHash: '00'.repeat(32) }), /ShelleyGenesisHash/],
  ])('a fault in %s is named: %#', async (file, change, cause) => {
    const at = privateCopy('genesis/devnet-100ms')
    edit(at(file), change)
    expect(await errorOf(Network.fromNodeConfig(at()))).toMatchObject({
      code: 'INVALID_NODE_CONFIG',
      message: expect.stringMatching(cause),
    })
  })

  test('configs and genesis files give the same network however they were saved', async () => {
    for (const [folder, config, genesis] of [
      ['preprod', 'config.json', 'shelley-genesis.json'],
      ['mainnet-yaml', 'mainnet-config.yaml', 'mainnet-byron-genesis.json'],
    ]) {
      for (const name of [config, genesis]) {
        const at = privateCopy(`genesis/${folder}`)
        for (const variant of Object.values(variantsOf(readFileSync(at(name), 'utf8')))) {
          writeFileSync(at(name), variant)
          expect((await Network.fromNodeConfig(at(config))).name).toBe(folder.replace('-yaml', ''))
        }
      }
    }
  })
})

test('a network in code takes no default from mainnet', async () => {
  const definition = {
    magic: 7,
    eras: Network.preview.eras,
    slotsPerKesPeriod: 10,
    maxKesEvolutions: 5,
    securityParam: 3,
    activeSlotsCoefficient: 0.07,
  }
  expect(new Network(definition)).toMatchObject({
    name: 'custom',
    activeSlotsCoefficient: { numerator: 7n, denominator: 100n },
  })
  for (const name of Object.keys(definition))
    expect(await codeOf(() => new Network({ ...definition, [name]: undefined }))).toBe('INVALID_ARGUMENT')
})

test("another network's history is refused", async () => {
  expect(await codeOf(() => Network.mainnet.withEras(Network.preview.eras))).toBe('INVALID_ERA_HISTORY')
})

test('a folder with no config says which names were looked for', async () => {
  expect((await errorOf(Network.fromNodeConfig(scratch()()))).message).toMatch(/holds none of .*config\.json/)
})
