import { decodeHeader, EraHistory, Network, signHeader, verifyHeaders } from 'cardano-kes'
import { expect, test } from 'vitest'
import { forgeBody } from '../support/forge.js'
import {
  codeOf,
  fixtureJson,
  fixtureLines,
  flipped,
  hex,
  makePool,
  network,
  START,
  sampleOf,
  slotIn,
  unhex,
  withFixtures,
} from '../support/index.js'

const LEDGER_CHECKS = ['blockNumber', 'counter', 'poolRegistered', 'vrfKeyHash', 'leaderThreshold', 'bodyHash']
/** Whether these can be made depends on the epoch; `header-limits.test.ts` has them. */
const ENVELOPE_CHECKS = ['protocolVersion', 'headerSize', 'bodySize']
const real = () => fixtureLines('headers/headers.jsonl')

withFixtures('real headers', () => {
  test('each decodes as stated, and verifies', async () => {
    for (const stated of [
      ...real(),
      ...fixtureLines('headers/other-testnets.jsonl'),
      fixtureJson('headers/dijkstra-prototype.json'),
    ]) {
      const header = decodeHeader(unhex(stated.cborHex))
      const {
        slot,
        blockNumber,
        issueNumber,
        startKesPeriod,
        protocolVersion: [major, minor],
      } = stated
      expect(header).toMatchObject({
        slot,
        blockNumber,
        certificate: { issueNumber, startKesPeriod },
        protocolVersion: { major, minor },
      })
      expect([hex(header.hash), header.prevHash && hex(header.prevHash), hex(header.leaderValue)]).toEqual([
        stated.hash,
        stated.prevHash,
        stated.leaderValue,
      ])
      const chain = Network[stated.network] ?? new Network({ ...network, slotsPerKesPeriod: stated.slotsPerKesPeriod })
      const [verdict] = await verifyHeaders([unhex(stated.cborHex)], {
        network: chain,
        ledgerView: Network[stated.network] && { pools: [{ poolId: stated.poolId }] },
      })
      expect(verdict).toMatchObject({ valid: true, unchecked: expect.arrayContaining(['vrfProof']) })
    }
  })

  test.each(['mainnet', 'preprod', 'preview'])(
    "%s's VRF proofs hold under the recorded nonces, and under no other",
    async (name) => {
      const headers = real().filter((header) => header.network === name)
      const recorded = Object.entries(fixtureJson('leader/epoch-nonces.json')[name])
      const epochNonces = Object.fromEntries(
        [...headers.map(({ epoch, epochNonce }) => [epoch, epochNonce]), ...recorded].map(([epoch, nonce]) => [
          epoch,
          unhex(nonce),
        ]),
      )
      const verify = (options) =>
        verifyHeaders(
          headers.map(({ cborHex }) => unhex(cborHex)),
          { network: Network[name], ...options },
        )
      for (const { valid, unchecked } of await verify({ epochNonces }))
        expect([valid, unchecked.filter((name) => !ENVELOPE_CHECKS.includes(name)).toSorted()]).toEqual([
          true,
          LEDGER_CHECKS.toSorted(),
        ])
      expect(new Set((await verify({ epochNonce: new Uint8Array(32) })).map(({ reason }) => reason))).toEqual(
        new Set(['vrfProof']),
      )
    },
  )

  test('the threshold falls between the smallest winning stake and one lovelace less', async () => {
    for (const { headerHash, poolId, totalActiveStake, computedSmallestWinningStake } of fixtureJson(
      'leader/threshold-cases.json',
    ).cases) {
      const header = unhex(real().find(({ hash }) => hash === headerHash).cborHex)
      const reasonAt = async (stake) =>
        (
          await verifyHeaders([header], {
            network,
            ledgerView: { pools: [{ poolId, stake }], totalStake: BigInt(totalActiveStake) },
          })
        )[0].reason
      expect([
        await reasonAt(BigInt(computedSmallestWinningStake)),
        await reasonAt(BigInt(computedSmallestWinningStake) - 1n),
      ]).toEqual([undefined, 'leaderThreshold'])
    }
  })

  test.each(['shelley', 'conway'])('no flipped bit of a %s header is accepted', async (era) => {
    const header = unhex(real().find((stated) => stated.era === era && stated.network === 'mainnet').cborHex)
    const bits = sampleOf([...Array(8 * header.length).keys()], 1000)
    const verdicts = await verifyHeaders([header, ...bits.map((bit) => flipped(header, bit))], { network })
    expect(verdicts[0].valid).toBe(true)
    expect(bits.filter((_, at) => verdicts[at + 1].valid)).toEqual([])
  })

  test('wrappers name the era, and another encoding changes the hash but not the verdict', async () => {
    const { cborHex, hash } = real().find(({ era, network }) => era === 'conway' && network === 'mainnet')
    const embed = (text) => `d81859${(text.length / 2).toString(16).padStart(4, '0')}${text}`
    const block = `85${cborHex}8080a080`
    for (const [wrapped, era] of [
      [block, undefined],
      [`8207${block}`, 'conway'],
      [embed(`8207${block}`), 'conway'],
      [`8207${cborHex}`, 'conway'],
      [`8206${embed(cborHex)}`, 'conway'],
    ]) {
      expect(decodeHeader(unhex(wrapped))).toMatchObject({ era, hash: unhex(hash) })
    }
    for (const bad of [`8202${cborHex}`, `8209${cborHex}`, `${cborHex}00`, cborHex.slice(0, -2), ''])
      expect(await codeOf(() => decodeHeader(unhex(bad)))).toBe('INVALID_HEADER')
    const longer = unhex(cborHex.replace(/^828a1a/, '82980a1b00000000'))
    expect(hex(decodeHeader(longer).hash)).not.toBe(hash)
    expect((await verifyHeaders([longer, unhex(block)], { network })).map(({ reason }) => reason)).toEqual([
      undefined,
      'bodyHash',
    ])
  })
})

