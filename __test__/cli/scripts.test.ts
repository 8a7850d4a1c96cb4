// What operators' scripts and hands type.
import { chmodSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Agent, IssueCounter, KesVerificationKey, Network, OperationalCertificate } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import {
  CLI,
  cli,
  closing,
  commandLine,
  fixture,
  fixtureJson,
  hex,
  isLinux,
  isWindows,
  launch,
  makePool,
  network,
  privateCopy,
  ROOT,
  START,
  scratch,
  slotIn,
  withFixtures,
} from '../support/index.js'
import { COUNTER, contentsOf, json, poolIdHex, poolWithColdFiles, text } from '../support/operator.js'

describe.skipIf(isWindows)('the cardano-cli wrapper', () => {
  function workplace() {
    const at = scratch()
    const bin = scratch()
    writeFileSync(bin('cardano-cli'), '#!/bin/sh\necho real "$@"\n', { mode: 0o755 })
    symlinkSync(CLI, bin('cardano-kes'))
    const PATH = `${join(ROOT, 'examples')}:${bin()}:${process.env.PATH}`
    const run = (line, env) =>
      launch('bash', ['-c', `cardano-cli ${line}`], { cwd: at(), env: { PATH, ...env } }).exited
    return { at, run }
  }

  test('passes on what is not ours', async () => {
    const { run } = workplace()
    for (const line of ['--version', 'version', 'conway query tip --mainnet', 'node key-gen-BLS', 'address key-gen']) {
      expect((await run(line)).stdout).toBe(`real ${line}\n`)
    }
    expect((await run('')).stdout).toBe('real\n')
    expect((await run('version', { REAL_CARDANO_CLI: join(ROOT, 'examples/cardano-cli') })).status).toBe(127)
  })

  test('rotates in place as scripts do, but replaces no cold key or VRF key', async () => {
    const { at, run } = workplace()
    const pair = (name) => `--verification-key-file ${name}.vkey --signing-key-file ${name}.skey`
    const counter = '--operational-certificate-issue-counter counter'
    const once = [`latest node key-gen ${pair('cold')} ${counter}`, `node key-gen-VRF ${pair('vrf')}`]
    const rotation = [
      `node key-gen-KES ${pair('kes')}`,
      `conway node issue-op-cert --hot-kes-verification-key-file kes.vkey --signing-key-file cold.skey ${counter} --kes-period 5 --out-file node.cert`,
    ]
    for (const line of [...once, ...rotation]) expect(await run(line)).toMatchObject({ status: 0, stderr: '' })
    chmodSync(at('kes.skey'), 0o400)
    for (const line of rotation) expect(await run(line)).toMatchObject({ status: 0, stderr: '' })
    const certificate = await OperationalCertificate.fromFile(at('node.cert'))
    expect(certificate.issueNumber).toBe(1)
    expect(certificate.kesVerificationKey.equals(await KesVerificationKey.fromFile(at('kes.vkey')))).toBe(true)
    for (const line of once) expect((await run(line)).status).toBe(2)
    expect((await run('stake-pool id --cold-verification-key-file cold.vkey')).stdout).toBe(certificate.poolId)

    const query = 'query kes-period-info --mainnet --op-cert-file node.cert'
    expect(await run(query, { CARDANO_NODE_SOCKET_PATH: at('stopped') })).toMatchObject({ status: 2, stdout: '' })
  })
})

test('a counter one ahead has the words of cardano-cli', async () => {
  const { files } = await poolWithColdFiles(4)
  const flags = { mainnet: true, 'op-cert-file': files.opCertFile, 'on-chain-counter': 3, 'immutable-tip': true }
  expect((await cli('kes-period-info', flags)).stdout).toContain(
    '✓ The operational certificate counter ahead of the node protocol state counter by 1\n',
  )
})

test('- is standard output for a public result, and is refused for a secret or a file that is replaced', async () => {
  const { at, cold, flags, kesKey, coldKey } = await poolWithColdFiles()
  const folder = scratch()
  const run = (words, more) => cli(words, more, { cwd: folder() })
  const terms = { ...cold, 'kes-verification-key': hex(kesKey.verificationKey.bytes), 'kes-period': 7, 'out-file': '-' }
  expect(OperationalCertificate.fromText((await run('issue-op-cert', terms)).stdout).issueNumber).toBe(1)
  expect((await IssueCounter.fromFile(at('counter'))).nextIssueNumber).toBe(2)
  const generated = await run('key-gen-KES', { 'verification-key-file': '-', 'signing-key-file': at('new.skey') })
  expect(generated.stdout).toContain('KesVerificationKey')
  const counter = {
    'stake-pool-verification-key': hex(coldKey.verificationKey.bytes),
    'counter-value': 3,
    [COUNTER]: '-',
  }
  expect((await run('new-counter', counter)).stdout).toContain('NodeOperationalCertificateIssueCounter')
  const refused = [
    ['key-gen-VRF', { 'verification-key-file': at('vrf.vkey'), 'signing-key-file': '-' }],
    ['issue-op-cert', { ...terms, [COUNTER]: '-' }],
    ['vault init', { vault: '-' }],
    ['rotate', { ...flags, ...cold, 'op-cert-file': '-', force: true }],
  ]
  for (const command of refused) expect((await run(...command)).stderr).toContain('only for public results')
  expect([readdirSync(folder()), existsSync(at('vrf.vkey'))]).toEqual([[], false])
})

