// Which key wins. A keystore, an agent and its peers all decide that here, by pure functions of public facts.
//
// A "change" is an install, a reload or a drop, and each has a date. A key is "retired" once it has been replaced or
// dropped. A key is "in memory" if it came from no file, so that wiping it may lose it for good.
//
// A change that is made here gets a date after all those that are known, so only its certificate can count against it.
// Peers' changes arrive in any order, so every agent must rank them in the same way: a drop ends every key that is
// dated up to it, and among the other keys the higher issue number wins, and then the later date.
//
// The first row that fits an offered key decides, and "-" passes on to the next row. A key that is not refused must
// then pass `refusalByClock`.
//
//   The offered key                             Files, unasked   Reload     Given directly   From a peer
//   has the certificate in use                  taken            taken      taken            taken if needed
//   is dated before the last drop               refused          -          -                refused
//   has been replaced or dropped                refused          see (1)    -                refused, see (2)
//   follows no key, or an expired one           taken            taken      taken            taken
//   has a lower number                          refused          refused    refused          refused
//   has a higher number                         taken            taken      taken            taken
//   starts before a key that has started        refused          refused    refused          -
//   is in files no newer than a key in memory   refused          refused    -                -
//   is any other                                taken            taken      taken            the later date wins
//
//   (1) Refused in place of a valid key that exists only in memory.   (2) Unless no key is in use.
//
// Worked examples, each of which is also a test. "4a" and "4b" are two keys whose certificates both have issue number
// 4. All the certificates are valid, and start in the same KES period.
//
// 1. Old files. An agent starts from files with 4 at 09:00, and is given 5 directly at 10:00. At 11:00 it restarts and
//    reads the same files. They are refused, because 4 has been replaced. So is a reload, because 5 is in memory.
// 2. Two installs while the link is down. Agent A installs 6 at 10:00, and B installs 5 at 10:30. When they meet, both
//    use 6: the number counts before the date. Had A installed 5a and B 5b, both would use 5b, which is the later.
// 3. A number that was issued too high. Both agents have 9 from 09:00, so A refuses 5 at 10:00. The operator drops the
//    key at 10:05, and A takes 5 at 10:10. B was away and refuses 5 as lower, until it is sent the drop too. A refuses
//    B's 9, because 09:00 is before the drop.
// 4. Going back. A's files hold 4a at 09:00, 4b at 10:00 and 4a again at 11:00, and each is reloaded. B knows 4a as
//    replaced, and would refuse it for ever. So A also records a drop at 10:59:59.999999, after which B takes 4a.
// 5. A first start. A has no history, and its files with 4a seem to be from 10:00. A fresh mount makes old files look
//    new, so 4a is dated at its certificate's start, 00:00, and loses to B's 4b from 09:00. But 4a may really be the
//    newer. So a restart leaves it retired, and a reload brings it back.
// 6. A fast clock. A has 4 from 09:00. At 10:00 it connects to B, which sends a drop dated 14:00. That date is wrong,
//    and the drop may be older than 4, so A keeps its key. It would have obeyed a drop dated 10:30.
import {
  type CertificateId,
  type CurrentKey,
  isSameCertificate,
  type KeyHistory,
  lastChangeOf,
  type RetiredKey,
  retiredEntryOf,
  whyRetired,
} from './history.js'

/**
 * Where an offered key comes from. `opened` and `watched` are files that were read without anyone asking: at the start,
 * or because they changed. `reloaded` is files that someone asked to have read, `handed` is a key that was given
 * directly, and `pushed` is a key from a peer.
 */
export type Source = 'opened' | 'watched' | 'reloaded' | 'handed' | 'pushed'

/** What the clock says, and how far the keys have evolved, at the moment of an offer. */
export interface Situation {
  nowMicros: bigint
  kesPeriod: number
  /** The latest period that the clock has been believed to be in. */
  highestKesPeriod: number
  /** For how many periods a certificate is valid. */
  lifetime: number
  offeredEvolution: number
  /** The evolution of the key in use. Absent if that key is not held, as after it was wiped. */
  heldEvolution?: number
}

