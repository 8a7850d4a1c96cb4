import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { Agent, AgentClient } from 'cardano-kes'
import { expect, onTestFinished, test } from 'vitest'
import { parse } from 'yaml'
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
  nth,
  PATIENCE_MS,
  ROOT,
  START,
  startOf,
  unhex,
  utf8,
} from '../support/index.js'

const token = 'a-token-of-some-length'
const message = utf8('message')

async function serve(options = {}) {
  const pool = await makePool()
  const clock = { period: START }
  const agent = closing(
    await Agent.start({
      network,
      ...pool.files,
      httpAddress: '0',
      token,
      now: () => startOf(clock.period),
      ...options,
    }),
  )
  const call = (path, body, headers) =>
    fetch(agent.httpAddress + path, {
      method: body === undefined ? 'GET' : 'POST',
      body,
      headers: { authorization: `Bearer ${token}`, ...headers },
    })
  const raw = (text) => {
    const socket = connect(Number(new URL(agent.httpAddress).port), '127.0.0.1').on('error', () => {})
    onTestFinished(() => void socket.destroy())
    socket.write(text.replace('\r\n', `\r\nHost: agent\r\nAuthorization: Bearer ${token}\r\n`))
    return socket
  }
  return {
    ...pool,
    agent,
    clock,
    call,
    raw,
    client: closing(new AgentClient({ httpAddress: agent.httpAddress, token, timeoutMs: PATIENCE_MS })),
  }
}

test('JSON, binary and the client give the same signatures, on the routes that are described', async () => {
  const { call, client, kesKey, certificate, agent } = await serve()
  const expected = hex(kesKey.sign(message))
  const context = { kesPeriod: START, evolution: 0, certificate: hex(certificate.toCbor()) }
  expect(await (await call('/v1/sign', JSON.stringify({ message: hex(message) }))).json()).toEqual({
    signature: expected,
    ...context,
  })
  expect(await (await call('/v1/sign-batch', JSON.stringify({ messages: ['', hex(message)] }))).json()).toEqual({
    signatures: [hex(kesKey.sign(new Uint8Array())), expected],
    ...context,
  })
  const binary = await call('/v1/sign-batch', unhex(`0000000100000007${hex(message)}`), {
    'content-type': 'application/octet-stream',
  })
  expect([hex(await binary.arrayBuffer()), binary.headers.get('kes-period')]).toEqual([expected, `${START}`])
  expect(await client.sign(message)).toEqual(await agent.keystore.sign(message))
  expect(await client.signBatch({ data: message, offsets: Uint32Array.of(1, 3, 7) })).toEqual(
    await agent.keystore.signBatch([message.subarray(1, 3), message.subarray(3)]),
  )
  expect(await client.status()).toEqual(agent.keystore.status())
  expect(await (await call('/metrics')).text()).toContain('\ncardano_node_metrics_remainingKESPeriods_int 62\n')

  const { paths } = parse(readFileSync(join(ROOT, 'docs/openapi.yaml'), 'utf8'))
  const described = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  )
  expect((await (await call('/')).json()).error.message).toBe(`the routes are ${described.join(', ')}`)
})

test('bad requests get their status and code', async () => {
  const { call, client, clock } = await serve({ limits: { maxBodyBytes: 1000, maxBatchSize: 3 } })
  const binary = { 'content-type': 'application/octet-stream' }
  const requests = [
    [401, '/v1/status', undefined, { authorization: `Bearer ${token}x` }],
    [401, '/metrics', undefined, { authorization: '' }],
    [200, '/healthz', undefined, { authorization: '' }],
    [405, '/v1/sign'],
    ...['{', '{}', '{"message":"abc"}', '{"message":"zz"}'].map((body) => [400, '/v1/sign', body]),
    ...['00', '00000002', '00000001ffffffff00'].map((body) => [400, '/v1/sign-batch', unhex(body), binary]),
    [403, '/v1/sign', HEADER_SHAPE, binary],
    [413, '/v1/sign', new Uint8Array(1001), binary],
    [413, '/v1/sign-batch', unhex('ffffffff'), binary],
    [413, '/v1/sign-batch', '{"messages":["","","",""]}'],
  ]
  for (const [status, ...request] of requests) expect((await call(...request)).status, request.join()).toBe(status)
  expect([
    await codeOf(client.signBatch([message, HEADER_SHAPE])),
    await codeOf(client.sign(new Uint8Array(5 << 20))),
  ]).toEqual(['HEADER_SIGNING_REFUSED', 'LIMIT_EXCEEDED'])
  clock.period = START + 62
  expect([await codeOf(client.sign(message)), (await call('/healthz')).status, (await client.status()).state]).toEqual([
    'OPCERT_EXPIRED',
    503,
    'expired',
  ])
})

