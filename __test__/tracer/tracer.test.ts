// The forwarder against a strict mock of cardano-tracer.
import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { Agent, forwardToTracer, PoolKeystore } from 'cardano-kes'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { acceptAt, connectTo, itemsOf, MAINNET_MAGIC, PROTOCOL } from '../support/fake-tracer.js'
import {
  cli,
  closing,
  codeOf,
  commandLine,
  eventually,
  fixtureJson,
  hex,
  isLinux,
  isWindows,
  launch,
  makePool,
  network,
  START,
  script,
  slotIn,
  startOf,
  utf8,
  withFixtures,
} from '../support/index.js'

const text = (value) => `${(0x60 + value.length).toString(16)}${hex(utf8(value))}`
const propose = (tracer, offer) => tracer.ask(PROTOCOL.handshake, `8200a1${offer}`)
const kindsOf = (lines) => lines.map(({ data }) => data.kind)

async function tracedKeystore(options = (at) => ({ socketPathConnect: at('tracer') })) {
  const pool = await makePool()
  const clock = { ms: startOf(START) }
  const keystore = closing(await PoolKeystore.open({ network, ...pool.files, now: () => clock.ms, maxPeriodJump: 100 }))
  const next = await acceptAt(pool.at('tracer'))
  await forwardToTracer(keystore, options(pool.at))
  return { ...pool, keystore, clock, next }
}

const metricsOf = async (tracer, request = '82008102') =>
  Object.fromEntries(itemsOf((await tracer.ask(PROTOCOL.metrics, request))[1][1]))

describe.skipIf(isWindows)('the four traps', () => {
  test('an empty request for data points is answered, and NodeInfo comes in chunked bytes while a blocking request waits', async () => {
    const tracer = await (await tracedKeystore((at) => ({ socketPathConnect: at('tracer'), name: 'pool_kes' }))).next()
    expect(await tracer.ask(PROTOCOL.dataPoints, '820180')).toEqual([3, []])
    await tracer.lines()
    tracer.send(PROTOCOL.traceObjects, '8301f582001864')
    const [, list] = await tracer.ask(PROTOCOL.dataPoints, `82019f${text('NodeInfo')}${text('NodeAddBlock')}ff`)
    const [[name, [{ chunks }]], unknown] = itemsOf(list)
    expect([name, unknown]).toEqual(['NodeInfo', ['NodeAddBlock', []]])
    expect(JSON.parse(Buffer.concat(chunks))).toEqual({
      niName: 'pool_kes',
      niProtocol: 'cardano-kes',
      niVersion: expect.any(String),
      niCommit: '',
      niStartTime: expect.stringMatching(/Z$/),
      niSystemStartTime: '2017-09-23T21:44:51.000Z',
    })
    expect(tracer.hasUnread(PROTOCOL.traceObjects), 'an empty answer to a blocking request').toBe(false)
  })

  test('every connection gets an object, though nothing has happened', async () => {
    const { next } = await tracedKeystore()
    for (let connection = 0; connection < 3; connection++) {
      const tracer = await next()
      expect(kindsOf(await tracer.lines())).toContain('TracerConnected')
      tracer.socket.destroy()
    }
  })
})

