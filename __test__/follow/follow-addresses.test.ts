// A name with several addresses. To the node, each is a peer of its own.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { pingRelay } from 'cardano-kes'
import { describe, expect, onTestFinished, test } from 'vitest'
import { devnet, grow, producer, withHeader } from '../support/devnet.js'
import { fakeDns, recordsOf } from '../support/fake-dns.js'
import { fakeRelay, GOOD_RELAY } from '../support/fake-relay.js'
import { follow, followToTip, hashesOf, relayOf } from '../support/following.js'
import { closing, errorOf, eventually, flipped, isLinux, PATIENCE_MS } from '../support/index.js'

const { network, origin } = devnet()
const chain = grow(origin, [await producer('alice')], 30)
const DOMAIN = 'pool.test'
const SERVICE = `_cardano._tcp.${DOMAIN}`
const serving = (...relays) => fakeDns({ services: { [SERVICE]: recordsOf(relays) } })

/** As a full node is: its kernel completes the connection, and it never answers. */
async function silent() {
  const server = closing(createServer((socket) => onTestFinished(() => void socket.destroy())))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address()
}

async function dead() {
  const relay = await relayOf([])
  relay.close()
  return relay
}

describe('the next address is taken after one that', () => {
  test.each([
    ['is dead', dead],
    ['accepts and says nothing', silent],
    ['refuses the handshake', () => relayOf(chain, { refuses: true })],
    ['shakes hands and then fails', () => relayOf(chain, { rollsBackForEver: true })],
  ])('%s', async (_, sick) => {
    // There are more of them than a relay has attempts.
    const others = await Promise.all([sick(), sick(), sick(), sick()])
    const healthy = await relayOf(chain)
    serving(...others, healthy)
    const run = await followToTip(network, [DOMAIN])
    expect([run.error, hashesOf(run.chain)]).toEqual([undefined, hashesOf(chain)])
    expect(run.report().relays).toMatchObject([{ relay: DOMAIN, address: healthy.address, state: 'caughtUp' }])
  })

  test('lies, and that one is never dialled again', async () => {
    const liar = await relayOf(chain.with(10, withHeader(chain[10], flipped(chain[10].header, 8 * 500))))
    const healthy = await relayOf(chain)
    serving(liar, healthy)
    const run = follow(network, [DOMAIN])
    await run.hears('caughtUp')
    healthy.hangUp()
    await run.hears('caughtUp', 2)
    expect([hashesOf(run.chain), run.report().invalid, liar.connections]).toEqual([hashesOf(chain), 1, 1])
    expect(run.noticesOf('disconnected')[0].message).toContain(`its address ${liar.address} is dropped`)
  })
})

test.runIf(isLinux)('a distant address is not given up for a dead one that follows it', async () => {
  const distant = await relayOf(chain, { delayMs: 400 })
  const hosts = { 'relay.test': ['127.0.0.1', '127.0.0.2'] }
  fakeDns({ hosts })
  const run = follow(network, [`relay.test:${distant.port}`])
  await run.reaches(chain.at(-1))
  expect([run.noticesOf('disconnected'), distant.connections]).toEqual([[], 1])

  // The name is looked up for each connection.
  const moved = await relayOf(chain, { host: '127.0.0.3', port: distant.port })
  hosts['relay.test'] = ['127.0.0.3']
  distant.close()
  await run.hears('connected', 2)
  expect(run.report().relays[0].address).toBe(moved.address)
})

test('a name is dropped once all of its addresses refuse, or fail three times', async () => {
  const refusing = await Promise.all([1, 2].map(() => relayOf(chain, { refuses: true })))
  const services = { [SERVICE]: recordsOf(refusing) }
  fakeDns({ services })
  const { code, message } = await follow(network, [DOMAIN]).ended
  expect([code, message]).toEqual(['REQUEST_REFUSED', expect.stringContaining('all 2 of its addresses failed')])
  const failing = await Promise.all([1, 2].map(() => relayOf(chain, { rollsBackForEver: true })))
  services[SERVICE] = recordsOf(failing)
  const run = await followToTip(network, [DOMAIN])
  expect([run.report().relays[0].reason, failing.map(({ connections }) => connections)]).toEqual([
    'unreachable',
    [3, 3],
  ])
})

test('a ping moves on from an address that shakes hands and then hangs up', async () => {
  const sick = await fakeRelay({ ...GOOD_RELAY, 8: () => undefined })
  const healthy = await fakeRelay(GOOD_RELAY)
  serving(...[sick, healthy].map(({ relay }) => ({ port: Number(relay.split(':')[1]) })))
  expect((await pingRelay({ relay: DOMAIN, magic: 2, timeoutMs: PATIENCE_MS })).address).toBe(healthy.relay)
})

test('an SRV name may have its prefix or none, and a target that cannot be looked up is passed over', async () => {
  const { relay } = await fakeRelay(GOOD_RELAY)
  const record = (name, priority) => ({ name, port: Number(relay.split(':')[1]), priority, weight: 0 })
  const records = [record('gone.test', 0), record('relay.test', 1)]
  fakeDns({
    hosts: { 'relay.test': ['127.0.0.1'] },
    services: { [SERVICE]: records, 'bare.test': records, '_cardano._tcp.closed.test': [record('', 0)] },
  })
  const ping = (name) => pingRelay({ relay: name, magic: 2, timeoutMs: PATIENCE_MS })
  for (const name of [DOMAIN, SERVICE, 'bare.test']) expect((await ping(name)).address).toBe(relay)
  for (const [name, cause] of [
    ['closed.test', '_cardano._tcp.closed.test has no SRV record; if it is a plain name, give its port too'],
    ['gone.test:3001', 'cannot look up gone.test'],
  ]) {
    expect(await errorOf(ping(name))).toMatchObject({
      code: 'CONNECTION_FAILED',
      message: expect.stringContaining(cause),
    })
  }
})

test('a relay that falls out of the kept blocks is dialled again only when the catch-up is over', async () => {
  const long = grow(origin, [await producer('bob')], 8300)
  const slow = await relayOf(long.slice(0, 1))
  const fast = await relayOf(long, { stallAfter: 0 })
  const sendUpTo = (count) => {
    fast.options.stallAfter = count
    fast.switchTo(long)
  }
  const run = follow(network, [fast, slow])
  await run.hears('caughtUp')
  await run.hears('connected', 2)
  sendUpTo(8290)
  await eventually(() => expect(slow.clients.size).toBe(0))
  // Meanwhile another follower dials three times, with longer waits than this one would have had.
  const pacer = await followToTip(network, [await dead()])
  expect([pacer.notices.length, slow.connections]).toEqual([3, 1])
  slow.switchTo(long)
  sendUpTo(undefined)
  await run.hears('caughtUp', 3)
  expect([slow.connections, run.noticesOf('disconnected')]).toEqual([2, []])
})
