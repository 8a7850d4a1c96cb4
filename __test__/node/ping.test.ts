import { pingRelay } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { fakeRelay, GOOD_RELAY, segment } from '../support/fake-relay.js'
import { cli, codeOf, errorOf, fixtureJson, hex, PATIENCE_MS, withFixtures } from '../support/index.js'

const ping = async (answers, options) =>
  pingRelay({
    relay: (await fakeRelay({ ...GOOD_RELAY, ...answers })).relay,
    magic: 2,
    timeoutMs: PATIENCE_MS,
    ...options,
  })
const TIP = { slot: 1000, hash: new Uint8Array(32).fill(0xaa), blockNumber: 50 }

withFixtures('recorded relays', () => {
  const transcripts = () => fixtureJson('wire/node-to-node.json')
  const firstFrom = (transcript, protocol) =>
    transcript.find((each) => each.from === 'server' && each.protocol === protocol)

  test("dingo's own handshake and tip are understood", async () => {
    const { dingoPreview } = transcripts()
    const replay = (protocol) => () => [Buffer.from(firstFrom(dingoPreview, protocol).hex, 'hex')]
    const { version, tip } = await ping({ 0: replay(0), 2: replay(2) })
    expect([version, tip.slot, tip.blockNumber, hex(tip.hash)]).toEqual([
      15,
      172_780,
      8639,
      '9aedd902c0f266c10cb2b3ae19881fe692112a198825731f117bfc6a3aedea69',
    ])
  })

  test("dingo's refusal is named", async () => {
    const refusal = Buffer.from(firstFrom(transcripts().dingoNoCommonVersion, 0).hex, 'hex')
    expect((await errorOf(ping({ 0: () => [refusal] }))).message).toContain('no version in common')
  })
})

test('shared peers are reported as the Haskell node writes them, and only if both sides agree', async () => {
  const addresses = '83001a0100007f190bb9' + '86011a20010db8000001190bb9'
  const sharing = { 0: () => [segment(0, '83010f8402f501f4')], 10: () => [segment(10, `82019f${addresses}ff`)] }
  expect((await ping(sharing, { peers: true })).peers).toEqual(['127.0.0.1:3001', '[2001:db8::1]:3001'])
  expect((await ping(sharing)).peers).toBeUndefined()
  expect((await ping({}, { peers: true })).peers).toBeUndefined()
})

test('it offers versions 14 and 15 as a client only, and lists what the relay has', async () => {
  const { relay, requests } = await fakeRelay(GOOD_RELAY)
  expect(await pingRelay({ relay, magic: 2, timeoutMs: PATIENCE_MS })).toMatchObject({ version: 15, tip: TIP })
  expect(requests[0]).toBe('8200a20e8402f500f40f8402f500f4')
})

test('a message may come a byte to a segment, and a segment a byte at a time', async () => {
  const inPieces = (protocol) => (request) => {
    const bytes = GOOD_RELAY[protocol](request)[0].subarray(8)
    return [...bytes].flatMap((byte) => [...segment(protocol, hex([byte]))].map((each) => Buffer.of(each)))
  }
  expect((await ping({ 0: inPieces(0), 2: inPieces(2), 8: inPieces(8) })).tip).toEqual(TIP)
})

