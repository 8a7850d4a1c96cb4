// Which key wins. A keystore, an agent and its peers all decide that here, by one pure function of public facts.
//
// A change is an install, a reload or a drop. One that is made here is dated after all that is known, so only its
// certificate can count against it. Peers' changes come in any order, so they are ranked in a way that every agent agrees on:
// a drop ends every key dated up to it, and among the rest the higher number wins, then the later date.
//
// The first row that fits an offered key decides. A key that is not refused must then pass `refusalByClock`.
//
//   The offered key                                  Files, unasked   Reload         Given directly   From a peer
//   has the certificate in use                       taken            taken          taken            taken if needed
//   is dated before the last drop                    refused          -              -                refused
//   has been replaced or dropped                     refused          see (1)        -                refused, see (2)
//   follows no key, or an expired one                taken            taken          taken            taken
//   has a lower number                               refused          refused        refused          refused
//   has a higher number                              taken            taken          taken            taken
//   starts before a key that has started             refused          refused        refused          -
//   is in files no newer than a key in memory        refused          refused        -                -
//   is any other                                     taken            taken          taken            the later date wins
//
//   (1) Refused in place of a valid key that exists only in memory.   (2) Unless no key is in use.
import {
  type CertificateId,
  type CurrentKey,
  fateOf,
  isSameCertificate,
  type KeyHistory,
  lastChangeOf,
  type RetiredKey,
  retirementOf,
} from './history.js'

/**
 * `opened` and `watched` are files that were read with nobody asking for it: at the start, or because they changed.
 * `reloaded` are files that someone asked for, `handed` is a key given directly, and `pushed` comes from a peer.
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
  /** The peer's date for a push. The date of a change made here is raised, if need be, to come after all others. */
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
  | 'inDoubt'
  | 'beforeDrop'
  | 'older'
  | 'noNewer'
  | 'earlierChange'
  | 'expired'
  | 'notYetValid'
  | 'evolvedTooFar'

/** `take` acts on the offer. `keep` leaves the key as it is, because the offer is no news. */
export type Decision = { action: 'take' | 'keep'; history: KeyHistory } | { action: 'refuse'; refusal: Refusal }

/** Dates from clocks that differ by more than this, an hour, are not compared. */
export const CLOCK_TOLERANCE_MICROS = 3_600_000_000n
const MAX_RETIRED_KEYS = 1024

/** A date gains a microsecond whenever it is sent again on one connection. The next change must still come after it. */
const LEAST_STEP_MICROS = 1000n
/** The clock that dates files lags a little. */
const FILE_TIME_SLACK_MICROS = 100_000n

export function decide(history: KeyHistory, offer: KeyOffer | DropOffer): Decision {
  if (!offer.certificate) return decideOnDrop(history, offer)
  const { current } = history
  if (current && isSameCertificate(current, offer.certificate)) return decideOnSameKey(history, current, offer)
  const orderRefusal = offer.source === 'pushed' ? refusalOfPush(history, offer) : refusalOfOwnChange(history, offer)
  const refusal = orderRefusal ?? refusalByClock(history, offer)
  return refusal ? { action: 'refuse', refusal } : { action: 'take', history: withKey(history, offer) }
}

function decideOnDrop(history: KeyHistory, offer: DropOffer): Decision {
  const { current } = history
  const isPushed = offer.source === 'pushed'
  if (isPushed && current && offer.atMicros < current.atMicros) return { action: 'refuse', refusal: 'earlierChange' }
  const wasDroppedAlready = !current && history.droppedAtMicros !== undefined
  const droppedAtMicros = later(dateOf(history, offer), history.droppedAtMicros)
  return {
    action: isPushed && wasDroppedAlready ? 'keep' : 'take',
    history: { droppedAtMicros, retired: retiring(history, { fate: 'dropped' }) },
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
  if (droppedAtMicros !== undefined && atMicros <= droppedAtMicros) {
    // A drop that a fast clock has dated ends only the keys that it is known to have ended.
    const isDropMisdated = !current && offer.situation && isMisdated(droppedAtMicros, offer.situation.nowMicros)
    return isDropMisdated ? fateOf(history, certificate) : 'earlierChange'
  }
  if (!current) return undefined
  if (hasExpired(current, offer.situation)) return fateOf(history, certificate)
  if (certificate.issueNumber < current.issueNumber) return 'older'
  // A peer that has forgotten its history, or read its files late, offers them as new.
  const fate = fateOf(history, certificate)
  if (fate || certificate.issueNumber > current.issueNumber) return fate
  // Two installs of one instant are told apart by their keys, which is arbitrary but the same everywhere.
  const isLater = atMicros === current.atMicros ? certificate.kesKey > current.kesKey : atMicros > current.atMicros
  return isLater ? undefined : 'earlierChange'
}

function refusalOfOwnChange(history: KeyHistory, offer: KeyOffer): Refusal | undefined {
  const { current } = history
  const { certificate, situation, source } = offer
  const fate = fateOf(history, certificate)
  const isUnasked = source === 'opened' || source === 'watched'
  const retirement = retirementOf(history, certificate)
  if (isUnasked && retirement) return fate ?? 'inDoubt'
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
  const isLoserInDoubt = offer.source === 'pushed' && (history.current?.writtenAtMicros ?? 0n) > atMicros
  const retired = retiring(history, { fate: 'replaced', ...(isLoserInDoubt && { isInDoubt: true }) })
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

function retiring({ current, retired }: KeyHistory, how: Omit<RetiredKey, keyof CertificateId>): readonly RetiredKey[] {
  if (!current) return retired
  const { issueNumber, startKesPeriod, kesKey } = current
  return [...retired, { issueNumber, startKesPeriod, kesKey, ...how }].slice(-MAX_RETIRED_KEYS)
}

/** A change that is made here comes after all others, even if the clock has stepped back. */
function dateOf(history: KeyHistory, offer: KeyOffer | DropOffer): bigint {
  const last = lastChangeOf(history)
  const followsMisdatedDrop = offer.certificate !== undefined && offer.atMicros <= (history.droppedAtMicros ?? -1n)
  if ((offer.source === 'pushed' && !followsMisdatedDrop) || last === undefined) return offer.atMicros
  return later(offer.atMicros, last + LEAST_STEP_MICROS)
}

/** A date far in the future came from a wrong clock, and says nothing. */
export function isMisdated(micros: bigint, nowMicros: bigint): boolean {
  return micros > nowMicros + CLOCK_TOLERANCE_MICROS
}

function wasWrittenBefore({ writtenAtMicros, situation }: KeyOffer, micros: bigint | undefined): boolean {
  if (writtenAtMicros === undefined || micros === undefined || !situation) return false
  return writtenAtMicros + FILE_TIME_SLACK_MICROS < micros && !isMisdated(micros, situation.nowMicros)
}

function later(a: bigint, b: bigint | undefined): bigint {
  return b !== undefined && b > a ? b : a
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
  const isNew = (key: RetiredKey): boolean =>
    !retirementOf(own, key) && !(own.current && isSameCertificate(own.current, key))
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
