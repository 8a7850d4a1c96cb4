// Reading bundles that follow one another in a file or a stream.
import { createReadStream } from 'node:fs'
import { types } from 'node:util'
import { refuse, requireBytes, requirePath } from '../../common/arguments.js'
import { ByteReader } from '../../common/byte-reader.js'
import { allocate } from '../../common/bytes.js'
import { CardanoKesError, explain } from '../../errors.js'
import { bundleOf, partsOf, type SignatureBundle } from './bundle.js'
import { damaged, decodeBundle, HEAD_BYTES, statedSize } from './format.js'
import { isIterable } from './source.js'

const READ_BYTES = 1 << 20

/** The input ends within a bundle, as after a kill. */
export class CutShortError extends CardanoKesError {}

/** `undefined` at the end of the input. */
async function readOne(reader: ByteReader): Promise<Uint8Array | 'cutShort' | undefined> {
  const head = new Uint8Array(HEAD_BYTES)
  const headBytes = await reader.fill(head)
  if (headBytes === 0) return undefined
  const size = statedSize(head.subarray(0, headBytes))
  if (size === undefined) return 'cutShort'
  const bytes = allocate(size, 'a bundle')
  bytes.set(head)
  const rest = bytes.subarray(HEAD_BYTES)
  return (await reader.fill(rest)) === rest.length ? bytes : 'cutShort'
}

/** Returns the index that the next bundle must have. An index of 0 starts another run, as in files that were joined. */
function requireInOrder(bundle: SignatureBundle, expectedIndex: number): number {
  const { place } = partsOf(bundle)
  if (!place) return 0
  if (place.firstIndex !== expectedIndex && place.firstIndex !== 0) {
    damaged(
      'a bundle is missing, repeated or out of order: ' +
        `this one follows ${place.firstIndex} signatures, but ${expectedIndex} came before it`,
    )
  }
  return place.firstIndex + bundle.count
}

/** Each bundle, and the offset at which it ends. `name` is for errors. */
export async function* bundlesIn(
  pieces: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<{ bundle: SignatureBundle; end: number }, void> {
  const reader = new ByteReader(pieces)
  let offset = 0
  let expectedIndex = 0
  try {
    for (let bytes = await readOne(reader); bytes; bytes = await readOne(reader)) {
      if (bytes === 'cutShort')
        throw new CutShortError(
          'INVALID_BUNDLE',
          `${name} is cut short, within the bundle that starts at byte ${offset}`,
        )
      const bundle = bundleOf(decodeBundle(bytes))
      expectedIndex = requireInOrder(bundle, expectedIndex)
      offset += bytes.length
      yield { bundle, end: offset }
    }
  } catch (cause) {
    throw cause instanceof CutShortError ? cause : explain(`cannot read ${name}, at byte ${offset}`, cause)
  } finally {
    await reader.close()
  }
}

export async function* piecesOfFile(path: string): AsyncGenerator<Uint8Array, void> {
  yield* createReadStream(path, { highWaterMark: READ_BYTES })
}

async function* checkedPieces(stream: unknown): AsyncGenerator<Uint8Array, void> {
  const pieces = types.isUint8Array(stream) ? [stream] : stream
  if (!isIterable(pieces)) refuse('the source', 'a path or a stream of bytes', stream)
  for await (const piece of pieces) yield requireBytes(piece, 'each piece of the stream')
}

/**
 * The bundles in a file or a stream of bytes, one at a time, so that a file of any size takes little memory.
 *
 * @example
 * ```js
 * await writeFile('signatures.bundles', (await keystore.signBundle([Buffer.from('hello')])).toBytes())
 * for await (const bundle of readBundles('signatures.bundles')) {
 *   console.log(bundle.count) // 1
 * }
 * ```
 * @throws `INVALID_BUNDLE` at a bundle that is damaged, cut short or out of order, after those before it. A file that
 * was cut between two bundles looks whole, so compare the count with your messages.
 */
export async function* readBundles(
  pathOrStream: string | AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): AsyncIterable<SignatureBundle> {
  const found =
    typeof pathOrStream === 'string'
      ? bundlesIn(piecesOfFile(requirePath(pathOrStream, 'the path')), pathOrStream)
      : bundlesIn(checkedPieces(pathOrStream), 'the stream')
  for await (const { bundle } of found) yield bundle
}
