// What cardano-ledger's decoders take and refuse, era by era.
import { decodeHeader, EraHistory, Network, signHeader, verifyHeaders } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { edited, indefinite, itemsOf, list, widest } from '../support/cbor-edit.js'
import { forgeBody, hash } from '../support/forge.js'
import {
  codeOf,
  fixtureJson,
  fixtureLines,
  hex,
  makePool,
  network,
  START,
  slotIn,
  unhex,
  withFixtures,
} from '../support/index.js'

const reasonsOf = async (texts, options) =>
  (await verifyHeaders(texts.map(unhex), { network, ...options })).map(({ reason }) => reason)
const realHeader = (era) =>
  fixtureLines('headers/headers.jsonl').find((it) => it.era === era && it.network === 'mainnet').cborHex

const PRAOS = {
  lists: [[], [0], [0, 8], [0, 9]],
  vrfResults: [[0, 5]],
  fixedBytes: [[0, 2], [0, 3], [0, 4], [0, 5, 1], [0, 7], [0, 8, 0], [0, 8, 3], [1]],
  bodySize: [0, 6],
  major: [0, 9, 0],
  minor: [0, 9, 1],
}
const TPRAOS = {
  lists: [[], [0]],
  vrfResults: [
    [0, 5],
    [0, 6],
  ],
  fixedBytes: [[0, 2], [0, 3], [0, 4], [0, 5, 1], [0, 6, 1], [0, 8], [0, 9], [0, 12], [1]],
  bodySize: [0, 7],
  major: [0, 13],
  minor: [0, 14],
}
const onlyDijkstraLeavesOpen = ({ vrfResults, fixedBytes }) => [
  ...vrfResults,
  ...vrfResults.map((path) => [...path, 0]),
  ...fixedBytes,
]
const PAST_32_BITS = '1b0000000100000000'
const EMPTY_DIJKSTRA_BODY = '84f680f6f6'

withFixtures('real headers', () => {
  describe.each([
    ['shelley', TPRAOS],
    ['allegra', TPRAOS],
    ['mary', TPRAOS],
    ['alonzo', TPRAOS],
    ['babbage', PRAOS],
    ['conway', PRAOS],
  ])('in %s', (era, layout) => {
    test('records may be indefinite, and heads wide', async () => {
      const header = realHeader(era)
      const texts = [
        ...layout.lists.map((path) => edited(header, path, indefinite)),
        edited(header, layout.bodySize, widest),
        edited(header, layout.vrfResults[0], widest),
      ]
      expect(await reasonsOf(texts)).toEqual(texts.map(() => undefined))
    })

    test('what the node cannot decode is malformed', async () => {
      const header = realHeader(era)
      const texts = [
        ...onlyDijkstraLeavesOpen(layout).map((path) => edited(header, path, indefinite)),
        ...layout.fixedBytes.map((path) => edited(header, path, '4100')),
        ...[layout.bodySize, layout.major, layout.minor].flatMap((path) =>
          [PAST_32_BITS, '20', 'c24101'].map((item) => edited(header, path, item)),
        ),
        ...['0e', '1863'].map((major) => edited(header, layout.major, major)),
        edited(header, [0, 2], 'f7'),
      ]
      expect(await reasonsOf(texts)).toEqual(texts.map(() => 'malformed'))
      expect(decodeHeader(unhex(edited(header, layout.major, '0d'))).protocolVersion.major).toBe(13)
      expect(decodeHeader(unhex(edited(header, layout.bodySize, '1affffffff'))).bodySize).toBe(2 ** 32 - 1)
    })
  })

  test('Dijkstra takes an indefinite VRF result and chunked bytes', async () => {
    const prototype = fixtureJson('headers/dijkstra-prototype.json').cborHex
    const texts = onlyDijkstraLeavesOpen(PRAOS).map((path) => edited(prototype, path, indefinite))
    expect(await reasonsOf(texts)).toEqual(texts.map(() => undefined))
  })

  test("the prototype's last two fields are decoded too", async () => {
    const prototype = fixtureJson('headers/dijkstra-prototype.json').cborHex
    const someHash = `5820${'ab'.repeat(32)}`
    const announcements = ['80', '00', list(['4100', '00']), list([someHash, PAST_32_BITS])]
    const texts = [edited(prototype, [0, 10], '00'), ...announcements.map((item) => edited(prototype, [0, 11], item))]
    expect(await reasonsOf(texts)).toEqual(texts.map(() => 'malformed'))
    const signedWith = (item) => hex(decodeHeader(unhex(edited(prototype, [0, 11], item))).signedBytes)
    expect(signedWith(`9f${someHash}1801ff`)).toBe(signedWith(list([someHash, '01'])))
  })

  test("the prototype's real body is one item, hashed once", async () => {
    const prototype = fixtureJson('headers/dijkstra-prototype.json').cborHex
    const [verdict] = await verifyHeaders([unhex(list([prototype, EMPTY_DIJKSTRA_BODY]))], { network })
    expect(verdict).toMatchObject({ valid: true })
    expect(verdict.unchecked).not.toContain('bodyHash')
    expect(await reasonsOf([list([prototype, '848080f6f6'])])).toEqual(['bodyHash'])
  })

  test("a wrapper states its length, and a block has its era's number of items", async () => {
    const [mary, conway] = ['mary', 'conway'].map(realHeader)
    const texts = [
      `9f07${conway}ff`,
      `8204${list([mary, '80', '80', 'a0', '80'])}`,
      `8205${list([mary, '80', '80', 'a0'])}`,
      `8207${list([conway, EMPTY_DIJKSTRA_BODY])}`,
      `8208${list([conway, '80', '80', 'a0', '80'])}`,
      list([conway, '80', '80', 'a0']),
    ]
    expect(await reasonsOf(texts)).toEqual(texts.map(() => 'malformed'))
  })

  test("Byron's fields must decode, with definite lengths and under the right tag", async () => {
    const wire = fixtureJson('wire/byron-wire-headers.json')
    const [regular, boundary] = [wire.regular, wire.boundary].map((text) => text.slice(text.indexOf('851a')))
    const sound = [wire.regular, wire.boundary, `8201${regular}`, `8200${boundary}`]
    expect(await reasonsOf(sound)).toEqual(sound.map(() => 'byronHeader'))
    const lists = [[], [2], [2, 0], [2, 1], [3], [3, 0], [3, 2], [3, 3], [3, 3, 1], [3, 3, 1, 0], [4], [4, 0], [4, 1]]
    const texts = [
      ...lists.map((path) => edited(regular, path, indefinite)),
      ...[[0], [2, 0, 0], [4, 0, 0]].map((path) => edited(regular, path, PAST_32_BITS)),
      ...[
        [2, 2],
        [3, 1],
        [3, 3, 1, 1],
      ].map((path) => edited(regular, path, '4100')),
      edited(regular, [4, 2], 'a10040'),
      edited(boundary, [4], '00'),
      `8200${regular}`,
      `8201${boundary}`,
      wire.regular.replace(/^8200828201/, '8200828200'),
    ]
    expect(await reasonsOf(texts)).toEqual(texts.map(() => 'malformed'))
  })
})

