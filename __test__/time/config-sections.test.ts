// The envelope that configs have from node 11.2, as cardano-config's `migrate` writes it.
import { readFileSync, writeFileSync } from 'node:fs'
import { Network } from 'cardano-kes'
import { expect, test } from 'vitest'
import { stringify } from 'yaml'
import { errorOf, privateCopy, withFixtures } from '../support/index.js'

const keysLike = (config, pattern) => Object.fromEntries(Object.entries(config).filter(([key]) => pattern.test(key)))

function setUp(name) {
  const at = privateCopy(`genesis/${name}`)
  const flat = JSON.parse(readFileSync(at('config.json'), 'utf8'))
  const read = (config, format = JSON.stringify) => {
    writeFileSync(at('new'), format(config))
    return Network.fromNodeConfig(at('new'))
  }
  return { at, read, protocol: keysLike(flat, /Genesis/), testing: keysLike(flat, /^Test|^Experimental/) }
}

const enveloped = (Configuration, beside) => ({ Version: 2, MinNodeVersion: '11.2.0', Configuration, ...beside })

withFixtures('a config in an envelope', () => {
  test.each(['mainnet', 'preprod', 'preview'])('is recognised as %s, in JSON and YAML', async (name) => {
    const { read, protocol, testing } = setUp(name)
    for (const format of [JSON.stringify, stringify])
      expect(await read(enveloped({ Protocol: protocol, Testing: testing }), format)).toBe(Network[name])
  })

  test("gives a devnet's forks, under either name of its sections or with none", async () => {
    const { at, read, protocol, testing } = setUp('devnet-100ms')
    const { eras } = await Network.fromNodeConfig(at('config.json'))
    for (const config of [
      enveloped({ Protocol: protocol, Testing: testing }),
      enveloped({ ProtocolConfig: protocol, TestingConfig: testing }),
      enveloped({ ...protocol, Protocol: 'Cardano' }, testing),
      enveloped({ Protocol: protocol, Testing: testing }, { ShelleyGenesisFile: 'old.json', Protocol: 'Cardano' }),
    ])
      expect((await read(config)).eras.summaries).toEqual(eras.summaries)
  })

  test('that cannot be read gets advice that fits', async () => {
    const { at, read, protocol } = setUp('mainnet')
    const messageOf = async (config) => (await errorOf(read(config))).message
    expect(await messageOf(enveloped({ Protocol: 'mainnet.json' }))).toContain('its Protocol names another file')
    expect(await messageOf(enveloped({}))).toContain('in the Protocol section of Configuration')
    expect(await messageOf(enveloped('config.json'))).toContain('its Configuration is not an object')
    const genesis = JSON.parse(readFileSync(at(protocol.ShelleyGenesisFile), 'utf8'))
    expect(await messageOf(genesis)).toContain('not a genesis file')
    writeFileSync(at(protocol.ByronGenesisFile), `[${'{},'.repeat(1_000_000)}{}]`)
    expect(await messageOf(protocol)).toContain('has more than 2000000 values')
  })
})
