// A monitor must never say "fine" of what the node would refuse, whatever the state of the node.
import { writeFileSync } from 'node:fs'
import {
  checkCredentials,
  EraHistory,
  kesMetrics,
  kesStatus,
  NodeSocketProvider,
  OperationalCertificate,
  SlotClock,
} from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { chainAnswers, fakeNode, inConway, poolAnswers, QUERY, uint } from '../support/fake-node.js'
import { cli, codeOf, flipped, hex, isWindows, makePool, network, slotIn, unhex } from '../support/index.js'
import { json, poolIdHex, poolWithColdFiles, text } from '../support/operator.js'

const SLOTS_PER_DAY = 86_400
const now = () => new SlotClock(network).currentSlot()
const periodNow = () => network.slotToKesPeriod(now())
const gauge = (metrics, name) =>
  Number(
    metrics
      .split('\n')
      .find((line) => line.startsWith(`${name} `))
      ?.split(' ')[1],
  )
const resultsOf = ({ findings }) => Object.fromEntries(findings.map(({ check, result }) => [check, result]))

async function nodeOf(pool, { slot = now(), counter = 4, more = {}, ...options } = {}) {
  const answers = { ...chainAnswers(network), ...poolAnswers({ poolId: poolIdHex(pool), slot, counter }), ...more }
  return (await fakeNode(answers, options)).socketPath
}

const byVariable = (socketPath) => ({ env: { CARDANO_NODE_SOCKET_PATH: socketPath } })
const certificateFlags = ({ files }) => ({ mainnet: true, 'op-cert-file': files.opCertFile })
const gaugesOf = async (command, flags, options) =>
  (await cli(command, { ...flags, 'output-prometheus': true }, options)).stdout

describe.skipIf(isWindows)('a node that is weeks behind', () => {
  const slot = now() - 30 * SLOTS_PER_DAY

  test('does not make an expired certificate good', async () => {
    const pool = await poolWithColdFiles(4, periodNow() - 65)
    const stale = byVariable(await nodeOf(pool, { slot }))
    const { status, stdout } = await cli('check', { ...pool.flags, 'output-json': true }, stale)
    expect([status, resultsOf(JSON.parse(stdout))]).toMatchObject([1, { window: 'failed', node: 'failed' }])
    const metrics = await gaugesOf('kes-period-info', certificateFlags(pool), stale)
    expect(gauge(metrics, 'cardano_kes_certificate_valid')).toBe(0)
    expect(gauge(metrics, 'cardano_kes_node_lag_seconds')).toBeGreaterThanOrEqual(30 * SLOTS_PER_DAY)
    const info = await cli('kes-period-info', certificateFlags(pool), stale)
    expect(info.stdout).toMatch(/^✗ the certificate expired.*\n✗ the node of CARDANO_NODE_SOCKET_PATH .* behind/)
    expect(info.stdout).toContain(`"qKesCurrentKesPeriod": ${network.slotToKesPeriod(slot)}`)
  })

  test('does not make a new one bad, and its counter shows only a number that is too low', async () => {
    const pool = await poolWithColdFiles(4, periodNow() - 1)
    for (const [counter, onChainCounter] of [
      [2, 'not-checked'],
      [4, 'not-checked'],
      [5, 'failed'],
    ]) {
      const node = new NodeSocketProvider({ socketPath: await nodeOf(pool, { slot, counter }), magic: network.magic })
      const report = await checkCredentials({ network, ...pool.files, node })
      expect(resultsOf(report)).toMatchObject({ window: 'passed', node: 'failed', onChainCounter })
    }
  })

  test('has no known counter, but still keeps a rotation from a number that it has seen used', async () => {
    const pool = await poolWithColdFiles(0, periodNow() - 40)
    const stale = byVariable(await nodeOf(pool, { slot, counter: 5 }))
    const { stdout } = await cli('kes-period-info', { ...certificateFlags(pool), 'output-json': true }, stale)
    expect(JSON.parse(stdout)).toMatchObject({
      qKesNodeStateOperationalCertificateNumber: 5,
      isOnChainCounterKnown: false,
    })
    expect((await cli('rotate', { ...pool.flags, ...pool.cold }, stale)).stderr).toContain('OPCERT_OUTDATED')
  })

  test('never lowers the number, even when the slot is given', async () => {
    const pool = await poolWithColdFiles(5, periodNow() - 2)
    const flags = { ...pool.flags, ...pool.cold, 'socket-path': await nodeOf(pool, { slot, counter: 1 }) }
    const now = slotIn(periodNow())
    for (const more of [{ slot: now }, { slot: now, 'on-chain-counter': 0 }, { slot, force: true }])
      expect((await json('rotate', { ...flags, ...more })).error).toMatchObject({ code: 'OPCERT_OUTDATED' })
    expect(await json('rotate', { ...flags, slot: now, 'on-chain-counter': 5 })).toMatchObject({ issueNumber: 6 })
  })

  test('stops a rotation only if it was asked for and is needed', async () => {
    const pool = await poolWithColdFiles(4, periodNow() - 40)
    const socketPath = await nodeOf(pool, { slot })
    const flags = { ...pool.flags, ...pool.cold }
    expect((await json('rotate', { ...flags, 'socket-path': socketPath })).error.code).toBe('CLOCK_JUMPED')
    const earliest = periodNow()
    const { status, stderr } = await cli('rotate', flags, byVariable(socketPath))
    expect([status, stderr]).toEqual([0, expect.stringMatching(/CARDANO_NODE_SOCKET_PATH .* behind .* unchecked/)])
    expect((await OperationalCertificate.fromFile(pool.files.opCertFile)).startKesPeriod).toBeGreaterThanOrEqual(
      earliest,
    )
  })
})

