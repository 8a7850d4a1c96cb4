// Reading a genesis file within limits.

import { parseLargeJson } from '../common/large-json.js'
import { decodeText, readPublicFile } from '../common/text.js'

const MAX_GENESIS_BYTES = 64 << 20
/** A large genesis is a list of funds or delegations, and each entry takes 60 bytes or more. */
const MOST_GENESIS_VALUES = 2_000_000

export async function readGenesisFile(path: string): Promise<{ bytes: Uint8Array; text: string; json: unknown }> {
  const bytes = await readPublicFile(path, MAX_GENESIS_BYTES)
  const text = decodeText(bytes).trim()
  return { bytes, text, json: parseLargeJson(text, MOST_GENESIS_VALUES, path, 'INVALID_NODE_CONFIG') }
}
