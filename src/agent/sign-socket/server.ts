// The socket on which a node that never holds the key asks for its headers' signatures.
import type { Socket } from 'node:net'
import { equalBytes } from '../../common/bytes.js'
import { StreamReader } from '../../common/stream-reader.js'
import { fail, hasCode, messageOf } from '../../errors.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { listen } from '../../node/listen.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import type { HeaderTerms } from '../../pool/signing/header-signer.js'
import {
  decodeRequest,
  greeting,
  parseFrame,
  periodIn,
  readFrame,
  refusalReply,
  type SignRequest,
  signatureReply,
} from './frames.js'
import { NodeKeys } from './node-keys.js'

const MAX_CONNECTIONS = 64
/** A node gives up after 500 ms, and may then ask once more. */
const GUARD_TIMEOUT_MS = 1000

/** Whatever would make the node reject the signature is refused before the guard is asked. */
function termsFor({ period, message }: SignRequest, engine: KeyEngine, keys: NodeKeys): HeaderTerms {
  return {
    guardTimeoutMs: GUARD_TIMEOUT_MS,
    recordsRequest: true,
    withKey({ slot, certificate, signedBytes }, inUse, sign) {
      if (!equalBytes(signedBytes, message)) fail('INVALID_ARGUMENT', 'the body is not in its shortest encoding')
      const kesPeriod = engine.settings.network.slotToKesPeriod(slot)
      if (period !== kesPeriod)
        fail('KES_PERIOD_MISMATCH', `the request says KES period ${period}, but slot ${slot} is in ${kesPeriod}`)
      return keys.lend(certificate, kesPeriod, inUse, sign)
    },
  }
}

async function answer(frame: Buffer, engine: KeyEngine, keys: NodeKeys): Promise<Uint8Array> {
  let json: unknown
  try {
    json = parseFrame(frame)
    const request = decodeRequest(json)
    const { header, certificate } = await engine.signing.header(request.message, termsFor(request, engine, keys))
    keys.noteSigned(certificate)
    return signatureReply(request.period, header.subarray(-CARDANO_SIGNATURE_BYTES))
  } catch (cause) {
    engine.reporter.refusals.add(cause, { event: 'headerRefused' })
    return refusalReply(periodIn(json) ?? 0, messageOf(cause))
  }
}

/** Gives the way to stop, which first answers the requests that are being signed. */
export async function serveHeaders(path: string, engine: KeyEngine): Promise<() => Promise<void>> {
  const { reporter } = engine
  const keys = new NodeKeys(engine)
  reporter.upkeep.add(keys)
  const sockets = new Set<Socket>()
  const answering = new Set<Promise<unknown>>()

  // It has no time-out: a node may ask only once in days, and loses its block if it finds the connection closed.
  const serve = async (socket: Socket): Promise<void> => {
    const reader = new StreamReader(socket)
    const send = (bytes: Uint8Array) => new Promise((resolve) => socket.write(bytes, resolve))
    sockets.add(socket)
    try {
      await send(greeting())
      for (;;) {
        const reply = answer(await readFrame(reader), engine, keys)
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
