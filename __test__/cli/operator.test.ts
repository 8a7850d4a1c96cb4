import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { Network, OperationalCertificate } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { fakeNode, poolAnswers } from '../support/fake-node.js'
import {
  cli,
  fixture,
  fixtureBytes,
  fixtureJson,
  hex,
  isWindows,
  makePool,
  privateCopy,
  START,
  scratch,
  slotIn,
  withFixtures,
} from '../support/index.js'
import { COUNTER, json, poolIdHex, poolWithColdFiles, text } from '../support/operator.js'

withFixtures("cardano-cli's own output", () => {
  test.each(['pool-complete', 'pool-issue-7', 'genesis-delegate', 'genesis-delegate-extended'])(
    'reissuing %s gives the same certificate',
    async (set) => {
      const at = privateCopy(`credentials/${set}`)
      const expected = fixtureJson(`credentials/${set}/expected.json`)
      await cli('node new-counter', {
        'cold-verification-key-file': at('cold.vkey'),
        'counter-value': expected.issueNumber,
        [COUNTER]: at('counter'),
      })
      expect(JSON.parse(text(at('counter'))).description).toBe('')
      const flags = {
        'kes-verification-key': expected.kesVkeyBech32,
        'cold-signing-key-file': at('cold.skey'),
        'operational-certificate-issue-counter': at('counter'),
        'kes-period': expected.startKesPeriod,
        'out-file': at('cert'),
      }
      expect(await cli('latest node issue-op-cert', flags)).toMatchObject({ status: 0, stdout: '' })
      expect(text(at('cert'))).toBe(text(at('opcert.cert')))
      if (set === 'pool-complete') expect(text(at('counter'))).toBe(text(at('opcert.counter')))
      if (expected.vrfKeyHash)
        expect((await cli('key-hash-VRF', { 'verification-key-file': at('vrf.vkey') })).stdout).toBe(
          expected.vrfKeyHash,
        )
    },
  )

  test('new files differ from its files only in their keys, and overwrite nothing', async () => {
    const at = scratch()
    const pair = (name) => ({ 'verification-key-file': at(`${name}.vkey`), 'signing-key-file': at(`${name}.skey`) })
    const commands = [
      ['key-gen-KES', pair('kes')],
      ['key-gen-VRF', pair('vrf')],
      [
        'key-gen',
        {
          'cold-verification-key-file': at('cold.vkey'),
          'cold-signing-key-file': at('cold.skey'),
          [COUNTER]: at('opcert.counter'),
        },
      ],
    ]
    for (const command of commands) expect((await cli(...command)).status).toBe(0)
    const shape = (contents) =>
      `${contents}`.replace(/[0-9a-f]{64,}/, (digits) => digits.length).replace(/number: \d/, '')
    const written = readdirSync(at()).map((name) => text(at(name)))
    for (const name of readdirSync(at()))
      expect(shape(text(at(name)))).toBe(shape(fixtureBytes(`credentials/pool-complete/${name}`)))
    if (!isWindows) expect(statSync(at('cold.skey')).mode & 0o777).toBe(0o600)
    for (const command of [...commands, ['key-gen-KES', { ...pair('new'), 'verification-key-file': at('cold.skey') }]])
      expect((await cli(...command)).status).toBe(2)
    expect(readdirSync(at()).map((name) => text(at(name)))).toEqual(written)
  })

  test('kes-period-info, slot-number and time give published values', async () => {
    const { kesPeriodInfo, slotTimes } = fixtureJson('leader/networks.json')
    const { rotate, files } = await makePool()
    await rotate(6, 372)
    const flags = {
      mainnet: true,
      'op-cert-file': files.opCertFile,
      slot: kesPeriodInfo.impliedTipSlot,
      'on-chain-counter': 6,
    }
    expect(await json('query kes-period-info', flags)).toEqual({ ...kesPeriodInfo.output, isOnChainCounterKnown: true })
    expect((await cli('kes-period-info', flags)).stdout).toMatch(/^✓ .*\n✓ .*\n\{/)
    expect(await json('kes-period-info', { ...flags, slot: 99_000_000 })).toMatchObject({
      qKesRemainingSlotsInKesPeriod: 0,
      qKesKesKeyExpiry: kesPeriodInfo.output.qKesKesKeyExpiry,
    })
    for (const { network, slot, time } of slotTimes) {
      expect(
        (await cli(`conway query slot-number ${time}`, { config: fixture(`genesis/${network}/config.json`) })).stdout,
      ).toBe(`${slot}`)
      for (const given of [{ slot }, { time }])
        expect(await json('time', { network, ...given })).toMatchObject({ slot, time })
    }
    expect(await json('time', { mainnet: true, epoch: 208 })).toMatchObject({
      slot: 4_492_800,
      era: 'shelley',
      kesPeriod: 34,
    })
  })

  test.skipIf(isWindows)('leadership-schedule gives the same slots from flags and from a node', async () => {
    const { vrfSigningKeyFrom, epoch, epochNonce, poolStake, totalActiveStake, slots, firstSlot } = fixtureJson(
      'leader/schedule-full-epoch.computed.json',
    ).schedules[0]
    const common = {
      'testnet-magic': 2,
      'vrf-signing-key-file': fixture(vrfSigningKeyFrom),
      'key-file-permissions': 'any',
      genesis: fixture('genesis/preview/shelley-genesis.json'),
    }
    const expected = slots.map((slot) => ({
      slotNumber: slot,
      slotTime: new Date(Network.preview.eras.slotToPosixMs(slot)).toISOString().replace('.000', ''),
    }))
    expect(
      await json('leadership-schedule', {
        ...common,
        epoch,
        'epoch-nonce': epochNonce,
        'pool-stake': poolStake,
        'total-stake': totalActiveStake,
      }),
    ).toEqual(expected)
    const poolId = 'ab'.repeat(28)
    const { socketPath } = await fakeNode(
      poolAnswers({ poolId, slot: firstSlot, counter: 0, epochNonce, stakes: [0, poolStake, 1, totalActiveStake] }),
    )
    const { stdout } = await cli(
      'leadership-schedule',
      { ...common, current: true, 'stake-pool-id': poolId, 'output-text': true },
      { env: { CARDANO_NODE_SOCKET_PATH: socketPath } },
    )
    expect(stdout.match(/^ +\d+/gm).map(Number)).toEqual(slots)
  })
})

test('rotate makes a set that passes the checks, and keeps the old one', async () => {
  const { at, flags, files, cold } = await poolWithColdFiles(4)
  const oldKey = text(files.kesKeyFile)
  const slot = slotIn(START + 50)
  for (const [mistake, code] of [
    [{ 'kes-signing-key-file': at('kes.sky') }, 'KES_KEY_MISMATCH'],
    [{ slot: slotIn(START - 1) }, 'OPCERT_OUTDATED'],
    [{ 'kes-signing-key-file': files.vrfKeyFile }, 'INVALID_KEY_FILE'],
  ]) {
    expect((await json('rotate', { ...flags, ...cold, slot, ...mistake })).error.code).toBe(code)
  }
  const { previous } = await json('rotate', { ...flags, ...cold, slot, 'on-chain-counter': 4 })
  expect(text(`${previous}/kes.skey`)).toBe(oldKey)
  expect(text(files.kesKeyFile)).not.toBe(oldKey)
  // With no block in between, a second rotation must not raise the number again.
  expect(await json('rotate', { ...flags, ...cold, slot, 'on-chain-counter': 4 })).toMatchObject({
    issueNumber: 5,
    startKesPeriod: START + 50,
  })
  const check = (counter) => cli('check', { ...flags, slot, [COUNTER]: cold[COUNTER], 'on-chain-counter': counter })
  expect(await check(4)).toMatchObject({ status: 0, stdout: expect.stringMatching(/^not checked +vrfKey/m) })
  expect(await check(3)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^FAILED +onChainCounter.*\n +fix: .*number 4/m),
  })
})

