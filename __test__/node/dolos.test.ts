// Dolos serves Blockfrost's API, but ends the last era at its tip.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { BlockfrostProvider, EraHistory, Network } from 'cardano-kes'
import { expect, test } from 'vitest'
import { closing, codeOf } from '../support/index.js'

const { eras } = Network.preprod
const systemStart = eras.systemStartPosixMs

function boundAt(slot) {
  return { time: (eras.slotToPosixMs(slot) - systemStart) / 1000, slot, epoch: eras.slotToEpoch(slot).epoch }
}

function erasUpTo(tip) {
  return eras.summaries.map(({ start, end, epochLength, slotLengthMs, safeZone }) => ({
    start: boundAt(start.slot),
    end: boundAt(end?.slot ?? tip),
    parameters: { epoch_length: epochLength, slot_length: slotLengthMs / 1000, safe_zone: safeZone },
  }))
}

async function dolosAt(tip) {
  const bodies = {
    '/genesis': { system_start: systemStart / 1000 },
    '/network/eras': erasUpTo(tip),
    '/blocks/latest': { slot: tip, hash: 'ab'.repeat(32) },
  }
  const server = closing(createServer(({ url }, response) => response.end(JSON.stringify(bodies[url]))))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return new BlockfrostProvider({ url: `http://127.0.0.1:${server.address().port}` })
}

// An epoch has 432,000 slots, of which the last 129,600 are the safe zone. Conway starts in epoch 163.
test.each([
  [200, 0, 201],
  [200, 1, 201],
  [200, 302_399, 201],
  [200, 302_400, 202],
  [200, 431_999, 202],
  [163, 0, 164],
])('a tip in epoch %i at slot %i gives a horizon of epoch %i', async (epoch, slotInEpoch, horizonEpoch) => {
  const provider = await dolosAt(eras.epochToFirstSlot(epoch) + slotInEpoch)
  expect((await provider.eraHistory()).horizon.epoch).toBe(horizonEpoch)
  expect([await provider.currentEpoch(), await provider.currentEra()]).toEqual([epoch, 'conway'])
})

test('an end whose slot, epoch and time disagree is still refused', async () => {
  for (const field of ['time', 'slot', 'epoch']) {
    const reply = erasUpTo(eras.epochToFirstSlot(200) + 100)
    reply.at(-1).end[field] += 5
    expect(await codeOf(() => EraHistory.parse(reply, { systemStart }))).toBe('INVALID_ERA_HISTORY')
  }
})
