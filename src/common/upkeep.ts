// The one loop that keeps a keystore or an agent in order.
//
// No part relies on being told of a fault. Once a second, each compares what should be with what is, and mends what it
// can. What it cannot mend it lists as a problem, and it tries again in the next round.
import * as timers from 'node:timers'
import { messageOf } from '../errors.js'
import { processWarning } from './events.js'
import type { Log } from './log.js'
import { inOrder, type Problem, type ProblemCode } from './problems.js'

// Taken now, so that records still reach the disk in users' tests with fake timers.
const { setInterval, clearInterval, setTimeout, clearTimeout } = timers

const ROUND_MS = 1000

/** A part that the loop looks after. It may mend, list problems, or do both. */
export interface Chore {
  /** It is not called again while it is still at work. `isAsked` is true when a person has asked, as with SIGHUP. */
  mend?(isAsked: boolean): Promise<void> | void
  /** What is wrong right now. It must be quick. */
  problems?(): Problem[]
}

export class Upkeep {
  readonly #log: Log
  readonly #chores = new Set<Chore>()
  readonly #atWork = new Map<Chore, Promise<void>>()
  /** How many problems of each code there were when the log was last told. */
  #reported = new Map<ProblemCode, number>()
  #timer: NodeJS.Timeout | undefined
  #isStopped = false

  constructor(log: Log) {
    this.#log = log
  }

  /** Returns a function that takes the chore out again. The loop runs only while there is something to mend. */
  add(chore: Chore): () => void {
    this.#chores.add(chore)
    this.#keepTimer()
    return () => {
      this.#chores.delete(chore)
      this.#keepTimer()
    }
  }

  #keepTimer(): void {
    if (!this.#isStopped && [...this.#chores].some(({ mend }) => mend)) {
      this.#timer ??= setInterval(() => this.#round(), ROUND_MS).unref()
    } else {
      clearInterval(this.#timer)
      this.#timer = undefined
    }
  }

  problems(): Problem[] {
    return inOrder([...this.#chores].flatMap((chore) => chore.problems?.() ?? []))
  }

  /** Chores run side by side, so one whose disk hangs holds up no other. */
  #round(): void {
    this.report()
    for (const chore of this.#chores) {
      if (!this.#atWork.has(chore)) void this.#start(chore, false)
    }
  }

  #start(chore: Chore, isAsked: boolean): Promise<void> {
    const mending = async () => chore.mend?.(isAsked)
    const work = mending()
      .catch((cause) => processWarning(`upkeep failed: ${messageOf(cause)}`))
      .finally(() => this.#atWork.delete(chore))
    this.#atWork.set(chore, work)
    return work
  }

  /** A whole round that starts after this call. It waits no longer than a round lasts. */
  async runNow({ isAsked }: { isAsked: boolean }): Promise<void> {
    const afterEarlierWork = [...this.#chores].map(async (chore) => {
      await this.#atWork.get(chore)
      if (!this.#isStopped) await (this.#atWork.get(chore) ?? this.#start(chore, isAsked))
    })
    await withinRound(Promise.all(afterEarlierWork))
    this.report()
  }

  /** Logs the problems of each code whose number has changed, and each code that has gone. */
  report(): void {
    if (this.#isStopped) return
    let problems: Problem[]
    try {
      problems = this.problems()
    } catch (cause) {
      processWarning(`upkeep failed: ${messageOf(cause)}`)
      return
    }
    const before = this.#reported
    this.#reported = new Map()
    for (const { code } of problems) this.#reported.set(code, (this.#reported.get(code) ?? 0) + 1)
    for (const { level, ...details } of problems) {
      if (before.get(details.code) !== this.#reported.get(details.code)) this.#log('problemFound', details, level)
    }
    for (const code of before.keys()) {
      if (!this.#reported.has(code)) this.#log('problemSolved', { code })
    }
  }

  /** Work that is under way goes on, and no more is started. */
  stop(): void {
    this.#isStopped = true
    this.#keepTimer()
  }
}

function withinRound(work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ROUND_MS)
    void work.then(() => {
      clearTimeout(timer)
      resolve()
    })
  })
}
