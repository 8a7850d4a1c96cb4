// The table at the top of `succession.ts`, row by row, and then its worked examples.
import { describe, expect, test } from 'vitest'
import { NO_HISTORY } from '../../src/pool/custody/history.ts'
import { decide, isDropDateIncredible, isRetiredBy, mergeHistories } from '../../src/pool/custody/succession.ts'

const HOUR = 3_600_000_000n
const NOW = 1000n * HOUR
const SOURCES = ['opened', 'reloaded', 'handed', 'pushed']
const situation = { nowMicros: NOW, kesPeriod: 100, highestKesPeriod: 100, lifetime: 62, offeredEvolution: 0 }

const key = (name, issueNumber, startKesPeriod = 90) => ({ kesKey: name, issueNumber, startKesPeriod })
const inUse = (certificate, isFromFiles = false) => ({ ...certificate, atMicros: NOW - 10n * HOUR, isFromFiles })
const retired = (certificate, fate) => [{ ...certificate, fate }]
const [older, current, other] = [key('a', 3), key('b', 4), key('c', 4)]
const using = { current: inUse(current), retired: [] }

function outcomeOf(history, certificate, source, more = {}) {
  const heldEvolution = history.current && situation.kesPeriod - history.current.startKesPeriod
  const decision = decide(history, {
    source,
    certificate,
    atMicros: NOW,
    situation: { ...situation, heldEvolution },
    ...more,
  })
  return decision.refusal ?? decision.action
}

const hoursAgo = (hours) => ({ atMicros: NOW - hours * HOUR, writtenAtMicros: NOW - hours * HOUR })
const afterDrop = { droppedAtMicros: NOW - 5n * HOUR, retired: retired(current, 'dropped') }
const afterRotation = (isFromFiles) => ({ current: inUse(current, isFromFiles), retired: retired(other, 'replaced') })

test.each([
  ['has the certificate in use', using, current, {}, 'take take take keep'],
  ['is dated before the last drop', afterDrop, other, hoursAgo(6n), 'beforeDrop take take earlierChange'],
  ['was dropped', afterDrop, current, {}, 'dropped take take take'],
  ['was replaced by a key in memory', afterRotation(false), other, {}, 'replaced replaced take replaced'],
  ['was replaced by other files', afterRotation(true), other, {}, 'replaced take take replaced'],
  ['follows no key', NO_HISTORY, older, {}, 'take take take take'],
  ['follows an expired key', { ...using, current: inUse(key('b', 4, 38)) }, older, {}, 'take take take take'],
  ['has a lower number', using, older, {}, 'older older older older'],
  ['has a higher number', using, key('c', 5), hoursAgo(20n), 'take take take take'],
  ['starts before a key that has started', using, key('c', 4, 89), {}, 'older older older take'],
  ['is no newer than a key in memory', using, other, hoursAgo(20n), 'noNewer noNewer take earlierChange'],
  ['is any other', using, other, hoursAgo(1n), 'take take take take'],
  ['has expired', NO_HISTORY, key('c', 5, 38), {}, 'expired expired expired expired'],
  ['is not valid yet', using, key('c', 5, 101), {}, 'notYetValid notYetValid notYetValid notYetValid'],
])('a key that %s', (_, history, certificate, more, outcomes) => {
  expect(SOURCES.map((source) => outcomeOf(history, certificate, source, more)).join(' ')).toBe(outcomes)
})

test("files that gave way to a peer's key for want of a sure date come back only when asked for", () => {
  const undated = { current: { ...inUse(other, true), writtenAtMicros: NOW }, retired: [] }
  const { history } = decide(undated, { source: 'pushed', certificate: current, atMicros: NOW - HOUR, situation })
  const outcomes = ['opened', 'watched', 'reloaded'].map((source) => outcomeOf(history, other, source, hoursAgo(0n)))
  expect(outcomes).toEqual(['yieldedToPeer', 'yieldedToPeer', 'take'])
})

test('a drop that a fast clock has dated ends only the key that it dropped, also once both histories are merged', () => {
  const misdated = { ...afterDrop, droppedAtMicros: NOW + 96n * HOUR }
  expect(outcomeOf(misdated, current, 'pushed')).toBe('dropped')
  const { history } = decide(misdated, { source: 'pushed', certificate: other, atMicros: NOW, situation })
  expect(mergeHistories(history, misdated).current).toMatchObject(other)
})

