// What a keystore or an agent remembers of a pool's keys.

/** What tells one certificate of a pool from another. */
export interface CertificateId {
  issueNumber: number
  startKesPeriod: number
  /** The KES verification key, in hex. */
  kesKey: string
}

export interface CurrentKey extends CertificateId {
  /** When it was installed, by whichever agent did so. */
  atMicros: bigint
  /** If not, the key may exist only in memory. */
  isFromFiles: boolean
  /** Set if its files were written after the date that it was given, as may be so at a first start. It is not stored. */
  writtenAtMicros?: bigint
}

export interface RetiredKey extends CertificateId {
  fate: 'replaced' | 'dropped'
  /** It lost only for want of a sure date, and may be the newer after all. So it may come back, but not unasked. */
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

export function retirementOf(history: KeyHistory, certificate: CertificateId): RetiredKey | undefined {
  return history.retired.find((key) => isSameCertificate(key, certificate))
}

/** `undefined` unless the certificate has been retired beyond doubt. */
export function fateOf(history: KeyHistory, certificate: CertificateId): RetiredKey['fate'] | undefined {
  const retired = retirementOf(history, certificate)
  return retired?.isInDoubt ? undefined : retired?.fate
}

/** When the last install or drop was made. */
export function lastChangeOf({ current, droppedAtMicros }: KeyHistory): bigint | undefined {
  return current?.atMicros ?? droppedAtMicros
}
