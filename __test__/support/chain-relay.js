// A relay on loopback that serves a chain of `{ slot, hash, blockNumber, era, header, stored }`, and can be made to misbehave.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { uint } from './forge.js'

const PROTOCOL = { handshake: 0, chainSync: 2, blockFetch: 3, keepAlive: 8 }
const unhex = (text) => Buffer.from(text, 'hex')
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const pointOf = (block) => (block ? `82${uint(block.slot)}5820${hex(block.hash)}` : '80')
const embedded = (bytes) => Buffer.concat([unhex(`d8185a${bytes.length.toString(16).padStart(8, '0')}`), bytes])

/** The hashes of the points in a request, in order. The origin is a last empty list. */
function pointsIn(request) {
  const text = hex(request)
  const hashes = [...text.matchAll(/82(?:[01][0-7]|0.|18..|19.{4}|1a.{8}|1b.{16})5820(.{64})/g)].map(([, hash]) => hash)
  return text.endsWith('80') && text !== '820480' && !text.endsWith(hashes.at(-1)) ? [...hashes, 'origin'] : hashes
}

function segments(protocol, message, size) {
  const pieces = []
  for (let start = 0; start < message.length; start += size) {
    const payload = message.subarray(start, start + size)
    pieces.push(Buffer.of(0, 0, 0, 0, 0x80, protocol, payload.length >> 8, payload.length & 0xff), payload)
  }
  return Buffer.concat(pieces)
}

const forwards = new WeakMap()

function forwardOf(block) {
  if (!forwards.has(block))
    forwards.set(
      block,
      Buffer.concat([unhex('8302'), block.wire ?? Buffer.concat([Buffer.of(0x82, block.era), embedded(block.header)])]),
    )
  return forwards.get(block)
}

class Client {
  /** The blocks that it has been told of. */
  told = []
  rollback
  requests = 0
  isAwaiting = false

  constructor(socket, relay) {
    this.socket = socket
    this.relay = relay
  }

  send(protocol, ...messages) {
    const { segmentBytes = 12_288, delayMs } = this.relay.options
    const bytes = Buffer.concat(messages.map((message) => segments(protocol, message, segmentBytes)))
    if (delayMs) setTimeout(() => this.socket.write(bytes), delayMs)
    else this.socket.write(bytes)
  }

  hear(protocol, request) {
    const { relay } = this
    if (protocol === PROTOCOL.handshake) this.shakeHands(request)
    else if (protocol === PROTOCOL.keepAlive) this.send(protocol, Buffer.concat([unhex('8201'), request.subarray(2)]))
    else if (protocol === PROTOCOL.blockFetch) this.fetch(pointsIn(request))
    else if (request[0] === 0x82) this.intersect(pointsIn(request))
    else {
      this.requests += request.length / 2
      relay.mostInFlight = Math.max(relay.mostInFlight, this.requests)
      this.serve()
    }
  }

  /** It takes the last version that is offered, with its data. */
  shakeHands(proposal) {
    const offer = proposal.subarray(-(proposal.length - 3) / 2)
    if (this.relay.options.refuses) this.send(PROTOCOL.handshake, unhex('8202820080'))
    else this.send(PROTOCOL.handshake, Buffer.concat([unhex('8301'), offer]))
  }

  indexOf(hash) {
    return this.relay.chain.findLastIndex((block) => hex(block.hash) === hash)
  }

  intersect(points) {
    const { relay } = this
    const found = points.find((point) => point === 'origin' || this.indexOf(point) >= 0)
    if (found === undefined) return this.send(PROTOCOL.chainSync, unhex(`8206${relay.tip}`))
    this.told = relay.chain.slice(0, this.indexOf(found) + 1)
    this.rollback = pointOf(this.told.at(-1))
    relay.intersections.push(this.told.at(-1)?.slot ?? 'origin')
    this.send(PROTOCOL.chainSync, unhex(`8305${this.rollback}${relay.tip}`))
  }

  fetch([first, last]) {
    const start = this.indexOf(first)
    if (start < 0 || this.relay.options.lacksBlocks) return this.send(PROTOCOL.blockFetch, unhex('8103'))
    const blocks = this.relay.chain.slice(start, this.indexOf(last) + 1)
    const messages = blocks.map(({ stored }) => Buffer.concat([unhex('8204'), embedded(stored)]))
    this.send(PROTOCOL.blockFetch, unhex('8102'), ...messages, unhex('8105'))
  }

  serve() {
    const { relay, told } = this
    const tip = unhex(relay.tip)
    const messages = []
    while (told.length > 0 && told.at(-1) !== relay.chain[told.length - 1]) {
      told.pop()
      this.rollback = pointOf(told.at(-1))
    }
    while (this.requests > 0 && relay.served < (relay.options.stallAfter ?? Infinity)) {
      const next = relay.chain[told.length]
      if (!this.rollback && !next) {
        if (!this.isAwaiting) messages.push(unhex('8101'))
        this.isAwaiting = true
        break
      }
      messages.push(Buffer.concat([this.rollback ? unhex(`8303${this.rollback}`) : forwardOf(next), tip]))
      if (!this.rollback) relay.served += Math.sign(told.push(next))
      if (!relay.options.rollsBackForEver) this.rollback = undefined
      this.isAwaiting = false
      this.requests--
    }
    this.send(PROTOCOL.chainSync, ...messages)
  }
}

export class ChainRelay {
  clients = new Set()
  /** The slot at which each connection went on. */
  intersections = []
  connections = 0
  served = 0
  mostInFlight = 0

  /**
   * Options: `host`, `port`, `segmentBytes`, `delayMs`, `stallAfter` (headers), `lacksBlocks`, `refuses`, and
   * `rollsBackForEver`.
   */
  static async start(chain, options = {}) {
    const relay = Object.assign(new ChainRelay(), { chain, options })
    const { host = '127.0.0.1' } = options
    relay.server = createServer({ noDelay: true }, (socket) => relay.accept(socket))
    await once(relay.server.listen(options.port ?? 0, host), 'listening')
    relay.port = relay.server.address().port
    relay.address = `${host}:${relay.port}`
    return relay
  }

  get tip() {
    const last = this.chain.at(this.isTentative ? -2 : -1)
    return `82${pointOf(last)}${uint(last?.blockNumber ?? 0)}`
  }

  accept(socket) {
    const client = new Client(socket, this)
    this.clients.add(client)
    this.connections++
    socket.on('error', () => {}).on('close', () => this.clients.delete(client))
    let pending = Buffer.alloc(0)
    socket.on('data', (bytes) => {
      pending = Buffer.concat([pending, bytes])
      while (pending.length >= 8 && pending.length >= 8 + pending.readUInt16BE(6)) {
        const end = 8 + pending.readUInt16BE(6)
        client.hear(pending.readUInt16BE(4), pending.subarray(8, end))
        pending = pending.subarray(end)
      }
    })
  }

  /** Its clients are rolled back as far as need be. */
  switchTo(chain, isTentative = false) {
    this.chain = chain
    this.isTentative = isTentative
    for (const client of this.clients) client.serve()
  }

  /** As a node does before its ledger has seen the block: the header is sent, and the tip is still its parent. */
  announce(block) {
    this.switchTo([...this.chain, block], true)
  }

  takeBack() {
    this.switchTo(this.chain.slice(0, -1))
  }

  /** Whatever the protocol says. */
  blurt(protocol, messageHex) {
    for (const client of this.clients) client.send(protocol, unhex(messageHex))
  }

  hangUp() {
    for (const { socket } of this.clients) socket.destroy()
  }

  close() {
    this.hangUp()
    this.server.close()
  }
}
