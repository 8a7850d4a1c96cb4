// Which key wins. A keystore, an agent and its peers all decide that here, by one pure function of public facts.
//
// An operator's own word (an install, a reload or a drop) is dated after everything known, so it is judged by its
// certificate alone. Peers' words come in any order, so they are ranked in a way that every agent agrees on: a drop ends
// every key dated up to it, and among the rest the higher number wins, then the later date.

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
}

/** What was installed and dropped before. It holds no secret, and an agent keeps it across restarts. */
export interface KeyHistory {
  /** The key that should be in use, whether or not it is held. Absent at first, and after a drop. */
  current?: CurrentKey
  droppedAtMicros?: bigint
  /** The oldest first. */
  retired: readonly RetiredKey[]
}

/**
 * `opened` and `watched` are files that were read with nobody asking for it: at the start, or because they changed.
 * `reloaded` are files that someone asked for, `handed` is a key given directly, and `pushed` is a peer's word.
 */
export type Source = 'opened' | 'watched' | 'reloaded' | 'handed' | 'pushed'

export interface Situation {
  nowMicros: bigint
  kesPeriod: number
  /** The latest period that the clock has been believed to be in. */
  highestKesPeriod: number
  /** For how many periods a certificate is valid. */
  lifetime: number
  offeredEvolution: number
  /** Absent if the current key is not held. */
  heldEvolution?: number
}

export interface KeyOffer {
  source: Source
  /** The peer's date for a push. An own word's date is raised, if need be, to come after all others. */
  atMicros: bigint
  /** When the certificate's file was written, if that is known. */
  writtenAtMicros?: bigint
  certificate: CertificateId
  /** Absent where two histories are merged, and no key is at hand. */
  situation?: Situation
}

export interface DropOffer {
  source: 'handed' | 'pushed'
  atMicros: bigint
  certificate?: undefined
}

export type Refusal =
  | 'dropped'
  | 'replaced'
  | 'beforeDrop'
  | 'older'
  | 'noNewer'
  | 'earlierWord'
  | 'expired'
  | 'notYetValid'
  | 'evolvedTooFar'

/** `take` acts on the offer. `keep` leaves the key as it is, because the offer is no news. */
export type Decision = { action: 'take' | 'keep'; history: KeyHistory } | { action: 'refuse'; refusal: Refusal }

export const NO_HISTORY: KeyHistory = { retired: [] }
/** Dates from clocks that differ by more than this, an hour, are not compared. */
export const CLOCK_TOLERANCE_MICROS = 3_600_000_000n
const MAX_RETIRED_KEYS = 1024

/** A date gains a microsecond whenever it is sent again on one connection. The next word must still come after it. */
const LEAST_STEP_MICROS = 1000n
/** The clock that dates files lags a little. */
const FILE_TIME_SLACK_MICROS = 100_000n

export function decide(history: KeyHistory, offer: KeyOffer | DropOffer): Decision {
  if (!offer.certificate) return decideOnDrop(history, offer)
  const { current } = history
  if (current && isSameCertificate(current, offer.certificate)) return decideOnSameKey(history, current, offer)
  const orderRefusal = offer.source === 'pushed' ? refusalOfPush(history, offer) : refusalOfOwnWord(history, offer)
  const refusal = orderRefusal ?? refusalByClock(history, offer)
  return refusal ? { action: 'refuse', refusal } : { action: 'take', history: withKey(history, offer) }
}

export function isSameCertificate(a: CertificateId, b: CertificateId): boolean {
  return a.issueNumber === b.issueNumber && a.startKesPeriod === b.startKesPeriod && a.kesKey === b.kesKey
}

function decideOnDrop(history: KeyHistory, offer: DropOffer): Decision {
  const { current } = history
  const isPushed = offer.source === 'pushed'
  if (isPushed && current && offer.atMicros < current.atMicros) return { action: 'refuse', refusal: 'earlierWord' }
  const wasDroppedAlready = !current && history.droppedAtMicros !== undefined
  const droppedAtMicros = later(dateOf(history, offer), history.droppedAtMicros)
  return {
    action: isPushed && wasDroppedAlready ? 'keep' : 'take',
    history: { droppedAtMicros, retired: retiring(history, 'dropped') },
  }
}

