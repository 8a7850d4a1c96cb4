// A node's local socket, as far as state queries go. Answers are hex by the hex of their query.

import { once } from 'node:events'
import { createServer } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { uint } from './forge.js'
import { scratch } from './index.js'

const HANDSHAKE_PROTOCOL = 0
const MESSAGE = { acquire: '8108', acquireImmutable: '810a', acquired: '8101', query: '8203', result: '8204' }

export const QUERY = { systemStart: '8101', history: '820082028100', era: '820082028101', tip: '8103' }
export const PREVIEW_START = '831907e619012a00'
export { uint }
export const inConway = (query) => `820082008206${query}`

/** `segmentBytes` is how much goes in one segment. `handshake` replaces the acceptance, and null stalls. */
export async function fakeNode(answers, { segmentBytes = 12_288, handshake = '83011980108202f4' } = {}) {
  const socketPath = scratch()('node.socket')
  const requests = []
  const replyTo = (protocol, request) => {
    if (protocol === HANDSHAKE_PROTOCOL) return handshake
    if (request === MESSAGE.acquire || request === MESSAGE.acquireImmutable) return MESSAGE.acquired
    if (!request.startsWith(MESSAGE.query)) return null
    const result = answers[request.slice(MESSAGE.query.length)]
    return result && MESSAGE.result + result
  }
  const server = createServer(async (socket) => {
    socket.on('error', () => {})
    onTestFinished(() => void socket.destroy())
    let pending = Buffer.alloc(0)
    const serve = async (protocol, request) => {
      requests.push(request)
      const reply = replyTo(protocol, request)
      if (reply === undefined) socket.destroy()
      for (let rest = Buffer.from(reply ?? '', 'hex'); rest.length > 0; rest = rest.subarray(segmentBytes)) {
        const header = Buffer.alloc(8)
        header.writeUInt16BE(0x8000 | protocol, 4)
        header.writeUInt16BE(Math.min(rest.length, segmentBytes), 6)
        for (const piece of [header.subarray(0, 5), header.subarray(5), rest.subarray(0, segmentBytes)])
          await setImmediate(socket.write(piece))
      }
    }
    socket.on('data', (bytes) => {
      pending = Buffer.concat([pending, bytes])
      while (pending.length >= 8 && pending.length >= 8 + pending.readUInt16BE(6)) {
        void serve(pending.readUInt16BE(4), pending.toString('hex', 8, 8 + pending.readUInt16BE(6)))
        pending = pending.subarray(8 + pending.readUInt16BE(6))
      }
    })
  })
  await once(server.listen(socketPath), 'listening')
  onTestFinished(() => void server.close())
  return { socketPath, requests }
}

const DAY_MS = 86_400_000

/** The answers that say which chain a node is on. */
export function chainAnswers({ eras, magic, securityParam, slotsPerKesPeriod, maxKesEvolutions }) {
  const year = new Date(eras.systemStartPosixMs).getUTCFullYear()
  const msIntoYear = eras.systemStartPosixMs - Date.UTC(year, 0, 1)
  const start = `83${uint(year)}${uint(1 + Math.floor(msIntoYear / DAY_MS))}${uint(BigInt(msIntoYear % DAY_MS) * 10n ** 9n)}`
  const parameters = [securityParam, 432_000, slotsPerKesPeriod, maxKesEvolutions].map(uint).join('')
  return {
    [QUERY.systemStart]: start,
    [QUERY.history]: Buffer.from(eras.toCbor()).toString('hex'),
    [inConway('810b')]: `8188${start}${uint(magic)}01820114${parameters}`,
  }
}

/** The answers of a Conway node about one pool. */
export function poolAnswers({ poolId, slot, counter, epochNonce = '11'.repeat(32), stakes = [1, 2, 10, 20] }) {
  const nonce = (bytes) => `82015820${bytes}`
  const counters = counter === null ? 'a0' : `a1581c${poolId}${uint(counter)}`
  const nonces = [
    nonce('ee'.repeat(32)),
    nonce('cc'.repeat(32)),
    nonce(epochNonce),
    nonce('99'.repeat(32)),
    '8100',
    nonce('bb'.repeat(32)),
  ]
  const [mark, set, markTotal, setTotal] = stakes.map(uint)
  return {
    [QUERY.era]: '06',
    [QUERY.tip]: `82${uint(slot)}5820${'aa'.repeat(32)}`,
    [inConway('810d')]: `818200888201${uint(slot)}${counters}${nonces.join('')}`,
    [inConway(`821481d9010281581c${poolId}`)]: `8184a1581c${poolId}83${mark}${set}00${markTotal}${setTotal}01`,
  }
}