test('rotate warns of an old key only when there was one', async () => {
  const { at, cold } = await poolWithColdFiles()
  const flags = { mainnet: true, 'kes-signing-key-file': at('first.skey'), 'op-cert-file': at('first.cert'), ...cold }
  expect((await cli('rotate', flags)).stdout).toContain('There was no KES key before')
  expect((await cli('rotate', flags)).stdout).toContain('Its key can sign for past periods')
})

test('commands that run at once never give one number twice, and a period in the past draws a warning', async () => {
  const { at, cold, kesKey } = await poolWithColdFiles()
  const issue = (name) =>
    cli('issue-op-cert', {
      ...cold,
      mainnet: true,
      'kes-verification-key': hex(kesKey.verificationKey.bytes),
      'kes-period': 0,
      'out-file': at(name),
    })
  const names = ['a', 'b', 'c', 'd']
  const results = await Promise.all(names.map(issue))
  const issued = await Promise.all(
    names.filter((_, index) => results[index].status === 0).map((name) => OperationalCertificate.fromFile(at(name))),
  )
  expect(issued.map(({ issueNumber }) => issueNumber).sort()).toEqual(issued.map((_, index) => index + 1))
  expect(results.find(({ status }) => status === 0).stderr).toMatch(/2017-09-23.*\nwarning/)
  expect((await issue('cold.skey')).stderr).toContain('FILE_EXISTS')
})