test.skipIf(isWindows)('a node in sync overrules a counter that was typed', async () => {
  const pool = await poolWithColdFiles(0, periodNow() - 1)
  const flags = { ...pool.flags, 'socket-path': await nodeOf(pool, { counter: 5 }), 'on-chain-counter': 'none' }
  expect(resultsOf(await json('check', flags)).onChainCounter).toBe('failed')
  expect(await json('rotate', { ...flags, ...pool.cold })).toMatchObject({
    issueNumber: 6,
    warnings: [expect.stringContaining('counter 5, not the none')],
  })
})

describe.skipIf(isWindows)('a node that is stopped', () => {
  test('stops nothing unless a flag asked for it and it is needed', async () => {
    const pool = await poolWithColdFiles(4, periodNow() - 1)
    const socketPath = pool.at('absent.socket')
    const commands = [
      ['check', pool.flags],
      ['kes-period-info', certificateFlags(pool)],
      ['rotate', { ...pool.flags, ...pool.cold }],
    ]
    for (const [command, flags] of commands) {
      const { status, stderr } = await cli(command, flags, byVariable(socketPath))
      expect([status, stderr]).toEqual([0, expect.stringMatching(/CARDANO_NODE_SOCKET_PATH.*unchecked/)])
      expect((await cli(command, { ...flags, 'socket-path': socketPath, 'on-chain-counter': 4 })).status).toBe(0)
      expect((await json(command, { ...flags, 'socket-path': socketPath })).error.code).toBe('CONNECTION_FAILED')
    }
  })

  test('never leaves old gauges in place', async () => {
    const pool = await poolWithColdFiles(4, periodNow() - 1)
    const flags = { ...certificateFlags(pool), 'output-prometheus': true, 'out-file': pool.at('kes.prom') }
    const written = (name) => gauge(text(pool.at('kes.prom')), `cardano_kes_${name}`)
    for (const command of ['kes-period-info', 'check']) {
      for (const fault of [
        { 'socket-path': pool.at('absent') },
        { 'op-cert-file': pool.at('absent') },
        { 'on-chain-counter': true },
      ]) {
        await cli(command, flags, byVariable(pool.at('absent')))
        expect(['certificate_valid', 'node_up', 'check_error'].map(written)).toEqual([1, 0, 0])
        expect((await cli(command, { ...flags, ...fault })).status).toBe(2)
        expect(['certificate_valid', 'check_ok', 'check_error'].map(written)).toEqual([0, 0, 1])
      }
    }
  })
})

function writeCertificate({ files }, cbor) {
  writeFileSync(
    files.opCertFile,
    JSON.stringify({ type: 'NodeOperationalCertificate', description: '', cborHex: hex(cbor) }),
  )
}

test('a bad cold signature, or a number that the chain refuses, gets no tick and no valid gauge', async () => {
  const pool = await poolWithColdFiles(4, periodNow() - 1)
  const flags = { ...certificateFlags(pool), 'on-chain-counter': 2 }
  expect(gauge(await gaugesOf('kes-period-info', flags), 'cardano_kes_certificate_valid')).toBe(0)
  const forged = flipped(pool.certificate.toCbor(), 8 * 60)
  writeCertificate(pool, forged)
  expect((await cli('kes-period-info', { ...flags, 'on-chain-counter': 4 })).stdout).toMatch(/^✗ [^✓]*$/)
  const metrics = kesMetrics(kesStatus(OperationalCertificate.fromCbor(forged), network, now()))
  expect(gauge(metrics, 'cardano_kes_certificate_valid')).toBe(0)
})

