// A node that asks for each header's signature.
import { copyFileSync, statSync } from 'node:fs'
import { Agent, EraHistory, FileHeaderGuard, KesSigningKey, Network, OperationalCertificate } from 'cardano-kes'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { codesOf, controlAt, expectProblems, runAgent, startAgent } from '../support/agent.js'
import {
  cli,
  codeOf,
  errorOf,
  eventually,
  fixtureJson,
  hex,
  isWindows,
  makePool,
  network,
  nextColdKey,
  runs,
  START,
  scratch,
  seeded,
  startOf,
  unhex,
  withFixtures,
} from '../support/index.js'
import { allRecords } from '../support/journal.js'
import { dialSignSocket, frameOf, requestFor } from '../support/sign-socket.js'

const FIRST_SLOT = START * network.slotsPerKesPeriod
const NEXT_PERIOD_SLOT = FIRST_SLOT + network.slotsPerKesPeriod
const DAY_MS = 86_400_000
const ANOTHER_CERTIFICATE = 'the body has another certificate than the one in use'

async function signingAgent(options = {}) {
  const pool = await makePool()
  const { at } = pool
  const guard = await FileHeaderGuard.create(at('guard'))
  const sockets = { signAddress: at('sign'), controlAddress: at('control') }
  const started = await startAgent({
    ...pool.files,
    ...sockets,
    headerGuard: at('guard'),
    journal: at('journal'),
    ...options,
  })
  const node = await dialSignSocket(at('sign'))
  const expectSigned = async (set, slot, variant) => {
    const { request, reply } = requestFor({ ...pool, ...set }, slot, variant)
    expect(await node.ask(request)).toEqual(reply)
  }
  const refusalOf = async (set, slot, variant) =>
    (await node.ask(requestFor({ ...pool, ...set }, slot, variant).request)).error
  return { ...started, pool, at, guard, node, expectSigned, refusalOf }
}