test.skipIf(isWindows)("kes-agent-control's ways to name the socket", async () => {
  const controlAddress = scratch()('control')
  closing(await Agent.start({ network, controlAddress, ...(await makePool()).files }))
  const results = await Promise.all([
    cli(`agent info -c ${controlAddress}`),
    cli(`agent -c ${controlAddress} info -v 1`),
    cli('agent info', {}, { env: { KES_AGENT_CONTROL_PATH: controlAddress } }),
  ])
  for (const { stdout } of results) expect(stdout).toMatch(/^staged key +none/m)
})

test('a printed time can be typed back in, in any zone', async () => {
  const { files } = await makePool()
  const flags = {
    network: 'PreView',
    'vrf-signing-key-file': files.vrfKeyFile,
    epoch: 1000,
    'epoch-nonce': `0x${'5F'.repeat(30)}\n5f5f\n`,
    'pool-stake': 1,
    'total-stake': 1000,
    'output-text': true,
  }
  for (const [zone, suffix] of [
    [undefined, ' UTC'],
    ['Asia/Kathmandu', '+05:45'],
    ['America/St_Johns', '-02:30'],
  ]) {
    const [, slot, time] = /^ +(\d+) +(.*)$/m.exec(
      (await cli('leadership-schedule', { ...flags, 'time-zone': zone })).stdout,
    )
    expect(time.slice(-suffix.length)).toBe(suffix)
    expect((await cli(`slot-number ${time} --network preview`)).stdout).toBe(slot)
  }
  expect((await cli('slot-number 2022-10-26', {}, { env: { CARDANO_NODE_NETWORK_ID: 'Preview' } })).stdout).toBe(
    '86400',
  )
  const far = await json('time', { mainnet: true, slot: 999_999_999_999 })
  expect((await cli(`slot-number ${far.time} --mainnet`)).stdout).toBe('999999999999')
  expect((await cli('leadership-schedule', { ...flags, 'time-zone': 'Mars/Olympus' })).status).toBe(2)
})

test('hex may have 0x, line breaks or the head of its CBOR', async () => {
  const pool = await makePool()
  const key = hex(pool.coldKey.verificationKey.bytes)
  for (const typed of [`0x${key}`, `5820${key}`, `${key.slice(0, 60)}\r\n${key.slice(60)}`]) {
    expect((await cli('pool-id', { 'stake-pool-verification-key': typed })).stdout).toBe(pool.certificate.poolId)
  }
  expect(await json('pool-id', { 'stake-pool-id': `0X${poolIdHex(pool)}` })).toEqual({
    bech32: pool.certificate.poolId,
    hex: poolIdHex(pool),
  })
})

test.skipIf(isWindows)('check goes through each pool of a bulk file', async () => {
  const pools = [await makePool(), await makePool(START - 70)]
  const entry = ({ files }) =>
    [files.opCertFile, files.vrfKeyFile, files.kesKeyFile].map((path) => JSON.parse(text(path)))
  const path = scratch()('bulk.json')
  writeFileSync(path, JSON.stringify(pools.map(entry)), { mode: 0o600 })
  const flags = { mainnet: true, 'bulk-credentials-file': path, slot: slotIn(START) }
  expect(await json('check', flags)).toMatchObject({ ok: false, pools: [{ ok: true }, { ok: false }] })
  const ids = pools.map(({ certificate }) => certificate.poolId)
  expect((await cli('check', { ...flags, 'output-prometheus': true })).stdout).toContain(
    `gauge\ncardano_kes_check_ok{pool_id="${ids[0]}"} 1\ncardano_kes_check_ok{pool_id="${ids[1]}"} 0\n`,
  )
  const first = { ...flags, 'stake-pool-id': ids[0], 'on-chain-counter': 0 }
  expect([
    (await cli('check', first)).status,
    (await cli('check', { ...first, 'stake-pool-id': undefined })).status,
  ]).toEqual([0, 2])
  writeFileSync(path, `\ufeff${text(path)}`)
  expect((await cli('check', first)).stdout).toMatch(/^FAILED +fileFormats/m)
})

