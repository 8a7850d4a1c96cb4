// What diff says is moved is held against hashes that are worked out here, on both sides.
import { diff, minFee } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cbor, decode, embedded, encode, field, fields, itemOf, MAJOR, set, tagged } from '../support/cbor-model.js'
import { hex, runs, seeded } from '../support/index.js'
import { envelope, PARAMETERS, PLUTUS_SCRIPT, signer, transaction } from '../support/transactions.js'

const RUNS = runs(300, 20_000)
const [alice, bob] = [1, 2].map(signer)
const WITNESS_KEY_OF_LANGUAGE = { 1: 3, 2: 6, 3: 7 }
const indefinite = (value) => ({ ...itemOf(value), isIndefinite: true })
const metadata = (text) => fields({ 674: text })
const summary = async (first, second) =>
  (await diff(first, second)).differences.map((found) => `${found.class} ${found.kind} ${found.path} [${found.moves}]`)

/** The ways in which each part of a transaction may be written. */
const CHOICES = {
  amount: [5, 6, [5, new Map()], [5, new Map([[bob.hash, new Map([[Buffer.of(), 1]])]])]],
  inlineDatum: [tagged(121, [1]), tagged(121, indefinite([1])), tagged(102, [0, [1]]), tagged(122, [1])],
  referenceScript: [
    [0, [4, 1]],
    [0, [4, 2]],
    [2, PLUTUS_SCRIPT.subarray(1)],
    [3, PLUTUS_SCRIPT.subarray(1)],
  ],
  nativeScript: [
    [1, []],
    [1, indefinite([])],
    [2, []],
  ],
  language: [1, 2, 3],
  datums: [undefined, [], set([]), indefinite([]), [7], set([7]), [8], [tagged(102, [0, []])], [tagged(121, [])]],
  redeemers: [
    undefined,
    [],
    [[0, 0, 1, [1000, 1e6]]],
    [[0, 0, 2, [1000, 1e6]]],
    [[0, 0, 1, [2000, 1e6]]],
    new Map([
      [
        [0, 0],
        [1, [1000, 1e6]],
      ],
    ]),
  ],
  auxiliary: [null, metadata('a'), metadata('b'), [metadata('a'), []], tagged(259, fields({ 0: metadata('a') }))],
}

function build({ amount, inlineDatum, referenceScript, nativeScript, language, datums, redeemers, auxiliary }) {
  const output = fields({ 0: alice.address, 1: amount, 2: [1, embedded(inlineDatum)], 3: embedded(referenceScript) })
  const witnesses = {
    1: [nativeScript],
    [WITNESS_KEY_OF_LANGUAGE[language]]: [PLUTUS_SCRIPT],
    ...(datums && { 4: datums }),
    ...(redeemers && { 5: redeemers }),
  }
  return transaction({ body: { 1: [output] }, witnesses, auxiliary })
}

const membersOf = (item) => (item?.major === MAJOR.tag ? item.children[0] : item)?.children ?? []

/** The bytes that go into each hash, which move exactly when the hash does. */
function hashedBytes(parts) {
  const tx = build(parts)
  const [body, witnesses, , auxiliary] = decode(tx).children
  const [datums, redeemers] = [4, 5].map((key) => field(witnesses, key))
  const [hasDatums, hasRedeemers] = [datums, redeemers].map((list) => membersOf(list).length > 0)
  const scriptData = [hasRedeemers && [hex(encode(redeemers)), parts.language], hasDatums && hex(encode(datums))]
  return {
    transactionId: hex(encode(body)),
    scriptDataHash: JSON.stringify(scriptData),
    datumHash: [itemOf(parts.inlineDatum), ...membersOf(datums)].map((datum) => hex(encode(datum))),
    auxiliaryDataHash: hex(encode(auxiliary)),
    scriptHash: hex(cbor([parts.referenceScript, parts.nativeScript, parts.language])),
    fee: minFee(tx, { parameters: PARAMETERS }).fee,
    blockBodyHash: hex(tx),
  }
}

/** A datum that comes or goes has no hash that could move, so only those that both sides have are compared. */
function hasMoved(first, second) {
  if (!Array.isArray(first)) return first !== second
  return first.some((datum, at) => at < second.length && datum !== second[at])
}

