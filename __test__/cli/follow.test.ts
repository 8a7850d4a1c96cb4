import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { IssueCounter } from 'cardano-kes'
import { expect, test } from 'vitest'
import { forge, grow, producer, withHeader } from '../support/devnet.js'
import { devnetInFiles, relayOf } from '../support/following.js'
import { cli, commandLine, flipped, hex, isWindows, launch, seeded } from '../support/index.js'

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

test.skipIf(isWindows)('a kill at any moment skips no header, and SIGTERM repeats none', async () => {
  const { chain, relay, flags } = await setUp(400)
  const { below } = seeded(5)
  const printed = new Set()
  const run = async (length, signal) => {
    relay.switchTo(chain.slice(0, length))
    const { child, exited, printed: prints } = launch(process.execPath, commandLine('follow --output-json', flags))
    await prints('caughtUp')
    // The state is written 200 ms after the last header.
    await sleep(190 + below(40))
    child.kill(signal)
    const { stdout, status } = await exited
    const numbers = linesOf(stdout).flatMap(({ type, blockNumber }) => (type === 'header' ? [blockNumber] : []))
    for (const number of numbers) printed.add(number)
    return { status, numbers }
  }
  for (let length = 30; length < 360; length += 30) await run(length, 'SIGKILL')
  expect((await run(380, 'SIGTERM')).status).toBe(0)
  expect((await run(400, 'SIGINT')).numbers).toEqual(chain.slice(380).map(({ blockNumber }) => blockNumber))
  expect(printed.size).toBe(400)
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
  expect(schedule.stderr).toContain(hex(forge(chain.at(-1), bob, 400).nonces.epochNonce))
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
  expect(readFileSync(at('gauges'), 'utf8')).toMatch(/outcome="adopted"} 1\n.*_ahead{[^}]*} 1\n.*_error 0\n/s)
  writeFileSync(at('ours.json'), JSON.stringify([{ slotNumber: 1, slotTime: '2022-10-25T00:00:01Z' }]))
  expect((await cli('slot-outcomes', gauges)).stderr).toContain("another network's")
  expect(readFileSync(at('gauges'), 'utf8')).toMatch(/^(#.*\n)+cardano_kes_slot_outcomes_error 1\n$/)
})