withFixtures('real files', () => {
  test("pool-id gives cardano-cli's ids", async () => {
    const { poolIdBech32, poolIdHex } = fixtureJson('credentials/pool-complete/expected.json')
    const flags = { 'stake-pool-verification-key-file': fixture('credentials/pool-complete/cold.vkey') }
    expect((await cli('conway stake-pool id', flags)).stdout).toBe(poolIdBech32)
    expect((await cli('stake-pool id --output-format hex', flags)).stdout).toBe(poolIdHex)
  })

  test("before a devnet's start, it is slot 0", async () => {
    const at = privateCopy('genesis/devnet-100ms')
    const config = { config: at('config.json'), 'system-start': '2200-01-01' }
    const { flags, cold, files, kesKey } = await poolWithColdFiles(0, 0)
    const set = { ...flags, ...config, mainnet: undefined }
    const terms = {
      'kes-verification-key': hex(kesKey.verificationKey.bytes),
      'kes-period': 0,
      'out-file': files.opCertFile,
    }
    expect((await cli('issue-op-cert', { ...config, ...cold, ...terms })).stderr).toMatch(
      /^Certificate 1 .* from 2200-01-01T00:00:00Z.*\n$/,
    )
    expect(await json('check', set)).toMatchObject({ ok: true, status: { slot: 0 } })
    expect(await json('kes-period-info', { ...config, 'op-cert-file': files.opCertFile })).toMatchObject({
      qKesCurrentKesPeriod: 0,
    })
    expect(await json('rotate', { ...set, ...cold })).toMatchObject({ startKesPeriod: 0, state: 'valid' })
  })

  test('a config that is silent on the end of Byron, or has two starts, takes them from flags that its error names', async () => {
    const at = privateCopy('genesis/mainnet')
    const edit = (name, change) =>
      writeFileSync(at(name), JSON.stringify({ ...JSON.parse(readFileSync(at(name))), ...change }))
    edit('config.json', { ShelleyGenesisHash: undefined })
    const flags = { config: at('config.json'), epoch: 2 }
    expect((await cli('time', { ...flags, 'shelley-start-epoch': 2 })).stderr).toContain('it is that of mainnet')
    edit('shelley-genesis.json', { systemStart: '2024-05-13T17:40:00Z' })
    expect((await cli('time', flags)).stderr).toMatch(/2017-09-23T21:44:51Z.*2024-05-13T17:40:00Z.*--system-start/)
    const started = { ...flags, 'system-start': '2024-05-13T17:40:00Z' }
    expect((await cli('time', started)).stderr).toContain('--shelley-start-epoch')
    expect(await json('time', { ...started, 'shelley-start-epoch': 2 })).toMatchObject({
      slot: 43_200,
      time: '2024-05-23T17:40:00Z',
    })
    const found = await Network.fromNodeConfig(at(), { shelleyStartEpoch: 2, systemStart: started['system-start'] })
    expect(found).toMatchObject({ name: 'custom', mayHaveLaterEras: true })
  })
})

test('issue-op-cert spends no number on a slot that is given as the KES period', async () => {
  const { at, cold, kesKey } = await poolWithColdFiles()
  await kesKey.verificationKey.toFile(at('kes.vkey'))
  const before = contentsOf(at())
  const flags = { ...cold, mainnet: true, 'kes-verification-key-file': at('kes.vkey'), 'out-file': at('node.cert') }
  const { stderr } = await cli('issue-op-cert', { ...flags, 'kes-period': slotIn(START) })
  expect(stderr).toContain('is it a slot or a time?')
  expect(contentsOf(at())).toEqual(before)
})

test("leadership-schedule refuses another network's genesis", async () => {
  const { at, files } = await makePool()
  writeFileSync(at('genesis.json'), JSON.stringify({ networkMagic: 2 }))
  const flags = { mainnet: true, genesis: at('genesis.json'), 'vrf-signing-key-file': files.vrfKeyFile }
  expect((await cli('leadership-schedule --current', flags)).stderr).toContain('its networkMagic is not 764824073')
})

test.runIf(isLinux)('an output may be a descriptor that the shell has opened, and is added to', async () => {
  const at = scratch()
  writeFileSync(at('log'), 'earlier\n')
  const words = commandLine('slot-number 2022-10-26', { network: 'preview', 'out-file': '/dev/fd/3' })
  await launch('sh', ['-c', 'exec "$@" 3>>"$0"', at('log'), process.execPath, ...words]).exited
  expect(text(at('log'))).toMatch(/^earlier\n86400\n?$/)
})
