// One KES signature in a file, as bytes or as hex.
import { decodeText } from '../../common/text.js'
import { fromTypedHex, isTypedHex } from '../../common/typed-hex.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { startsLikeBundle } from '../../pool/bundles/format.js'
import { failUsage } from '../framework/arguments.js'
import { nameOfInput, readWholeInput } from './files.js'

const MAX_FILE_BYTES = 64 << 10

export async function readSignature(path: string): Promise<Uint8Array> {
  const file = await readWholeInput(path, MAX_FILE_BYTES)
  if (file.length > 0 && startsLikeBundle(file)) failUsage(`${nameOfInput(path)} is a file of bundles, so give --batch`)
  const text = decodeText(file).trim()
  // Raw bytes could happen to be hex digits, so a file of exactly a signature's length is never taken for text.
  const isText = file.length !== CARDANO_SIGNATURE_BYTES && isTypedHex(text)
  const signature = isText ? fromTypedHex(text, 'the signature', CARDANO_SIGNATURE_BYTES) : file
  if (signature.length !== CARDANO_SIGNATURE_BYTES)
    failUsage(`${nameOfInput(path)} has ${signature.length} bytes, and a signature has ${CARDANO_SIGNATURE_BYTES}`)
  return signature
}