/** The same certificate keeps its date, so reading the same files again never makes them news to a peer. */
function decideOnSameKey(history: KeyHistory, current: CurrentKey, offer: KeyOffer): Decision {
  const refusal = refusalByClock(history, offer)
  if (offer.source !== 'pushed') {
    const isFromFiles = current.isFromFiles || comesFromFiles(offer)
    if (refusal) return { action: 'refuse', refusal }
    return { action: 'take', history: { ...history, current: { ...current, isFromFiles } } }
  }
  const atMicros = later(current.atMicros, offer.atMicros)
  const isNeeded = !refusal && !isHeldKeyAsGood(current, offer.situation)
  if (refusal === 'expired') return { action: 'refuse', refusal }
  return { action: isNeeded ? 'take' : 'keep', history: { ...history, current: { ...current, atMicros } } }
}

/** A clock that was ahead leaves a key too far evolved, and a peer's copy mends that. */
function isHeldKeyAsGood(current: CurrentKey, situation: Situation | undefined): boolean {
  if (situation?.heldEvolution === undefined) return false
  const needed = evolutionNeeded(current, situation)
  return situation.heldEvolution <= Math.max(needed, situation.offeredEvolution)
}

function refusalOfPush(history: KeyHistory, offer: KeyOffer): Refusal | undefined {
  const { current, droppedAtMicros } = history
  const { certificate, atMicros } = offer
  if (droppedAtMicros !== undefined && atMicros <= droppedAtMicros) return 'earlierWord'
  if (!current) return undefined
  if (hasExpired(current, offer.situation)) return fateOf(history, certificate)
  if (certificate.issueNumber < current.issueNumber) return 'older'
  // A peer that has forgotten its history, or read its files late, offers them as new.
  const fate = fateOf(history, certificate)
  if (fate || certificate.issueNumber > current.issueNumber) return fate
  // Two words of one instant are told apart by their keys, which is arbitrary but the same everywhere.
  const isLater = atMicros === current.atMicros ? certificate.kesKey > current.kesKey : atMicros > current.atMicros
  return isLater ? undefined : 'earlierWord'
}

function refusalOfOwnWord(history: KeyHistory, offer: KeyOffer): Refusal | undefined {
  const { current } = history
  const { certificate, situation, source } = offer
  const fate = fateOf(history, certificate)
  const isUnasked = source === 'opened' || source === 'watched'
  if (isUnasked && fate) return fate
  // A drop also covers files that were there before it, though only a peer may have read them.
  if (isUnasked && wasWrittenBefore(offer, history.droppedAtMicros)) return 'beforeDrop'
  if (!current || hasExpired(current, situation)) return undefined
  // A reload is also sent by habit, so it must not put old files in place of a key that exists nowhere else.
  const isOverKeyInMemory = comesFromFiles(offer) && !current.isFromFiles
  if (fate && isOverKeyInMemory) return fate
  if (certificate.issueNumber !== current.issueNumber) {
    return certificate.issueNumber < current.issueNumber ? 'older' : undefined
  }
  // Issuing again under one number, with an earlier start, is how a start period set too late is put right.
  const hasStarted = situation !== undefined && situation.highestKesPeriod >= current.startKesPeriod
  if (hasStarted && certificate.startKesPeriod < current.startKesPeriod) return 'older'
  if (!isOverKeyInMemory || certificate.startKesPeriod > current.startKesPeriod) return undefined
  // The two certificates are alike, so only the files' date can tell. With none, a key that signs stays.
  const isSigning = isValid(current, situation) && situation?.heldEvolution !== undefined
  const isNoNewer = offer.writtenAtMicros === undefined ? isSigning : wasWrittenBefore(offer, current.atMicros)
  return isNoNewer ? 'noNewer' : undefined
}

/** A key that cannot sign now must not take the place of one that can, here or in a node. */
function refusalByClock({ current }: KeyHistory, { certificate, situation }: KeyOffer): Refusal | undefined {
  if (!situation) return undefined
  if (hasExpired(certificate, situation)) return 'expired'
  if (!current) return undefined
  if (isValid(current, situation) && !isValid(certificate, situation)) return 'notYetValid'
  const isHeldKeyInStep = situation.heldEvolution === evolutionNeeded(current, situation)
  const isOfferedKeyAhead = situation.offeredEvolution > evolutionNeeded(certificate, situation)
  return isHeldKeyInStep && isOfferedKeyAhead ? 'evolvedTooFar' : undefined
}

