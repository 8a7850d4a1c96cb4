import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { Agent, AgentClient, SignatureBundle } from 'cardano-kes'
import { describe, expect, onTestFinished, test } from 'vitest'
import { all, joined, numbered } from '../support/bundles.js'
import {
  closing,
  codeOf,
  errorOf,
  eventually,
  HEADER_SHAPE,
  hex,
  holds,
  isWindows,
  makePool,
  network,
  PATIENCE_MS,
  START,
  scratch,
  startOf,
  utf8,
} from '../support/index.js'

const message = utf8('message')

function deferred() {
  const parts = {}
  parts.promise = new Promise((resolve) => {
    parts.resolve = resolve
  })
  return parts
}

async function setUp(options) {
  const pool = await makePool()
  const clock = { period: START }
  const agentAt = async (name, more) =>
    closing(
      await Agent.start({
        network,
        ...pool.files,
        httpAddress: pool.at(name),
        now: () => startOf(clock.period),
        ...more,
      }),
    )
  const agent = await agentAt('http', options)
  const clientOf = (httpAddress, more) => closing(new AgentClient({ httpAddress, timeoutMs: PATIENCE_MS, ...more }))
  const post = async (path, body, headers) => {
    const [response] = await once(
      request({ socketPath: agent.httpAddress, method: 'POST', path, headers }).end(body),
      'response',
    )
    return { status: response.statusCode, headers: response.headers, body: await buffer(response) }
  }

  /** In front of the agent. `intercept` may give `[status, headers]` in its place, or `'hang'`. */
  const proxy = async (name, intercept) => {
    const seen = []
    const server = createServer(async (incoming, outgoing) => {
      const body = await buffer(incoming)
      seen.push({ path: incoming.url, atMs: performance.now() })
      const own = intercept(incoming.url, body, seen.length)
      if (own === 'hang') return
      if (own instanceof Promise) await own
      const reply = Array.isArray(own)
        ? { status: own[0], headers: own[1] }
        : await post(incoming.url, body, incoming.headers)
      outgoing.writeHead(reply.status, reply.headers).end(reply.body)
    })
    await once(server.listen(pool.at(name)), 'listening')
    onTestFinished(() => void server.close().closeAllConnections())
    return { address: pool.at(name), seen }
  }
  return { ...pool, agent, agentAt, clock, clientOf, post, proxy }
}