test('a signed body is a header that verifies, and each ledger fact is checked', async () => {
  const pool = await makePool()
  const { kesKey, certificate } = await pool.issue(5, START)
  const epochNonce = new Uint8Array(32)
  const body = forgeBody({ certificate, vrfKey: pool.vrfKey, slot: slotIn(START + 3), epochNonce })
  expect(await codeOf(() => signHeader(body, { kesKey, network }))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(() => signHeader(body, { kesKey: pool.kesKey, network }))).toBe('KES_KEY_MISMATCH')
  kesKey.evolveTo(3)
  const header = signHeader(body, { kesKey, network })
  const reasonWith = async (facts) =>
    (
      await verifyHeaders([header], {
        network,
        epochNonce,
        ledgerView: { pools: [{ poolId: certificate.poolId, ...facts }], totalStake: 1n },
      })
    )[0].reason
  const cases = [
    [{ counter: 5, vrfKeyHash: pool.vrfKey.verificationKey.hash }, undefined],
    [{ counter: 4 }, undefined],
    [{ counter: 3 }, 'counterTooFarAhead'],
    [{ counter: 6, stake: 0n }, 'counterTooSmall'],
    [{ poolId: '00'.repeat(28) }, 'poolUnknown'],
    [{ vrfKeyHash: epochNonce }, 'vrfKeyHash'],
    [{ stake: 0n }, 'leaderThreshold'],
  ]
  for (const [facts, reason] of cases) expect(await reasonWith(facts)).toBe(reason)
  const inTPraos = new Network({
    ...network,
    eras: EraHistory.fromEras(
      [
        { name: 'mary', startEpoch: 0, epochLength: 1e9, slotLengthMs: 1 },
        { name: 'conway', startEpoch: 1, epochLength: 1, slotLengthMs: 1 },
      ],
      { systemStart: 0 },
    ),
  })
  expect((await verifyHeaders([header], { network: inTPraos, ledgerView: { pools: [certificate] } }))[0].reason).toBe(
    'wrongEra',
  )
  expect(await codeOf(verifyHeaders([header], { network, ledgerView: { pools: [certificate, certificate] } }))).toBe(
    'INVALID_ARGUMENT',
  )
})