test('too many connections or messages get 429, and stalled clients give their room back', async () => {
  const statusOf = async (socket) => `${(await once(socket, 'data'))[0]}`.slice(9, 12)
  const stall = ({ raw }) => [
    raw('POST /v1/sign HTTP/1.1\r\nContent-Length: 100\r\n\r\n{'),
    raw('GET /healthz HTTP/1.1\r\nX'),
  ]
  const few = await serve({ limits: { maxConnections: 2 } })
  await Promise.all(stall(few).map((socket) => once(socket, 'connect')))
  expect(await statusOf(few.raw('GET /healthz HTTP/1.1\r\n\r\n'))).toBe('429')
  const impatient = await serve({ limits: { maxConnections: 2, requestTimeoutMs: 1000 } })
  await Promise.all(stall(impatient).map((socket) => once(socket.resume(), 'close')))
  await eventually(async () => expect(holds(message, await impatient.client.sign(message))).toBe(true))

  const { raw, client, agent } = await serve({ limits: { maxQueue: 16_384 } })
  const body = JSON.stringify({ messages: Array(16_384).fill('') })
  const neverReads = raw(`POST /v1/sign-batch HTTP/1.1\r\nContent-Length: ${body.length}\r\n\r\n${body}`)
  await eventually(() => expect(agent.metrics()).toContain('queued_messages 16384'))
  expect(await statusOf(raw('POST /v1/sign HTTP/1.1\r\nContent-Length: 14\r\n\r\n{"message":""}'))).toBe('429')
  neverReads.destroy()
  await eventually(() => expect(agent.metrics()).toContain('queued_messages 0'))
  expect(holds(message, await client.sign(message))).toBe(true)
})

test('TCP needs a token, and beyond loopback TLS', async () => {
  // Both are refused before anything is bound.
  for (const options of [{ token: undefined }, { token: 'short' }, { httpAddress: '0.0.0.0:0' }])
    expect(await codeOf(serve(options))).toBe('INVALID_ARGUMENT')
  expect((await serve()).agent.httpAddress).toMatch(/^http:\/\/127\.0\.0\.1:/)
})

test.skipIf(isWindows)('over TLS, the client checks the certificate', async () => {
  const { at } = await makePool()
  execFileSync(
    'openssl',
    [
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      '-keyout',
      at('key'),
      '-out',
      at('cert'),
      '-subj',
      '/CN=agent',
      '-addext',
      'subjectAltName=IP:127.0.0.1',
    ],
    { stdio: 'ignore' },
  )
  const tls = { cert: readFileSync(at('cert')), key: readFileSync(at('key')) }
  const { agent, client } = await serve({ tls })
  expect(await codeOf(client.sign(message))).toBe('CONNECTION_FAILED')
  expect(
    holds(
      message,
      await closing(
        new AgentClient({ httpAddress: agent.httpAddress, token, ca: tls.cert, timeoutMs: PATIENCE_MS }),
      ).sign(message),
    ),
  ).toBe(true)
})

test('every signature returned under load, across an evolution and a rotation, verifies', async () => {
  const { client, clock, rotate, agent } = await serve()
  const contexts = new Set()
  let isRunning = true
  const load = Array.from({ length: 12 }, async (_, worker) => {
    for (let round = 0; isRunning; round++) {
      const messages = Array.from({ length: worker % 2 ? 1 : 100 }, (_, at) => utf8(`${worker} ${round} ${at}`))
      const {
        signature,
        signatures = signature,
        ...context
      } = await (worker % 2 ? client.sign(messages[0]) : client.signBatch(messages))
      expect(holds(messages[0], { ...context, signature: nth(signatures, 448, 0) })).toBe(true)
      expect(
        await context.certificate.kesVerificationKey.verifyBatch(context.evolution, messages, signatures),
      ).not.toContain(0)
      contexts.add(`${context.certificate.issueNumber} ${context.evolution}`)
    }
  })
  const reach = async (context) => {
    while (!contexts.has(context)) await Promise.race([sleep(10), ...load])
  }
  await reach('0 0')
  clock.period++
  await reach('0 1')
  await rotate(1, clock.period).then(() => agent.keystore.reload())
  await reach('1 0')
  isRunning = false
  await Promise.all(load)
})

