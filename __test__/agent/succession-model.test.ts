// Two agents and a node under random events, against a model that knows only the order of the operator's words.

import fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import { eventually, isWindows, runs } from '../support/index.js'
import { bendTime, makePair } from '../support/pair.js'

const SEEDS = [1, 2, 3, 4, 5, 6]
const RUNS_FOR_EACH_SEED = runs(2, 20)
const MINUTE = 60_000
const FIRST_NUMBER = 3
const EVENTS = ['install', 'reinstall', 'drop', 'rotate', 'reload', 'restart', 'restart', 'stop']
const TROUBLES = ['cut', 'cut', 'mend', 'hangUp', 'clockBack', 'clockAhead', 'clockRight', 'clockRight']

const steps = fc.array(
  fc.record({ event: fc.constantFrom(...EVENTS, ...TROUBLES), side: fc.nat(1), settles: fc.boolean() }),
  { minLength: 8, maxLength: 24, size: 'max' },
)

beforeAll(bendTime)

class Model {
  /** The operator's words in order: a key, or `undefined` for a drop. */
  words = []
  number = FIRST_NUMBER
  lastDate = 0
  isLinked = true
  nodeRank = -1
  faults = []

  get newest() {
    return this.words.at(-1)
  }

  nodeTook(key) {
    if (key === undefined) return
    const rank = this.words.lastIndexOf(key)
    if (rank < this.nodeRank) this.faults.push(`the node went from word ${this.nodeRank} back to ${rank}`)
    this.nodeRank = rank
  }

  async open() {
    this.pair = await makePair({ nodeTook: (key) => this.nodeTook(key) })
    this.files = { key: await this.pair.writeFiles(FIRST_NUMBER), number: FIRST_NUMBER, seenBy: new Set([0, 1]) }
    this.words.push(this.files.key)
    await this.pair.restart(0)
    await this.pair.restart(1)
  }

  knowsNewest(side) {
    const { current, droppedAtMicros } = this.pair.stateOf(side)
    return current?.kesKey === this.newest && Number(current?.atMicros ?? droppedAtMicros) / 1000 >= this.lastDate
  }

  /** Nobody could put in order the words of two agents that have neither a common clock nor word of each other. */
  canSpeak(side) {
    const { agents, time, offsets } = this.pair
    return agents[side] && (this.knowsNewest(side) || (offsets[side] === 0 && time > this.lastDate + MINUTE / 2))
  }

  async speak(side, key, number, act) {
    this.words.push(key)
    this.number = number
    await act()
    // This waits until the word is in the state file.
    await eventually(() => expect(this.pair.stateOf(side).current?.kesKey).toBe(key))
    const { current, droppedAtMicros } = this.pair.stateOf(side)
    this.lastDate = Number(current?.atMicros ?? droppedAtMicros) / 1000
  }

  /** After a drop the numbers start low again, though never below files that an agent has yet to read. */
  leastNumber(side) {
    const unread = this.files.seenBy.size < 2 ? this.files.number : 0
    return Math.max(this.number, unread, this.pair.stateOf(side).current?.issueNumber ?? 0)
  }

  async operate(event, side) {
    const { pair, files } = this
    const number = this.leastNumber(side) + (event === 'reinstall' ? 0 : 1)
    const reload = () => pair.agents[side].keystore.reload()
    if (event === 'drop') return this.speak(side, undefined, 0, () => pair.control(side).dropKey())
    if (event === 'rotate') {
      this.files = { key: await pair.writeFiles(number), number, seenBy: new Set([side]) }
      return this.speak(side, this.files.key, number, () =>
        // A peer's earlier drop may arrive just then, and abort it.
        reload().catch((error) => (error.code === 'ABORTED' ? reload() : Promise.reject(error))),
      )
    }
    if (event === 'reload') {
      // If a drop arrived just before it, the reload would be a word that the model has not counted.
      const mayHearOfDrop =
        !this.knowsNewest(side) && this.words.slice(this.words.indexOf(files.key)).includes(undefined)
      if (mayHearOfDrop) return
      if (pair.stateOf(side).current) return reload().catch((error) => expect(error.code).toBe('OPCERT_OUTDATED'))
      return this.knowsNewest(side) && files.seenBy.size === 2 && this.speak(side, files.key, files.number, reload)
    }
    const certificate = await pair.stage(side, number)
    return this.speak(side, certificate.kesVerificationKey.toJSON(), number, () =>
      pair.control(side).installKey(certificate),
    )
  }

  async step({ event, side, settles }) {
    const { pair } = this
    const newest = this.newest
    const holders = [0, 1].filter((each) => pair.keyOf(each) === this.newest)
    const offsets = { clockBack: -30 * MINUTE, clockAhead: 5 * MINUTE, clockRight: 0 }
    pair.time += MINUTE
    if (event in offsets) pair.offsets[side] = offsets[event]
    else if (event === 'cut' || event === 'mend') this.setLinks(event === 'mend')
    else if (event === 'hangUp') pair.node.hangUp()
    else if (event === 'stop') await pair.stop(side)
    else if (event === 'restart') await this.restart(side)
    else if (this.canSpeak(side)) await this.operate(event, side)
    for (const each of [0, 1]) if (pair.keyOf(each) === this.files.key) this.files.seenBy.add(each)
    if (newest && newest === this.newest) {
      const survivors = holders.filter((each) => each !== side || !['stop', 'restart'].includes(event))
      for (const each of survivors) expect(pair.keyOf(each), 'a holder keeps the newest key').toBe(newest)
    }
    if (settles) await this.settle()
    expect(this.faults).toEqual([])
  }

  setLinks(isUp) {
    this.isLinked = isUp
    this.pair.setLinks(isUp)
  }

  async restart(side) {
    const knew = this.knowsNewest(side)
    await this.pair.restart(side)
    const key = this.pair.keyOf(side)
    if (knew) expect([undefined, this.newest], 'no old key comes back').toContain(key)
  }

  async settle() {
    const { pair, newest } = this
    if (!this.isLinked || !pair.agents[0] || !pair.agents[1]) return
    const isLost = newest !== undefined && pair.keyOf(0) !== newest && pair.keyOf(1) !== newest
    if (isLost) return expect(newest, 'a key in the files is never lost').not.toBe(this.files.key)
    await eventually(() => expect([pair.keyOf(0), pair.keyOf(1), pair.nodeKey]).toEqual([newest, newest, newest]))
  }

  async finish() {
    this.setLinks(true)
    for (const side of [0, 1]) if (!this.pair.agents[side]) await this.restart(side)
    await this.settle()
    expect(this.faults).toEqual([])
  }
}

test.skipIf(isWindows)(
  "the node's key never goes back, the newest key survives while anyone holds it, and the agents come to agree",
  { timeout: runs(300_000, 3_600_000) },
  async () => {
    const property = fc.asyncProperty(steps, async (events) => {
      const model = new Model()
      try {
        await model.open()
        for (const event of events) await model.step(event)
        await model.finish()
      } catch (error) {
        throw new Error(events.map(({ event, side }) => `${event} ${side}`).join('\n'), { cause: error })
      } finally {
        await model.pair.close()
      }
    })
    await Promise.all(
      SEEDS.map((seed) => fc.assert(property, { seed, numRuns: RUNS_FOR_EACH_SEED, endOnFailure: true })),
    )
  },
)
