// Timing pieces of work against each other.

const ROUND_MS = 15

/** Something to time: `run` does `items` of work, and may be asynchronous. */
export interface Job {
  items: number
  run: () => unknown
}

export function job(items: number, run: () => unknown): Job {
  return { items, run }
}

export function repeated(times: number, run: (count: number) => unknown): Job {
  return job(times, () => {
    for (let count = 0; count < times; count++) run(count)
  })
}

async function microsPerItem({ items, run }: Job): Promise<number> {
  const start = performance.now()
  let calls = 0
  do {
    const result = run()
    if (result instanceof Promise) await result
    calls++
  } while (performance.now() - start < ROUND_MS)
  return (1000 * (performance.now() - start)) / (calls * items)
}

/** The best time of each job, in microseconds for an item. They take turns, so that a busy machine slows them alike. */
export async function bestTimes(jobs: Job[], hasRound: (round: number) => boolean): Promise<number[]> {
  const best = jobs.map(() => Infinity)
  for (let round = 0; hasRound(round); round++) {
    for (const [index, each] of jobs.entries()) {
      best[index] = Math.min(best[index] ?? Infinity, await microsPerItem(each))
    }
  }
  return best
}