test('every finding of check has its gauge', async () => {
  const pool = await poolWithColdFiles(4, periodNow() - 1)
  const flags = { ...pool.flags, 'kes-signing-key-file': (await makePool()).files.kesKeyFile }
  const metrics = await gaugesOf('check', flags)
  const results = Object.entries(resultsOf(await json('check', flags)))
  expect(results).toContainEqual(['kesKey', 'failed'])
  for (const [check, result] of results) {
    expect(gauge(metrics, `cardano_kes_check_failed{check="${check}"}`)).toBe(Number(result === 'failed'))
    expect(gauge(metrics, `cardano_kes_check_skipped{check="${check}"}`)).toBe(Number(result === 'not-checked'))
  }
})

test.each([
  [4n, 70_000_000n],
  [4n, 1_790_000_000_000n],
  [4n, 2n ** 53n - 1n],
  [2n ** 64n - 1n, 2n ** 64n - 1n],
])('number %s from period %s gets a verdict', async (issueNumber, start) => {
  const pool = await poolWithColdFiles(4)
  const kesKey = hex(pool.kesKey.verificationKey.bytes)
  const signature = await pool.coldKey.sign(unhex(kesKey + uint(issueNumber).slice(2) + uint(start).slice(2)))
  const coldKey = hex(pool.coldKey.verificationKey.bytes)
  writeCertificate(
    pool,
    unhex(`82845820${kesKey}${uint(issueNumber)}${uint(start)}5840${hex(signature)}5820${coldKey}`),
  )
  expect(resultsOf(await json('check', pool.flags))).toMatchObject({ certificateSignature: 'passed', window: 'failed' })
  expect(await json('kes-period-info', certificateFlags(pool))).toMatchObject({ qKesKesKeyExpiry: null })
  expect(gauge(await gaugesOf('kes-period-info', certificateFlags(pool)), 'cardano_kes_certificate_valid')).toBe(0)
  const signing = await cli('kes-sign', { ...pool.flags, 'msg-to-sign': pool.files.opCertFile, 'out-file': '-' })
  expect([signing.status, signing.stderr]).toEqual([1, expect.stringContaining('OPCERT_NOT_YET_VALID')])
  const rotation = { ...pool.flags, ...pool.cold, 'on-chain-counter': 4 }
  expect((await json('rotate', rotation)).error.code).toBe('OPCERT_OUTDATED')
  expect(await json('rotate', { ...rotation, force: true })).toMatchObject({ state: 'valid', issueNumber: 5 })
})

test('an unknown counter is told from "no block yet" in every format', async () => {
  const flags = certificateFlags(await makePool())
  for (const format of ['output-json', 'output-yaml', 'output-prometheus', 'volatile-tip']) {
    expect((await cli('kes-period-info', { ...flags, [format]: true })).stderr).toContain('counter is not known')
  }
  const fields = { qKesNodeStateOperationalCertificateNumber: null, isOnChainCounterKnown: false }
  expect(await json('kes-period-info', flags)).toMatchObject(fields)
  expect(await json('kes-period-info', { ...flags, 'on-chain-counter': 'null' })).toMatchObject({
    ...fields,
    isOnChainCounterKnown: true,
  })
})

describe.skipIf(isWindows)("another chain with mainnet's magic", () => {
  const eras = EraHistory.fromEras([{ name: 'conway', startEpoch: 0, epochLength: 432_000, slotLengthMs: 1000 }], {
    systemStart: '2024-05-13T17:40:00Z',
  })
  const other = { ...network, eras, maxKesEvolutions: 60 }
  const slot = new SlotClock(eras).currentSlot()

  test('is judged by its own parameters in a command, and refused by the library', async () => {
    const pool = await poolWithColdFiles(4, network.slotToKesPeriod(slot) - 60)
    const socketPath = await nodeOf(pool, { slot, more: chainAnswers(other) })
    const { status, stdout, stderr } = await cli(
      'check',
      { ...pool.flags, 'output-json': true },
      byVariable(socketPath),
    )
    expect([status, JSON.parse(stdout).status.state, stderr]).toEqual([
      1,
      'expired',
      expect.stringContaining('2024-05-13'),
    ])
    expect((await cli('slot-number 2024-05-13T17:41:00Z --mainnet', {}, byVariable(socketPath))).stdout).toBe('60')

    const node = new NodeSocketProvider({ socketPath, magic: network.magic })
    const options = { network, ...pool.files, node }
    expect(await codeOf(checkCredentials(options))).toBe('INVALID_ERA_HISTORY')
    expect(resultsOf(await checkCredentials({ ...options, nodeIsOptional: true })).node).toBe('failed')
    expect(await codeOf(node.electionInputs({ network, poolId: poolIdHex(pool), epoch: 'current' }))).toBe(
      'INVALID_ERA_HISTORY',
    )
  })
})