describe.skipIf(isWindows)('bundles over HTTP', () => {
  test('the route answers in the form of the request, and only in the period that is asked for', async () => {
    const { post, agent, clientOf } = await setUp()
    const expected = await agent.keystore.signBundle([message])
    const body = (more) => JSON.stringify({ messages: [hex(message)], ...more })
    const inJson = await post('/v1/sign-bundle', body({ kesPeriod: START }))
    expect(SignatureBundle.fromJSON(`${inJson.body}`).toBytes()).toEqual(expected.toBytes())
    const binary = await post('/v1/sign-bundle', Buffer.from(`0000000100000007${hex(message)}`, 'hex'), {
      'content-type': 'application/octet-stream',
    })
    expect(hex(binary.body)).toBe(hex(expected.toBytes()))
    expect((await post(`/v1/sign-bundle?kesPeriod=${START - 1}`, body())).status).toBe(409)
    expect((await post('/v1/sign-bundle', body({ kesPeriod: START + 1 }))).status).toBe(409)
    expect((await post('/v1/sign-bundle?kesPeriod=', body())).status).toBe(400)
    expect(JSON.parse((await post('/v1/sign-batch', '{"messages":[]}')).body).signatures).toEqual([])
    expect(await codeOf(clientOf(agent.httpAddress).signBundle([message], { kesPeriod: 0 }))).toBe(
      'KES_PERIOD_MISMATCH',
    )
    expect(agent.metrics()).toContain('duration_seconds_bucket{route="/v1/sign-bundle",le="+Inf"} 2\n')
    expect(agent.metrics()).toContain('# TYPE cardano_kes_http_request_duration_seconds histogram\n')
  })

  test.each([
    ['the usual limits', {}, 20_000],
    ['a small batch', { maxBatchSize: 100 }, 1000],
    ['a small body', { maxBodyBytes: 500 }, 1000],
  ])('the client splits a batch and a stream for %s', async (_, limits, count) => {
    const { agent, clientOf, kesKey } = await setUp({ limits })
    const client = clientOf(agent.httpAddress)
    const expected = Buffer.from(kesKey.signBatchSync(numbered(count)))
    const messages = numbered(count)
    const signing = client.signBatch(messages)
    messages.data.fill(0xff)
    expect(expected.equals((await signing).signatures)).toBe(true)
    expect(expected.equals(joined(await all(client.signStream([numbered(count)]))))).toBe(true)
    expect(agent.metrics()).not.toMatch(/status="413"} ([2-9]|\d\d)/)
    const { message } = await errorOf(all(client.signStream([numbered(count), HEADER_SHAPE])))
    expect(message).toContain(`message ${count} of the stream`)
  })

  test("behind a proxy's unstated limit and across an evolution, a bundle is still of one period", async () => {
    const { proxy, clientOf, clock, certificate } = await setUp()
    const { address } = await proxy('proxy', (_, body, number) => {
      if (number === 8) clock.period++
      return body.length > 1000 && [413]
    })
    const bundle = await clientOf(address).signBundle(numbered(1000))
    expect(bundle.kesPeriod).toBe(START + 1)
    expect((await bundle.verify(numbered(1000), { network, poolId: certificate.poolId })).valid).toBe(true)
  })

  test('an agent that has no route for bundles is asked for whole signatures', async () => {
    const { proxy, clientOf, agent } = await setUp()
    const { address, seen } = await proxy('old', (path) => path.startsWith('/v1/sign-bundle') && [404])
    const client = clientOf(address)
    expect((await client.signBundle(numbered(50))).toBytes()).toEqual(
      (await agent.keystore.signBundle(numbered(50))).toBytes(),
    )
    expect(
      (await Promise.all([client.sign(message), client.sign(message)])).every((each) => holds(message, each)),
    ).toBe(true)
    expect(await codeOf(client.signBundle([message], { kesPeriod: START + 1 }))).toBe('KES_PERIOD_MISMATCH')
    expect(seen.map(({ path }) => path)).toEqual([
      '/v1/sign-bundle',
      '/v1/sign-batch',
      '/v1/sign-batch',
      '/v1/sign-batch',
    ])
  })
})

describe.skipIf(isWindows)('a busy agent', () => {
  const thousandCalls = (client) => Array.from({ length: 1024 }, () => client.sign(message))

  test('is asked again only after Retry-After, and gets no more requests for it', async () => {
    const { proxy, clientOf } = await setUp()
    const { address, seen } = await proxy('busy', (_path, _body, number) => number <= 4 && [429, { 'retry-after': 1 }])
    expect((await Promise.all(thousandCalls(clientOf(address)))).every((each) => holds(message, each))).toBe(true)
    expect(seen.map(({ path }) => path)).toEqual(Array(8).fill('/v1/sign-bundle'))
    expect(seen[4].atMs - seen[0].atMs).toBeGreaterThan(990)
  })

  test('does not make calls go one at a time after one refusal, and a close ends the wait', async () => {
    const { proxy, clientOf } = await setUp()
    const { promise: allHaveCome, resolve } = deferred()
    const { address, seen } = await proxy('busy', (_path, _body, number) => {
      if (number === 4) resolve()
      if (number === 1) return [429, { 'retry-after': 0 }]
      return number <= 4 ? allHaveCome : [429, { 'retry-after': 90 }]
    })
    const client = clientOf(address)
    const first = client.signBundle([message])
    await eventually(async () => expect(seen).toHaveLength(2))
    await Promise.all([first, client.signBundle([message]), client.signBundle([message])])
    const waiting = codeOf(client.signBundle([message]))
    await eventually(async () => expect(seen).toHaveLength(5))
    client.close()
    expect(await waiting).toBe('CONNECTION_FAILED')
  })

  test('fails the calls at once if the wait would pass their time-out', async () => {
    const { proxy, clientOf } = await setUp()
    const { address, seen } = await proxy('busy', () => [
      429,
      { 'retry-after': new Date(Date.now() + 1e9).toUTCString() },
    ])
    const errors = await Promise.all(thousandCalls(clientOf(address)).map(errorOf))
    expect(errors.every(({ retryable }) => retryable)).toBe(true)
    expect(seen).toHaveLength(4)
  })

  test('refuses the first callers at once, and lets those who keep asking wait for room', async () => {
    const { post, agent } = await setUp({ limits: { maxQueue: 2000 } })
    const body = JSON.stringify({ messages: Array(2000).fill('00') })
    const statuses = []
    const insist = async () => {
      for (;;) {
        const { status } = await post('/v1/sign-batch', body)
        statuses.push(status)
        if (status === 200) return
      }
    }
    const startMs = performance.now()
    await Promise.all(Array.from({ length: 30 }, insist))
    const refusals = statuses.filter((status) => status === 429).length
    expect(refusals).toBeGreaterThan(0)
    // In each second, 16 are refused at once, and each caller at most once more.
    expect(refusals).toBeLessThanOrEqual(16 + (16 + 30) * Math.floor((performance.now() - startMs) / 1000))
    await expect.poll(() => agent.metrics(), { timeout: PATIENCE_MS }).toContain('queued_messages 0\n')
  })
})

