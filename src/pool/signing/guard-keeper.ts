// A keystore's side of its header guard: it asks the guard, remembers the answers, and watches the guard's health. A
// "mark" is the slot and the hash of a header that was signed, and to "claim" one is to ask the guard to store it.
//
// A guard can forget, as when an older file or database is restored. So the latest marks are also kept here, and are
// read back from the journal after a start.
import { dig } from '../../common/arguments.js'
import { equalBytes } from '../../common/bytes.js'
import { type Problem, problem } from '../../common/problems.js'
import { Serial, unlessAborted, withTimeout } from '../../common/task.js'
import type { Chore } from '../../common/upkeep.js'
import { CardanoKesError, fail, messageOf } from '../../errors.js'
import { decodeMark, FileHeaderGuard, type HeaderGuard, type HeaderMark } from '../../journal/header-guard.js'
import { slotOrZero } from '../../time/network.js'
import type { Reporter } from '../reporting/reporter.js'
import type { CheckedSettings } from '../settings.js'

/** A guard refuses every slot below its mark, so one mistaken call must not put that far ahead. */
const MOST_AHEAD_MS = 5000
const MOST_REMEMBERED_MARKS = 64
const CHECK_TIMEOUT_MS = 2000
/** A node waits only 500 ms for its signature, so a guard that takes longer than this is reported as slow. */
const SLOW_MS = 200
/**
 * How often a check writes, as a claim does. For a guard that has no `check`, it is also how long a failed or slow
 * claim stays listed as a problem.
 */
const FULL_CHECK_EVERY_MS = 60_000
/** A pool may lead only one slot a day, so a second producer may not show again soon. Its problem stays this long. */
const SECOND_PRODUCER_SHOWN_MS = 3_600_000

export class GuardKeeper implements Chore {
  readonly #guard: HeaderGuard
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  /** Claims go one at a time. Otherwise a later slot could reach the guard first, and have the earlier one refused. */
  readonly #claims = new Serial()
  #poolId: string | undefined
  /** The pool's latest marks, the oldest first. */
  #remembered: HeaderMark[] = []
  /** The marks that have ever been seen ahead of the clock. */
  readonly #misdated = new WeakSet<HeaderMark>()
  /** The pool's mark in the guard, at the last check. */
  #stored: HeaderMark | undefined
  /** Set if the last call to the guard failed or was slow. */
  #trouble: { problem: Problem; atMs: number } | undefined
  #secondProducer: { slot: number; atMs: number } | undefined
  #fullyCheckedAtMs = -Infinity

  constructor(guard: HeaderGuard, settings: CheckedSettings, reporter: Reporter) {
    this.#guard = guard
    this.#settings = settings
    this.#reporter = reporter
  }

