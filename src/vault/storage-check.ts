// A test of a user's own storage.
import { requireFunction } from '../common/arguments.js'
import { equalBytes } from '../common/bytes.js'
import { fail } from '../errors.js'
import { storageOf, type VaultStorage } from './storage.js'

/**
 * Tries a storage against the contract, and fails naming the first rule broken. Each call of `connect` must reach the
 * same store, which must be empty and is left with test bytes. Durability and a holder's death cannot be tried from
 * here.
 */
export async function checkVaultStorage(connect: () => VaultStorage | Promise<VaultStorage>): Promise<void> {
  const first = storageOf(await requireFunction(connect, 'connect')())
  const second = storageOf(await connect())
  const rule = (holds: unknown, text: string): void => {
    if (!holds) fail('INVALID_ARGUMENT', `the storage breaks its contract: ${text}`)
  }
  const holdsOneOf = async (...versions: Uint8Array[]) => {
    const found = await second.read()
    return found instanceof Uint8Array && versions.some((version) => equalBytes(found, version))
  }
  const pattern = (length: number): Uint8Array => Uint8Array.from({ length }, (_, at) => at * 7 + length)
  const small = pattern(300)
  const large = pattern(2 << 20)
  rule((await first.read()) === undefined, 'an empty store reads as undefined')
  const release = await first.lock()
  rule(release, 'a free lock can be taken')
  try {
    const stolen = await second.lock()
    await stolen?.()
    rule(!stolen, 'a held lock cannot be taken')
    await first.replace(small)
    rule(await holdsOneOf(small), 'another connection reads exactly what was written, while the lock is held')
    for (const bytes of [large, small, large, small]) {
      const [, ...reads] = await Promise.all([first.replace(bytes), holdsOneOf(small, large), holdsOneOf(small, large)])
      rule(reads.every(Boolean), 'a read during a replace sees the old bytes or the new')
      rule(await holdsOneOf(bytes), 'a replace leaves nothing of the old bytes')
    }
  } finally {
    await release?.()
  }
  const again = await second.lock()
  rule(again, 'a released lock can be taken')
  await again?.()
}
