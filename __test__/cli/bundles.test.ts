import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { readBundles } from 'cardano-kes'
import { expect, test } from 'vitest'
import { all, fieldsIn, joined, numbered } from '../support/bundles.js'
import {
  cli,
  commandLine,
  eventually,
  HEADER_SHAPE,
  hex,
  isLinux,
  isWindows,
  launch,
  makePool,
  START,
  slotIn,
} from '../support/index.js'

const COUNT = 20_000
const { data: records } = numbered(COUNT)

async function setUp() {
  const pool = await makePool()
  const { at, certificate } = pool
  writeFileSync(at('in'), records)
  const signFlags = {
    ...pool.flags,
    slot: slotIn(START),
    batch: true,
    'output-bundle': true,
    'message-size': 8,
    'msg-to-sign': at('in'),
    'out-file': at('out'),
  }
  const verifyFlags = {
    batch: true,
    'message-size': 8,
    msg: at('in'),
    signature: at('out'),
    'stake-pool-id': certificate.poolId,
  }
  return {
    ...pool,
    signFlags,
    sign: (flags, options) => cli('kes-sign', { ...signFlags, ...flags }, options),
    verify: (flags, options) => cli('kes-verify', { ...verifyFlags, ...flags }, options),
  }
}

const failing = (status, text) => ({ status, stderr: expect.stringContaining(text) })

test("records and lines give the node's signatures, which verify years later by the pool's id or certificate", async () => {
  const { at, sign, verify, kesKey, files } = await setUp()
  const expected = kesKey.signBatchSync(numbered(COUNT))
  writeFileSync(at('lines'), hex(records).replace(/.{16}/g, '$&\r\n'))
  for (const flags of [{}, { 'msg-to-sign': at('lines'), 'message-size': undefined }]) {
    expect(JSON.parse((await sign({ ...flags, 'output-json': true })).stdout)).toMatchObject({
      count: COUNT,
      kesPeriod: START,
    })
    expect(joined(await all(readBundles(at('out')))).equals(expected)).toBe(true)
  }
  expect(readdirSync(at()).filter((name) => name.startsWith('out'))).toEqual(['out'])
  expect(await verify({ mainnet: true })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`KES period ${START}.`),
  })
  const byCertificate = { 'stake-pool-id': undefined, 'op-cert-file': files.opCertFile, signature: '-' }
  expect((await verify(byCertificate, { input: readFileSync(at('out')) })).status).toBe(0)
  expect((await verify({ 'kes-period': START + 1 })).status).toBe(1)
  const stranger = await verify({ 'stake-pool-id': (await makePool()).certificate.poolId })
  expect(stranger).toMatchObject({ status: 1, stdout: expect.stringContaining('of another pool') })
  writeFileSync(at('in'), Buffer.from(records).fill(1, 8 * 9000, 8 * 9001))
  expect(await verify()).toMatchObject({ status: 1, stdout: expect.stringMatching(/^message 9001: invalid\n19999 of/) })
})

test('a file that is cut short, out of order or damaged does not verify', async () => {
  const { at, sign, verify } = await setUp()
  await sign()
  const whole = readFileSync(at('out'))
  const [first, second, ...others] = fieldsIn(whole).map(({ bytes }) => bytes)
  const cases = [
    [[whole.subarray(0, -1)], 'cut short'],
    [[first, second], 'cut short'],
    [[second, first, ...others], 'out of order'],
    [[first, ...others], 'missing'],
    [[first, second.map((byte, at) => (at === 600 ? ~byte : byte)), ...others], 'checksum'],
    [[whole, whole], 'more signatures'],
  ]
  for (const [pieces, cause] of cases) {
    writeFileSync(at('out'), Buffer.concat(pieces))
    expect(await verify()).toMatchObject(failing(2, cause))
  }
})

test.skipIf(isWindows).each(['SIGINT', 'SIGKILL'])(
  'after %s, --resume goes on, even in a later period',
  async (signal) => {
    const { at, sign, verify, signFlags } = await setUp()
    const { child, exited } = launch(process.execPath, commandLine('kes-sign', { ...signFlags, 'msg-to-sign': '-' }))
    child.stdin.write(records.subarray(0, 8 * 9000))
    await eventually(() => expect(statSync(at('out')).size).toBeGreaterThan(64 * 9000))
    expect(await sign({ resume: true })).toMatchObject(failing(2, 'another process'))
    child.kill(signal)
    const ended = await exited
    expect(ended.signal).toBe(signal)
    if (signal === 'SIGINT') expect(ended.stderr).toContain('--resume')
    const resumed = await sign({ resume: true, slot: slotIn(START + 1), 'output-json': true })
    expect(JSON.parse(resumed.stdout)).toMatchObject({ count: COUNT, firstKesPeriod: START, kesPeriod: START + 1 })
    expect(JSON.parse((await verify({ 'output-json': true })).stdout)).toMatchObject({
      valid: true,
      count: COUNT,
      kesPeriods: [START, START + 1],
    })
    expect(existsSync(at('out.lock'))).toBe(false)
  },
)

