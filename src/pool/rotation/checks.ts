// What a rotation refuses, and what it warns of. A mistyped path, a wrong network or a wrong clock would each replace a
// working set with a broken one.

import type { Stats } from 'node:fs'
import { lifetimeOf } from '../../chain/lifetime.js'
import { isRegularFile, statIfThere } from '../../common/stat.js'
import { fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { IssueCounter } from '../../keys/issue-counter.js'
import { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { type Network, publicNetworkNamed, slotOrZero } from '../../time/network.js'
import { PUBLIC_NETWORK_NAMES } from '../../time/public-networks.js'

const READ_BITS = 0o444
const OWNER_READS = 0o400

export function requireSameSet(old: OperationalCertificate, oldKey: KesVerificationKey | undefined): void {
  if (oldKey?.equals(old.kesVerificationKey)) return
  const fault = oldKey ? "is not the certificate's" : 'does not exist, though the certificate does'
  fail('KES_KEY_MISMATCH', `the KES key ${fault}; check the names, or pass force (--force) to repair a broken set`)
}

/**
 * A key with no certificate is normal for a new pool. But if the counter shows that one was issued, the certificate's
 * path is probably wrong.
 */
export function requireFirstCertificate(oldKey: KesVerificationKey | undefined, counter: IssueCounter): void {
  if (!oldKey || counter.nextIssueNumber === 0) return
  fail(
    'KES_KEY_MISMATCH',
    'the certificate does not exist, though the KES key does; ' +
      'check the names, or pass force (--force) to repair a broken set',
  )
}

/** A certificate does not name its network, but one that is valid on another network right now gives it away. */
export function requireLikelyNetwork(old: OperationalCertificate, network: Network, slot: number): void {
  const kesPeriod = network.slotToKesPeriod(slot)
  if (kesPeriod < old.startKesPeriod) {
    fail(
      'OPCERT_OUTDATED',
      `the present is KES period ${kesPeriod}, before the old certificate's start, ${old.startKesPeriod}; ` +
        'check the network and the clock, or pass force (--force)',
    )
  }
  const posixMs = network.eras.slotToPosixMs(slot)
  const isValidOn = (candidate: Network): boolean => {
    const evolution = candidate.slotToKesPeriod(slotOrZero(candidate, posixMs)) - old.startKesPeriod
    return posixMs >= candidate.eras.systemStartPosixMs && evolution >= 0 && evolution < lifetimeOf(candidate)
  }
  const other = PUBLIC_NETWORK_NAMES.map(publicNetworkNamed).find(isValidOn)
  if (!other || isValidOn(network)) return
  fail(
    'OPCERT_EXPIRED',
    `the old certificate has expired on the network given, ${network.name}, ` +
      `but is valid on ${other.name} right now, where the new one would not be; ` +
      'check the network, or pass force (--force)',
  )
}

export function longExpiredWarning(
  old: OperationalCertificate,
  network: Network,
  kesPeriod: number,
): string | undefined {
  const periodsSinceExpiry = kesPeriod - old.startKesPeriod - lifetimeOf(network)
  if (periodsSinceExpiry < lifetimeOf(network)) return undefined
  return (
    `by this clock and on ${network.name}, the old certificate expired ${periodsSinceExpiry} KES periods ago; ` +
    'if that is a surprise, the network or the clock is wrong, and you should put the old set back'
  )
}

/** A certificate that is later issued from a stale file would be for a key that is gone. */
export async function stalePublicKeyWarning(path: string, current: KesVerificationKey): Promise<string | undefined> {
  if (!(await isRegularFile(path))) return undefined
  const found = await KesVerificationKey.fromFile(path).catch(() => undefined)
  if (!found || found.equals(current)) return undefined
  return (
    `${path} is stale: it holds an earlier key; ` +
    "remove it, or name it as the verification key's file (--kes-verification-key-file) when you rotate"
  )
}

/** The writer keeps a file's owner and mode where it can, but never lets everyone read a new secret. */
export async function lostAccessWarning(path: string, before: Stats | undefined): Promise<string | undefined> {
  const after = await statIfThere(path)
  if (!before || !after || process.platform === 'win32') return undefined
  const hasLostBits = (before.mode & ~after.mode & READ_BITS) !== 0
  const isForEveryone = (after.mode & READ_BITS) === READ_BITS
  const hasOtherGroup = after.gid !== before.gid && (before.mode & READ_BITS) !== OWNER_READS
  if (!hasLostBits && (isForEveryone || (after.uid === before.uid && !hasOtherGroup))) return undefined
  const describe = ({ mode, uid, gid }: Stats): string => `mode ${(mode & 0o777).toString(8)} and owner ${uid}:${gid}`
  return (
    `${path} had ${describe(before)}, and now has ${describe(after)}; ` +
    'make sure that the node or agent can still read it'
  )
}
