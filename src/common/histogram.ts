// How long things took, as a Prometheus histogram.
import type { LabelledSample } from './metrics.js'

/** From a lone signature to a large batch under load. A node waits half a second for a header. */
const BOUNDS_SECONDS = [0.001, 0.0025, 0.005, 0.015, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, Infinity]

export class Durations {
  readonly #buckets = BOUNDS_SECONDS.map((bound) => ({ bound, count: 0 }))
  #count = 0
  #sumSeconds = 0

  /** `startMs` is from `performance.now()`. */
  addSince(startMs: number): void {
    const seconds = (performance.now() - startMs) / 1000
    this.#count++
    this.#sumSeconds += seconds
    for (const bucket of this.#buckets) {
      if (seconds <= bucket.bound) bucket.count++
    }
  }

  samples<Label extends string>(labels: Record<Label, string>): LabelledSample<Label>[] {
    const buckets = this.#buckets.map(({ bound, count }) => ({
      suffix: '_bucket',
      labels: { ...labels, le: bound === Infinity ? '+Inf' : String(bound) },
      value: count,
    }))
    return [
      ...buckets,
      { suffix: '_sum', labels, value: this.#sumSeconds },
      { suffix: '_count', labels, value: this.#count },
    ]
  }
}