describe.skipIf(isWindows)('several addresses', () => {
  test('the client moves past agents that are down, busy or without a key, and stays with one that signs', async () => {
    const { proxy, clientOf, agent, agentAt, at } = await setUp()
    const busy = await proxy('busy', () => [429])
    const keyless = await agentAt('keyless', { stateFile: at('keyless.state') })
    keyless.keystore.drop()
    const client = clientOf([at('absent'), busy.address, keyless.httpAddress, agent.httpAddress])
    for (let call = 0; call < 3; call++) expect(holds(message, await client.sign(message))).toBe(true)
    expect(await codeOf(client.sign(HEADER_SHAPE))).toBe('HEADER_SIGNING_REFUSED')
    expect(busy.seen).toHaveLength(1)

    const error = await errorOf(clientOf([at('absent'), keyless.httpAddress]).sign(message))
    expect(error.code).toBe('KEY_DESTROYED')
    expect(error.message).toContain(at('absent'))
    expect(await codeOf(() => clientOf([]))).toBe('INVALID_ARGUMENT')
  })

  test('an agent that hangs leaves time for the next', async () => {
    const { proxy, clientOf, agent } = await setUp()
    const hung = await proxy('hung', () => 'hang')
    const addresses = [hung.address, ...Array(15).fill(agent.httpAddress)]
    expect(holds(message, await clientOf(addresses, { timeoutMs: 16_000 }).sign(message))).toBe(true)
    expect(hung.seen).toHaveLength(1)
  })

  test('a slow agent is not given up for a standby that is worse', async () => {
    const { proxy, clientOf } = await setUp()
    const { promise: standbyWasAsked, resolve } = deferred()
    const slow = await proxy('slow', () => standbyWasAsked)
    const standby = await proxy('standby', () => resolve() ?? [503])
    const client = clientOf([slow.address, ...Array(15).fill(standby.address)], { timeoutMs: 16_000 })
    expect(holds(message, await client.sign(message))).toBe(true)
    expect(slow.seen).toHaveLength(1)
  })

  test('a stream loses nothing when its agent stops', async () => {
    const { clientOf, agent, agentAt, kesKey } = await setUp()
    const second = await agentAt('second')
    const bundles = []
    for await (const bundle of clientOf([agent.httpAddress, second.httpAddress]).signStream([numbered(120_000)])) {
      if (bundles.push(bundle) === 1) await agent.close()
    }
    expect(joined(bundles).equals(kesKey.signBatchSync(numbered(120_000)))).toBe(true)
    expect(second.keystore.health().signatures).toBeGreaterThan(0)
  })
})

test.skipIf(isWindows)('a message that no agent would take is refused before it is sent', async () => {
  const client = new AgentClient({ httpAddress: scratch()('nobody.socket') })
  const error = await errorOf(client.sign(new Uint8Array((64 << 20) + 1)))
  expect(error).toMatchObject({ code: 'LIMIT_EXCEEDED', retryable: false })
})