describe.skipIf(isWindows)('the sign socket', () => {
  withFixtures('against the frames of a live dingo', () => {
    test('gives the same bytes', async () => {
      const recorded = fixtureJson('agent/sign-mode-frames.json')
      const { magic, systemStart, epochLength, slotsPerKesPeriod, maxKesEvolutions } = recorded.network
      const eras = EraHistory.fromEras(
        ['byron', 'shelley', 'allegra', 'mary', 'alonzo', 'babbage', 'conway'].map((name) => ({
          name,
          startEpoch: 0,
          epochLength,
          slotLengthMs: 100,
          safeZone: 120,
        })),
        { systemStart: new Date(systemStart) },
      )
      const devnet = new Network({
        magic,
        eras,
        slotsPerKesPeriod,
        maxKesEvolutions,
        securityParam: 10,
        activeSlotsCoefficient: 0.25,
      })
      const at = scratch()
      await FileHeaderGuard.create(at('guard'))
      const exchanges = [recorded.refusedForAnOlderCertificate, ...recorded.signed]
      const clock = { ms: eras.slotToPosixMs(exchanges[0].slot) }
      const kesKey = KesSigningKey.fromText(JSON.stringify(recorded.kesSigningKey))
      const certificate = OperationalCertificate.fromText(JSON.stringify(recorded.certificate))
      await startAgent(
        { network: devnet, kesKey, certificate, signAddress: at('sign'), headerGuard: at('guard') },
        clock,
      )
      const node = await dialSignSocket(at('sign'))
      expect(hex(node.greeting)).toBe(recorded.helloHex)
      for (const { slot, requestHex, replyHex } of exchanges) {
        clock.ms = eras.slotToPosixMs(slot)
        node.socket.write(unhex(requestHex))
        expect(hex(await node.next())).toBe(replyHex)
      }
    })
  })

  test('is owner-only, signs one body for a slot, and says when a second producer asks', async () => {
    const { at, agent, expectSigned, refusalOf } = await signingAgent()
    expect(statSync(at('sign')).mode & 0o077).toBe(0)
    await expectSigned({}, FIRST_SLOT + 10)
    await expectSigned({}, FIRST_SLOT + 10)
    await expectProblems(agent, [])
    expect(await refusalOf({}, FIRST_SLOT + 10, 1)).toContain('second producer')
    await expectProblems(agent, ['TWO_PRODUCERS'])
    for (const line of [
      'headers_total{result="signed"} 2',
      'headers_total{result="refused"} 1',
      'header_duration_seconds_count 3',
    ])
      expect(agent.metrics()).toContain(`cardano_kes_${line}\n`)
    expect(await allRecords(at('journal'), { types: ['headerSigned'] })).toHaveLength(2)
  })

  test('uses up no slot for a request that it refuses', async () => {
    const { pool, agent, node, guard, expectSigned, refusalOf } = await signingAgent()
    const slot = FIRST_SLOT + 10
    const { request, longBody } = requestFor(pool, slot)
    const terms = { kesVerificationKey: pool.kesKey.verificationKey, issueNumber: 0, startKesPeriod: START }
    const strangers = await OperationalCertificate.issue({ ...terms, coldKey: nextColdKey() })
    expect(await refusalOf({ certificate: strangers }, slot)).toBe(ANOTHER_CERTIFICATE)
    expect(await refusalOf({}, FIRST_SLOT + 106)).toContain('ahead of the clock')
    await expectProblems(agent, ['HEADER_REFUSED'])
    for (const [change, error] of [
      [{ message: longBody }, 'shortest encoding'],
      [{ period: START + 1 }, 'KES period'],
      [{ type: 'key_push' }, 'sign_request'],
      [{ message: 'aGVsbG8=' }, 'body'],
      [{ message: `${request.message}!` }, 'base64'],
      [{ message: null }, 'base64'],
      [{ message: 'A'.repeat(48_000) }, 'at most'],
    ]) {
      const { period } = { ...request, ...change }
      expect(await node.ask({ ...request, ...change })).toEqual({
        type: 'sign_response',
        period,
        signature: null,
        error: expect.stringContaining(error),
      })
    }
    expect(await guard.marks()).toEqual([])
    await expectSigned({}, slot, 1)
    await expectProblems(agent, [])
  })

  test('allows for a clock that is a little behind or ahead at the edge of a period', async () => {
    const { clock, agent, expectSigned, refusalOf } = await signingAgent()
    clock.ms = startOf(START + 1) - 3000
    expect(await refusalOf({}, NEXT_PERIOD_SLOT)).toContain("the agent's clock is in")
    clock.ms = startOf(START + 1) + 120
    await expectSigned({}, NEXT_PERIOD_SLOT - 2)
    clock.ms = startOf(START + 1) + 3000
    expect(await refusalOf({}, NEXT_PERIOD_SLOT - 1)).toContain("the agent's clock is in")
    clock.ms = startOf(START + 2) - 50
    await expectSigned({}, NEXT_PERIOD_SLOT + network.slotsPerKesPeriod)
    expect((await agent.keystore.sign(Uint8Array.of(1))).evolution).toBe(1)
  })

  test('loses no block in a rotation, and wipes the earlier key at the first header under the new one', async () => {
    const { pool, agent, events, expectSigned, refusalOf } = await signingAgent()
    const next = await pool.rotate(1, START)
    await agent.reload()
    await expectSigned({}, FIRST_SLOT + 10)
    await expectProblems(agent, ['NODE_HAS_OLD_CERTIFICATE'])
    await expectSigned(next, FIRST_SLOT + 11)
    await expectProblems(agent, [])
    expect([await refusalOf({}, FIRST_SLOT + 12), events().includes('earlierKeyWiped')]).toEqual([
      ANOTHER_CERTIFICATE,
      true,
    ])
  })

  test.each(['a day', 'a drop'])('keeps an earlier key no longer than %s', async (end) => {
    const { pool, at, agent, clock, expectSigned, refusalOf } = await signingAgent()
    await pool.rotate(1, START)
    await agent.reload()
    clock.ms += DAY_MS - 1000
    await expectSigned({}, FIRST_SLOT + 10)
    if (end === 'a day') clock.ms += 2000
    else
      await controlAt(at('control'))
        .dropKey()
        .then(() => agent.reload())
    expect(await refusalOf({}, FIRST_SLOT + 11)).toBe(ANOTHER_CERTIFICATE)
  })

  test('reports a guard that is slow, and gives up on one that is silent', async () => {
    let answer
    const claim = () => new Promise((resolve) => (answer = resolve))
    const { agent, expectSigned, refusalOf } = await signingAgent({ headerGuard: { claim } })
    const signing = expectSigned({}, FIRST_SLOT + 1)
    await eventually(() => expect(answer).toBeDefined())
    const later = performance.now() + 300
    const clock = vi.spyOn(performance, 'now').mockReturnValue(later)
    answer(true)
    await signing.finally(() => clock.mockRestore())
    await expectProblems(agent, ['HEADER_GUARD_SLOW'])
    answer = undefined
    const refusal = refusalOf({}, FIRST_SLOT + 2)
    await eventually(() => expect(answer).toBeDefined())
    // Batches wait for a header, but not for ever.
    expect((await agent.keystore.signBundle({ data: new Uint8Array(32_000), size: 32 })).count).toBe(1000)
    expect(await refusal).toContain('did not answer within 1000 ms')
    await expectProblems(agent, ['HEADER_GUARD_FAILED'])
  })

  test('never closes an idle connection, but bounds frames and connections', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout'], shouldAdvanceTime: true })
    onTestFinished(() => vi.useRealTimers())
    const { at, agent, expectSigned } = await signingAgent()
    agent.keystore.stop()
    vi.advanceTimersByTime(30 * DAY_MS)
    vi.useRealTimers()
    await expectSigned({}, FIRST_SLOT)
    const others = []
    for (let count = 0; count < 64; count++) others.push(await dialSignSocket(at('sign')))
    expect(others.filter(({ greeting }) => greeting).length).toBe(63)
    await expectProblems(agent, ['SOCKET_FULL'])
    for (const [index, length] of ['00000000', '00010001', 'ffffffff'].entries()) {
      others[index].socket.write(unhex(length))
      expect(await others[index].next()).toBeUndefined()
    }
  })

  test('answers every damaged request with a clear refusal', async () => {
    const { pool, agent, node } = await signingAgent({ headerGuard: { claim: async () => false }, journal: undefined })
    const { below, bytes } = seeded(27)
    const { request } = requestFor(pool, FIRST_SLOT)
    const damage = (whole) => {
      const at = below(whole.length)
      return Buffer.concat([whole.subarray(0, at), bytes(below(4)), whole.subarray(at + below(4))])
    }
    const texts = [
      'null',
      '[]',
      '1e999',
      '['.repeat(60_000),
      '{"period":18446744073709551615}',
      '{"__proto__":{"type":"sign_request"}}',
    ]
    for (let round = 0; round < runs(1000, 50_000); round++) {
      const message = damage(Buffer.from(request.message, 'base64')).toString('base64')
      const json = round % 2 ? { ...request, message } : damage(Buffer.from(JSON.stringify(request))).toString()
      const frame = frameOf(texts[round] ?? json)
      const cut = below(frame.length)
      node.socket.write(frame.subarray(0, cut))
      node.socket.write(frame.subarray(cut))
      const reply = JSON.parse((await node.next()).subarray(4))
      expect(reply).toMatchObject({ signature: null, error: expect.stringMatching(/./) })
    }
    const codes = [...agent.metrics().matchAll(/refusals_total{code="(\w+)"}/g)].map(([, code]) => code)
    expect(codes).toContain('INVALID_HEADER')
    expect(codes).not.toContain('INTERNAL_ERROR')
  })

  test('needs a guard, and warns of a service socket beside it', async () => {
    const { at, files } = await makePool()
    expect((await errorOf(Agent.start({ network, ...files, signAddress: at('sign') }))).message).toContain(
      'headerGuard',
    )
    const options = { ...files, signAddress: at('sign'), headerGuard: at('guard'), serviceAddress: at('service') }
    expect(await codeOf(startAgent(options))).toBe('HEADER_GUARD_FAILED')
    await FileHeaderGuard.create(at('guard'))
    expect(codesOf((await startAgent(options)).agent.health().problems)).toEqual(['HEADER_GUARD_BYPASSED'])
  })

  test('as a command, it signs no second header after a kill and a restored guard', async () => {
    const pool = await makePool()
    const { at, flags } = pool
    const guard = { 'header-guard': at('guard') }
    expect((await cli('header-guard show', guard)).stderr).toContain('header-guard create')
    expect([
      (await cli('header-guard create', guard)).status,
      (await cli('header-guard create', guard)).stderr,
    ]).toEqual([0, expect.stringContaining('FILE_EXISTS')])
    copyFileSync(at('guard'), at('backup'))
    const start = () => runAgent({ ...flags, ...guard, 'sign-address': at('sign'), journal: at('journal') })
    const ask = async (variant) =>
      (await dialSignSocket(at('sign'))).ask(requestFor(pool, FIRST_SLOT + 5, variant).request)
    const first = await start()
    expect(await ask(0)).toEqual(requestFor(pool, FIRST_SLOT + 5).reply)
    first.child.kill('SIGKILL')
    await first.exited
    copyFileSync(at('backup'), at('guard'))
    await (await start()).printed('headerGuardRestored')
    expect((await ask(1)).error).toContain('another header')
    const { marks } = JSON.parse((await cli('header-guard show', { ...guard, 'output-json': true })).stdout)
    expect(marks).toMatchObject([{ poolId: pool.certificate.poolId, slot: FIRST_SLOT + 5 }])
  })
})
