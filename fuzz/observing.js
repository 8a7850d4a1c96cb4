// A journal's records, and what a tracer can ask.
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import * as kes from 'cardano-kes'
import { hash } from '../__test__/support/forge.js'
import { certificate, kesKey } from './seeds.js'

const HEADER_BYTES = 120
const hex = (text) => Buffer.from(text, 'hex')

/** One seed is a whole segment. The others are bodies, whose length and hash are put right, or nothing behind those would be reached. */
export function journal(folder) {
  const sample = readFileSync(join(import.meta.dirname, '../__test__/journal/version-1.journal'))
  const header = sample.subarray(0, HEADER_BYTES)
  const bodyOf = (count, json, hashes) => {
    const fields = Buffer.alloc(24)
    fields.writeUInt32BE(1, 4)
    fields.writeUInt32BE(count, 16)
    fields.writeUInt32BE(json.length, 20)
    return Buffer.concat([fields, Buffer.from(json), Buffer.alloc(32 * hashes, 7)])
  }
  const segmentWith = (body) => {
    const prefix = Buffer.alloc(8)
    prefix.writeUInt32BE(body.length)
    prefix.writeInt32BE(~body.length, 4)
    return Buffer.concat([header, prefix, body, hash(header.subarray(56, 88), prefix, body)])
  }
  const attempt = async (bytes, index) => {
    writeFileSync(join(folder, '0000000000000001.journal'), index === 0 ? bytes : segmentWith(bytes))
    await kes.verifyJournal(folder)
    for await (const _ of kes.readJournal(folder));
    await kes.findSignatureInJournal(folder, new Uint8Array(448))
  }
  return {
    seeds: [sample, bodyOf(2, '{"type":"signed"}', 3), bodyOf(0, '{"type":"pruned","throughId":0}', 0)],
    attempt,
  }
}

export async function tracer(folder) {
  const network = kes.Network.mainnet
  const path = join(folder, 'forwarder')
  const keystore = await kes.PoolKeystore.open({ network, kesKey, certificate })
  await kes.forwardToTracer(keystore, { socketPathAccept: path })
  const segment = (protocol, payload) =>
    `00000000000${protocol}${(payload.length / 2).toString(16).padStart(4, '0')}${payload}`
  const requests = [
    segment(0, '8200a1011a2d964a09'),
    segment(3, '82019f684e6f6465496e666fff'),
    segment(2, '8301f582001864'),
    segment(1, '82008201816161'),
  ]
  const attempt = async (bytes) => {
    const socket = connect(path)
    await once(socket, 'connect')
    await buffer(socket.end(bytes)).catch(() => {})
  }
  return { seeds: [hex(requests.join(''))], attempt, close: () => keystore.close() }
}
