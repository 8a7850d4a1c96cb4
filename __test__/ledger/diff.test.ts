import { diff } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import {
  allItems,
  cbor,
  changed,
  decode,
  embedded,
  encode,
  field,
  fields,
  itemOf,
  MAJOR,
  set,
  tagged,
} from '../support/cbor-model.js'
import {
  codeOf,
  fixtureJson,
  fixtureLines,
  hex,
  runs,
  sampleOf,
  seeded,
  unhex,
  withFixtures,
} from '../support/index.js'
import { blake, feeCases, input, signer, transaction } from '../support/transactions.js'

const [alice, bob] = [1, 2].map(signer)
const summary = async (first, second) =>
  (await diff(first, second)).differences.map((found) => `${found.class} ${found.kind} ${found.path} [${found.moves}]`)
const idOf = (tx) => hex(blake(encode(decode(tx).children[0])))
const indefinite = (value) => ({ ...itemOf(value), isIndefinite: true })

/** Each changes how one item is written, if it can, and never its value. */
const REENCODINGS = {
  headWidth: (item) => item.major !== MAJOR.simple && item.width < 8 && Object.assign(item, { width: 8 }),
  indefiniteLength: (item) =>
    [MAJOR.list, MAJOR.map].includes(item.major) &&
    Object.assign(item, { isIndefinite: !item.isIndefinite, width: undefined }),
  stringChunks: (item) =>
    item.contents && !item.isEmbedded && Object.assign(item, { isIndefinite: true, children: [{ ...item }] }),
}

withFixtures('real data', () => {
  test('one re-encoding gives one encoding difference, which moves the id exactly if the id moves', async () => {
    const { below } = seeded(5)
    const seen = new Set()
    for (const { tx } of feeCases('transaction')) {
      for (const [kind, reencode] of Array(runs(1, 4)).fill(Object.entries(REENCODINGS)).flat()) {
        const root = decode(unhex(tx))
        const items = itemsOutsideChunks(root)
        for (const item of items.filter(({ major, argument }) => major === MAJOR.tag && argument === 24n))
          item.children[0].isEmbedded = true
        let item = items[below(items.length)]
        while (!reencode(item)) item = items[below(items.length)]
        const other = encode(root)
        const { differences, transactionIds } = await diff(unhex(tx), other)
        expect(differences, `${kind} at ${item.offset} of ${tx}`).toMatchObject([{ class: 'encoding' }])
        expect(transactionIds).toEqual([idOf(unhex(tx)), idOf(other)])
        expect(differences[0].moves.includes('transactionId')).toBe(transactionIds[0] !== transactionIds[1])
        seen.add(differences[0].kind)
      }
    }
    expect([...seen]).toEqual(expect.arrayContaining(Object.keys(REENCODINGS)))
  })

  test("a body's keys in another order, and its inputs with or without their tag", async () => {
    for (const { tx } of feeCases('transaction')) {
      const rotated = changed(unhex(tx), ({ children: [body] }) => body.children.push(...body.children.splice(0, 2)))
      expect(await summary(unhex(tx), rotated)).toEqual(['encoding mapOrder body [transactionId,blockBodyHash]'])
      const retagged = changed(unhex(tx), ({ children: [body] }) => {
        const inputs = field(body, 0)
        body.children[body.children.indexOf(inputs)] = inputs.major === MAJOR.tag ? inputs.children[0] : set(inputs)
      })
      expect(await summary(unhex(tx), retagged)).toEqual([
        'encoding setTag body.inputs [transactionId,fee,blockBodyHash]',
      ])
    }
  })

  test('a diff is empty exactly when the CBOR is equal', async () => {
    const vectors = fixtureJson('cbor/rfc8949-appendix-a.json').map((vector) => vector.hex)
    const all = [
      ...vectors,
      ...feeCases('transaction')
        .slice(0, 20)
        .map(({ tx }) => tx),
    ]
    for (const first of all) {
      const others = new Set([first, ...sampleOf(all, 12)])
      const equals = []
      for (const second of others) {
        const { differences } = await diff(unhex(first), unhex(second))
        if (differences.length === 0) equals.push(second)
      }
      expect(equals).toEqual([first])
    }
  })

  test("any change in a header moves the block's hash", async () => {
    const { cborHex } = fixtureLines('headers/headers.jsonl').at(-1)
    const later = changed(unhex(cborHex), ({ children: [body] }) => body.children[1].argument++)
    expect(await summary(cborHex, later)).toEqual(['value changed body.slot [blockHash]'])
  })
})

function itemsOutsideChunks(root) {
  const items = allItems(root)
  const chunks = new Set(items.filter(({ major }) => major < MAJOR.list).flatMap(({ children }) => children))
  return items.filter((item) => !chunks.has(item))
}

