import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { IssueCounter } from 'cardano-kes'
import { expect, test } from 'vitest'
import { forge, grow, producer, withHeader } from '../support/devnet.js'
import { faultIn, faultInjector } from '../support/faults.js'
import { devnetInFiles, relayOf } from '../support/following.js'
import { cli, commandLine, flipped, hex, isLinux, isWindows, launch } from '../support/index.js'

const [alice, bob, aliceRotated] = await Promise.all([producer('alice'), producer('bob'), producer('alice', 1)])
const linesOf = (stdout) =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))

async function setUp(count = 170, options = {}) {
  const { at, config, origin } = await devnetInFiles()
  const chain = grow(origin, [aliceRotated, bob], count)
  const relay = await relayOf(chain, options)
  return {
    at,
    chain,
    relay,
    state: { config, 'state-dir': at('state') },
    flags: { config, relay: relay.address, 'state-dir': at('state') },
  }
}

test('it prints a line for each header and a last one that sums up, and a second run has nothing to add', async () => {
  const { chain, flags } = await setUp()
  const { status, stdout } = await cli('follow --until-tip --output-json', flags)
  const lines = linesOf(stdout)
  const tip = { slot: chain.at(-1).slot, hash: hex(chain.at(-1).hash) }
  expect([status, lines.filter(({ type }) => type === 'header').map(({ hash }) => hash)]).toEqual([
    0,
    chain.map(({ hash }) => hex(hash)),
  ])
  expect(lines.at(-1)).toMatchObject({ tip, invalid: 0, unchecked: { leaderThreshold: 170 } })
  const again = await cli('follow --until-tip', flags)
  expect(again.stdout).toMatch(
    /0 headers, 0 rollbacks, 0 invalid\.\nTip: slot 339, .*\n.*leaderThreshold.*\nHeaders cannot prove/,
  )
})

test('its status is 1 for an invalid header or an absent relay, and 2 for a mistake', async () => {
  const { chain, relay, flags, at } = await setUp(20)
  relay.switchTo(chain.with(10, withHeader(chain[10], flipped(chain[10].header, 8 * 500))))
  const lied = await cli('follow --until-tip --output-json', flags)
  expect([lied.status, linesOf(lied.stdout).at(-1)]).toEqual([
    1,
    expect.objectContaining({ invalid: 1, tip: expect.objectContaining({ slot: 19 }) }),
  ])
  expect(lied.stderr).toContain('the header after slot 19 is invalid: kesSignature')
  relay.close()
  const absent = await cli('follow --until-tip --output-json', flags)
  expect([absent.status, linesOf(absent.stdout).at(-1).error.code]).toEqual([1, 'CONNECTION_FAILED'])
  const fresh = { 'state-dir': at('fresh') }
  for (const mistake of [
    { relay: undefined },
    { relay: 'relay' },
    { from: 'now' },
    { 'state-dir': flags.config },
    { ...fresh, 'checkpoint-file': flags.config },
    { ...fresh, from: 'node' },
  ]) {
    const { status, stdout } = await cli('follow --until-tip --output-json', { ...flags, ...mistake })
    expect([status, linesOf(stdout).length]).toEqual([2, 1])
  }
})

const numbersIn = (stdout) =>
  linesOf(stdout).flatMap(({ type, blockNumber }) => (type === 'header' ? [blockNumber] : []))

test.runIf(isLinux)('a kill at any step of storing the state skips no header', async () => {
  const { at, chain, relay, flags } = await setUp(400)
  mkdirSync(at('state'))
  const killAt = faultInjector(at('state'))
  const printed = new Set()
  const killedIn = new Set()
  const run = async (env) => {
    const result = await cli('follow --until-tip --output-json', flags, { env })
    for (const number of numbersIn(result.stdout)) printed.add(number)
    return result
  }
  for (let step = 1; ; step++) {
    relay.switchTo(chain.slice(0, 20 * step))
    const result = await run(killAt(step, 'SIGKILL'))
    if (!faultIn(result)) break
    expect(result.signal).toBe('SIGKILL')
    killedIn.add(faultIn(result))
    expect([(await run()).status, printed.size]).toEqual([0, 20 * step])
  }
  expect([...killedIn]).toEqual(expect.arrayContaining(['create', 'write', 'fsync', 'rename']))
})

test.skipIf(isWindows)('after SIGTERM or SIGINT no header is repeated', async () => {
  const { chain, relay, flags } = await setUp(60)
  for (const [signal, from] of [
    ['SIGTERM', 0],
    ['SIGINT', 20],
    ['SIGTERM', 40],
  ]) {
    relay.switchTo(chain.slice(0, from + 20))
    const { child, exited, printed } = launch(process.execPath, commandLine('follow --output-json', flags))
    await printed('caughtUp')
    child.kill(signal)
    const { stdout, status } = await exited
    expect([status, numbersIn(stdout)]).toEqual([0, relay.chain.slice(from).map(({ blockNumber }) => blockNumber)])
  }
})

