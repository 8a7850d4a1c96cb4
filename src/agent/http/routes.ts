// What each route of the signing API does, once `http-server.ts` has let the request in.

import { dig } from '../../common/arguments.js'
import { asBuffer, toHex } from '../../common/bytes.js'
import { errorDetails } from '../../common/log.js'
import { decodeText, parseJson } from '../../common/text.js'
import { fromTypedHex } from '../../common/typed-hex.js'
import { CardanoKesError, fail } from '../../errors.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { backend } from '../../native/index.js'
import type { PoolKeystore } from '../../pool/keystore/keystore.js'
import type { SigningContext } from '../../pool/signing/signer.js'
import type { KeyHolder } from '../key-holder.js'
import { BINARY, batchCount, decodeBatch, HEADER } from './format.js'

export interface Reply {
  status: number
  type: string
  body: string | Uint8Array
  headers?: Record<string, string | number>
}

export interface Request {
  isBinary: boolean
  body(): Promise<Buffer>
  /** Takes room in the queue for so many messages, or throws. */
  admit(count: number): void
}

export type Route = (request: Request) => Reply | Promise<Reply>

export function json(value: unknown, status = 200): Reply {
  return { status, type: 'application/json', body: JSON.stringify(value) }
}

const certificateHex = new WeakMap<object, string>()

function contextOf({ kesPeriod, evolution, certificate }: SigningContext) {
  if (!certificateHex.has(certificate)) certificateHex.set(certificate, toHex(certificate.toCbor()))
  return { kesPeriod, evolution, certificate: certificateHex.get(certificate) as string }
}

function binary(body: Uint8Array, signed: SigningContext): Reply {
  const { kesPeriod, evolution, certificate } = contextOf(signed)
  return {
    status: 200,
    type: BINARY,
    body,
    headers: { [HEADER.kesPeriod]: kesPeriod, [HEADER.evolution]: evolution, [HEADER.certificate]: certificate },
  }
}

function field(body: Buffer, name: string): unknown {
  return dig(parseJson(decodeText(body), 'the body', 'INVALID_ARGUMENT'), name)
}

export function routesFor(holder: KeyHolder, metrics: () => string): Map<string, Route> {
  const noKey = () => new CardanoKesError('KEY_NOT_FOUND', holder.waitingReason ?? 'the agent holds no key yet')
  const keystore = (): PoolKeystore => {
    if (!holder.keystore) throw noKey()
    return holder.keystore
  }
  const obstacle = () => (holder.keystore ? holder.keystore.health().error : noKey())

  const sign: Route = async (request) => {
    const body = await request.body()
    const message = request.isBinary ? body : fromTypedHex(field(body, 'message'), '"message"')
    request.admit(1)
    const signed = await keystore().sign(message)
    return request.isBinary
      ? binary(signed.signature, signed)
      : json({ signature: toHex(signed.signature), ...contextOf(signed) })
  }
  const signBatch: Route = async (request) => {
    const body = await request.body()
    if (request.isBinary) {
      request.admit(batchCount(body))
      const signed = await keystore().signBatch(decodeBatch(body))
      return binary(signed.signatures, signed)
    }
    const messages = field(body, 'messages')
    if (!Array.isArray(messages)) return fail('INVALID_ARGUMENT', '"messages" must be a list of hex strings')
    request.admit(messages.length)
    const signed = await keystore().signBatch(
      messages.map((message, index) => fromTypedHex(message, `messages[${index}]`)),
    )
    const all = asBuffer(signed.signatures)
    const signatures = messages.map((_, index) =>
      all.toString('hex', index * CARDANO_SIGNATURE_BYTES, (index + 1) * CARDANO_SIGNATURE_BYTES),
    )
    return json({ signatures, ...contextOf(signed) })
  }
  const health: Route = () => {
    const error = obstacle()
    return json(
      { canSign: !error, error: error && { code: error.code }, waiting: holder.waitingReason },
      error ? 503 : 200,
    )
  }
  const status: Route = () => {
    const error = obstacle()
    return json({
      canSign: !error,
      error: error && errorDetails(error),
      backend: backend(),
      status: holder.keystore?.status(),
      journalHead: holder.keystore?.health().journal?.head,
    })
  }
  return new Map([
    ['POST /v1/sign', sign],
    ['POST /v1/sign-batch', signBatch],
    ['GET /v1/status', status],
    ['GET /healthz', health],
    ['GET /metrics', () => ({ status: 200, type: 'text/plain; version=0.0.4', body: metrics() })],
  ])
}
