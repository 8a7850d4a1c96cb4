// A raw peer for the agent's sockets. It sends one byte at a time.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { hex, unhex } from './index.js'

export const versionId = (name) => hex(Buffer.from(name.padEnd(32, '\0')))

function peerOf(socket) {
  let received = ''
  socket.on('data', (bytes) => (received += hex(bytes))).on('error', () => {})
  onTestFinished(() => void socket.destroy())
  return {
    socket,
    unread: () => received,
    async read(length) {
      while (received.length < 2 * length) {
        if (socket.destroyed) throw new Error(`closed after ${received}`)
        await sleep(2)
      }
      const bytes = received.slice(0, 2 * length)
      received = received.slice(2 * length)
      return bytes
    },
    async send(text) {
      for (const byte of unhex(text))
        await new Promise((sent) => socket.write(Uint8Array.of(byte), () => setImmediate(sent)))
    },
  }
}

export const dial = (path) => peerOf(connect(path))

/** Listens, and gives a function that waits for the next client. */
export async function listenAt(path) {
  const clients = []
  const server = createServer((socket) => clients.push(socket))
  await once(server.listen(path), 'listening')
  onTestFinished(() => void server.close())
  return async () => {
    while (clients.length === 0) await sleep(2)
    return peerOf(clients.shift())
  }
}

export async function dialAsNode(path) {
  const node = dial(path)
  await node.read(36)
  await node.send(`01${versionId('Service:2.0')}`)
  await node.read(32)
  return node
}
