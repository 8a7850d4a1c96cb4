// One request for signatures, and the checks of its reply.
import { encodeBatch } from '../../common/batch-format.js'
import { allocate, equalBytes } from '../../common/bytes.js'
import { type Packed, privateCopy } from '../../common/messages.js'
import { CardanoKesError, messageOf } from '../../errors.js'
import { CARDANO_EVOLUTIONS, CARDANO_PATH_BYTES, CARDANO_SIGNATURE_BYTES, LEAF_BYTES } from '../../keys/kes-scheme.js'
import { replyInteger, unexpected } from '../../node/reply.js'
import { requireKesPeriod } from '../../pool/bundles/bundle.js'
import { type BundleParts, bundleSize, decodeBundle } from '../../pool/bundles/format.js'
import { certificateFromHex } from '../../pool/signing/signature-json.js'
import type { KesSignatures } from '../../pool/signing/signer.js'
import { type Endpoint, HttpRefusal } from './endpoint.js'
import { HEADER, STATUS } from './format.js'

/**
 * An agent may be upgraded while its clients run, so one that lacks the route for bundles is asked again after this.
 */
const ASK_FOR_BUNDLES_AGAIN_MS = 10 * 60_000

/** Whole signatures, with their period and certificate in headers. */
export async function askForSignatures(
  endpoint: Endpoint,
  ask: { path: string; body: Uint8Array; count: number },
  signal: AbortSignal,
): Promise<KesSignatures> {
  const mostReplyBytes = ask.count * CARDANO_SIGNATURE_BYTES
  const { headers, bytes } = await endpoint.ask({ ...ask, mostReplyBytes }, signal)
  if (bytes.length !== mostReplyBytes) unexpected(`${ask.count} signatures`)
  return {
    // A small buffer is a view of Node's shared pool, which must not be handed out.
    signatures: privateCopy(bytes, 'the signatures'),
    kesPeriod: replyInteger(Number(headers[HEADER.kesPeriod]), 'a KES period'),
    evolution: replyInteger(Number(headers[HEADER.evolution]), 'an evolution'),
    certificate: certificateFromHex(headers[HEADER.certificate], "the reply's certificate", 'INVALID_REPLY'),
  }
}

/** Turns whole signatures into a bundle's parts. An empty batch has no path, so it gets zeros, which are never used. */
function splitIntoParts({ signatures, kesPeriod, certificate }: KesSignatures): BundleParts {
  const evolution = kesPeriod - certificate.startKesPeriod
  if (evolution < 0 || evolution >= CARDANO_EVOLUTIONS) unexpected('a KES period that its certificate covers')
  const count = signatures.length / CARDANO_SIGNATURE_BYTES
  const path = new Uint8Array(CARDANO_PATH_BYTES)
  path.set(signatures.subarray(LEAF_BYTES, CARDANO_SIGNATURE_BYTES))
  const leaves = allocate(count * LEAF_BYTES, 'the signatures')
  for (let index = 0; index < count; index++) {
    const start = index * CARDANO_SIGNATURE_BYTES
    leaves.set(signatures.subarray(start, start + LEAF_BYTES), index * LEAF_BYTES)
    if (!equalBytes(signatures.subarray(start + LEAF_BYTES, start + CARDANO_SIGNATURE_BYTES), path))
      unexpected('signatures of one evolution')
  }
  return { kesPeriod, certificate, path, leaves }
}

function partsIn(reply: Buffer, count: number): BundleParts {
  let parts: BundleParts
  try {
    parts = decodeBundle(new Uint8Array(reply.buffer, reply.byteOffset, reply.length))
  } catch (cause) {
    throw new CardanoKesError('INVALID_REPLY', `the reply is not a whole bundle: ${messageOf(cause)}`, { cause })
  }
  return parts.leaves.length === count * LEAF_BYTES ? parts : unexpected(`${count} signatures`)
}

/** Release 0.2 has no such route, and a proxy that was set up for it may forbid any other. */
function isUnknownRoute(error: unknown): boolean {
  if (!(error instanceof HttpRefusal)) return false
  const { status, isFromAgent } = error
  return status === STATUS.notFound || status === STATUS.wrongMethod || (status === STATUS.forbidden && !isFromAgent)
}

async function askByEitherRoute(
  endpoint: Endpoint,
  messages: Packed,
  kesPeriod: number | undefined,
  signal: AbortSignal,
): Promise<BundleParts> {
  const { count } = messages
  const body = encodeBatch(messages)
  if (performance.now() >= endpoint.lacksBundlesUntilMs) {
    try {
      const path = kesPeriod === undefined ? '/v1/sign-bundle' : `/v1/sign-bundle?kesPeriod=${kesPeriod}`
      const { bytes } = await endpoint.ask({ path, body, mostReplyBytes: bundleSize(count, false) }, signal)
      return partsIn(bytes, count)
    } catch (error) {
      if (!isUnknownRoute(error)) throw error
      endpoint.lacksBundlesUntilMs = performance.now() + ASK_FOR_BUNDLES_AGAIN_MS
    }
  }
  return splitIntoParts(await askForSignatures(endpoint, { path: '/v1/sign-batch', body, count }, signal))
}

export async function askForBundle(
  endpoint: Endpoint,
  messages: Packed,
  kesPeriod: number | undefined,
  signal: AbortSignal,
): Promise<BundleParts> {
  const parts = await askByEitherRoute(endpoint, messages, kesPeriod, signal)
  requireKesPeriod(kesPeriod, parts.kesPeriod)
  return parts
}
