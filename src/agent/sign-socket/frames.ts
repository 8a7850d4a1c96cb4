// The frames of bursa-kes-agent/1 in sign mode: a length of four bytes, big-endian, and then one JSON object.
import { dig } from '../../common/arguments.js'
import { asBuffer, bigEndian, concat } from '../../common/bytes.js'
import { parseJson } from '../../common/text.js'
import { fail } from '../../errors.js'

const LENGTH_BYTES = 4
/** dingo's own limits. A header's body has under a kilobyte. */
const MAX_FRAME_BYTES = 64 << 10
const MAX_MESSAGE_BYTES = 32 << 10
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/

export interface SignRequest {
  /** The chain's KES period, not the evolution. */
  period: number
  /** The CBOR of a header's body. */
  message: Uint8Array
}

function frame(fields: object): Uint8Array {
  const json = Buffer.from(JSON.stringify(fields))
  return concat(bigEndian(json.length, LENGTH_BYTES), json)
}

export function greeting(): Uint8Array {
  return frame({ protocol: 'bursa-kes-agent/1', mode: 'sign' })
}

export function signatureReply(period: number, signature: Uint8Array): Uint8Array {
  return frame({ type: 'sign_response', period, signature: asBuffer(signature).toString('base64') })
}

export function refusalReply(period: number, error: string): Uint8Array {
  return frame({ type: 'sign_response', period, signature: null, error })
}

/** Waits for as long as it takes. After a wrong length, nothing more on the connection can be understood. */
export async function readFrame(reader: { read(length: number): Promise<Buffer> }): Promise<Buffer> {
  const length = (await reader.read(LENGTH_BYTES)).readUInt32BE()
  if (length === 0 || length > MAX_FRAME_BYTES)
    fail('LIMIT_EXCEEDED', `a frame must have 1 to ${MAX_FRAME_BYTES} bytes, and this one states ${length}`)
  return reader.read(length)
}

export function parseFrame(bytes: Buffer): unknown {
  return parseJson(bytes.toString(), 'the request', 'INVALID_ARGUMENT')
}

/** The request's KES period. The node hangs up unless the reply repeats it, even if that is a refusal. */
export function periodIn(json: unknown): number | undefined {
  const period = dig(json, 'period')
  return typeof period === 'number' && Number.isSafeInteger(period) && period >= 0 ? period : undefined
}

/** Fields that it does not know are ignored. */
export function decodeRequest(json: unknown): SignRequest {
  if (dig(json, 'type') !== 'sign_request') fail('INVALID_ARGUMENT', 'the only type of request is sign_request')
  const period = periodIn(json) ?? fail('INVALID_ARGUMENT', 'the period must be a whole number')
  const text = dig(json, 'message')
  if (typeof text !== 'string' || text.length % 4 !== 0 || !BASE64.test(text))
    return fail('INVALID_ARGUMENT', "the message must be a header's body in base64")
  const message = Buffer.from(text, 'base64')
  if (message.length > MAX_MESSAGE_BYTES) fail('LIMIT_EXCEEDED', `a message has at most ${MAX_MESSAGE_BYTES} bytes`)
  return { period, message }
}
