import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { KesSigningKey } from 'cardano-kes'
import { expect, test } from 'vitest'
import {
  cli,
  fixtureJson,
  HEADER_SHAPE,
  hex,
  isWindows,
  makePool,
  privateCopy,
  START,
  seeded,
  slotIn,
  unhex,
  utf8,
  variantsOf,
  withFixtures,
} from '../support/index.js'

async function setUp() {
  const pool = await makePool()
  const common = { mainnet: true, slot: slotIn(START + 2), 'op-cert-file': pool.files.opCertFile }
  pool.kesKey.evolveTo(2)
  return {
    ...pool,
    sign: (flags, options) =>
      cli(
        'kes-sign',
        { ...pool.flags, ...common, 'msg-to-sign': pool.at('in'), 'out-file': pool.at('out'), ...flags },
        options,
      ),
    verify: (flags) => cli('kes-verify', { ...common, msg: pool.at('in'), signature: pool.at('out'), ...flags }),
    linesOf: (messages) => messages.map((message) => `${hex(pool.kesKey.sign(message))}\n`).join(''),
  }
}

withFixtures("cardano-cli's credentials", () => {
  test.each(['pool-complete', 'pool-issue-7', 'pool-hot-keys-only', 'genesis-delegate', 'genesis-delegate-extended'])(
    '%s signs and verifies',
    async (set) => {
      const at = privateCopy(`credentials/${set}`)
      const { startKesPeriod } = fixtureJson(`credentials/${set}/expected.json`)
      const common = { 'testnet-magic': 2, 'op-cert-file': at('opcert.cert'), slot: slotIn(startKesPeriod + 61) }
      expect(
        (
          await cli('conway node kes-sign', {
            ...common,
            'kes-signing-key-file': at('kes.skey'),
            'msg-to-sign': at('expected.json'),
            'out-file': at('out'),
          })
        ).status,
      ).toBe(0)
      const key = await KesSigningKey.fromFile(at('kes.skey'))
      key.evolveTo(61)
      expect(hex(readFileSync(at('out')))).toBe(hex(key.sign(readFileSync(at('expected.json')))))
      const verify = async (flags) =>
        (await cli('kes-verify', { ...common, msg: at('expected.json'), signature: at('out'), ...flags })).status
      expect([
        await verify({}),
        await verify({ msg: at('opcert.cert') }),
        await verify({ slot: slotIn(startKesPeriod + 60) }),
      ]).toEqual([0, 1, 1])
    },
  )
})

test('what must not be signed or overwritten is refused, and nothing is written', async () => {
  const { at, files, sign } = await setUp()
  writeFileSync(at('in'), 'message')
  writeFileSync(at('header'), HEADER_SHAPE)
  const before = readdirSync(at()).map((name) => readFileSync(at(name), 'utf8'))
  const refusals = [
    [{ slot: slotIn(START - 1) }, 1, 'OPCERT_NOT_YET_VALID'],
    [{ slot: slotIn(START + 62) }, 1, 'OPCERT_EXPIRED'],
    [{ 'kes-signing-key-file': (await makePool()).files.kesKeyFile }, 1, 'KES_KEY_MISMATCH'],
    [{ 'msg-to-sign': at('header') }, 2, '--allow-header'],
    [{ mainnet: undefined }, 2, 'name the network'],
    [{ slot: '1e9' }, 2, '--slot'],
    [{ 'kes-signing-key-file': '/dev/stdin', 'msg-to-sign': '-' }, 2, 'standard input'],
    [{ 'kes-signing-key-file': '/dev/stdin', 'msg-to-sign': undefined, batch: true }, 2, 'standard input'],
    ...[files.kesKeyFile, files.vrfKeyFile, files.opCertFile, at('in')].map((path) => [
      { 'out-file': path },
      2,
      'FILE_EXISTS',
    ]),
  ]
  for (const [flags, status, cause] of refusals)
    expect(await sign(flags)).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(cause) })
  expect(readdirSync(at()).map((name) => readFileSync(at(name), 'utf8'))).toEqual(before)
  expect(
    JSON.parse((await sign({ 'msg-to-sign': at('header'), 'allow-header': true, 'output-json': true })).stdout),
  ).toMatchObject({ kesPeriod: START + 2, evolution: 2 })
})

test.skipIf(isWindows)('the key may come through standard input', async () => {
  const { at, files, sign, kesKey } = await setUp()
  writeFileSync(at('in'), 'message')
  await sign({ 'kes-signing-key-file': '/dev/stdin' }, { input: readFileSync(files.kesKeyFile) })
  expect(hex(readFileSync(at('out')))).toBe(hex(kesKey.sign(utf8('message'))))
})

test('a batch streams line for line, and verifying names the lines that fail', async () => {
  const { at, sign, verify, linesOf } = await setUp()
  const random = seeded(7)
  const messages = [...Array.from({ length: 9000 }, () => random.bytes(random.below(70))), utf8('last')]
  const input = messages.map((message) => `${hex(message)}\n`).join('')
  const { stdout } = await sign({ batch: true, 'msg-to-sign': undefined, 'out-file': undefined }, { input })
  expect(stdout === linesOf(messages)).toBe(true)
  const lines = stdout.split('\n')
  writeFileSync(at('in'), input)
  writeFileSync(at('out'), stdout)
  expect((await verify({ batch: true })).status).toBe(0)
  writeFileSync(at('out'), lines.with(8500, lines[9000]).join('\n'))
  expect(await verify({ batch: true })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^line 8501: invalid\n9000 of 9001/),
  })
  writeFileSync(at('out'), lines.slice(0, 5000).join('\n'))
  expect(await verify({ batch: true })).toMatchObject({ status: 2, stderr: expect.stringContaining('line 5001') })
})

test('batch input gives the same result however it was saved, and a bad line is named', async () => {
  const { at, sign, linesOf } = await setUp()
  for (const [line, cause] of [
    ['abc', 'hex'],
    ['0g', 'hex'],
    [hex(HEADER_SHAPE), 'header'],
    ['00'.repeat(2 << 20), 'limit'],
  ]) {
    writeFileSync(at('in'), `${'00\n'.repeat(100_000)}${line}\n00\n`)
    expect(await sign({ batch: true })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(`line 100001 .*${cause}`),
    })
    expect([existsSync(at('out')), readdirSync(at()).length]).toEqual([false, 4])
  }
  for (const variant of [...Object.values(variantsOf('00ff\nab\n')), ' 00FF\t\r0xAB']) {
    writeFileSync(at('in'), variant)
    await sign({ batch: true })
    expect(readFileSync(at('out'), 'utf8')).toBe(linesOf([unhex('00ff'), unhex('ab')]))
  }
})
