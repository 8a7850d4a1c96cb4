// Journals to test with. `recordsIn` reads a segment by the manual's description alone.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { PoolKeystore, readJournal } from 'cardano-kes'
import { forgeBody } from './forge.js'
import { closing, makePool, network, START, startOf } from './index.js'

export const HEADER_BYTES = 120

export const segmentsOf = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.journal'))
    .sort()
    .map((name) => join(folder, name))

export function recordsIn(path) {
  const bytes = readFileSync(path)
  const records = []
  for (let at = HEADER_BYTES; at < bytes.length; at += records.at(-1).length)
    records.push(bytes.subarray(at, at + 8 + bytes.readUInt32BE(at) + 32))
  return { header: bytes.subarray(0, HEADER_BYTES), records }
}

export async function allRecords(folder, filter) {
  const records = []
  for await (const record of readJournal(folder, filter)) records.push(record)
  return records
}

/** `open` gives a keystore with the journal in `folder`, and `clock.ms` is its time. */
export async function journalledPool() {
  const pool = await makePool()
  const folder = pool.at('journal')
  const clock = { ms: startOf(START) + 100_000 }
  const open = async (journal = {}, options = {}) =>
    closing(
      await PoolKeystore.open({
        network,
        ...pool.files,
        now: () => clock.ms,
        journal: { folder, ...journal },
        ...options,
      }),
    )
  return { ...pool, folder, clock, open }
}

/** For a slot so many after the start of KES period START. Bodies of one slot differ by `variant`. */
export function bodyFor({ certificate, vrfKey }, offset, variant = 0) {
  const slot = START * network.slotsPerKesPeriod + offset
  return forgeBody({ certificate, vrfKey, slot, epochNonce: new Uint8Array(32), blockNumber: variant })
}
