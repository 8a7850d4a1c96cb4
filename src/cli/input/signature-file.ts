// One KES signature in a file, as bytes or as hex.
import { decodeText } from '../../common/text.js'
import { fromTypedHex, isTypedHex } from '../../common/typed-hex.js'
import { CARDANO_SIGNATURE_BYTES } from '../../keys/kes-scheme.js'
import { startsLikeBundle } from '../../pool/bundles/format.js'
import { failUsage } from '../framework/arguments.js'
import { nameOfInput, readMessage } from './files.js'

export async function readSignature(path: string): Promise<Uint8Array> {
  const file = await readMessage(path, 64 << 10)
  if (file.length > 0 && startsLikeBundle(file)) failUsage(`${nameOfInput(path)} is a file of bundles, so give --batch`)
  const text = decodeText(file).trim()
  const isText = file.length !== CARDANO_SIGNATURE_BYTES && isTypedHex(text)
  const signature = isText ? fromTypedHex(text, 'the signature', CARDANO_SIGNATURE_BYTES) : file
  if (signature.length !== CARDANO_SIGNATURE_BYTES)
    failUsage(`${nameOfInput(path)} has ${signature.length} bytes, and a signature has ${CARDANO_SIGNATURE_BYTES}`)
  return signature
}
