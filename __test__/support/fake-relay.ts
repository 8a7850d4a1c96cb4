// A relay on loopback. For each protocol, a function turns a request in hex into the pieces to write, or hangs up.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import { onTestFinished } from 'vitest'

export function segment(protocol, payloadHex) {
  const header = Buffer.alloc(8)
  header.writeUInt16BE(0x8000 | protocol, 4)
  header.writeUInt16BE(payloadHex.length / 2, 6)
  return Buffer.concat([header, Buffer.from(payloadHex, 'hex')])
}

const isQuery = (proposal) => proposal.endsWith('f5')

export const GOOD_RELAY = {
  0: (proposal) => [segment(0, isQuery(proposal) ? '8203a20e8402f400f40f8402f400f4' : '83010f8402f500f4')],
  2: () => [segment(2, `820682821903e85820${'aa'.repeat(32)}1832`)],
  8: (request) => [segment(8, request.replace(/^8200/, '8201'))],
}

export async function fakeRelay(answers) {
  const requests = []
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => {})
    onTestFinished(() => void socket.destroy())
    const serve = async (protocol, request) => {
      requests.push(request)
      const pieces = answers[protocol](request)
      if (!pieces) socket.destroy()
      for (const piece of pieces ?? []) await setImmediate(socket.write(piece))
    }
    let pending = Buffer.alloc(0)
    socket.on('data', (bytes) => {
      pending = Buffer.concat([pending, bytes])
      while (pending.length >= 8 && pending.length >= 8 + pending.readUInt16BE(6)) {
        const end = 8 + pending.readUInt16BE(6)
        void serve(pending.readUInt16BE(4), pending.toString('hex', 8, end))
        pending = pending.subarray(end)
      }
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return { relay: `127.0.0.1:${server.address().port}`, requests }
}