test('the differences together move exactly the hashes that move', async () => {
  const { below } = seeded(29)
  const names = Object.keys(CHOICES)
  const choose = (name) => [name, CHOICES[name][below(CHOICES[name].length)]]
  const seen = new Set()
  for (let run = 0; run < RUNS; run++) {
    const first = Object.fromEntries(names.map(choose))
    const changes = Array.from({ length: 1 + below(2) }, () => choose(names[below(names.length)]))
    const second = { ...first, ...Object.fromEntries(changes) }
    const [before, after] = [first, second].map(hashedBytes)
    const expected = Object.keys(before).filter((name) => hasMoved(before[name], after[name]))
    const { differences } = await diff(build(first), build(second))
    const said = new Set(differences.flatMap(({ moves }) => moves))
    expect([...said].sort(), `${before.blockBodyHash} ${after.blockBodyHash}`).toEqual(expected.sort())
    for (const name of said) seen.add(name)
  }
  expect(seen.size).toBe(7)
})

describe('other forms are no other values', () => {
  const tagged259 = (parts) => tagged(259, fields(parts))

  test.each([
    [metadata('a'), tagged259({ 0: metadata('a') })],
    [metadata('a'), [metadata('a'), []]],
    [[metadata('a'), [[4, 1]]], tagged259({ 0: metadata('a'), 1: [[4, 1]], 2: [] })],
    [new Map(), tagged259({})],
  ])('auxiliary data, case %#', async (first, second) => {
    expect(await summary(transaction({ auxiliary: first }), transaction({ auxiliary: second }))).toEqual([
      'form auxiliaryData auxiliaryData [auxiliaryDataHash,fee,blockBodyHash]',
    ])
  })

  test('a value that changes within another form is still found', async () => {
    const txs = [metadata('a'), tagged259({ 0: metadata('b') })].map((auxiliary) => transaction({ auxiliary }))
    expect((await summary(...txs))[1]).toBe('value changed auxiliaryData[674] [auxiliaryDataHash,blockBodyHash]')
  })

  test('a coin with no assets', async () => {
    const txs = [5, [5, new Map()]].map((amount) => transaction({ body: { 1: [[alice.address, amount]] } }))
    expect(await summary(...txs)).toEqual(['form amount body.outputs[0].amount [transactionId,fee,blockBodyHash]'])
  })

  test("a constructor under tag 102, also as a map's key", async () => {
    const datums = [tagged(122, [1]), tagged(102, [1, [1]])].map((key) => cbor(tagged(121, [new Map([[key, 0]])])))
    expect((await diff(...datums)).differences).toMatchObject([{ class: 'form', kind: 'constructor' }])
  })

  test('a transaction in its wire wrapping', async () => {
    expect(await summary(transaction(), cbor([6, tagged(24, transaction())]))).toEqual(['form wrapping  []'])
  })
})

describe('Plutus envelopes', () => {
  const twice = envelope('PlutusScriptV2', cbor(PLUTUS_SCRIPT))

  test('another language moves the hash, though the CBOR is the same', async () => {
    expect(await summary(twice, envelope('PlutusScriptV3', cbor(PLUTUS_SCRIPT)))).toEqual([
      'value changed type [scriptHash]',
    ])
  })

  test('so does a layer that is lacking, and another program', async () => {
    const once = envelope('PlutusScriptV2', PLUTUS_SCRIPT)
    const bare = envelope('PlutusScriptV2', decode(PLUTUS_SCRIPT).contents)
    for (const pair of [
      [twice, once],
      [once, bare],
      [bare, twice],
    ])
      expect(await summary(...pair)).toEqual(['form wrapping  [scriptHash]'])
    const other = envelope('PlutusScriptV2', cbor(PLUTUS_SCRIPT.with(-1, 0)))
    expect(await summary(twice, other)).toEqual(['value changed  [scriptHash]'])
  })

  test('the width of the outer head does not', async () => {
    const wide = envelope('PlutusScriptV2', encode({ ...itemOf(PLUTUS_SCRIPT), width: 2 }))
    expect(await summary(twice, wide)).toEqual(['encoding headWidth  []'])
  })
})
