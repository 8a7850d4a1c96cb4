import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { setImmediate } from 'node:timers/promises'
import { inspect } from 'node:util'
import { BlockfrostProvider, Network, NodeSocketProvider, OgmiosProvider } from 'cardano-kes'
import sodium from 'sodium-native'
import { describe, expect, onTestFinished, test } from 'vitest'
import { fakeNode, PREVIEW_START, poolAnswers, QUERY, uint } from '../support/fake-node.js'
import {
  codeOf,
  errorOf,
  fixtureBytes,
  fixtureJson,
  hex,
  isWindows,
  scratch,
  unhex,
  withFixtures,
} from '../support/index.js'

const KEY = 'preprodTopSecretKey0123456789'

/** `answer` gives a status and a body, which is sent in pieces, or nothing to stall. */
async function serve(answer) {
  const requests = []
  const server = createServer(async (request, response) => {
    const name = request.method === 'POST' ? (await json(request)).method : request.url
    requests.push({ name, headers: request.headers })
    const [status, body, headers] = answer(name, requests.length) ?? []
    if (!status) return
    const bytes = Buffer.from(body)
    response.writeHead(status, headers)
    for (const piece of [bytes.subarray(0, 7), bytes.subarray(7)]) await setImmediate(response.write(piece))
    response.end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, requests }
}

async function factsOf(provider) {
  const history = await provider.eraHistory()
  const start = await provider.systemStart()
  const tip = await provider.tip()
  return [
    history.horizon.slot,
    start.toISOString(),
    tip.slot,
    tip.hash.length,
    await provider.currentEpoch(),
    await provider.currentEra(),
  ]
}

withFixtures('replayed replies', () => {
  test('Ogmios', async () => {
    const files = {
      'queryLedgerState/eraSummaries': 'sanchonet.eraSummaries',
      'queryNetwork/startTime': 'preview.startTime',
      'queryNetwork/tip': 'sanchonet.tip',
    }
    const { url } = await serve((name) => [200, fixtureBytes(`eras/ogmios-v6/${files[name]}.json`)])
    expect(await factsOf(new OgmiosProvider({ url }))).toEqual([
      31_968_000,
      '2022-10-25T00:00:00.000Z',
      31_932_656,
      32,
      369,
      'conway',
    ])
  })

  test('Blockfrost', async () => {
    const bodies = {
      '/v0/genesis': fixtureBytes('eras/blockfrost/preprod.genesis.json'),
      '/v0/network/eras': fixtureBytes('eras/blockfrost/preprod.eras.json'),
      '/v0/blocks/latest': JSON.stringify({ slot: 18_000_000, hash: 'ab'.repeat(32) }),
    }
    const { url, requests } = await serve((name) => [200, bodies[name]])
    expect(await factsOf(new BlockfrostProvider({ url: `${url}/v0/`, projectId: KEY }))).toEqual([
      18_230_400,
      '2022-06-01T00:00:00.000Z',
      18_000_000,
      32,
      45,
      'babbage',
    ])
    expect(requests.every(({ headers }) => headers.project_id === KEY)).toBe(true)
  })

  test.skipIf(isWindows).each([1, 12_288])("a node's socket, in segments of %i bytes", async (segmentBytes) => {
    const answers = {
      [QUERY.systemStart]: PREVIEW_START,
      [QUERY.history]: fixtureJson('eras/cardano-cli/preview.era-history.json').cborHex,
      [QUERY.era]: '06',
      [QUERY.tip]: `82${uint(74_400_000)}5820${'aa'.repeat(32)}`,
    }
    const { socketPath, requests } = await fakeNode(answers, { segmentBytes })
    expect(await factsOf(new NodeSocketProvider({ socketPath, magic: 2 }))).toEqual([
      74_476_800,
      '2022-10-25T00:00:00.000Z',
      74_400_000,
      32,
      861,
      'conway',
    ])
    expect(requests[0]).toMatch(/^8200a81980108202f4/)
  })
})

describe.each([
  [
    'Ogmios',
    (url, timeoutMs) =>
      new OgmiosProvider({ url: `${url}/?key=${KEY}`, headers: { authorization: `Bearer ${KEY}` }, timeoutMs }),
  ],
  ['Blockfrost', (url, timeoutMs) => new BlockfrostProvider({ url, projectId: KEY, timeoutMs })],
])('%s that misbehaves', (_, connect) => {
  const echo = JSON.stringify({ message: `bad key ${KEY}`, error: { code: 2001, message: KEY } })
  test.each([
    ['stalls', undefined, 'TIMEOUT'],
    ['refuses the key', [403, echo], 'UNAUTHORIZED'],
    ['is out of quota', [402, echo], 'REQUEST_REFUSED'],
    ['fails', [502, '<html>'], 'REQUEST_REFUSED'],
    ['redirects', [302, '', { location: '/elsewhere' }], 'REQUEST_REFUSED'],
    ['sends no JSON', [200, `${KEY} {`], 'INVALID_REPLY'],
    ['sends other JSON', [200, '{"result":{}}'], 'INVALID_REPLY'],
    ['sends too much', [200, ' '.repeat(2 << 20)], 'LIMIT_EXCEEDED'],
  ])('%s: one request, and no key in the error', async (_, reply, code) => {
    const { url, requests } = await serve(() => reply)
    const provider = connect(url, reply ? 60_000 : 1500)
    const error = await errorOf(provider.tip())
    expect([error.code, requests.length]).toEqual([code, 1])
    expect(inspect([error, provider], { depth: 9, showHidden: true })).not.toContain(KEY)
  })

  test('can be aborted', async () => {
    expect(await codeOf(connect((await serve(() => undefined)).url).tip({ signal: AbortSignal.timeout(20) }))).toBe(
      'ABORTED',
    )
  })
})

test('Blockfrost is asked again after a 429', async () => {
  const { url, requests } = await serve((_, count) => (count === 1 ? [429, '{}'] : [200, '{"system_start":5}']))
  expect([await new BlockfrostProvider({ url }).systemStart(), requests.length]).toEqual([new Date(5000), 2])
})

describe.skipIf(isWindows)("a node's socket", () => {
  test.each([
    ['refuses the magic', {}, { handshake: '82028302198010656d61676963' }, 'REQUEST_REFUSED'],
    ['stalls', {}, { handshake: null }, 'TIMEOUT'],
    ['hangs up', {}, {}, 'CONNECTION_FAILED'],
    ['answers something else', { [QUERY.tip]: '8101' }, {}, 'INVALID_REPLY'],
    ['nests without end', { [QUERY.tip]: `${'81'.repeat(5000)}00` }, {}, 'INVALID_CBOR'],
    [
      'sends too much',
      { [QUERY.tip]: `5a00400000${'00'.repeat(3 << 20)}` },
      { segmentBytes: 65_535 },
      'LIMIT_EXCEEDED',
    ],
  ])('that %s', async (_, answers, options, code) => {
    const { socketPath } = await fakeNode(answers, options)
    expect(
      await codeOf(
        new NodeSocketProvider({ socketPath, magic: 2, timeoutMs: code === 'TIMEOUT' ? 200 : 60_000 }).tip(),
      ),
    ).toBe(code)
  })

  test('that is not there', async () => {
    expect(await codeOf(new NodeSocketProvider({ socketPath: scratch()('absent'), magic: 2 }).tip())).toBe(
      'CONNECTION_FAILED',
    )
  })

  test('gives the set snapshot for this epoch, and the mark snapshot once the next nonce is fixed', async () => {
    const network = Network.preview
    const poolId = 'ab'.repeat(28)
    const fixedAt = 1001 * 86_400 - 4 * 432 * 20
    const ask = async (slot, epoch) =>
      new NodeSocketProvider({
        ...(await fakeNode(poolAnswers({ poolId, slot, counter: 4 }))),
        magic: 2,
      }).electionInputs({ network, poolId, epoch })
    expect(await ask(fixedAt - 1, 'current')).toEqual({
      epoch: 1000,
      epochNonce: unhex('11'.repeat(32)),
      poolStake: 2n,
      totalStake: 20n,
    })
    expect(await ask(5, 'current')).toMatchObject({ epoch: 0, poolStake: 1n, totalStake: 10n })
    expect(await codeOf(ask(fixedAt - 1, 'next'))).toBe('NONCE_NOT_READY')
    const next = await ask(fixedAt, 'next')
    const nonce = Buffer.alloc(32)
    sodium.crypto_generichash(nonce, unhex('cc'.repeat(32) + 'bb'.repeat(32)))
    expect({ ...next, epochNonce: hex(next.epochNonce) }).toEqual({
      epoch: 1001,
      epochNonce: hex(nonce),
      poolStake: 1n,
      totalStake: 10n,
      settlesAtSlot: fixedAt + 25_920,
    })
  })
})

test("Blockfrost's genesis block is the origin", async () => {
  const { url } = await serve(() => [200, JSON.stringify({ slot: null, epoch: null, hash: 'ab'.repeat(32) })])
  expect(await new BlockfrostProvider({ url }).tip()).toBe('origin')
})

test.each([
  ['give a url', () => new BlockfrostProvider({ projectId: 'of-no-network' })],
  ['http or https URL', () => new OgmiosProvider({ url: 'ftp://127.0.0.1' })],
  ['headers must be a plain object', () => new OgmiosProvider({ url: 'http://127.0.0.1', headers: new Map() })],
])('a provider with wrong options is not made: %s', async (words, make) => {
  expect(await errorOf(make)).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(words) })
})