describe('signing', () => {
  const dijkstra = new Network({
    ...network,
    eras: EraHistory.fromEras([{ name: 'dijkstra', startEpoch: 0, epochLength: 1000, slotLengthMs: 1000 }], {
      systemStart: 0,
    }),
  })

  async function forger() {
    const { kesKey, vrfKey, certificate } = await makePool()
    const body = hex(forgeBody({ certificate, vrfKey, slot: slotIn(START), epochNonce: new Uint8Array(32) }))
    return { body, sign: (text, chain = network) => hex(signHeader(unhex(text), { kesKey, network: chain })) }
  }

  test("refuses a body that the node cannot decode in the slot's era", async () => {
    const { body, sign } = await forger()
    const open = [edited(body, [5], indefinite), edited(body, [3], indefinite)]
    for (const text of [...open, edited(body, [9, 0], '1863'), edited(body, [6], PAST_32_BITS), `${body}00`])
      expect(await codeOf(() => sign(text))).toBe('INVALID_HEADER')
    for (const text of open) expect(sign(text, dijkstra)).toBe(sign(body))
    expect(sign(indefinite(body))).toBe(sign(body))
    const high = unhex(sign(edited(body, [9, 0], '1863'), dijkstra))
    expect(decodeHeader(high, { network: dijkstra }).protocolVersion.major).toBe(99)
  })

  test("a ten-item header is Dijkstra's by its tag, its body or its slot", async () => {
    const { body, sign } = await forger()
    const items = itemsOf(edited(body, [9, 0], '0c')).toSpliced(
      6,
      2,
      '05',
      `5820${hex(hash(unhex(EMPTY_DIJKSTRA_BODY)))}`,
    )
    const header = edited(sign(list(items)), [0, 5], indefinite)
    const block = list([header, EMPTY_DIJKSTRA_BODY])
    expect(
      await reasonsOf([header, `8207${header}`, `8208${header}`, block, `8208${block}`, list([header, '848080f6f6'])]),
    ).toEqual(['malformed', 'malformed', undefined, undefined, undefined, 'bodyHash'])
    expect(await reasonsOf([header, `8207${header}`], { network: dijkstra })).toEqual([undefined, 'malformed'])
  })
})