test('concurrent calls travel in batches, and each gets its own signature', async () => {
  const { client, agent, kesKey } = await serve()
  const messages = Array.from({ length: 20_000 }, (_, index) => utf8(`${index}`))
  const patient = closing(new AgentClient({ httpAddress: agent.httpAddress, token, timeoutMs: PATIENCE_MS }))
  const results = await Promise.all(messages.map((each) => patient.sign(each)))
  expect(Buffer.concat(results.map(({ signature }) => signature)).equals(kesKey.signBatchSync(messages))).toBe(true)
  expect(agent.metrics()).toContain(`status="200"} ${Math.ceil(20_000 / 256)}\n`)
  const aborting = new AbortController()
  const aborted = client.sign(message, { signal: aborting.signal })
  const other = client.sign(message)
  aborting.abort()
  expect([await codeOf(aborted), holds(message, await other)]).toEqual(['ABORTED', true])
})

test("one call's fault, or an agent's small limits, fail no other call of the batch", async () => {
  const { client } = await serve({ limits: { maxBodyBytes: 1000, maxBatchSize: 3, maxQueue: 8 } })
  const messages = Array.from({ length: 40 }, (_, index) => utf8(`${index}`))
  messages[7] = HEADER_SHAPE
  messages[30] = new Uint8Array(1001)
  messages[31] = new Uint8Array(1000)
  const outcomes = messages.map((each) =>
    client.sign(each).then(
      (signed) => holds(each, signed),
      ({ code }) => code,
    ),
  )
  expect(await Promise.all(outcomes)).toEqual(
    Array(40).fill(true).with(7, 'HEADER_SIGNING_REFUSED').with(30, 'LIMIT_EXCEEDED'),
  )
})

test('too much load may be tried again, and too large a size may not', async () => {
  const { client, agent, raw } = await serve({ limits: { maxQueue: 16_384 } })
  const bounded = closing(
    new AgentClient({ httpAddress: agent.httpAddress, token, maxQueue: 1, timeoutMs: PATIENCE_MS }),
  )
  const first = bounded.sign(message)
  const second = bounded.sign(message)
  expect(await errorOf(second)).toMatchObject({ code: 'LIMIT_EXCEEDED', retryable: true })
  await first
  const tooLarge = client.signBatch([new Uint8Array((8 << 20) + 1)])
  expect(await errorOf(tooLarge)).toMatchObject({ code: 'LIMIT_EXCEEDED', retryable: false })
  await eventually(() => expect(agent.metrics()).toContain('queued_messages 0'))
  const body = JSON.stringify({ messages: Array(16_384).fill('') })
  raw(`POST /v1/sign-batch HTTP/1.1\r\nContent-Length: ${body.length}\r\n\r\n${body}`)
  await eventually(() => expect(agent.metrics()).toContain('queued_messages 16384'))
  const hasty = closing(new AgentClient({ httpAddress: agent.httpAddress, token, timeoutMs: 3000 }))
  expect(await errorOf(hasty.sign(message))).toMatchObject({ code: 'LIMIT_EXCEEDED', retryable: true })
})

test.each([
  ['/v1/sign', 413],
  ['/nowhere', 404],
])('a client that sends its whole body to %s before it reads, and then closes, gets its %i', async (path, status) => {
  const { raw } = await serve()
  const body = new Uint8Array((8 << 20) + 1)
  const socket = raw(`POST ${path} HTTP/1.1\r\nConnection: close\r\nContent-Length: ${body.length}\r\n\r\n`)
  expect(await new Promise((sent) => socket.write(body, sent))).toBeFalsy()
  expect(await text(socket)).toMatch(`HTTP/1.1 ${status}`)
})

test('a body of no stated length is refused once it passes the limit', async () => {
  const { raw } = await serve({ limits: { maxBodyBytes: 1000 } })
  const chunk = `258\r\n${'a'.repeat(0x258)}\r\n`
  const socket = raw(`POST /v1/sign HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n${chunk}${chunk}0\r\n\r\n`)
  expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 413 /)
})

test('a body is refused while eight of the largest are in memory', async () => {
  const { raw, call } = await serve({ limits: { maxBodyBytes: 1000 } })
  const statusOfSigning = async () =>
    (await call('/v1/sign', new Uint8Array(100), { 'content-type': 'application/octet-stream' })).status
  const allButOneByte = `POST /v1/sign HTTP/1.1\r\nContent-Length: 1000\r\n\r\n${'a'.repeat(999)}`
  const sockets = Array.from({ length: 9 }, () => raw(allButOneByte))
  const firstReply = await Promise.race(sockets.map((socket) => once(socket, 'data')))
  expect(String(firstReply)).toMatch(/^HTTP\/1.1 429 /)
  for (const socket of sockets) socket.destroy()
  await eventually(async () => expect(await statusOfSigning()).toBe(200))
})

test('disposing of an agent wipes its key', async () => {
  const { agent } = await serve()
  await agent[Symbol.asyncDispose]()
  expect(agent.health()).toMatchObject({ hasKey: false })
})