describe.skipIf(isWindows)('the schedule and the registered VRF key', () => {
  const scheduleFlags = (pool) => ({
    mainnet: true,
    current: true,
    'stake-pool-id': pool.certificate.poolId,
    'vrf-signing-key-file': pool.files.vrfKeyFile,
  })

  test('a pool with no stake is an error, whether the ledger answers zeros or nothing', async () => {
    const pool = await makePool()
    const poolId = poolIdHex(pool)
    for (const byPool of [`a1581c${poolId}83000000`, 'a0']) {
      const more = { [inConway(`821481d9010281581c${poolId}`)]: `8184${byPool}0a0a0a` }
      const { error } = await json('leadership-schedule', {
        ...scheduleFlags(pool),
        'socket-path': await nodeOf(pool, { more }),
      })
      expect(error.message).toContain('no stake in this snapshot')
    }
  })

  test.each([
    ['the old distribution', 16, (id, hash) => [`821581d9010281581c${id}`, `81a1581c${id}82d81e8201025820${hash}`]],
    [
      'the new distribution',
      21,
      (id, hash) => [`82182481d9010281581c${id}`, `8182a1581c${id}83d81e820102055820${hash}0a`],
    ],
    ['the parameters', 16, (id, hash) => [`8211d9010281581c${id}`, `81a1581c${id}83581c${id}5820${hash}00`]],
  ])('a wrong key is found from %s', async (_, version, answerWith) => {
    const pool = await poolWithColdFiles(4, periodNow() - 1)
    const socketWith = (hash) => {
      const [query, answer] = answerWith(poolIdHex(pool), hash)
      const handshake = `830119${(0x8000 + version).toString(16)}8202f4`
      return nodeOf(pool, { more: { [inConway(query)]: answer }, handshake })
    }
    const flags = { ...pool.flags, 'vrf-signing-key-file': pool.files.vrfKeyFile }
    const right = await socketWith(hex(pool.vrfKey.verificationKey.hash))
    const wrong = await socketWith('77'.repeat(32))
    expect(resultsOf(await json('check', { ...flags, 'socket-path': right })).vrfKey).toBe('passed')
    expect(resultsOf(await json('check', { ...flags, 'socket-path': wrong })).vrfKey).toBe('failed')
    expect((await json('leadership-schedule', { ...scheduleFlags(pool), 'socket-path': wrong })).error.code).toBe(
      'POOL_MISMATCH',
    )
  })

  test('an old epoch, an untold key and a wrong protocol each draw a warning', async () => {
    const pool = await makePool()
    const stakes = {
      [QUERY.era]: '06',
      ...poolAnswers({ poolId: poolIdHex(pool), slot: slotIn(1400), counter: 0, stakes: [1, 1, 1e6, 1e6] }),
    }
    const flags = { ...scheduleFlags(pool), protocol: 'tpraos' }
    const { status, stderr } = await cli('leadership-schedule', flags, byVariable(await nodeOf(pool, { more: stakes })))
    expect(status).toBe(0)
    for (const warning of [
      /behind the clock/,
      /did not tell the registered VRF key/,
      /protocol is praos, not tpraos/,
    ]) {
      expect(stderr).toMatch(warning)
    }
  })
})

test('a rotation to a lower number warns that the given counter may be what is wrong', async () => {
  const pool = await poolWithColdFiles(3, periodNow())
  const { status, stderr } = await cli('rotate', { ...pool.flags, ...pool.cold, 'on-chain-counter': 'none' })
  expect(stderr).toMatch(/number, 1, is below the old one's, 3\..*the true on-chain counter/)
  expect(status).toBe(0)
})

test('a certificate that seems expired may be of another network, and the error says so', async () => {
  const pool = await makePool(1000)
  const { stderr } = await cli('kes-sign', { ...pool.flags, 'msg-to-sign': '-', 'out-file': '-' }, { input: 'hello' })
  expect(stderr).toContain('if the clock and the network are right, rotate the KES key [OPCERT_EXPIRED]')
})
