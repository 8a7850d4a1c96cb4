// Evolving a stored forward-secure key. It cannot be undone, so a clock is believed only within narrow bounds.
import { toHex } from '../common/bytes.js'
import { fail } from '../errors.js'
import type { Native } from '../native/index.js'
import type { KeyRecord } from './format.js'
import { type KeyTable, seal, sealedParts } from './records.js'

/**
 * In KES periods, which is three days on mainnet. A stored key goes further at once only with the operator's consent.
 */
export const MAX_UNASKED_JUMP = 2

export interface WriteBackRequest {
  publicKey: Uint8Array
  /** What the clock asks for. */
  evolution: number
  /** For how many evolutions the key's certificate is valid. */
  lifetime: number
  acceptJump: boolean
}

/**
 * The stored keys that need evolving. They are found by public key, since one may have been renamed or stored twice.
 */
export function keysBehind(table: KeyTable, { publicKey, evolution, lifetime }: WriteBackRequest): KeyRecord[] {
  const publicKeyHex = toHex(publicKey)
  const due = Math.min(evolution, lifetime - 1)
  return table.records.filter(
    (record) => record.publicKey === publicKeyHex && record.kes?.forwardSecure && record.kes.evolution < due,
  )
}

function staysPut({ name, kes }: KeyRecord): string {
  return `the stored key ${JSON.stringify(name)} stays at evolution ${kes?.evolution}`
}

/**
 * A wrong network looks just like an expiry, and evolving that far would ruin the key. So not even consent allows it.
 */
export function refuseOutsideWindow([first]: KeyRecord[], { evolution, lifetime }: WriteBackRequest): void {
  if (!first || evolution < lifetime) return
  fail(
    'CLOCK_JUMPED',
    `${staysPut(first)}: the clock asks for ${evolution}, which is outside its certificate's window; ` +
      'check the network and the clock, and if it has really expired, rotate and delete it',
  )
}

/** Returns the names of the keys that it has evolved. */
export async function evolveStored(
  table: KeyTable,
  sealer: Native.Sealer,
  request: WriteBackRequest,
): Promise<string[]> {
  const { evolution, acceptJump } = request
  const records = keysBehind(table, request)
  for (const record of records) {
    const handle = await sealer.open(...sealedParts(record))
    try {
      if (evolution > handle.evolution() + MAX_UNASKED_JUMP && !acceptJump) {
        fail(
          'CLOCK_JUMPED',
          `${staysPut(record)}: the clock asks for ${evolution}, more than ${MAX_UNASKED_JUMP} ahead, ` +
            'and that cannot be undone; if the clock and the network are right, call acceptClock() (--accept-clock)',
        )
      }
      handle.evolveTo(evolution)
      table.put({ ...record, kes: record.kes && { ...record.kes, evolution }, sealed: seal(handle, sealer) })
    } finally {
      handle.destroy()
    }
  }
  return records.map((record) => record.name)
}