test('--resume mends a torn end, and refuses other input, another pool and other files without changing them', async () => {
  const { at, sign, verify } = await setUp()
  expect((await sign({ resume: true })).status).toBe(0)
  const whole = readFileSync(at('out'))
  for (const length of [3, whole.length - 100, whole.length]) {
    writeFileSync(at('out'), whole.subarray(0, length))
    expect((await sign({ resume: true })).status).toBe(0)
    expect((await verify()).status).toBe(0)
  }
  const torn = whole.subarray(0, -100)
  writeFileSync(at('changed'), Buffer.from(records).fill(1, 80, 81))
  writeFileSync(at('short'), records.subarray(0, 80))
  const refusals = [
    [torn, { 'msg-to-sign': at('changed') }, failing(2, 'not the same')],
    [torn, { 'msg-to-sign': at('short') }, failing(2, 'not the same')],
    [torn, { 'message-size': 4 }, failing(2, 'not the same')],
    [torn, (await makePool()).flags, failing(1, 'POOL_MISMATCH')],
    [Buffer.from('notes'), {}, failing(2, 'not a bundle')],
  ]
  for (const [before, flags, outcome] of refusals) {
    writeFileSync(at('out'), before)
    expect(await sign({ ...flags, resume: true })).toMatchObject(outcome)
    expect(readFileSync(at('out')).equals(before)).toBe(true)
  }
})

test('a run that fails leaves the earlier file whole, and goes on once its input is mended', async () => {
  const { at, sign, verify, files } = await setUp()
  writeFileSync(at('out'), 'an earlier result')
  const lines = hex(records).replace(/.{16}/g, '$&\n')
  const inHex = { 'message-size': undefined }
  writeFileSync(at('in'), `${lines}${hex(HEADER_SHAPE)}\n`)
  expect(await sign(inHex)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/line 20001 .*out\.partial holds the first/),
  })
  expect(readFileSync(at('out'), 'utf8')).toBe('an earlier result')
  writeFileSync(at('in'), `${lines}00\n`)
  expect((await sign({ ...inHex, resume: true })).stdout).toContain('An earlier run had signed')
  expect((await verify(inHex)).status).toBe(0)
  expect(existsSync(at('out.partial'))).toBe(false)
  for (const path of [files.kesKeyFile, files.opCertFile])
    expect(await sign({ ...inHex, 'out-file': path })).toMatchObject(failing(2, 'FILE_EXISTS'))
})

test("the files beside the output are not taken over if they are someone else's", async () => {
  const { at, sign } = await setUp()
  for (const name of ['a.lock', 'b.partial']) {
    writeFileSync(at(name), 'precious')
    expect(await sign({ 'out-file': at(name[0]) })).toMatchObject(failing(2, name))
    expect(readFileSync(at(name), 'utf8')).toBe('precious')
  }
})

test.runIf(isLinux)('a bad line ends the command, though its named pipe is still open', async () => {
  const { at, sign } = await setUp()
  spawnSync('mkfifo', [at('pipe')])
  launch('bash', ['-c', `exec > ${at('pipe')}; echo zz; exec sleep 1000`])
  expect(await sign({ 'msg-to-sign': at('pipe'), 'message-size': undefined })).toMatchObject(failing(2, 'line 1 '))
})

test('lines of hex say their period, and a failed check names the one in which they hold', async () => {
  const { at, sign, verify, files } = await setUp()
  const { stdout, stderr } = await sign({ 'output-bundle': undefined, 'out-file': undefined, slot: slotIn(START + 3) })
  expect(stderr).toContain(`KES period ${START + 3}`)
  writeFileSync(at('out'), stdout)
  writeFileSync(at('one'), records.subarray(0, 8))
  writeFileSync(at('one.sig'), stdout.slice(0, 896))
  const one = { batch: undefined, 'message-size': undefined, msg: at('one'), signature: at('one.sig') }
  for (const form of [{}, one]) {
    const check = (period, more) =>
      verify({ ...form, mainnet: true, 'op-cert-file': files.opCertFile, slot: slotIn(period), ...more })
    expect(await check(START + 4)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining(`--kes-period ${START + 3}`),
    })
    expect(await check(START + 70)).toMatchObject(failing(1, `--kes-period ${START + 3}`))
    expect((await check(START + 3)).status).toBe(0)
  }
  const wrong = await verify({
    ...one,
    mainnet: true,
    'op-cert-file': files.opCertFile,
    slot: slotIn(START),
    msg: at('in'),
  })
  expect(wrong).toMatchObject({ status: 1, stdout: expect.not.stringContaining('holds') })
})

test.runIf(isLinux && spawnSync('script', ['--version']).status === 0)(
  'a terminal gets a bar with the rate and the time left, and no bundle',
  async () => {
    const { signFlags } = await setUp()
    const onTerminal = (flags) => {
      const line = [process.execPath, ...commandLine('kes-sign', { ...signFlags, ...flags })]
        .map((word) => `'${word}'`)
        .join(' ')
      return launch('script', ['-qec', `stty cols 80; ${line}`, '/dev/null']).exited
    }
    expect((await onTerminal()).stdout).toMatch(/signed [\d,]+, [\d,]+\/s, \d\d:\d\d left \[[#.]{20}\] \d+%/)
    expect((await onTerminal({ 'out-file': undefined })).stdout).toContain('bundles are binary')
  },
)

test('bundles never take the place of their own input, even an empty one', async () => {
  const { at, sign } = await setUp()
  for (const [input, output] of [
    ['empty', 'empty'],
    ['out.partial', 'out'],
  ]) {
    writeFileSync(at(input), '')
    const { stderr } = await sign({ 'msg-to-sign': at(input), 'out-file': at(output) })
    expect([stderr, readFileSync(at(input), 'utf8')]).toEqual([
      expect.stringContaining('which is also --msg-to-sign'),
      '',
    ])
  }
})