  /**
   * Fails at the start for a guard's file that cannot be read, since a mistyped path would otherwise cost the first
   * block. Other guards are not tried, because a database may be out of reach only for now.
   */
  async requireReadableFile(): Promise<void> {
    if (!(this.#guard instanceof FileHeaderGuard)) return
    await this.#guard.marks().catch((cause) => fail('HEADER_GUARD_FAILED', messageOf(cause)))
  }

  /** Call it once the journal is open. */
  async start(poolId: string): Promise<void> {
    this.#poolId = poolId
    const records = await this.#reporter.journal?.latest(['headerSigned'], MOST_REMEMBERED_MARKS).catch(() => [])
    for (const record of records ?? []) {
      const [slot, bodyHash] = [dig(record, 'slot'), dig(record, 'bodyHash')]
      const mark = decodeMark({ network: this.#networkName, poolId, slot, bodyHash })
      if (mark && dig(record, 'poolId') === poolId) this.#remember(mark)
    }
    await this.mend(false)
    this.#reporter.upkeep.add(this)
  }

  /** Some chains share a magic, but none shares a start. */
  get #networkName(): string {
    const { magic, eras } = this.#settings.network
    return `${magic}@${Math.floor(eras.systemStartPosixMs / 1000)}`
  }

  #isAhead({ slot }: HeaderMark): boolean {
    const { network, now } = this.#settings
    return slot > slotOrZero(network, now() + MOST_AHEAD_MS)
  }

  #remember(mark: HeaderMark): void {
    if (this.#remembered.some(({ slot }) => slot === mark.slot)) return
    this.#remembered = [...this.#remembered, mark].slice(-MOST_REMEMBERED_MARKS)
  }

  /**
   * Whether a mark also forbids the slots below its own. A mark that is ahead of the clock came from a mistake, and
   * would stop every header until its slot. So it is noted here as misdated, for good, and then guards only its own
   * slot.
   */
  #vetMark(mark: HeaderMark): 'sound' | 'misdated' {
    if (this.#isAhead(mark)) this.#misdated.add(mark)
    return this.#misdated.has(mark) ? 'misdated' : 'sound'
  }

  /** Applies the guard's rule to the remembered marks, and returns one that forbids this mark. */
  #findConflict(mark: HeaderMark): HeaderMark | undefined {
    for (const known of this.#remembered) {
      if (known.slot === mark.slot && !equalBytes(known.bodyHash, mark.bodyHash)) return known
      if (known.slot > mark.slot && this.#vetMark(known) === 'sound') return known
    }
    return undefined
  }

  /** Throws unless the header may be given out. */
  async claim(header: Omit<HeaderMark, 'network'>, timeoutMs: number): Promise<void> {
    const mark = { network: this.#networkName, ...header }
    if (this.#isAhead(mark)) {
      fail(
        'INVALID_ARGUMENT',
        `slot ${mark.slot} is more than ${MOST_AHEAD_MS / 1000} seconds ahead of the clock, ` +
          'which a header guard does not allow',
      )
    }
    // The time-out also covers the wait for earlier claims.
    const isAllowed = await this.#timed(timeoutMs, (signal) => this.#claims.run(() => this.#ask(mark, signal))).catch(
      (cause) => {
        const message = `no header is given out, because the header guard failed: ${messageOf(cause)}`
        throw new CardanoKesError('HEADER_GUARD_FAILED', message, { cause })
      },
    )
    if (isAllowed) return
    const [ahead] = this.#markAhead()
    if (ahead) fail('SLOT_ALREADY_SIGNED', `${ahead.message}; ${ahead.remedy}`)
    this.#secondProducer = { slot: mark.slot, atMs: performance.now() }
    fail(
      'SLOT_ALREADY_SIGNED',
      `the pool has signed another header for slot ${mark.slot}, or one for a later slot; ` +
        'is a second producer running?',
    )
  }

  async #ask(mark: HeaderMark, signal: AbortSignal): Promise<boolean> {
    if (signal.aborted || this.#findConflict(mark)) return false
    const isAllowed = (await unlessAborted(Promise.resolve(this.#guard.claim(mark)), signal)) === true
    if (isAllowed) this.#remember(mark)
    return isAllowed
  }

  /** Runs a call to the guard within a time-out, and notes whether it failed or was slow. */
  async #timed<T>(timeoutMs: number, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const startMs = performance.now()
    try {
      const result = await withTimeout('it', timeoutMs, {}, (signal) => unlessAborted(work(signal), signal))
      const tookMs = Math.round(performance.now() - startMs)
      const slow = problem('HEADER_GUARD_SLOW', `the header guard took ${tookMs} ms to answer`)
      this.#trouble = tookMs > SLOW_MS ? { problem: slow, atMs: performance.now() } : undefined
      return result
    } catch (cause) {
      const failed = problem('HEADER_GUARD_FAILED', `the header guard failed: ${messageOf(cause)}`)
      this.#trouble = { problem: failed, atMs: performance.now() }
      throw cause
    }
  }

  async mend(isAsked: boolean): Promise<void> {
    // When a person asks, nothing waits for its time to pass.
    const isDue = (ms: number, atMs = 0): boolean => isAsked || performance.now() - atMs > ms
    if (isDue(SECOND_PRODUCER_SHOWN_MS, this.#secondProducer?.atMs)) this.#secondProducer = undefined
    const check = this.#guard.check?.bind(this.#guard)
    if (!check) {
      if (isDue(FULL_CHECK_EVERY_MS, this.#trouble?.atMs)) this.#trouble = undefined
      return
    }
    const writes = this.#trouble !== undefined || isDue(FULL_CHECK_EVERY_MS, this.#fullyCheckedAtMs)
    if (writes) this.#fullyCheckedAtMs = performance.now()
    // A claim that ends during the check may be missing from its answer, and would look forgotten. So the marks to
    // compare with are taken first.
    const known = this.#remembered.filter((mark) => this.#vetMark(mark) === 'sound')
    await this.#timed(CHECK_TIMEOUT_MS, async () => this.#restoreForgotten(await check({ writes }), known)).catch(
      () => {},
    )
  }

  /** If the guard has forgotten our highest mark, it is given that again, since other signers may rely on the guard. */
  async #restoreForgotten(marks: HeaderMark[], known: HeaderMark[]): Promise<void> {
    const stored = marks.find(({ network, poolId }) => network === this.#networkName && poolId === this.#poolId)
    this.#stored = stored
    if (stored) this.#remember(stored)
    const [highest] = known.toSorted((a, b) => b.slot - a.slot)
    if (!highest || highest.slot <= (stored?.slot ?? -1)) return
    await this.#guard.claim(highest)
    this.#reporter.log('headerGuardRestored', { poolId: highest.poolId, slot: highest.slot, foundSlot: stored?.slot })
  }

  #markAhead(): Problem[] {
    const stored = this.#stored
    if (!stored || !this.#isAhead(stored)) return []
    return [
      problem('HEADER_GUARD_AHEAD', `the header guard has a mark for slot ${stored.slot}, which is ahead of the clock`),
    ]
  }

  problems(): Problem[] {
    const slot = this.#secondProducer?.slot
    const second = `a second header was asked for in slot ${slot}, so two producers are running`
    return [
      ...(this.#trouble ? [this.#trouble.problem] : []),
      ...this.#markAhead(),
      ...(slot === undefined ? [] : [problem('TWO_PRODUCERS', second)]),
    ]
  }
}
