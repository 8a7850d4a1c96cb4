// cardano-tracer's side of trace-forward, as strict as its decoders are described to be.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { expect, onTestFinished } from 'vitest'
import { eventually, hex } from './index.js'

export const PROTOCOL = { handshake: 0, metrics: 1, traceObjects: 2, dataPoints: 3 }

class Incomplete extends Error {}

/** Unlike a general decoder, it keeps what the tracer is strict about: a list is `{ items }` if it is indefinite. */
function decode(bytes, cursor) {
  const take = (length) => {
    if (cursor.at + length > bytes.length) throw new Incomplete()
    cursor.at += length
    return bytes.subarray(cursor.at - length, cursor.at)
  }
  const next = () => decode(bytes, cursor)
  const [first] = take(1)
  const [major, low] = [first >> 5, first & 31]
  if (low === 31) {
    const items = []
    while (bytes[cursor.at] !== 0xff) items.push(next())
    take(1)
    return major === 2 ? { chunks: items } : { items }
  }
  const value = low < 24 ? low : Number(BigInt(`0x${hex(take(2 ** (low - 24)))}`))
  const several = (length) => Array.from({ length }, next)
  const readers = [
    () => value,
    () => -1 - value,
    () => take(value),
    () => new TextDecoder('utf-8', { fatal: true }).decode(take(value)),
    () => several(value),
    () => ({ entries: several(2 * value) }),
    () => ({ tag: value, value: next() }),
  ]
  return readers[major]()
}

export const itemsOf = (list) => list.items ?? list

/** Checks a trace object's nine fields, and gives its line of JSON. */
export function lineOf(object) {
  const [only, human, machine, namespace, [severity], detail, time, host, thread, ...more] = object
  const line = JSON.parse(machine)
  const ms = Date.parse(line.at)
  expect([only, human, detail, more, machine.includes('\n')]).toEqual([0, [], [1], [], false])
  expect([itemsOf(namespace), host, thread]).toEqual([[line.ns], line.host, line.thread])
  expect(time).toEqual({ tag: 1000, value: { entries: [1, Math.floor(ms / 1000), -12, (ms % 1000) * 1e9] } })
  expect(['Debug', 'Info', 'Notice', 'Warning', 'Error', 'Critical', 'Alert'][severity]).toBe(line.sev)
  return line
}

function tracerOn(socket, ownBit) {
  const unread = new Map()
  let pending = Buffer.alloc(0)
  onTestFinished(() => void socket.destroy())
  socket
    .on('error', () => {})
    .on('data', (bytes) => {
      pending = Buffer.concat([pending, bytes])
      while (pending.length >= 8 && pending.length >= 8 + pending.readUInt16BE(6)) {
        const [protocol, length] = [pending.readUInt16BE(4) ^ ownBit ^ 0x8000, pending.readUInt16BE(6)]
        expect(protocol < 4 && length > 0 && length <= 12_288).toBe(true)
        unread.set(protocol, Buffer.concat([unread.get(protocol) ?? Buffer.of(), pending.subarray(8, 8 + length)]))
        pending = pending.subarray(8 + length)
      }
    })
  const tracer = {
    socket,
    hasUnread: (protocol) => unread.get(protocol)?.length > 0,
    send(protocol, text) {
      const header = Buffer.alloc(8)
      header.writeUInt16BE(ownBit | protocol, 4)
      header.writeUInt16BE(text.length / 2, 6)
      socket.write(Buffer.concat([header, Buffer.from(text, 'hex')]))
    },
    receive: (protocol) =>
      eventually(() => {
        const cursor = { at: 0 }
        const message = decode(unread.get(protocol) ?? Buffer.of(), cursor)
        unread.set(protocol, unread.get(protocol).subarray(cursor.at))
        return message
      }),
    ask(protocol, text) {
      tracer.send(protocol, text)
      return tracer.receive(protocol)
    },
    /** A blocking request for a hundred. */
    async lines() {
      const [kind, list] = await tracer.ask(PROTOCOL.traceObjects, '8301f582001864')
      expect([kind, itemsOf(list).length > 0 && itemsOf(list).length <= 100]).toEqual([3, true])
      return itemsOf(list).map(lineOf)
    },
    closed: () => eventually(() => expect(socket.destroyed).toBe(true)),
  }
  return tracer
}

export const MAINNET_MAGIC = '1a2d964a09'

/** Gives a function that waits for the next forwarder, and answers its handshake. */
export async function acceptAt(address) {
  const sockets = []
  const server = createServer((socket) => sockets.push(socket))
  await once(server.listen(address), 'listening')
  onTestFinished(() => void server.close())
  const next = async (answer = `830101${MAINNET_MAGIC}`) => {
    await eventually(() => expect(sockets.length).toBeGreaterThan(0))
    const tracer = tracerOn(sockets.shift(), 0x8000)
    expect(await tracer.receive(PROTOCOL.handshake)).toEqual([0, { entries: [1, 764_824_073] }])
    tracer.send(PROTOCOL.handshake, answer)
    return tracer
  }
  return Object.assign(next, { port: server.address().port })
}

export const connectTo = (path) => tracerOn(connect(path), 0)
