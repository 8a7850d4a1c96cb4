import { writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { FACADE_TARGETS, fuzzFacade } from '../../fuzz/facade.js'
import { isLinux, isWindows, launch, scratch, seeded } from '../support/index.js'

const DEEP = 200_000

describe.runIf(isLinux)('input past a limit is refused, under a cap of 1 GB and 20 s of CPU', () => {
  const cases = [
    ['an endless key file', "kes.KesSigningKey.fromFile('/dev/zero')", 'LIMIT_EXCEEDED'],
    ['an endless certificate', "kes.OperationalCertificate.fromFile('/dev/zero')", 'LIMIT_EXCEEDED'],
    ['an endless config', "kes.Network.fromNodeConfig('/dev/zero')", 'LIMIT_EXCEEDED'],
    ['an endless vault', "kes.Vault.list('/dev/zero')", 'LIMIT_EXCEEDED'],
    ['an endless password', "kes.Vault.open('absent', { file: '/dev/zero' })", 'LIMIT_EXCEEDED'],
    ['an endless chunk', "kes.verifyChain('/dev/zero', { network })", 'INVALID_ARGUMENT'],
    ['a deep envelope', `kes.KesSigningKey.fromText('{"a":' + '['.repeat(60000))`, 'INVALID_KEY_FILE'],
    ['a deep history', `kes.EraHistory.parse('['.repeat(${DEEP}), { systemStart: 0 })`, 'INVALID_ERA_HISTORY'],
    [
      'a long history',
      'kes.EraHistory.parse(Array(65).fill({ ...network.eras.toJSON()[0], end: network.eras.toJSON()[0].start }), { systemStart: 0 })',
      'LIMIT_EXCEEDED',
    ],
    ['a large history', "kes.EraHistory.parse(' '.repeat(2e6), { systemStart: 0 })", 'LIMIT_EXCEEDED'],
    ['a deep header', 'kes.decodeHeader(new Uint8Array(4e6).fill(0x9f))', 'INVALID_HEADER'],
    [
      'a header that claims 2^64 items',
      "kes.decodeHeader(Buffer.from('829bffffffffffffffff00', 'hex'))",
      'INVALID_HEADER',
    ],
    ['a large header', 'kes.decodeHeader(new Uint8Array(5e6))', 'LIMIT_EXCEEDED'],
    ['a deep CIP-137 message', 'kes.decodeDmqMessage(new Uint8Array(8000).fill(0x81))', 'INVALID_CBOR'],
    [
      'a batch that does not fit in memory',
      'kes.KesSigningKey.generate().signBatch({ data: new Uint8Array(9e6), size: 1 })',
      'LIMIT_EXCEEDED',
    ],
    ['a deep JSON config', 'kes.Network.fromNodeConfig(file)', 'LIMIT_EXCEEDED', `{"a":${'['.repeat(DEEP)}`],
    ['a deep YAML config', 'kes.Network.fromNodeConfig(file)', 'LIMIT_EXCEEDED', `a: ${'[a, '.repeat(50_000)}`],
    [
      'a YAML bomb',
      'kes.Network.fromNodeConfig(file)',
      'INVALID_NODE_CONFIG',
      `k0: &k0 [x]\n${Array.from({ length: 30 }, (_, at) => `k${at + 1}: &k${at + 1} [${Array(9).fill(`*k${at}`)}]`).join('\n')}`,
    ],
  ]
  test.each(cases)('%s', async (_, call, code, contents = '') => {
    const file = scratch()('file')
    writeFileSync(file, contents)
    const source = `const kes = require('cardano-kes'), network = kes.Network.mainnet, file = process.argv[1]; (async () => ${call})().catch((error) => console.log(error.code))`
    const { stdout, status } = await launch('sh', [
      '-c',
      'ulimit -d 1000000 && ulimit -t 20 && exec "$0" --input-type=commonjs -e "$1" "$2"',
      process.execPath,
      source,
      file,
    ]).exited
    expect([stdout, status]).toEqual([`${code}\n`, 0])
  })
})

test.skipIf(isWindows).each(Object.keys(FACADE_TARGETS))(
  'a short, seeded run of the %s fuzzer finds nothing',
  async (name) => {
    expect(await fuzzFacade(name, scratch()(), seeded(10).below, (count) => count < 200)).toBe(200)
  },
)