describe.skipIf(isWindows)('a forwarder', () => {
  test("gives events as they happen, with the node's severities, and answers a request that does not block at once", async () => {
    const { next, keystore, clock, certificate } = await tracedKeystore()
    const tracer = await next()
    await tracer.lines()
    expect(await tracer.ask(PROTOCOL.traceObjects, '8301f482001864')).toEqual([3, []])
    const waiting = tracer.lines()
    clock.ms = startOf(START + 61)
    keystore.status()
    const lines = await waiting
    expect(lines.map(({ ns, sev }) => `${ns} ${sev}`)).toEqual([
      'KesAgent.ClockMoved Warning',
      'KesAgent.Evolved Info',
      ...['Info', 'Warning', 'Alert'].map((severity) => `KesAgent.ExpiryApproaching ${severity}`),
    ])
    expect(lines[1].data).toMatchObject({ evolution: 61, kesVerificationKey: certificate.kesVerificationKey.toJSON() })
    const last = tracer.lines()
    await keystore.close()
    expect(kindsOf(await last)).toEqual(['Stopped'])
    await tracer.closed()
  })

  test("gives Prometheus's metrics, as whole numbers with one series for each name", async () => {
    const { next, keystore, certificate } = await tracedKeystore()
    const tracer = await next()
    await keystore.signBatch([utf8('a'), utf8('b')])
    await codeOf(keystore.sign('text'))
    const metrics = await metricsOf(tracer)
    expect(metrics).toMatchObject({
      'cardano.node.metrics.remainingKESPeriods_int': [1, 62],
      cardano_kes_signatures_total: [0, 2],
      cardano_kes_refusals_INVALID_ARGUMENT_total: [0, 1],
      cardano_kes_pool_info: [2, `{pool_id="${certificate.poolId}"} 1`],
    })
    expect(Object.keys(metrics).length).toBe(keystore.metrics().match(/^\w/gm).length)
    expect(await metricsOf(tracer, '82008100')).toEqual(metrics)
    expect(await metricsOf(tracer, `820082019f${text('cardano_kes_can_sign')}ff`)).toEqual({
      cardano_kes_can_sign: [1, 1],
    })
  })

  test('keeps a bounded queue for a tracer that stops reading, and says what it dropped', async () => {
    const { next, keystore } = await tracedKeystore()
    const tracer = await next()
    await tracer.lines()
    for (let count = 0; count < 5000; count++) {
      keystore.deactivate()
      keystore.activate()
    }
    await keystore.sign(utf8('a'))
    const lines = []
    while (lines.length < 1025) lines.push(...(await tracer.lines()))
    expect([lines.length, lines[0].data]).toEqual([1025, { kind: 'TraceObjectsDropped', count: 10_000 - 1024 }])
  })

  test.each([
    ['sends what is no request', (tracer) => tracer.send(PROTOCOL.metrics, '8109')],
    ['sends what is no CBOR', (tracer) => tracer.send(PROTOCOL.dataPoints, 'ffff')],
    ['starts another protocol', (tracer) => tracer.send(9, '8100')],
    [
      'asks for thousands of data points',
      (tracer) => tracer.send(PROTOCOL.dataPoints, `82019f${text('NodeInfo').repeat(1500)}ff`),
    ],
    ['waits for no objects', (tracer) => tracer.send(PROTOCOL.traceObjects, '8301f5820000')],
    ['floods', (tracer) => Array.from({ length: 3 }, () => tracer.send(PROTOCOL.metrics, '82008102'.repeat(10_000)))],
  ])('hangs up on a tracer that %s, and dials again', async (_, misbehave) => {
    const { next, keystore } = await tracedKeystore()
    const tracer = await next()
    misbehave(tracer)
    await tracer.closed()
    await keystore.sign(utf8('a'))
    expect(kindsOf(await (await next()).lines())).toEqual(['TracerUnavailable', 'TracerConnected'])
  })

  test('says why a tracer of another network has refused it', async () => {
    const { next } = await tracedKeystore()
    await next(`8202830201${text('magic')}`)
    expect((await (await next()).lines())[0].data.message).toContain('another network')
  })

  test('that listens is owner-only, and refuses another magic and another version', async () => {
    const { at } = await tracedKeystore((at) => ({ socketPathAccept: at('forwarder') }))
    expect(statSync(at('forwarder')).mode & 0o077).toBe(0)
    expect(await propose(connectTo(at('forwarder')), '0102')).toEqual([2, [2, 1, expect.stringContaining('764824073')]])
    expect(await propose(connectTo(at('forwarder')), `02${MAINNET_MAGIC}`)).toEqual([2, [0, [1]]])
    const tracer = connectTo(at('forwarder'))
    expect(await propose(tracer, `01${MAINNET_MAGIC}`)).toEqual([1, 1, 764_824_073])
    expect(kindsOf(await tracer.lines())).toContain('TracerConnected')
  })

  test.runIf(isLinux)("has TCP's keep-alive on, since a tracer's machine may go without a word", async () => {
    const { keystore } = await tracedKeystore()
    const server = createServer().listen(0, '127.0.0.1')
    onTestFinished(() => void server.close())
    await once(server, 'listening')
    const connection = once(server, 'connection')
    await forwardToTracer(keystore, { socketNetworkConnect: `127.0.0.1:${server.address().port}` })
    const [socket] = await connection
    onTestFinished(() => void socket.destroy())
    const [ours, theirs] = [socket.remotePort, socket.localPort].map((port) => port.toString(16).padStart(4, '0'))
    // The kernel lists a connection's timer after its state and its queues, and 02 is the keep-alive.
    const row = new RegExp(`:${ours} \\w+:${theirs} 01 \\S+ 02:`, 'i')
    await eventually(() => expect(readFileSync('/proc/net/tcp', 'utf8')).toMatch(row))
  })

  test('does not keep a process alive, and needs exactly one address and a plain name', async () => {
    const { at, files, keystore } = await tracedKeystore()
    const { exited } = script(`
      const keystore = await kes.PoolKeystore.open({ ...${JSON.stringify(files)}, network: kes.Network.mainnet })
      for (const tracer of ${JSON.stringify([{ socketPathConnect: at('tracer') }, { socketPathConnect: at('absent') }, { socketPathAccept: at('own') }])}) await kes.forwardToTracer(keystore, tracer)`)
    expect((await exited).status).toBe(0)
    for (const bad of [
      {},
      { socketPathConnect: 'a', socketPathAccept: 'b' },
      { socketPathConnect: 'a', name: '../x' },
      { socketNetworkConnect: '3001' },
    ]) {
      expect(await codeOf(forwardToTracer(keystore, bad))).toBe('INVALID_ARGUMENT')
    }
  })
})