test('parameters that have gone stale are named, and no block is called invalid for them', async () => {
  const { at, chain, flags } = await setUp(20)
  writeFileSync(at('old.json'), '{"maxBlockBodySize":3}')
  const stale = { 'protocol-params-file': at('old.json') }
  const { status, stdout, stderr } = await cli('follow --until-tip --output-json', { ...flags, ...stale })
  expect([status, linesOf(stdout).at(-1).invalid]).toEqual([1, 0])
  expect(stderr).toContain(`fails only the bodySize check of ${at('old.json')}; the parameters may have changed`)
  writeFileSync(at('00000.chunk'), chain[0].stored)
  const verified = await cli(`verify-chain ${at('00000.chunk')}`, { config: flags.config, ...stale })
  expect(verified.stderr).toContain(`bring ${at('old.json')} up to date`)
})

test("it follows the roots and bootstrap peers of a node's topology file", async () => {
  const { at, chain, flags } = await setUp(20)
  const relays = await Promise.all([1, 2, 3, 4].map(() => relayOf(chain)))
  const [local, hidden, shared, bootstrap] = relays.map(({ port }) => [{ address: '127.0.0.1', port }])
  const topology = {
    localRoots: [
      { accessPoints: local, advertise: false, trustable: true, valency: 1 },
      { accessPoints: hidden, behindFirewall: true, valency: 1 },
    ],
    publicRoots: [{ accessPoints: shared, advertise: false }],
    bootstrapPeers: bootstrap,
    useLedgerAfterSlot: 128_908_821,
  }
  const run = (json) => {
    writeFileSync(at('topology.json'), JSON.stringify(json))
    return cli('follow --until-tip --output-json', { config: flags.config, topology: at('topology.json') })
  }
  const followed = async (json) =>
    linesOf((await run(json)).stdout)
      .at(-1)
      .relays.map(({ relay }) => relay)
  expect(await followed(topology)).toEqual([0, 2, 3].map((index) => relays[index].address))
  expect(relays[1].connections).toBe(0)
  expect(await followed({ Producers: [{ addr: '127.0.0.1', port: relays[1].port }] })).toEqual([relays[1].address])
  for (const [bad, cause] of [
    [{ localRoots: [], publicRoots: [], bootstrapPeers: null }, 'names no relay'],
    [{ localRoots: {} }, 'is not a list'],
    [{ bootstrapPeers: [{ address: '127.0.0.1', port: 70_000 }] }, 'must be HOST:PORT'],
    [{ bootstrapPeers: [{ port: 1 }] }, 'must have an address'],
  ]) {
    expect(await run(bad)).toMatchObject({ status: 2, stderr: expect.stringContaining(cause) })
  }
})

test('a start at the tip is made anew if that tip is gone by the next run', async () => {
  const { chain, relay, flags } = await setUp(20)
  await cli('follow --from tip --until-tip', flags)
  relay.switchTo([...chain.slice(0, 19), forge(chain[18], bob, 45)])
  expect(await cli('follow --from tip --until-tip', flags)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('Tip: slot 45'),
  })
})

test("it starts from verify-chain's JSON", async () => {
  const { at, chain, flags } = await setUp()
  writeFileSync(at('00000.chunk'), Buffer.concat(chain.slice(0, 80).map(({ stored }) => stored)))
  writeFileSync(
    at('checkpoint.json'),
    (await cli(`verify-chain ${at('00000.chunk')} --output-json`, { config: flags.config })).stdout,
  )
  const { stdout } = await cli('follow --until-tip --output-json', {
    ...flags,
    'checkpoint-file': at('checkpoint.json'),
  })
  const { headers, unchecked } = linesOf(stdout).at(-1)
  expect([headers, unchecked.vrfProof, unchecked.counter]).toEqual([90, undefined, undefined])
})

