// The multiplexer, with all that a relay can say through it, and a follower's stored state.
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { FollowedChain, followChain, pingRelay } from 'cardano-kes'
import { devnet, grow, producer } from '../__test__/support/devnet.js'
import { uint } from '../__test__/support/forge.js'

const { network, origin } = devnet()
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const length16 = (text) => (text.length / 2).toString(16).padStart(4, '0')
const segment = (protocol, payload) => `00000000800${protocol.toString(16)}${length16(payload)}${payload}`
const embedded = (bytes) => `d81859${length16(hex(bytes))}${hex(bytes)}`

/** The relay says everything at once and hangs up, so no input waits for a time-out. */
export async function multiplexer() {
  const [first, second] = grow(origin, [await producer('alice')], 2)
  const point = ({ slot, hash }) => `82${uint(slot)}5820${hex(hash)}`
  const tip = `82${point(second)}01`
  const forward = ({ header }) => `83028206${embedded(header)}${tip}`
  const handshake = segment(0, '83010f84182af501f4')
  const sync = `830580${tip}830380${tip}${forward(first)}${forward(second)}8303${point(first)}${tip}8101`
  const blocks = `8102${[first, second].map(({ stored }) => `8204${embedded(stored)}`).join('')}8105`
  const pinged =
    segment(8, '820101820102820103') + segment(2, `8206${tip}`) + segment(10, '82018283001a0100007f0186010102030405')
  const followed =
    segment(8, '820101') + segment(2, sync.slice(0, 300)) + segment(3, blocks) + segment(2, sync.slice(300))

  let reply
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .end(reply),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const relay = `127.0.0.1:${server.address().port}`
  const followOnce = async () => {
    const stopping = new AbortController()
    let failure
    const onNotice = (notice) => {
      if (notice.code === 'INTERNAL_ERROR') failure = new Error(notice.message)
      if (notice.type === 'disconnected') stopping.abort()
    }
    try {
      for await (const _ of followChain({
        network,
        relays: [relay],
        fetchBlocks: true,
        onNotice,
        signal: stopping.signal,
      }));
    } catch (error) {
      throw failure ?? error
    }
  }
  const attempt = (bytes, index) => {
    reply = bytes
    return index === 0 ? pingRelay({ relay, magic: 42, peers: true }) : followOnce()
  }
  return {
    seeds: [pinged, followed].map((rest) => Buffer.from(handshake + rest, 'hex')),
    attempt,
    close: () => server.close(),
  }
}

export async function followState(folder) {
  const { poolId } = await producer('alice')
  const sample = gunzipSync(readFileSync(join(import.meta.dirname, '../__test__/follow/version-1.follow-state')))
  const attempt = async (bytes) => {
    writeFileSync(join(folder, 'state.json.gz'), gzipSync(bytes))
    const followed = await FollowedChain.read(folder, { network })
    followed.slotOutcomes(poolId, [1, 2, 3, 100])
    await followed.poolCounter(poolId)
    followed.epochNonce(0)
  }
  return { seeds: [sample], attempt }
}
