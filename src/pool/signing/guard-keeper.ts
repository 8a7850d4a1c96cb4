// A keystore's side of its header guard: it asks the guard, remembers what it was told, and watches the guard's health.
//
// A guard can forget, as when an older file or database is restored. So the latest marks are also kept here, and are read
// back from the journal after a start.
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
/** A node waits 500 ms in all. */
const SLOW_MS = 200
/** How often a check takes all the steps of a claim. Without checks, a claim's trouble is shown for this long. */
const FULL_CHECK_EVERY_MS = 60_000
/** A pool may lead only a slot a day, so a second producer is not seen again soon. */
const SECOND_PRODUCER_SHOWN_MS = 3_600_000

export class GuardKeeper implements Chore {
  readonly #guard: HeaderGuard
  readonly #settings: CheckedSettings
  readonly #reporter: Reporter
  /** Otherwise a later slot could reach the guard first. */
  readonly #claims = new Serial()
  #poolId: string | undefined
  /** The pool's, the oldest first. */
  #remembered: HeaderMark[] = []
  readonly #misdated = new WeakSet<HeaderMark>()
  /** The pool's mark in the guard, at the last check. */
  #stored: HeaderMark | undefined
  /** That the guard failed or was slow. */
  #trouble: { problem: Problem; atMs: number } | undefined
  #secondProducer: { slot: number; atMs: number } | undefined
  #fullyCheckedAtMs = -Infinity

  constructor(guard: HeaderGuard, settings: CheckedSettings, reporter: Reporter) {
    this.#guard = guard
    this.#settings = settings
    this.#reporter = reporter
  }

  /** So that a mistyped path does not cost the first block. Any other guard may be out of reach only for now. */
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

  /** A mark that was ever ahead of the clock would stop every header until then, so it holds only for its own slot. */
  #isSound(mark: HeaderMark): boolean {
    if (this.#isAhead(mark)) this.#misdated.add(mark)
    return !this.#misdated.has(mark)
  }

  #isAgainstMemory(mark: HeaderMark): boolean {
    return this.#remembered.some((known) =>
      known.slot === mark.slot
        ? !equalBytes(known.bodyHash, mark.bodyHash)
        : known.slot > mark.slot && this.#isSound(known),
    )
  }

  /** Throws unless the header may be given out. */
  async claim(header: Omit<HeaderMark, 'network'>, timeoutMs: number): Promise<void> {
    const mark = { network: this.#networkName, ...header }
    if (this.#isAhead(mark)) {
      fail(
        'INVALID_ARGUMENT',
        `slot ${mark.slot} is more than ${MOST_AHEAD_MS / 1000} seconds ahead of the clock, which a header guard does not allow`,
      )
    }
    // The time in the queue counts too.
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
      `the pool has signed another header for slot ${mark.slot}, or one for a later slot; is a second producer running?`,
    )
  }

  async #ask(mark: HeaderMark, signal: AbortSignal): Promise<boolean> {
    if (signal.aborted || this.#isAgainstMemory(mark)) return false
    const isAllowed = (await unlessAborted(Promise.resolve(this.#guard.claim(mark)), signal)) === true
    if (isAllowed) this.#remember(mark)
    return isAllowed
  }

  /** Every call to the guard goes through here, and so tells of its health. */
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
    const isOlderThan = (ms: number, atMs = 0): boolean => isAsked || performance.now() - atMs > ms
    if (isOlderThan(SECOND_PRODUCER_SHOWN_MS, this.#secondProducer?.atMs)) this.#secondProducer = undefined
    const check = this.#guard.check?.bind(this.#guard)
    if (!check) {
      if (isOlderThan(FULL_CHECK_EVERY_MS, this.#trouble?.atMs)) this.#trouble = undefined
      return
    }
    const writes = this.#trouble !== undefined || isOlderThan(FULL_CHECK_EVERY_MS, this.#fullyCheckedAtMs)
    if (writes) this.#fullyCheckedAtMs = performance.now()
    // Taken first, since a claim that ends during the check need not be in its answer.
    const known = this.#remembered.filter((mark) => this.#isSound(mark))
    await this.#timed(CHECK_TIMEOUT_MS, async () => this.#compare(await check({ writes }), known)).catch(() => {})
  }

  /** A guard that has forgotten is told again, for the sake of the other signers that share it. */
  async #compare(marks: HeaderMark[], known: HeaderMark[]): Promise<void> {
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