test('check, kes-period-info and rotate take the counter from the state, and leadership-schedule the nonce', async () => {
  const { at, chain, flags, state } = await setUp()
  await cli('follow --until-tip', flags)
  const pool = { ...state, slot: 340, 'op-cert-file': at('node.cert') }
  await Promise.all([
    alice.certificate.toFile(at('node.cert')),
    alice.kesKey.toFile(at('kes.skey')),
    alice.vrfKey.toFile(at('vrf.skey')),
    alice.coldKey.toFile(at('cold.skey')),
    new IssueCounter(alice.coldKey.verificationKey, 1).toFile(at('counter')),
  ])
  const checked = await cli('check', pool)
  expect([checked.status, checked.stdout]).toEqual([1, expect.stringContaining("the pool's latest block has 1")])
  expect(JSON.parse((await cli('kes-period-info --output-json', pool)).stdout)).toMatchObject({
    qKesNodeStateOperationalCertificateNumber: 1,
    isOnChainCounterKnown: true,
  })
  const files = {
    'kes-signing-key-file': at('kes.skey'),
    'cold-signing-key-file': at('cold.skey'),
    'operational-certificate-issue-counter-file': at('counter'),
  }
  expect(JSON.parse((await cli('rotate --output-json', { ...pool, ...files })).stdout).issueNumber).toBe(2)

  const schedule = await cli('leadership-schedule --next', {
    ...state,
    slot: 340,
    'vrf-signing-key-file': at('vrf.skey'),
    'pool-stake': 1,
    'total-stake': 2,
  })
  expect(schedule.stderr).toContain('The nonce of epoch 2 is provisional')
  const epochNonce = hex(forge(chain.at(-1), bob, 400).nonces.epochNonce)
  expect(schedule.stderr).toContain(epochNonce)
  expect(JSON.parse(schedule.stdout)[0]).toMatchObject({ epochNonce })
})

test('slot-outcomes prints a table, JSON and gauges, and voids its gauges after a failure', async () => {
  const { at, flags, state } = await setUp()
  await cli('follow --until-tip', flags)
  writeFileSync(
    at('ours.json'),
    JSON.stringify([{ slotNumber: 1, slotTime: '2026-01-01T00:00:01Z' }, { slotNumber: 3 }]),
  )
  writeFileSync(at('cncli.json'), JSON.stringify({ assignedSlots: [{ slot: 500, at: '2026-01-01T01:08:20+01:00' }] }))
  const ours = { ...state, 'stake-pool-id': alice.poolId, 'schedule-file': [at('ours.json'), at('cncli.json')] }
  expect((await cli('slot-outcomes', ours)).stdout).toMatch(
    /1 .* adopted +block 0\n3 .* lost a slot battle +block 1 is by pool1.*\n500 .* unknown/,
  )
  expect(
    JSON.parse((await cli('slot-outcomes --output-json', ours)).stdout).slots.map(({ outcome }) => outcome),
  ).toEqual(['adopted', 'slotBattle', 'unknown'])
  await cli('slot-outcomes', { ...ours, 'out-file': at('table') })
  if (!isWindows) expect(statSync(at('table')).mode & 0o077).toBe(0)
  const gauges = { ...ours, 'output-prometheus': true, 'out-file': at('gauges') }
  await cli('slot-outcomes', gauges)
  expect(readFileSync(at('gauges'), 'utf8')).toMatch(
    /outcome="adopted"} 1\n.*_ahead{[^}]*} 1\n.*_error{pool_id="pool1\w+"} 0\n/s,
  )
  writeFileSync(at('ours.json'), JSON.stringify([{ slotNumber: 1, slotTime: '2022-10-25T00:00:01Z' }]))
  expect((await cli('slot-outcomes', gauges)).stderr).toContain("another network's")
  const samples = () => readFileSync(at('gauges'), 'utf8').replace(/^#.*\n/gm, '')
  const failure = `cardano_kes_slot_outcomes_error{pool_id="${alice.poolId}"} 1\n`
  expect(samples()).toBe(failure)
  await cli('slot-outcomes --mistyped', { 'output-prometheus': true, 'out-file': at('gauges') })
  expect(samples()).toBe(failure)
})

test("slot-outcomes holds a schedule's nonce against the chain's, and lists the blocks that it lacks", async () => {
  const { at, chain, flags, state } = await setUp()
  await cli('follow --until-tip', flags)
  const run = (schedule) => {
    writeFileSync(at('schedule.json'), JSON.stringify(schedule))
    return cli('slot-outcomes', { ...state, 'stake-pool-id': alice.poolId, 'schedule-file': at('schedule.json') })
  }
  const right = hex(chain[0].nonces.epochNonce)
  const wrong = 'ab'.repeat(32)
  // The first is ours, and the second cncli's.
  for (const schedule of [
    [{ slotNumber: 3, epochNonce: wrong }],
    { epoch: 0, epochNonce: wrong, assignedSlots: [{ slot: 3 }] },
  ]) {
    const { status, stdout, stderr } = await run(schedule)
    expect([status, stderr]).toEqual([1, expect.stringContaining(`nonce ${wrong}, but the chain's is ${right}`)])
    expect(stdout).toMatch(/^3 .* unknown +the schedule's nonce is wrong\n1 .* not in the schedule +block 0\n/m)
  }
  expect(await run([{ slotNumber: 3, epochNonce: right }])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('lost a slot battle'),
    stderr: expect.stringContaining("the schedule lacks 50 of the pool's blocks"),
  })
  const mixed = await run([right, wrong].map((epochNonce) => ({ slotNumber: 3, epochNonce })))
  expect([mixed.status, mixed.stderr]).toEqual([2, expect.stringContaining('another nonce for epoch 0')])
})
