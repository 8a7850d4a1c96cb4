// A follower that runs for weeks forgets its oldest blocks. No chain in the other tests is long enough for that.
import { expect, test } from 'vitest'
import { BlockHistory } from '../../src/follow/state/block-history.ts'

const SLOTS_APART = 20
const blockAt = (index) => ({ slot: SLOTS_APART * index, pool: `pool ${index % 7}` })

function historyOf(count) {
  const history = new BlockHistory(0)
  for (let index = 0; index < count; index++) history.append(blockAt(index))
  return history
}

test('it keeps every block until it has 55,000', () => {
  const { fromSlot, slots } = historyOf(54_999)
  expect({ fromSlot, kept: slots.length }).toEqual({ fromSlot: 0, kept: 54_999 })
})

test('it then keeps the last 50,000, each with its own pool, and says from which slot on', () => {
  const { fromSlot, slots, pools } = historyOf(55_000)
  expect(slots).toHaveLength(50_000)
  expect(fromSlot).toBe(blockAt(5000).slot)
  expect({ slot: slots[0], pool: pools[0] }).toEqual(blockAt(5000))
  expect({ slot: slots.at(-1), pool: pools.at(-1) }).toEqual(blockAt(54_999))
})
