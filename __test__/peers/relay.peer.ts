// The relay client against a server that was not written here: gouroboros.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Network, pingRelay, verifyChain } from 'cardano-kes'
import { expect, test } from 'vitest'
import { devnet, grow, producer } from '../support/devnet.js'
import { followToTip, hashesOf } from '../support/following.js'
import { codeOf, fixture, fixtureJson, hex, launch, ROOT, scratch, withFixtures } from '../support/index.js'

async function gouroboros(...args) {
  const { output, printed } = launch(join(ROOT, 'build/peers/relay'), args)
  await printed('\n')
  return output.stdout.trim()
}

withFixtures("preview's first chunk", () => {
  const chunk = fixture('headers/immutable/preview/00000.chunk')
  const expected = () => fixtureJson('headers/immutable/expected.json').chunks['preview/00000.chunk']

  test('ping gives the tip and the shared peers, and fails for another magic', async () => {
    const relay = await gouroboros(chunk)
    const { version, tip, peers } = await pingRelay({ relay, magic: 2, peers: true })
    expect([version, hex(tip.hash), peers]).toEqual([15, expected().lastHash, ['192.0.2.1:3001']])
    expect(await codeOf(pingRelay({ relay, magic: 1 }))).toMatch(/REQUEST_REFUSED|CONNECTION_FAILED/)
  })

  test('every header and block passes, through a rollback', async () => {
    const relay = await gouroboros('-rollback-after', '100', '-rollback-depth', '40', chunk)
    const run = await followToTip(Network.preview, [relay], { fetchBlocks: true })
    expect([run.error, run.chain.length, hex(run.report().tip.hash)]).toEqual([undefined, 216, expected().lastHash])
    expect(run.report()).toMatchObject({ headers: 256, rollbacks: 1, invalid: 0 })
    expect([run.report().unchecked.vrfProof, run.report().unchecked.bodyHash]).toEqual([undefined, undefined])
  })
})

test('a full pipeline over many epochs, from a checkpoint, and a rollback past k', async () => {
  const { network, origin } = devnet()
  const chain = grow(origin, [await producer('alice'), await producer('bob')], 3000)
  const at = scratch()
  writeFileSync(at('0.chunk'), Buffer.concat(chain.slice(0, 150).map(({ stored }) => stored)))
  writeFileSync(at('1.chunk'), Buffer.concat(chain.slice(150).map(({ stored }) => stored)))
  const serve = (...flags) => gouroboros('-magic', '42', ...flags, at('0.chunk'), at('1.chunk'))

  const run = await followToTip(network, [await serve()], { from: await verifyChain(at('0.chunk'), { network }) })
  expect([run.error, run.noticesOf('disconnected'), hashesOf(run.events)]).toEqual([
    undefined,
    [],
    hashesOf(chain.slice(150)),
  ])
  const deep = await followToTip(network, [await serve('-rollback-after', '500', '-rollback-depth', '11')])
  expect([deep.chain.length, deep.report().relays[0].reason]).toEqual([500, 'rollbackTooDeep'])
})
