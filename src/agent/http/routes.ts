// What each route of the signing API does, once `server.ts` has let the request in.

import { setImmediate as nextTurn } from 'node:timers/promises'
import { dig, optional } from '../../common/arguments.js'
import { batchCount, decodeBatch } from '../../common/batch-format.js'
import { errorDetails } from '../../common/log.js'
import type { Messages } from '../../common/messages.js'
import { hasError, withoutDetails } from '../../common/problems.js'
import { decodeText, parseJson } from '../../common/text.js'
import { fromTypedHex } from '../../common/typed-hex.js'
import { fail } from '../../errors.js'
import { backend } from '../../native/index.js'
import { type SignatureBundle, signaturesInHex } from '../../pool/bundles/bundle.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import { contextToJson, kesSignatureToJSON } from '../../pool/signing/signature-json.js'
import type { SigningContext } from '../../pool/signing/signer.js'
import type { RightOfWay } from '../right-of-way.js'
import { BINARY, HEADER } from './format.js'

const COMMA = 0x2c
const MESSAGES_IN_A_SLICE = 512
const JSON_TYPE = 'application/json'

export interface Reply {
  status: number
  type: string
  /** A list is sent piece after piece. */
  body: string | Uint8Array | (string | Uint8Array)[]
  headers?: Record<string, string | number>
}

export interface Request {
  /** Whether it has the right token, or none is needed. Only `/healthz` is reached otherwise. */
  isAuthorised: boolean
  isBinary: boolean
  query: URLSearchParams
  body(): Promise<Buffer>
  /** Takes room in the queue for so many messages in all, or throws. */
  admit(count: number): Promise<void>
  /**
   * As `admit`, for an estimate that may be too high. It is cut down to the limit of a batch, and not refused for it.
   */
  admitAtMost(count: number): Promise<void>
}

export type Route = (request: Request) => Reply | Promise<Reply>

export function json(value: unknown, status = 200): Reply {
  return { status, type: JSON_TYPE, body: JSON.stringify(value) }
}

function binary(body: Uint8Array, signed: SigningContext): Reply {
  const { kesPeriod, evolution, certificate } = contextToJson(signed)
  return {
    status: 200,
    type: BINARY,
    body,
    headers: { [HEADER.kesPeriod]: kesPeriod, [HEADER.evolution]: evolution, [HEADER.certificate]: certificate },
  }
}

function parseBody(body: Buffer): unknown {
  return parseJson(decodeText(body), 'the body', 'INVALID_ARGUMENT')
}

function countCommas(body: Buffer): number {
  let count = 0
  for (let at = body.indexOf(COMMA); at >= 0; at = body.indexOf(COMMA, at + 1)) count++
  return count
}

/** Decoding a large batch would keep a node's request for a header waiting, so it is done in slices. */
async function decodeMessages(listed: unknown[], rightOfWay: RightOfWay): Promise<Uint8Array[]> {
  const messages: Uint8Array[] = []
  for (const [index, message] of listed.entries()) {
    if (index % MESSAGES_IN_A_SLICE === MESSAGES_IN_A_SLICE - 1) await nextTurn().then(() => rightOfWay.giveWay())
    messages.push(fromTypedHex(message, `messages[${index}]`))
  }
  return messages
}

/**
 * Parsing a request that is then refused would take time from signing. So room is taken first, for as many messages as
 * the commas allow, and corrected afterwards.
 */
async function readBatch(
  request: Request,
  rightOfWay: RightOfWay,
): Promise<{ messages: Messages; kesPeriod?: unknown }> {
  const body = await request.body()
  await rightOfWay.giveWay()
  if (request.isBinary) {
    await request.admit(batchCount(body))
    return { messages: decodeBatch(body) }
  }
  await request.admitAtMost(countCommas(body) + 1)
  const fields = parseBody(body)
  const listed = dig(fields, 'messages')
  if (!Array.isArray(listed)) return fail('INVALID_ARGUMENT', '"messages" must be a list of hex strings')
  await request.admit(listed.length)
  return { messages: await decodeMessages(listed, rightOfWay), kesPeriod: dig(fields, 'kesPeriod') ?? undefined }
}

/** The KES period that the client insists on. It may be in the query or in a JSON body, and must not differ. */
function wantedKesPeriod(query: URLSearchParams, inBody: unknown): number | undefined {
  const wanted = new Set([...query.getAll('kesPeriod'), ...(inBody === undefined ? [] : [JSON.stringify(inBody)])])
  if (wanted.size > 1 || [...wanted].some((text) => !/^\d{1,15}$/.test(text)))
    fail('INVALID_ARGUMENT', 'kesPeriod must be one whole number')
  return optional([...wanted][0], Number)
}

/** The list is written as bytes, since a string for each signature would cost several times as much as signing. */
function signaturesAsJson(bundle: SignatureBundle): Reply {
  const between = '","'
  const context = JSON.stringify(contextToJson(bundle)).slice(1)
  if (bundle.count === 0) return json({ signatures: [], ...contextToJson(bundle) })
  const listed = signaturesInHex(bundle, between).subarray(0, -between.length)
  return { status: 200, type: JSON_TYPE, body: ['{"signatures":["', listed, `"],${context}`] }
}

export function routesFor(engine: KeyEngine, rightOfWay: RightOfWay, metrics: () => string): Map<string, Route> {
  const { signing, custody } = engine
  /** Writing the reply to a batch is heavy work too, so it also waits for any header that is being signed. */
  const inTurn = <T>(signed: Promise<T>): Promise<T> => signed.finally(() => rightOfWay.giveWay())
  const sign: Route = async (request) => {
    const body = await request.body()
    const message = request.isBinary ? body : fromTypedHex(dig(parseBody(body), 'message'), '"message"')
    await request.admit(1)
    const signed = await signing.one(message)
    return request.isBinary ? binary(signed.signature, signed) : json(kesSignatureToJSON(signed))
  }
  const signBatch: Route = async (request) => {
    const { messages } = await readBatch(request, rightOfWay)
    if (!request.isBinary) return signaturesAsJson(await inTurn(signing.bundle(messages, {})))
    const signed = await inTurn(signing.batch(messages, {}))
    return binary(signed.signatures, signed)
  }
  const signBundle: Route = async (request) => {
    const { messages, kesPeriod } = await readBatch(request, rightOfWay)
    const bundle = await inTurn(signing.bundle(messages, { kesPeriod: wantedKesPeriod(request.query, kesPeriod) }))
    return request.isBinary ? binary(bundle.toBytes(), bundle) : json(bundle)
  }
  const health: Route = ({ isAuthorised }) => {
    const { canSign, error, problems } = engine.health()
    const body = {
      canSign,
      error: error && { code: error.code },
      waiting: custody.waitingReason,
      problems: isAuthorised ? problems : problems.map(withoutDetails),
    }
    return json(body, canSign && !hasError(problems) ? 200 : 503)
  }
  const status: Route = () => {
    const { canSign, error, problems, journal } = engine.health()
    return json({
      canSign,
      error: error && errorDetails(error),
      backend: backend(),
      status: engine.status(),
      journalHead: journal?.head,
      problems,
    })
  }
  return new Map([
    ['POST /v1/sign', sign],
    ['POST /v1/sign-batch', signBatch],
    ['POST /v1/sign-bundle', signBundle],
    ['GET /v1/status', status],
    ['GET /healthz', health],
    ['GET /metrics', () => ({ status: 200, type: 'text/plain; version=0.0.4', body: metrics() })],
  ])
}
