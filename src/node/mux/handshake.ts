// The handshake that every connection begins with, whether to a node's local socket, a relay or a tracer.
import { type Cbor, cborMap, decodeCbor, type Encodable } from '../../common/cbor.js'
import { printable } from '../../common/text.js'
import { fail } from '../../errors.js'
import { replyInteger, replyList, unexpected } from '../reply.js'
import type { MiniProtocol, Mux } from './mux.js'

export const HANDSHAKE: MiniProtocol = { number: 0, messageBytes: 5760, unreadBytes: 65_535 }
export const HANDSHAKE_TIMEOUT_MS = 10_000

const MESSAGE = { propose: 0, accept: 1, refuse: 2, listVersions: 3 } as const
const REFUSAL = { noCommonVersion: 0, refused: 2 } as const
const MAX_REASON_CHARACTERS = 300

export interface Offer {
  /** In rising order. */
  versions: number[]
  magic: number
  /** What follows the magic in each version's data. Without it, the data is the bare magic. */
  settings?: Encodable[]
}

export interface Agreement {
  version: number
  magic: Cbor | undefined
  /** What followed the magic in the answer. */
  settings: Cbor[]
}

function refuseMagic(magic: number, reason: string): never {
  return fail(
    'REQUEST_REFUSED',
    `the handshake for network magic ${magic} was refused (${reason}); is the other side on another network?`,
  )
}

async function propose(mux: Mux, { versions, magic, settings }: Offer, timeoutMs?: number): Promise<Cbor[]> {
  const channel = mux.channel(HANDSHAKE)
  const data = settings ? [magic, ...settings] : magic
  void channel.send([MESSAGE.propose, cborMap(versions.map((version) => [version, data]))])
  const reply = replyList(decodeCbor(await channel.receive(timeoutMs)), 'a handshake')
  const [answer, refusal] = reply
  if (answer !== MESSAGE.refuse) return reply
  const [_kind, _version, reason] = replyList(refusal, 'a refusal')
  const isText = typeof reason === 'string'
  return refuseMagic(magic, isText ? printable(reason.slice(0, MAX_REASON_CHARACTERS)) : 'no version in common')
}

export async function shakeHands(mux: Mux, offer: Offer, timeoutMs?: number): Promise<Agreement> {
  const [answer, version, data] = await propose(mux, offer, timeoutMs)
  if (answer !== MESSAGE.accept) unexpected('a handshake')
  const [magic, ...settings] = Array.isArray(data) ? data : []
  return {
    version: offer.versions.find((each) => each === version) ?? unexpected('a version that was offered'),
    magic,
    settings,
  }
}

/** For an offer whose settings say that it is only a query. The node then hangs up. */
export async function listVersions(mux: Mux, offer: Offer): Promise<number[]> {
  const [answer, table] = await propose(mux, offer)
  const entries = answer === MESSAGE.listVersions ? replyList(table, 'a table of versions') : unexpected('its versions')
  return entries.map((entry) => replyInteger(replyList(entry, 'a version')[0], 'a version'))
}

/** The other side's part, for an offer whose data is the bare magic. */
export async function answerHandshake(mux: Mux, { versions, magic }: Offer, timeoutMs: number): Promise<void> {
  const channel = mux.channel(HANDSHAKE)
  const [kind, table] = replyList(decodeCbor(await channel.receive(timeoutMs)), 'a handshake')
  const proposals = kind === MESSAGE.propose ? replyList(table, 'a table of versions') : unexpected('a handshake')
  const entries = proposals.map((entry) => replyList(entry, 'a version'))
  const [version, theirMagic] = entries.findLast(([each]) => versions.includes(each as number)) ?? []
  if (typeof version !== 'number') {
    await channel.send([MESSAGE.refuse, [REFUSAL.noCommonVersion, versions]])
    refuseMagic(magic, 'no version in common')
  }
  if (theirMagic !== magic) {
    await channel.send([MESSAGE.refuse, [REFUSAL.refused, version, `the network magic here is ${magic}`]])
    refuseMagic(magic, 'another magic was proposed')
  }
  await channel.send([MESSAGE.accept, version, magic])
}