test.each([
  ['speaks HTTP', { 0: () => [Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n')] }, 'INVALID_REPLY'],
  ['hangs up', { 0: () => undefined }, 'CONNECTION_FAILED'],
  ['refuses the magic', { 0: () => [segment(0, '820283020f656d61676963')] }, 'REQUEST_REFUSED'],
  ['accepts for another magic', { 0: () => [segment(0, '83010f8401f500f4')] }, 'REQUEST_REFUSED'],
  ['picks a version that was not offered', { 0: () => [segment(0, '83010d8402f500f4')] }, 'INVALID_REPLY'],
  ['sends an empty segment', { 8: () => [segment(8, '')] }, 'INVALID_REPLY'],
  ['starts a protocol of its own', { 8: () => [segment(4, '8100')] }, 'INVALID_REPLY'],
  ['answers with the wrong cookie', { 8: () => [segment(8, '82011863')] }, 'INVALID_REPLY'],
  ['floods', { 8: () => [segment(8, '820101'.repeat(1000))] }, 'LIMIT_EXCEEDED'],
  [
    'sends too long a message',
    { 2: () => ['5a00100000', '00'.repeat(60_000), '00'.repeat(60_000)].map((part) => segment(2, part)) },
    'LIMIT_EXCEEDED',
  ],
  ['nests without end', { 2: () => [segment(2, `${'81'.repeat(5000)}00`)] }, 'INVALID_CBOR'],
])('a relay that %s', async (_, answers, code) => {
  expect(await codeOf(ping(answers))).toBe(code)
})

test('a relay that stalls runs into the time-out, or the signal', async () => {
  expect(await codeOf(ping({ 2: () => [] }, { timeoutMs: 200 }))).toBe('TIMEOUT')
  expect(await codeOf(ping({ 2: () => [] }, { signal: AbortSignal.timeout(100) }))).toBe('ABORTED')
})

test("the command's status tells a sick relay from a mistyped line, and it takes cardano-cli's flags", async () => {
  const [host, port] = (await fakeRelay(GOOD_RELAY)).relay.split(':')
  const good = await cli('ping', { host, port, magic: 2, json: true, 'timeout-ms': PATIENCE_MS })
  expect([good.status, JSON.parse(good.stdout).tip]).toEqual([0, { ...TIP, hash: hex(TIP.hash) }])
  const { relay } = await fakeRelay({ 0: () => undefined })
  const sick = await cli('ping', { relay, mainnet: true, 'output-json': true })
  expect([sick.status, JSON.parse(sick.stdout).error.message]).toEqual([1, expect.stringContaining('another network')])
  for (const flags of [{ relay }, { relay: host, mainnet: true }, { mainnet: true }, { relay, port, mainnet: true }]) {
    expect((await cli('ping', flags)).status).toBe(2)
  }
})

describe("cardano-cli's spellings", () => {
  const ping = (words) => cli(`ping ${words} --timeout-ms ${PATIENCE_MS}`)

  test('of old and of today reach the relay, and fail for a sick one', async () => {
    const spellings = ({ relay }) => {
      const [host, port] = relay.split(':')
      return [`-h ${host} -p ${port} -m 2 -c 1 -q -j`, `-c1 --network-magic 2 --json --color never ${relay}`]
    }
    for (const words of spellings(await fakeRelay(GOOD_RELAY))) {
      const { status, stdout } = await ping(words)
      expect([status, JSON.parse(stdout).tip.slot]).toEqual([0, TIP.slot])
    }
    for (const words of spellings(await fakeRelay({ 0: () => undefined }))) expect((await ping(words)).status).toBe(1)
  })

  test('ask for the tip, the versions, or so many round trips', async () => {
    const { relay, requests } = await fakeRelay(GOOD_RELAY)
    await ping(`-m 2 -c 5 ${relay}`)
    expect(requests.filter((request) => /^82000\d$/.test(request)).length).toBe(5)
    for (const flag of ['-t', '--mode tip'])
      expect((await ping(`-m 2 ${flag} ${relay}`)).stdout).toMatch(
        /^address.*\ntip +slot 1000.*\nhash.*\nage +\d+ s\n$/,
      )
    const mute = await fakeRelay({
      ...GOOD_RELAY,
      0: (offer) => (offer.endsWith('f5') ? undefined : GOOD_RELAY[0](offer)),
    })
    for (const flag of ['-Q', '--mode query']) {
      expect((await ping(`-m 2 ${flag} ${relay}`)).stdout).toMatch(/\nversions +14, 15\n$/)
      expect((await ping(`-m 2 ${flag} ${mute.relay}`)).status).toBe(1)
    }
  })

  test('name several relays, of which each must answer', async () => {
    const [good, sick] = [await fakeRelay(GOOD_RELAY), await fakeRelay({ 0: () => undefined })]
    const { status, stdout } = await ping(`-m 2 -j ${good.relay} ${sick.relay}`)
    expect([status, JSON.parse(stdout)]).toMatchObject([1, [{ version: 15 }, { error: { code: 'CONNECTION_FAILED' } }]])
  })

  test('never pass as help: -h is help only by itself', async () => {
    expect(await cli('ping -h')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Usage: cardano-kes ping'),
    })
    for (const words of [
      '-m 2 -h -p 1',
      '-m 2 -p 1 -h',
      '-m 2 -p 1 -h -t',
      '-m 2 -h 127.0.0.1:1',
      '-m 2 -h [::1]:1',
      '-h 127.0.0.1 -p 1',
      '-m 2 -u node.socket',
      '-m 2 -c 0 127.0.0.1:1',
    ])
      expect(await cli(`ping ${words}`), words).toMatchObject({ status: 2, stdout: '' })
  })
})

test("the tip's age goes by the network's own history, if that is known", async () => {
  const timeOfTip = Date.parse('2022-10-25T00:00:00Z') + 1000 * TIP.slot
  const before = Date.now()
  const { tipAgeMs } = await ping({})
  expect(tipAgeMs).toBeGreaterThanOrEqual(before - timeOfTip)
  expect(tipAgeMs).toBeLessThanOrEqual(Date.now() - timeOfTip)
  expect(await ping({ 0: () => [segment(0, '83010f8407f500f4')] }, { magic: 7 })).not.toHaveProperty('tipAgeMs')
  const farOff = () => [segment(2, `820682821b001fffffffffffff5820${'aa'.repeat(32)}1832`)]
  expect(await ping({ 2: farOff })).not.toHaveProperty('tipAgeMs')
})
