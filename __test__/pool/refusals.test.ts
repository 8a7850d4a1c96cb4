// Each refusal of `succession.ts` becomes an error that tells the operator the way out.
import { expect, test } from 'vitest'
import { refusalError } from '../../src/pool/custody/refusals.ts'

const offered = { issueNumber: 4, startKesPeriod: 90, kesPeriod: 100, evolution: 10 }
const using = { current: { issueNumber: 5, startKesPeriod: 95 }, retired: [] }
const afterDrop = { retired: [] }

test.each([
  ['older', using, /number 4.* is older than .*number 5.*drop the key first/],
  ['noNewer', using, /is no newer than .*number 5.*drop the key first/],
  ['replaced', using, /has been replaced; .*number 5.*drop the key first/],
  ['dropped', afterDrop, /has been dropped; a reload \(SIGHUP\) brings it back/],
  ['beforeDrop', afterDrop, /from before the last drop; a reload \(SIGHUP\)/],
  ['yieldedToPeer', using, /given way to a peer's key; .*a reload \(SIGHUP\)/],
  ['earlierChange', using, /pushed key is from before the last install or drop/],
])('%s', (refusal, history, message) => {
  expect(refusalError(refusal, history, offered, 0)).toMatchObject({
    code: 'OPCERT_OUTDATED',
    message: expect.stringMatching(message),
  })
})

test('a key that has evolved too far names both evolutions', () => {
  expect(refusalError('evolvedTooFar', using, offered, 12)).toMatchObject({
    code: 'KES_CANNOT_REWIND',
    message: 'the new key is at evolution 12, but KES period 100 needs 10',
  })
})
