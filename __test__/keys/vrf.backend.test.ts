import { EraHistory, leaderSchedule, Network, VrfSigningKey, VrfVerificationKey } from 'cardano-kes'
import { expect, test } from 'vitest'
import {
  codeOf,
  fixture,
  fixtureJson,
  flipped,
  hex,
  makePool,
  nth,
  runs,
  unhex,
  withFixtures,
} from '../support/index.js'

withFixtures('published answers', () => {
  test('the draft-03 vectors, alone and in batches', async () => {
    for (const { seed, publicKey, alpha, proof, output } of fixtureJson('vrf/draft03.json').vectors) {
      const key = VrfSigningKey.fromBytes(unhex(seed + publicKey))
      const inputs = Array(9).fill(unhex(alpha))
      expect(key.prove(unhex(alpha))).toEqual({ proof: unhex(proof), output: unhex(output) })
      expect(hex(key.verificationKey.verify(unhex(alpha), unhex(proof)))).toBe(output)
      expect(key.verificationKey.verify(unhex(`${alpha}00`), unhex(proof))).toBeUndefined()
      const { proofs, outputs } = await key.proveBatch(inputs)
      expect([hex(proofs), hex(outputs)]).toEqual([proof.repeat(9), output.repeat(9)])
      const verified = await key.verificationKey.verifyBatch(inputs, flipped(proofs, 8 * 80 * 3 + 300))
      expect([
        verified.verdicts.join(''),
        hex(nth(verified.outputs, 64, 3)),
        hex(nth(verified.outputs, 64, 8)),
      ]).toEqual(['111011111', '00'.repeat(64), output])
    }
  })

  test("CIP-22's example", () => {
    const { domain, nonceHex, vrfSkeyHex, vrfVkeyHex, vrfVkeyHashHex, proofHex } = fixtureJson(
      'messages/cip22-challenge.json',
    )
    const challenge = { domain, nonce: unhex(nonceHex) }
    const key = VrfVerificationKey.fromBytes(unhex(vrfVkeyHex))
    expect(hex(VrfSigningKey.fromBytes(unhex(vrfSkeyHex)).proveOwnership(challenge))).toBe(proofHex)
    const attempts = [
      [challenge, vrfVkeyHashHex],
      [{ ...challenge, domain: 'example.org' }, vrfVkeyHashHex],
      [challenge, vrfVkeyHex],
    ]
    expect(attempts.map(([asked, hash]) => key.verifyOwnership(asked, unhex(proofHex), unhex(hash)))).toEqual([
      true,
      false,
      false,
    ])
  })

  // The first is of preview. The others, of mainnet under Praos and TPraos, are five times as long.
  // The slower back ends also get a short schedule in the next test, so here they run only with LONG_RUNS.
  const schedules = runs(process.env.IS_FASTEST_BACKEND ? [0, 2] : [], [0, 1, 2])

  test.each(schedules)('whole-epoch schedule %i', async (index) => {
    const expected = fixtureJson('leader/schedule-full-epoch.computed.json').schedules[index]
    const from = expected.vrfSigningKeyFrom
    const vrfKey = from.endsWith('.json')
      ? VrfSigningKey.fromBytes(unhex(fixtureJson(from).vrfSigningKey))
      : await VrfSigningKey.fromFile(fixture(from), { filePermissions: 'any' })
    const inputs = {
      epoch: expected.epoch,
      epochNonce: unhex(expected.epochNonce),
      poolStake: BigInt(expected.poolStake),
      totalStake: BigInt(expected.totalActiveStake),
    }
    const schedule = await leaderSchedule({ vrfKey, network: Network[expected.network], ...inputs })
    expect(schedule).toMatchObject({ ...inputs, protocol: expected.protocol })
    expect(schedule.slots.map(({ slot }) => slot)).toEqual(expected.slots)
  })

  test("the slots that each pool forged in amaru's generated chain", async () => {
    const { epochNonce, lastSlot, pools } = fixtureJson('leader/schedule-generated-chain.json')
    const network = shortEpochs(lastSlot + 1)
    for (const { vrfSigningKey, stakeFraction, slots } of pools) {
      const [poolStake, totalStake] = stakeFraction.split('/').map(BigInt)
      const schedule = await leaderSchedule({
        vrfKey: VrfSigningKey.fromBytes(unhex(vrfSigningKey)),
        network,
        epoch: 0,
        epochNonce: unhex(epochNonce),
        poolStake,
        totalStake,
      })
      expect(schedule.slots.map(({ slot }) => slot)).toEqual(slots)
    }
  })
})

function shortEpochs(epochLength, name = 'conway', more = {}) {
  const eras = EraHistory.fromEras([{ name, startEpoch: 0, epochLength, slotLengthMs: 1000 }], { systemStart: 0 })
  return new Network({
    magic: 9,
    eras,
    slotsPerKesPeriod: 5,
    maxKesEvolutions: 2,
    securityParam: 1,
    activeSlotsCoefficient: 0.05,
    ...more,
  })
}

test('a schedule marks slots after expiry, leaves out overlay slots, and refuses to guess', async () => {
  const { vrfKey, certificate } = await makePool(0)
  const options = { vrfKey, certificate, epoch: 0, epochNonce: new Uint8Array(32), poolStake: 1n, totalStake: 1n }
  const everySlot = shortEpochs(12, 'alonzo', { activeSlotsCoefficient: 1 })
  const { slots } = await leaderSchedule({ ...options, network: everySlot, decentralisation: 0.5 })
  expect(slots).toEqual(
    [1, 3, 5, 7, 9, 11].map((slot) => ({ slot, time: new Date(1000 * slot), afterExpiry: slot >= 10 })),
  )
  const refused = [
    { network: Network.mainnet },
    { network: shortEpochs(12, 'alonzo', { mayHaveLaterEras: true }) },
    ...[{ totalStake: 0n }, { poolStake: undefined }, { poolStake: 2n }, { totalStake: 2.2e16 }].map((stake) => ({
      network: everySlot,
      ...stake,
    })),
  ]
  for (const change of refused) expect(await codeOf(leaderSchedule({ ...options, ...change }))).toBe('INVALID_ARGUMENT')
  expect(
    await codeOf(leaderSchedule({ ...options, network: shortEpochs(60_000_000), signal: AbortSignal.timeout(20) })),
  ).toBe('ABORTED')
})