describe('what a difference is, and what it moves', () => {
  const output = (coin) => [alice.address, coin]
  const datumMap = (...keys) => new Map(keys.map((key) => [key, 0]))
  const redeemer = [0, 0, [1], [5, 6]]
  const BODY = 'transactionId,blockBodyHash'
  const LONGER_BODY = 'transactionId,fee,blockBodyHash'

  test.each([
    [{ body: { 2: 200_000 } }, { body: { 2: 200_001 } }, `value changed body.fee [${BODY}]`],
    [{}, { body: { 3: 9 } }, `value added body.invalidHereafter [${LONGER_BODY}]`],
    [
      { body: { 1: [1, 2, 3].map(output) } },
      { body: { 1: [2, 3].map(output) } },
      `value removed body.outputs[0] [${LONGER_BODY}]`,
    ],
    [
      { body: { 0: [input(1), input(2)] } },
      { body: { 0: [input(2), input(1)] } },
      `form setOrder body.inputs [${BODY}]`,
    ],
    [
      { body: { 1: [output(1)] } },
      { body: { 1: [fields(output(1))] } },
      `form output body.outputs[0] [${LONGER_BODY}]`,
    ],
    [{ signers: [alice] }, { signers: [alice, bob] }, 'value added witnesses.keyWitnesses[1] [fee,blockBodyHash]'],
    [
      { witnesses: { 5: [redeemer] } },
      { witnesses: { 5: new Map([[redeemer.slice(0, 2), redeemer.slice(2)]]) } },
      'form redeemers witnesses.redeemers [scriptDataHash,fee,blockBodyHash]',
    ],
    [
      { witnesses: { 5: [redeemer] } },
      { witnesses: { 5: [redeemer.with(2, indefinite([1]))] } },
      'encoding indefiniteLength witnesses.redeemers[0].data [scriptDataHash,fee,blockBodyHash]',
    ],
    [
      { witnesses: { 4: [7] } },
      { witnesses: { 4: set([7]) } },
      'encoding setTag witnesses.datums [scriptDataHash,fee,blockBodyHash]',
    ],
    [
      { witnesses: { 4: [datumMap(1, 2)] } },
      { witnesses: { 4: [datumMap(2, 1)] } },
      'value mapOrder witnesses.datums[0] [scriptDataHash,datumHash,blockBodyHash]',
    ],
    [
      { witnesses: { 4: [[7]] } },
      { witnesses: { 4: [set([7])] } },
      'value changed witnesses.datums[0] [scriptDataHash,datumHash,fee,blockBodyHash]',
    ],
    [
      { body: { 1: [fields({ ...output(1), 2: [1, embedded([7])] })] } },
      { body: { 1: [fields({ ...output(1), 2: [1, embedded(indefinite([7]))] })] } },
      'encoding indefiniteLength body.outputs[0].datum.data [transactionId,datumHash,fee,blockBodyHash]',
    ],
    [
      { witnesses: { 1: [[4, 5]] } },
      { witnesses: { 1: [[4, { ...itemOf(5), width: 4 }]] } },
      'encoding headWidth witnesses.nativeScripts[0].slot [scriptHash,fee,blockBodyHash]',
    ],
    [
      { auxiliary: fields({ 674: 'a' }) },
      { auxiliary: fields({ 674: 'b' }) },
      'value changed auxiliaryData[674] [auxiliaryDataHash,blockBodyHash]',
    ],
    [
      { witnesses: { 5: [redeemer] } },
      { witnesses: { 5: [redeemer.with(3, [5, 7])] } },
      'value changed witnesses.redeemers[0].executionUnits.steps [scriptDataHash,fee,blockBodyHash]',
    ],
    [
      { witnesses: { 5: [redeemer, redeemer.with(1, 1)] } },
      { witnesses: { 5: [redeemer.with(1, 1), redeemer] } },
      'form setOrder witnesses.redeemers [scriptDataHash,blockBodyHash]',
    ],
    [
      ...[2, 3].map((language) => ({ body: { 1: [fields({ ...output(1), 3: embedded([language, Buffer.of(1)]) })] } })),
      'value changed body.outputs[0].scriptReference.kind [transactionId,scriptHash,blockBodyHash]',
    ],
  ])('case %#', async (first, second, expected) => {
    expect(await summary(transaction(first), transaction(second))).toEqual([expected])
  })

  test('a datum by itself', async () => {
    const [first, second] = [datumMap(1, 2), datumMap(2, 1)].map((map) => cbor(tagged(121, [map])))
    expect(await summary(first, second)).toEqual(['value mapOrder [0] [datumHash]'])
  })

  test('a transaction against its form without the flag, and against its own body', async () => {
    const tx = transaction({ auxiliary: fields({ 1: 1 }) })
    expect(
      await summary(
        changed(tx, (root) => root.children.splice(2, 1)),
        tx,
      ),
    ).toEqual(['value added isValid [blockBodyHash]'])
    expect((await diff(tx, encode(decode(tx).children[0]))).differences[0].moves).not.toContain('transactionId')
  })

  test('numbers', async () => {
    expect(await summary('f93e00', 'fa3fc00000')).toEqual(['encoding floatWidth  []'])
    expect(await summary(cbor([5]), cbor([tagged(2, Buffer.of(5))]))).toEqual(['encoding bignum [0] []'])
    expect(await summary('f90000', 'f98000')).toEqual(['value changed  []'])
  })

  test('a container, a description and the case of hex make no difference', async () => {
    const envelope = JSON.stringify({
      type: 'Tx ConwayEra',
      description: 'mine',
      cborHex: hex(transaction()).toUpperCase(),
    })
    expect(await summary(transaction(), envelope)).toEqual([])
  })

  test('the list stops at 1,000 differences, and damaged input is an error', async () => {
    const numbers = (from) => cbor(Array.from({ length: 1500 }, (_, at) => from + at))
    const { differences, isCut } = await diff(numbers(0), numbers(5000))
    expect([differences.length, isCut]).toEqual([1000, true])
    expect(await codeOf(diff(transaction(), transaction().subarray(0, 50)))).toBe('INVALID_CBOR')
  })
})