describe.skipIf(isWindows)('with a node', () => {
  test('the tip and the on-chain counter are used', async () => {
    const { flags, files, cold, coldKey } = await poolWithColdFiles(4)
    const node = {
      'socket-path': (
        await fakeNode(poolAnswers({ poolId: poolIdHex({ coldKey }), slot: slotIn(START + 9), counter: 2 }))
      ).socketPath,
    }
    expect(await json('kes-period-info', { mainnet: true, 'op-cert-file': files.opCertFile, ...node })).toMatchObject({
      qKesCurrentKesPeriod: START + 9,
      qKesNodeStateOperationalCertificateNumber: 2,
    })
    expect((await cli('check', { ...flags, ...node })).status).toBe(1)
    expect((await json('rotate', { ...flags, ...cold, ...node })).error.code).toBe('CLOCK_JUMPED')
    expect(await json('rotate', { ...flags, ...cold, ...node, slot: slotIn(START + 9) })).toMatchObject({
      issueNumber: 3,
    })
  })
})

test('the vault commands, and signing from a vault', async () => {
  const { at, files, flags } = await makePool(
    Network.mainnet.slotToKesPeriod(Network.mainnet.eras.posixMsToSlot(Date.now())) - 10,
  )
  writeFileSync(at('password'), 'secret\r\n')
  const vault = { vault: at('vault'), 'password-file': at('password') }
  const stored = async () =>
    (await json('vault list', { vault: at('vault') })).map(({ name, evolution }) => [name, evolution])
  await cli('vault init', { ...vault, kdf: 'light' })
  expect(
    (await cli('vault import', { ...vault, name: 'kes', 'key-file': files.kesKeyFile, 'forward-secure': true })).stderr,
  ).toMatch(/cannot be undone.*agent/)
  await cli('vault create', { ...vault, name: ['a', 'b'], type: 'vrf', metadata: 'note=\u001b[31m' })
  await cli('vault rename', { ...vault, name: 'a', 'new-name': 'c' })
  await cli('vault delete', { ...vault, name: 'b' })
  expect([await stored(), (await cli('vault list', vault)).stdout.includes('\u001b')]).toEqual([
    [
      ['kes', 0],
      ['c', undefined],
    ],
    false,
  ])

  const sign = (more) =>
    cli('kes-sign', {
      ...flags,
      ...vault,
      'kes-signing-key-file': undefined,
      'kes-key-name': 'kes',
      'msg-to-sign': at('password'),
      'out-file': at('out'),
      ...more,
    })
  const { startKesPeriod } = await OperationalCertificate.fromFile(files.opCertFile)
  expect([
    (await sign({ slot: slotIn(startKesPeriod + 1) })).status,
    (await sign({})).stderr,
    (await stored())[0],
  ]).toEqual([0, expect.stringContaining('--accept-clock'), ['kes', 0]])
  await sign({ 'accept-clock': true })
  expect((await stored())[0][1]).toBeGreaterThanOrEqual(10)
  expect((await json('vault export', { ...vault, name: 'kes', 'out-file': at('exported') })).error.code).toBe(
    'KES_KEY_EVOLVED',
  )

  await cli('vault passwd', vault, { env: { CARDANO_KES_NEW_PASSWORD: 'other' } })
  expect((await json('vault list', vault)).error.code).toBe('WRONG_PASSWORD')
  expect((await cli('vault delete', { vault: at('vault'), name: 'c' })).stderr).toContain('no terminal')
  const typed = await cli('vault delete --password=hunter2', { vault: at('vault'), name: 'c' })
  expect([typed.status, typed.stderr.includes('hunter2')]).toEqual([2, false])
})
