// The socket on which a node that never holds the key asks for its headers' signatures.
import type { Socket } from 'node:net'
import { problem } from '../../common/problems.js'
import { StreamReader } from '../../common/stream-reader.js'
import { hasCode } from '../../errors.js'
import { listen } from '../../node/listen.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import type { RightOfWay } from '../right-of-way.js'
import { Answerer } from './answerer.js'
import { greeting, readFrame } from './frames.js'

const MAX_CONNECTIONS = 64

/** Returns a function that stops the server, after answering the requests that are being signed. */
export async function serveHeaders(
  path: string,
  engine: KeyEngine,
  rightOfWay: RightOfWay,
): Promise<() => Promise<void>> {
  const { reporter } = engine
  const answerer = new Answerer(engine)
  const sockets = new Set<Socket>()
  const full = problem('SOCKET_FULL', `the sign socket has its ${MAX_CONNECTIONS} connections`)
  reporter.upkeep.add(answerer)
  reporter.upkeep.add({ problems: () => (sockets.size < MAX_CONNECTIONS ? [] : [full]) })
  const answering = new Set<Promise<unknown>>()

  // It has no time-out: a node may ask only once in days, and loses its block if it finds the connection closed.
  const serve = async (socket: Socket): Promise<void> => {
    const reader = new StreamReader(socket)
    const send = (bytes: Uint8Array) => new Promise((resolve) => socket.write(bytes, resolve))
    sockets.add(socket)
    try {
      await send(greeting())
      for (;;) {
        const frame = await readFrame(reader)
        const reply = rightOfWay.during(() => answerer.answer(frame))
        answering.add(reply)
        await reply.then(send)
        answering.delete(reply)
      }
    } catch (cause) {
      if (!hasCode(cause, 'CONNECTION_FAILED')) reporter.refusals.add(cause, { event: 'headerRefused' })
    } finally {
      sockets.delete(socket)
      socket.destroy()
    }
  }

  const server = (await import('node:net')).createServer({ allowHalfOpen: true }, serve)
  server.maxConnections = MAX_CONNECTIONS
  const removeFile = await listen(server, { path }, reporter)
  return async () => {
    removeFile()
    server.close()
    await Promise.all(answering)
    for (const socket of sockets) socket.destroy()
  }
}
