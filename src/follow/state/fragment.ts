// The last blocks of a chain. A relay can claim any block number, so chains are compared by "height" instead, which
// counts the blocks since this run started.
import { Counters } from '../../chain/counters.js'
import type { Point } from '../../chain/point.js'
import type { Link } from './link.js'

/** Links kept beyond the k that can be rolled back, so that a slower relay can still be compared. */
const COMPARED_DEPTH = 4096

export class Fragment {
  /** Each pool's issue number, as it is after the tip. */
  readonly counters: Counters
  readonly #securityParam: number
  #links: Link[]
  #oldestHeight = 0
  #anchorHeight = 0

  /** `links` has at least one, and the first cannot be rolled back. */
  constructor(links: Link[], counters: Counters, securityParam: number) {
    this.#links = links
    this.counters = counters
    this.#securityParam = securityParam
  }

  get tip(): Link {
    return this.#links[this.#links.length - 1] as Link
  }

  get height(): number {
    return this.#oldestHeight + this.#links.length - 1
  }

  get oldestHeight(): number {
    return this.#oldestHeight
  }

  /** The height of the deepest link that a rollback may go to. It never falls. */
  get anchorHeight(): number {
    return this.#anchorHeight
  }

  at(height: number): Link {
    return this.#links[height - this.#oldestHeight] as Link
  }

  after(height: number): Link[] {
    return this.#links.slice(height + 1 - this.#oldestHeight)
  }

  copy(): Fragment {
    const counters = new Counters(this.counters.byPool, this.counters.isComplete)
    const copy = new Fragment([...this.#links], counters, this.#securityParam)
    copy.#oldestHeight = this.#oldestHeight
    copy.#anchorHeight = this.#anchorHeight
    return copy
  }

  append(link: Link): void {
    if (link.pool !== undefined) {
      link.counterBefore = this.counters.byPool.get(link.pool)
      this.counters.byPool.set(link.pool, link.issueNumber as number)
    }
    this.#links.push(link)
    this.#anchorHeight = Math.max(this.#anchorHeight, this.height - this.#securityParam)
    if (this.#anchorHeight - this.#oldestHeight >= 2 * COMPARED_DEPTH) {
      this.#links = this.#links.slice(COMPARED_DEPTH)
      this.#oldestHeight += COMPARED_DEPTH
    }
  }

  /** Returns the links that are undone. */
  rollBackTo(height: number): Link[] {
    const undone = this.#links.splice(height + 1 - this.#oldestHeight)
    for (const { pool, counterBefore } of undone.toReversed()) {
      if (pool === undefined) continue
      if (counterBefore === undefined) this.counters.byPool.delete(pool)
      else this.counters.byPool.set(pool, counterBefore)
    }
    return undone
  }

  /** `undefined` unless a rollback may go there. */
  heightOf(point: Point | 'origin'): number | undefined {
    const height = this.#oldestHeight + this.#links.findLastIndex((link) => link.isAt(point))
    return height >= this.#anchorHeight ? height : undefined
  }

  /** The height of the last block that both have. `undefined` if they share none of those that are kept. */
  commonHeight(other: Fragment): number | undefined {
    const lowest = Math.max(this.#oldestHeight, other.#oldestHeight)
    for (let height = Math.min(this.height, other.height); height >= lowest; height--) {
      if (this.at(height).isSameBlockAs(other.at(height))) return height
    }
    return undefined
  }

  /**
   * Points to offer a relay, newest first. As in the node, they are at the depths 0, 1, 2, 3, 5, 8 and so on. The last
   * is the anchor.
   */
  samplePoints(): (Point | 'origin')[] {
    const deepest = this.height - this.#anchorHeight
    const depths = [0, 1, 2]
    while ((depths.at(-1) as number) < deepest) depths.push((depths.at(-1) as number) + (depths.at(-2) as number))
    return [...depths.filter((depth) => depth < deepest), deepest].map((depth) => this.at(this.height - depth).point)
  }
}
