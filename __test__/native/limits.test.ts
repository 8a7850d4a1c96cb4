import { writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { FACADE_TARGETS, fuzzFacade } from '../../fuzz/facade.js'
import { head, MAJOR } from '../support/cbor-model.js'
import { CLI, isLinux, isWindows, launch, runs, scratch, seeded } from '../support/index.js'

const DEEP = 200_000
const FEE_OPTIONS = '{ parameters: { txFeeFixed: 1, txFeePerByte: 1 } }'

/** Runs Node with these arguments. */
const capped = (...args) =>
  launch('sh', ['-c', 'ulimit -d 1000000 && ulimit -t 20 && exec "$@"', 'sh', process.execPath, ...args]).exited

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
    ['an endless file to inspect', "kes.inspectFile('/dev/zero')", 'LIMIT_EXCEEDED'],
    ['CBOR of too many bytes', 'kes.inspect(new Uint8Array(5e6).fill(0xf6))', 'LIMIT_EXCEEDED'],
    ['CBOR of too many items', 'kes.inspect(new Uint8Array(4e6).fill(0x9f))', 'LIMIT_EXCEEDED'],
    ['a deep transaction', `kes.minFee(new Uint8Array(1e6).fill(0x81), ${FEE_OPTIONS})`, 'INVALID_CBOR'],
    [
      'a list that claims 2^64 items',
      `kes.minFee(Buffer.from('9bffffffffffffffff00', 'hex'), ${FEE_OPTIONS})`,
      'INVALID_CBOR',
    ],
    ['deep parameters', `kes.minCoin(new Uint8Array(), { parameters: '['.repeat(${DEEP}) })`, 'LIMIT_EXCEEDED'],
    ['large parameters', "kes.minCoin(new Uint8Array(), { parameters: ' '.repeat(2e6) })", 'LIMIT_EXCEEDED'],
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
    const { stdout, status } = await capped('--input-type=commonjs', '-e', source, file)
    expect({ stdout, status }).toEqual({ stdout: `${code}\n`, status: 0 })
  })
})

describe.runIf(isLinux)('the worst CBOR within the limits is inspected and compared, under the same cap', () => {
  const MANY = 1_000_000
  const repeated = (count, ...bytes) => Buffer.alloc(count * bytes.length, Buffer.from(bytes))
  const listOf = (count, items) => Buffer.concat([head(MAJOR.list, count), items])
  const embeddings = (last) => {
    const heads = Array.from({ length: 400_000 }, (_, at) =>
      Buffer.concat([Buffer.of(0xd8, 24), head(MAJOR.bytes, 7 * at + 1, 4)]),
    )
    return Buffer.concat([...heads.reverse(), Buffer.of(last)])
  }
  const numbers = (last) => Array.from({ length: 400_000 }, (_, at) => head(MAJOR.uint, 7 * at + last))
  const shapes = {
    'deep lists': (last) => Buffer.concat([repeated(MANY, 0x81), Buffer.of(last)]),
    'deep keys': (last) => Buffer.concat([repeated(MANY / 2, 0xa1), repeated(MANY / 2 + 1, last)]),
    'deep embedding': embeddings,
    'a long list, deep down': (last) => Buffer.concat([repeated(62, 0x81), listOf(MANY, repeated(MANY, last))]),
    'numbers that all differ': (last) => listOf(400_000, Buffer.concat(numbers(last))),
    'one key, repeated': (last) => Buffer.concat([head(MAJOR.map, MANY / 2), repeated(MANY / 2, 0, last)]),
    'control characters': (last) => Buffer.concat([head(MAJOR.text, 4 * MANY), repeated(4 * MANY, last)]),
    'a huge bignum': (last) => Buffer.concat([Buffer.of(0xc2), head(MAJOR.bytes, 4 * MANY), repeated(4 * MANY, last)]),
  }
  test.each(Object.keys(shapes).map((name, turn) => [name, turn]))('%s', async (name, turn) => {
    const at = scratch()
    for (const last of [1, 2]) writeFileSync(at(`${last}`), shapes[name](last))
    const commands = [
      { words: ['diff', at('1'), at('2')], status: 1 },
      { words: ['inspect', at('1')], status: 0 },
      { words: ['inspect', at('1'), '--output-json'], status: 0 },
    ]
    for (const { words, status } of runs([commands[turn % commands.length]], commands)) {
      const result = await capped(CLI, ...words)
      expect({ status: result.status, stderr: result.stderr }, words.join(' ')).toEqual({ status, stderr: '' })
    }
  })
})

test.skipIf(isWindows).each(Object.keys(FACADE_TARGETS))(
  'a short, seeded run of the %s fuzzer finds nothing',
  async (name) => {
    expect(await fuzzFacade(name, scratch()(), seeded(10).below, (count) => count < 200)).toBe(200)
  },
)