export interface KeyOffer {
  source: Source
  /** The date of the change. For a push it is the peer's. For a change made here, `dateOf` may raise it. */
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
  /** The files once lost to a peer's key because their age was not known, and nobody has asked for them since. */
  | 'yieldedToPeer'
  /** The files were written before the last drop. */
  | 'beforeDrop'
  /** The certificate has a lower number than the one in use, or the same number and an earlier start. */
  | 'older'
  /** The files are not known to be newer than the key in memory. */
  | 'noNewer'
  /** A peer's change is dated before the last one that is known here. */
  | 'earlierChange'
  | 'expired'
  | 'notYetValid'
  | 'evolvedTooFar'

/** `take` acts on the offer. `keep` leaves the key as it is, because the offer repeats what is already so. */
export type Decision = { action: 'take' | 'keep'; history: KeyHistory } | { action: 'refuse'; refusal: Refusal }

/** Two clocks may differ by this much, an hour, before one of them is taken to be wrong. */
export const CLOCK_TOLERANCE_MICROS = 3_600_000_000n
const MAX_RETIRED_KEYS = 1024

/**
 * The least time between two changes that are made here. Sending a change again on one connection adds a microsecond to
 * its date, and the next change must still come after that.
 */
const LEAST_STEP_MICROS = 1000n
/** The clock that dates files lags a little, so a file that is written just after a change may look this much older. */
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

/** An offer of the certificate in use. Reading it again leaves its date alone, or a peer would see a new install. */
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

/**
 * A key cannot evolve backwards, so a clock that was ahead leaves it unable to sign. A peer's copy that has evolved
 * less far is then the better one.
 */
function isHeldKeyAsGood(current: CurrentKey, situation: Situation | undefined): boolean {
  if (situation?.heldEvolution === undefined) return false
  const needed = evolutionNeeded(current, situation)
  return situation.heldEvolution <= Math.max(needed, situation.offeredEvolution)
}

/** The table's column "From a peer". */
function refusalOfPush(history: KeyHistory, offer: KeyOffer): Refusal | undefined {
  const { current, droppedAtMicros } = history
  const { certificate, atMicros, situation } = offer
  const retiredAs = whyRetired(history, certificate)

  if (droppedAtMicros !== undefined && atMicros <= droppedAtMicros) {
    // A drop that a fast clock has dated would end every key until that date comes. So it ends only the retired ones.
    const isDropMisdated = !current && situation !== undefined && isFarInFuture(droppedAtMicros, situation.nowMicros)
    return isDropMisdated ? retiredAs : 'earlierChange'
  }
  if (!current) return undefined
  if (hasExpired(current, situation)) return retiredAs
  if (certificate.issueNumber < current.issueNumber) return 'older'
  // A peer that has lost its history, or has read its files late, gives a retired key a new date. So no date helps it.
  if (retiredAs) return retiredAs
  if (certificate.issueNumber > current.issueNumber) return undefined
  // Between two installs of one instant, the greater key wins. That is arbitrary, but the same for every agent.
  const isLater = atMicros === current.atMicros ? certificate.kesKey > current.kesKey : atMicros > current.atMicros
  return isLater ? undefined : 'earlierChange'
}

/** The table's other three columns. */
function refusalOfOwnChange(history: KeyHistory, offer: KeyOffer): Refusal | undefined {
  const { current } = history
  const { certificate, situation, source } = offer
  const retiredAs = whyRetired(history, certificate)

  const isUnasked = source === 'opened' || source === 'watched'
  if (isUnasked) {
    if (retiredEntryOf(history, certificate)) return retiredAs ?? 'yieldedToPeer'
    // Perhaps only a peer has used these files, so that they are not listed here. A later drop has ended them too.
    if (wasWrittenBefore(offer, history.droppedAtMicros)) return 'beforeDrop'
  }
  if (!current || hasExpired(current, situation)) return undefined

  // People also reload out of habit, so a reload must not put old files in place of a key that exists nowhere else.
  const wouldWipeKeyInMemory = comesFromFiles(offer) && !current.isFromFiles
  if (retiredAs && wouldWipeKeyInMemory) return retiredAs
  if (certificate.issueNumber < current.issueNumber) return 'older'
  if (certificate.issueNumber > current.issueNumber) return undefined

  // A start period that was set too late is put right by issuing the same number again with an earlier start. So an
  // earlier start counts as older only once the current certificate has started.
  const hasStarted = situation !== undefined && situation.highestKesPeriod >= current.startKesPeriod
  if (hasStarted && certificate.startKesPeriod < current.startKesPeriod) return 'older'
  if (certificate.startKesPeriod > current.startKesPeriod) return undefined
  return wouldWipeKeyInMemory && areFilesNoNewer(offer, current) ? 'noNewer' : undefined
}

/** For two certificates that neither number nor start can rank. Only the date of the files can then tell. */
function areFilesNoNewer(offer: KeyOffer, current: CurrentKey): boolean {
  if (offer.writtenAtMicros !== undefined) return wasWrittenBefore(offer, current.atMicros)
  // The files have no date, so the safe choice is to keep a key that can sign.
  return isValid(current, offer.situation) && offer.situation?.heldEvolution !== undefined
}

/**
 * Taking a key wipes the one before it, here and in the nodes. So one that cannot sign must not replace one that can.
 */
function refusalByClock({ current }: KeyHistory, { certificate, situation }: KeyOffer): Refusal | undefined {
  if (!situation) return undefined
  if (hasExpired(certificate, situation)) return 'expired'
  if (!current) return undefined
  if (isValid(current, situation) && !isValid(certificate, situation)) return 'notYetValid'
  const isHeldKeyInStep = situation.heldEvolution === evolutionNeeded(current, situation)
  const isOfferedKeyAhead = situation.offeredEvolution > evolutionNeeded(certificate, situation)
  return isHeldKeyInStep && isOfferedKeyAhead ? 'evolvedTooFar' : undefined
}

/** The history after the offered key has been taken. */
function withKey(history: KeyHistory, offer: KeyOffer): KeyHistory {
  const { issueNumber, startKesPeriod, kesKey } = offer.certificate
  const atMicros = dateOf(history, offer)

  // A peer takes a retired key back only while it has no key, which is after a drop. So bringing one back is recorded
  // as a drop and then an install. The drop must end every earlier key but not this one, so it is dated one
  // microsecond before (example 4).
  const bringsBackRetiredKey = history.current !== undefined && whyRetired(history, offer.certificate) !== undefined
  const droppedAtMicros = bringsBackRetiredKey ? atMicros - 1n : history.droppedAtMicros

  // If the losing key's files seem to be from after the peer's install, that key may really be the newer (example 5).
  const mayLoserBeNewer = offer.source === 'pushed' && (history.current?.writtenAtMicros ?? 0n) > atMicros
  const retired = retiring(history, mayLoserBeNewer ? { fate: 'replaced', isInDoubt: true } : { fate: 'replaced' })

  const areFilesNewerThanDate = (offer.writtenAtMicros ?? 0n) > atMicros
  const writtenAtMicros = areFilesNewerThanDate ? offer.writtenAtMicros : undefined
  return {
    current: { issueNumber, startKesPeriod, kesKey, atMicros, isFromFiles: comesFromFiles(offer), writtenAtMicros },
    droppedAtMicros,
    retired: retired.filter((key) => !isSameCertificate(key, offer.certificate)),
  }
}

/**
 * For when a peer says that the current key was replaced or dropped. The key stays in use, but gets the earliest date
 * that it can have, just after the last drop. So it loses any comparison of dates with what the peer sends next.
 */
export function withCurrentKeyBackdated(history: KeyHistory): KeyHistory {
  if (!history.current) return history
  const atMicros = (history.droppedAtMicros ?? 0n) + 1n
  return { ...history, current: { ...history.current, atMicros, writtenAtMicros: undefined } }
}

/** The list of retired keys, with the current key added to it. */
function retiring({ current, retired }: KeyHistory, how: Omit<RetiredKey, keyof CertificateId>): readonly RetiredKey[] {
  if (!current) return retired
  const { issueNumber, startKesPeriod, kesKey } = current
  return [...retired, { issueNumber, startKesPeriod, kesKey, ...how }].slice(-MAX_RETIRED_KEYS)
}

/** The date under which an offer that is taken goes into the history. */
function dateOf(history: KeyHistory, offer: KeyOffer | DropOffer): bigint {
  const last = lastChangeOf(history)
  if (last === undefined) return offer.atMicros
  // A peer's change keeps its date, so that all agents rank it alike. The exception is a key that is taken in spite of
  // a drop with a date in the future, since under its own date that drop would end it.
  const followsMisdatedDrop = offer.certificate !== undefined && offer.atMicros <= (history.droppedAtMicros ?? -1n)
  if (offer.source === 'pushed' && !followsMisdatedDrop) return offer.atMicros
  // The clock may have stepped back, and this change must still come after all others.
  return later(offer.atMicros, last + LEAST_STEP_MICROS)
}

/**
 * Whether a drop that a peer made while the two were apart has a date that cannot be right. The current key may then be
 * the later of the two, and may exist nowhere else, so the drop must not end it (example 6).
 */
export function isDropDateIncredible(current: CurrentKey, dropAtMicros: bigint, nowMicros: bigint): boolean {
  // If the current key's date is as far ahead as the drop's, the same clock may have given both, and they do compare.
  return isFarInFuture(dropAtMicros, nowMicros) && isFarInFuture(dropAtMicros, current.atMicros)
}

/** An install or a drop as a journal has recorded it, seen from one certificate of the same pool. */
export interface RecordedChange {
  isDrop: boolean
  isOfSameCertificate: boolean
  issueNumber: number
  startKesPeriod: number
}

/** Whether the last recorded change shows that a certificate was retired: it was dropped, or a newer one was in use. */
export function isRetiredBy(change: RecordedChange, certificate: Omit<CertificateId, 'kesKey'>): boolean {
  if (change.isOfSameCertificate) return change.isDrop
  if (change.issueNumber < certificate.issueNumber || change.startKesPeriod < certificate.startKesPeriod) return false
  return change.issueNumber > certificate.issueNumber || change.startKesPeriod > certificate.startKesPeriod
}

/** Such a date came from a wrong clock, and so tells nothing about the order of changes. */
function isFarInFuture(micros: bigint, nowMicros: bigint): boolean {
  return micros > nowMicros + CLOCK_TOLERANCE_MICROS
}

function wasWrittenBefore({ writtenAtMicros, situation }: KeyOffer, micros: bigint | undefined): boolean {
  if (writtenAtMicros === undefined || micros === undefined || !situation) return false
  return writtenAtMicros + FILE_TIME_SLACK_MICROS < micros && !isFarInFuture(micros, situation.nowMicros)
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

/**
 * What two histories know together, as when two agents keep theirs in one file. The other's last drop and current key
 * are treated as if a peer had pushed them.
 */
export function mergeHistories(own: KeyHistory, other: KeyHistory): KeyHistory {
  const isUnknownHere = (key: RetiredKey): boolean =>
    !retiredEntryOf(own, key) && !(own.current && isSameCertificate(own.current, key))
  const afterOffer = (history: KeyHistory, offer: KeyOffer | DropOffer): KeyHistory => {
    const decision = decide(history, offer)
    return decision.action === 'refuse' ? history : decision.history
  }
  let merged = own
  if (other.droppedAtMicros !== undefined)
    merged = afterOffer(merged, { source: 'pushed', atMicros: other.droppedAtMicros })
  if (other.current) {
    merged = afterOffer(merged, { source: 'pushed', atMicros: other.current.atMicros, certificate: other.current })
  }
  return { ...merged, retired: [...other.retired.filter(isUnknownHere), ...merged.retired].slice(-MAX_RETIRED_KEYS) }
}