describe('worked examples', () => {
  const MINUTE = HOUR / 60n

  function at(time) {
    const [hours, minutes] = time.split(':').map(BigInt)
    return NOW + hours * HOUR + minutes * MINUTE
  }

  /** Such as `4` or `4a`. */
  const named = (name) => key(name, Number.parseInt(name, 10))

  /** One agent's history. Each method gives the action, or the reason for a refusal. */
  class Holder {
    history = NO_HISTORY

    #decide(offer) {
      const decision = decide(this.history, offer)
      this.history = decision.history ?? this.history
      return decision.refusal ?? decision.action
    }

    offer(source, name, time, more = {}) {
      const present = { ...situation, nowMicros: at(time) }
      return this.#decide({ source, certificate: named(name), atMicros: at(time), situation: present, ...more })
    }

    drop(time) {
      return this.#decide({ source: 'handed', atMicros: at(time) })
    }

    receiveKey({ history }, time) {
      return this.offer('pushed', history.current.kesKey, time, { atMicros: history.current.atMicros })
    }

    receiveDrop({ history }) {
      return this.#decide({ source: 'pushed', atMicros: history.droppedAtMicros })
    }

    get keyName() {
      return this.history.current?.kesKey
    }
  }

  test('1. old files come back neither with a restart nor with a reload', () => {
    const agent = new Holder()
    expect(agent.offer('opened', '4', '09:00')).toBe('take')
    expect(agent.offer('handed', '5', '10:00')).toBe('take')
    expect(agent.offer('opened', '4', '11:00')).toBe('replaced')
    expect(agent.offer('reloaded', '4', '11:00')).toBe('replaced')
    expect(agent.keyName).toBe('5')
  })

  test.each([
    ['6', '5', '6'],
    ['5a', '5b', '5b'],
  ])('2. after A installs %s at 10:00 and B installs %s at 10:30, both use %s', (ofA, ofB, winner) => {
    const [a, b] = [new Holder(), new Holder()]
    a.offer('handed', ofA, '10:00')
    b.offer('handed', ofB, '10:30')
    const aBeforeMeeting = { history: a.history }
    a.receiveKey(b, '11:00')
    b.receiveKey(aBeforeMeeting, '11:00')
    expect(a.keyName).toBe(winner)
    expect(b.keyName).toBe(winner)
  })

  test('3. a drop makes way for a lower number, also in a peer that was away', () => {
    const [a, b] = [new Holder(), new Holder()]
    a.offer('handed', '9', '09:00')
    b.receiveKey(a, '09:00')
    expect(a.offer('handed', '5', '10:00')).toBe('older')
    expect(a.drop('10:05')).toBe('take')
    expect(a.offer('handed', '5', '10:10')).toBe('take')
    expect(a.receiveKey(b, '11:00')).toBe('earlierChange')
    expect(b.receiveKey(a, '11:00')).toBe('older')
    expect(b.receiveDrop(a)).toBe('take')
    expect(b.receiveKey(a, '11:00')).toBe('take')
  })

  test('4. going back to a retired key is recorded as a drop one microsecond before', () => {
    const [a, b] = [new Holder(), new Holder()]
    a.offer('reloaded', '4a', '09:00')
    b.receiveKey(a, '09:00')
    a.offer('reloaded', '4b', '10:00')
    b.receiveKey(a, '10:00')
    expect(a.offer('reloaded', '4a', '11:00')).toBe('take')
    expect(a.history.droppedAtMicros).toBe(at('11:00') - 1n)
    expect(b.receiveKey(a, '11:00')).toBe('replaced')
    expect(b.receiveDrop(a)).toBe('take')
    expect(b.receiveKey(a, '11:00')).toBe('take')
  })

  test("5. the files of a first start lose to a peer's key, until a reload asks for them", () => {
    const [a, b] = [new Holder(), new Holder()]
    const files = { writtenAtMicros: at('10:00') }
    b.offer('handed', '4b', '09:00')
    a.offer('opened', '4a', '10:00', { ...files, atMicros: at('00:00') })
    expect(a.receiveKey(b, '10:00')).toBe('take')
    expect(a.offer('opened', '4a', '11:00', files)).toBe('yieldedToPeer')
    expect(a.offer('reloaded', '4a', '11:00', files)).toBe('take')
  })

  test('6. a drop that is dated hours ahead does not end the key in use', () => {
    const a = new Holder()
    a.offer('handed', '4', '09:00')
    expect(isDropDateIncredible(a.history.current, at('14:00'), at('10:00'))).toBe(true)
    expect(isDropDateIncredible(a.history.current, at('10:30'), at('10:00'))).toBe(false)
  })
})

test.each([
  ['its own install', { isOfSameCertificate: true }, false],
  ['its own drop', { isOfSameCertificate: true, isDrop: true }, true],
  ['a higher number', { issueNumber: 5 }, true],
  ['a later start', { startKesPeriod: 91 }, true],
  ['a lower number with a later start', { issueNumber: 3, startKesPeriod: 91 }, false],
  ['a higher number with an earlier start', { issueNumber: 5, startKesPeriod: 89 }, false],
  ['another key with the same number and start', {}, false],
])("whether a journal's record of %s shows a certificate to be retired", (_, differences, isRetired) => {
  const change = { isDrop: false, isOfSameCertificate: false, issueNumber: 4, startKesPeriod: 90, ...differences }
  expect(isRetiredBy(change, current)).toBe(isRetired)
})