function withKey(history: KeyHistory, offer: KeyOffer): KeyHistory {
  const { issueNumber, startKesPeriod, kesKey } = offer.certificate
  const atMicros = dateOf(history, offer)
  // Peers take a retired key back only after a drop, so bringing one back counts as a drop and an install.
  const bringsBack = history.current !== undefined && fateOf(history, offer.certificate) !== undefined
  // Files that lose only for want of a sure date may be the newer after all, so a reload must be able to take them.
  const isLoserInDoubt = offer.source === 'pushed' && (history.current?.writtenAtMicros ?? 0n) > atMicros
  const retired = isLoserInDoubt ? history.retired : retiring(history, 'replaced')
  const writtenAtMicros = (offer.writtenAtMicros ?? 0n) > atMicros ? offer.writtenAtMicros : undefined
  return {
    current: { issueNumber, startKesPeriod, kesKey, atMicros, isFromFiles: comesFromFiles(offer), writtenAtMicros },
    droppedAtMicros: bringsBack ? atMicros - 1n : history.droppedAtMicros,
    retired: retired.filter((key) => !isSameCertificate(key, offer.certificate)),
  }
}

/** A peer says that the current key was replaced or dropped. It stays in use, but now yields to whatever the peer has. */
export function doubted(history: KeyHistory): KeyHistory {
  if (!history.current) return history
  const atMicros = (history.droppedAtMicros ?? 0n) + 1n
  return { ...history, current: { ...history.current, atMicros, writtenAtMicros: undefined } }
}

function retiring({ current, retired }: KeyHistory, fate: RetiredKey['fate']): readonly RetiredKey[] {
  if (!current) return retired
  const { issueNumber, startKesPeriod, kesKey } = current
  return [...retired, { issueNumber, startKesPeriod, kesKey, fate }].slice(-MAX_RETIRED_KEYS)
}

/** An own word comes after all others, even if the clock has stepped back. */
function dateOf(history: KeyHistory, offer: KeyOffer | DropOffer): bigint {
  const last = history.current?.atMicros ?? history.droppedAtMicros
  if (offer.source === 'pushed' || last === undefined) return offer.atMicros
  return later(offer.atMicros, last + LEAST_STEP_MICROS)
}

/** A date far in the future came from a wrong clock, and says nothing. */
function wasWrittenBefore({ writtenAtMicros, situation }: KeyOffer, micros: bigint | undefined): boolean {
  if (writtenAtMicros === undefined || micros === undefined || !situation) return false
  return writtenAtMicros + FILE_TIME_SLACK_MICROS < micros && micros <= situation.nowMicros + CLOCK_TOLERANCE_MICROS
}

function later(a: bigint, b: bigint | undefined): bigint {
  return b !== undefined && b > a ? b : a
}

function fateOf(history: KeyHistory, certificate: CertificateId): RetiredKey['fate'] | undefined {
  return history.retired.find((key) => isSameCertificate(key, certificate))?.fate
}

function comesFromFiles({ source }: KeyOffer): boolean {
  return source !== 'handed' && source !== 'pushed'
}

function evolutionNeeded(certificate: CertificateId, situation: Situation): number {
  return Math.max(situation.kesPeriod - certificate.startKesPeriod, 0)
}

function hasExpired(certificate: CertificateId, situation: Situation | undefined): boolean {
  return situation !== undefined && situation.kesPeriod >= certificate.startKesPeriod + situation.lifetime
}

function isValid(certificate: CertificateId, situation: Situation | undefined): boolean {
  if (!situation) return false
  return situation.kesPeriod >= certificate.startKesPeriod && !hasExpired(certificate, situation)
}

/** What two holders know together, as when two agents keep their history in one file. */
export function mergeHistories(own: KeyHistory, other: KeyHistory): KeyHistory {
  const isNew = (key: RetiredKey): boolean => !fateOf(own, key) && !(own.current && isSameCertificate(own.current, key))
  const hear = (history: KeyHistory, offer: KeyOffer | DropOffer): KeyHistory => {
    const decision = decide(history, offer)
    return decision.action === 'refuse' ? history : decision.history
  }
  let merged = own
  if (other.droppedAtMicros !== undefined) merged = hear(merged, { source: 'pushed', atMicros: other.droppedAtMicros })
  if (other.current) {
    merged = hear(merged, { source: 'pushed', atMicros: other.current.atMicros, certificate: other.current })
  }
  return { ...merged, retired: [...other.retired.filter(isNew), ...merged.retired].slice(-MAX_RETIRED_KEYS) }
}
