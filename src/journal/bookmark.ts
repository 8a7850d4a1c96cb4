// A note of how far a journal had come: a sink's cursor inside its folder, or its own head beside that folder.
import { dig } from '../common/arguments.js'
import { isHex, toHex } from '../common/bytes.js'
import { StateFile, type StateFormat } from '../common/state-file.js'
import { native } from '../native/index.js'

const VERSION = 1

export interface Bookmark {
  /** The journal's random id, in hex. */
  journal: string
  /** The id of a record. `hash` is that record's too. */
  id: number
  hash: string
}

/** A journal as it is now. */
export interface JournalView {
  folder: string
  journal(): string
  syncedId(): number
}

const FORMAT: StateFormat<Bookmark> = {
  version: VERSION,
  maxBytes: 4096,
  holds: 'result',
  decode(json) {
    const [journal, id, hash] = [dig(json, 'journal'), dig(json, 'id'), dig(json, 'hash')]
    const hasId = typeof id === 'number' && Number.isSafeInteger(id) && id > 0
    return hasId && isHex(journal) && isHex(hash) ? { journal, id, hash } : undefined
  },
  encode: (bookmark) => `${JSON.stringify({ version: VERSION, ...bookmark })}\n`,
}

export function bookmarkFile(path: string): StateFile<Bookmark> {
  return new StateFile(path, FORMAT)
}

/**
 * False only if the journal surely lacks the bookmarked record. One that has been pruned cannot be checked, and one
 * that cannot be read is left for others to report.
 */
export async function mayHold(view: JournalView, { journal, id, hash }: Bookmark): Promise<boolean> {
  if (journal !== view.journal() || id > view.syncedId()) return false
  const reader = await native.JournalReader.open(view.folder, id).catch(() => undefined)
  const batch = await reader?.nextBatch(id).catch(() => undefined)
  reader?.close()
  const found = batch?.records.find(({ head }) => head.id === id)
  return found === undefined || toHex(found.head.hash) === hash
}

/** The details of the event `journalRewritten`. */
export function lossOf({ journal, id, hash }: Bookmark): object {
  const message = 'the journal lacks a record that it once had: it was cut, replaced or restored from a backup'
  return { lostJournal: journal, lostHead: `${id}:${hash}`, message }
}
