// What a keystore or an agent remembers of a pool's keys.

/** What tells one certificate of a pool from another. */
export interface CertificateId {
  issueNumber: number
  startKesPeriod: number
  /** The KES verification key, in hex. */
  kesKey: string
}

export interface CurrentKey extends CertificateId {
  /** When it was installed, by whichever agent did so, in POSIX microseconds. */
  atMicros: bigint
  /** If this is false, the key may exist only in memory. */
  isFromFiles: boolean
  /**
   * When its files were written. It is set only if that is after `atMicros`, as it may be at a first start, which does
   * not trust the files' date. It is not stored.
   */
  writtenAtMicros?: bigint
}

export interface RetiredKey extends CertificateId {
  /** Why it is no longer in use. The state file has this field, and the next, under these names. */
  fate: 'replaced' | 'dropped'
  /**
   * Set if it lost to a peer's key only because the age of its files was not known. It may be the newer after all, so a
   * reload may bring it back. A restart or a change of the files does not.
   */
  isInDoubt?: true
}

/** What was installed and dropped before. It holds no secret, and an agent keeps it across restarts. */
export interface KeyHistory {
  /** The key that should be in use, whether or not it is held. Absent at first, and after a drop. */
  current?: CurrentKey
  droppedAtMicros?: bigint
  /** The oldest first. */
  retired: readonly RetiredKey[]
}

export const NO_HISTORY: KeyHistory = { retired: [] }

export function isSameCertificate(a: CertificateId, b: CertificateId): boolean {
  return a.issueNumber === b.issueNumber && a.startKesPeriod === b.startKesPeriod && a.kesKey === b.kesKey
}

export function retiredEntryOf(history: KeyHistory, certificate: CertificateId): RetiredKey | undefined {
  return history.retired.find((key) => isSameCertificate(key, certificate))
}

/** `undefined` if the certificate has not been retired, and also if it may be the newer after all (`isInDoubt`). */
export function whyRetired(history: KeyHistory, certificate: CertificateId): RetiredKey['fate'] | undefined {
  const retired = retiredEntryOf(history, certificate)
  return retired?.isInDoubt ? undefined : retired?.fate
}

/** When the last install or drop was made. */
export function lastChangeOf({ current, droppedAtMicros }: KeyHistory): bigint | undefined {
  return current?.atMicros ?? droppedAtMicros
}
