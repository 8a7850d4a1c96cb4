// The node's side of bursa-kes-agent/1 in sign mode.
import { connect } from 'node:net'
import { decodeHeader, KesSigningKey, signHeader } from 'cardano-kes'
import { onTestFinished } from 'vitest'
import { forgeBody } from './forge.js'
import { network } from './index.js'

const SIGNATURE_WITH_HEAD_BYTES = 3 + 448

export function frameOf(json) {
  const body = Buffer.from(typeof json === 'string' ? json : JSON.stringify(json))
  const length = Buffer.alloc(4)
  length.writeUInt32BE(body.length)
  return Buffer.concat([length, body])
}

/** `next` gives a whole frame, or `undefined` once the agent has hung up. */
export async function dialSignSocket(path) {
  const socket = connect(path)
  const pieces = socket.on('error', () => {})[Symbol.asyncIterator]()
  onTestFinished(() => void socket.destroy())
  let unread = Buffer.alloc(0)
  const next = async () => {
    while (unread.length < 4 || unread.length < 4 + unread.readUInt32BE()) {
      const { done, value } = await pieces.next().catch(() => ({ done: true }))
      if (done) return undefined
      unread = Buffer.concat([unread, value])
    }
    const frame = unread.subarray(0, 4 + unread.readUInt32BE())
    unread = unread.subarray(frame.length)
    return frame
  }
  const ask = async (json) => {
    socket.write(frameOf(json))
    const reply = await next()
    return reply && JSON.parse(reply.subarray(4))
  }
  return { socket, next, ask, greeting: await next() }
}

/** A request whose body is in its shortest form, and the signature that is right for it. Bodies differ by `variant`. */
export function requestFor({ certificate, kesKey, vrfKey }, slot, variant = 0) {
  const period = network.slotToKesPeriod(slot)
  const key = KesSigningKey.fromBytes(kesKey.toBytes())
  key.evolveTo(period - certificate.startKesPeriod)
  const body = forgeBody({ certificate, vrfKey, slot, epochNonce: new Uint8Array(32), blockNumber: variant })
  const header = signHeader(body, { kesKey: key, network })
  const base64 = (bytes) => Buffer.from(bytes).toString('base64')
  return {
    request: { type: 'sign_request', period, message: base64(header.subarray(1, -SIGNATURE_WITH_HEAD_BYTES)) },
    reply: { type: 'sign_response', period, signature: base64(decodeHeader(header).kesSignature) },
    longBody: base64(body),
  }
}