describe.skipIf(isWindows)('an agent', () => {
  test('starts and signs with no tracer there, and tells it all once it comes', async () => {
    const { at, files } = await makePool()
    const entries = []
    const tracer = { socketPathConnect: at('tracer') }
    const agent = closing(
      await Agent.start({
        network,
        ...files,
        now: () => startOf(START),
        httpAddress: at('http'),
        tracer,
        log: (entry) => entries.push(entry),
      }),
    )
    await agent.keystore.sign(utf8('a'))
    await eventually(() => expect(entries.at(-1).event).toBe('tracerUnavailable'))
    await sleep(1200)
    const lines = await (await (await acceptAt(at('tracer')))()).lines()
    expect(kindsOf(lines)).toEqual(['KeyInstalled', 'Started', 'TracerUnavailable', 'TracerConnected'])
  })

  test("takes the node's flags, one at a time", async () => {
    const { at, flags } = await makePool()
    const next = await acceptAt({ host: '127.0.0.1', port: 0 })
    const all = {
      ...flags,
      slot: slotIn(START),
      'http-address': at('http'),
      'tracer-socket-network-connect': `127.0.0.1:${next.port}`,
    }
    launch(process.execPath, commandLine('agent', all))
    expect((await metricsOf(await next())).cardano_kes_node_connections).toEqual([1, 0])
    expect((await cli('agent', { ...all, 'tracer-socket-path-accept': at('other') })).stderr).toContain(
      'cannot be used together',
    )
  })
})

withFixtures("hermod-tracer's recorded requests", () => {
  test.skipIf(isWindows)('each get an answer', async () => {
    const tracer = await (await tracedKeystore()).next()
    const requests = fixtureJson('wire/trace-forward.json').forwarderDials.filter(
      ({ from, protocol }) => from === 'tracer' && protocol > 0,
    )
    const answers = []
    for (const { protocol, hex } of requests.slice(0, 3)) answers.push((await tracer.ask(protocol, hex.slice(16)))[0])
    expect(answers).toEqual([3, 3, 1])
  })
})

test.skipIf(isWindows)(
  'a tracer that comes back soon is reported once it has stayed, and a closed keystore takes none',
  async () => {
    const { at, files } = await makePool()
    const events = []
    const log = ({ event }) => event.startsWith('tracer') && events.push(event)
    const options = { network, ...files, now: () => startOf(START), httpAddress: at('http') }
    const agent = closing(await Agent.start({ ...options, tracer: { socketPathAccept: at('tracer') }, log }))
    const connected = async () => {
      const tracer = connectTo(at('tracer'))
      await propose(tracer, `01${MAINNET_MAGIC}`)
      await tracer.lines()
      return tracer
    }
    const first = await connected()
    // The minute between two reports is all but over.
    const start = performance.now()
    const clock = vi.spyOn(performance, 'now').mockReturnValue(start + 59_000)
    onTestFinished(() => clock.mockRestore())
    first.socket.destroy()
    await eventually(() => expect(events).toHaveLength(2))
    await connected()
    clock.mockReturnValue(start + 61_000)
    await eventually(() => expect(events).toEqual(['tracerConnected', 'tracerUnavailable', 'tracerConnected']))
    await agent.close()
    expect(await codeOf(forwardToTracer(agent.keystore, { socketPathAccept: at('late') }))).toBe('KEY_DESTROYED')
  },
)
