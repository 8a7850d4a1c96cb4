// The table at the top of `succession.ts`, row by row.
import { expect, test } from 'vitest'
import { NO_HISTORY } from '../../src/pool/custody/history.ts'
import { decide, mergeHistories } from '../../src/pool/custody/succession.ts'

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
  expect(outcomes).toEqual(['inDoubt', 'inDoubt', 'take'])
})

test('a drop that a fast clock has dated ends only the key that it dropped, also once both histories are merged', () => {
  const misdated = { ...afterDrop, droppedAtMicros: NOW + 96n * HOUR }
  expect(outcomeOf(misdated, current, 'pushed')).toBe('dropped')
  const { history } = decide(misdated, { source: 'pushed', certificate: other, atMicros: NOW, situation })
  expect(mergeHistories(history, misdated).current).toMatchObject(other)
})
