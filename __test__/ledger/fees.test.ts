import { minCoin, minFee, verifyWitnesses } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cbor, changed, decode, embedded, field, fields, itemOf, MAJOR, set } from '../support/cbor-model.js'
import { codeOf, errorOf, fixtureBytes, hex, unhex, variantsOf, withFixtures } from '../support/index.js'
import { feeCases, input, nameOf, PARAMETERS, signer, transaction } from '../support/transactions.js'

const parameters = PARAMETERS
const [alice, bob, carol] = [1, 2, 3].map(signer)
const sortedHex = (hashes) => hashes.map(hex).sort()
const withBudgets = (...budgets) => transaction({ witnesses: { 5: budgets.map((units, at) => [0, at, 0, units]) } })
const utxoOf = (...outputs) => Object.fromEntries(outputs.map((output, at) => [nameOf(input(at + 1)), cbor(output)]))
const withScript = (script) => fields({ 0: alice.address, 1: 5_000_000, 3: embedded(script) })

withFixtures('outside answers', () => {
  test("the ledger's own transactions, and those of the chain, signed and unsigned", () => {
    const cases = feeCases('transaction')
    expect(cases.length).toBeGreaterThan(80)
    for (const { origin, tx, unsignedTx, extraWitnesses, expected, computed, ...options } of cases) {
      const found = minFee(unhex(tx), options)
      expect([found.fee, found.size], origin).toEqual([BigInt(expected.minFee), computed.size])
      expect(Object.values(found.parts).reduce((sum, part) => sum + part)).toBe(found.fee)
      expect(found.referenceScriptSize).toBe(computed.referenceScriptSize ?? options.referenceScriptSize)
      if (!unsignedTx) continue
      const unsigned = minFee(unhex(unsignedTx), { ...options, extraWitnesses })
      expect([unsigned.fee, unsigned.parts.executionUnits], origin).toEqual([found.fee, BigInt(computed.executionFee)])
      expect(sortedHex(unsigned.signers)).toEqual(expected.signers.toSorted())
      expect(sortedHex(unsigned.byronSigners)).toEqual(expected.byronSigners.toSorted())
    }
  })

  test('Byron signers, whose witnesses are counted at their true size', async () => {
    expect(feeCases('signers')).toHaveLength(6)
    for (const { tx, utxo, expected } of feeCases('signers')) {
      const hasSetTag = field(decode(unhex(tx)).children[1], 2).major === MAJOR.tag
      const options = { utxo, parameters: { ...parameters, protocolVersion: { major: hasSetTag ? 10 : 2 } } }
      const signed = minFee(unhex(tx), options)
      expect({ signers: sortedHex(signed.signers), byronSigners: sortedHex(signed.byronSigners) }).toEqual({
        signers: expected.signers.toSorted(),
        byronSigners: expected.byronSigners.toSorted(),
      })
      const unsigned = changed(unhex(tx), (root) => root.children.splice(1, 1, itemOf(new Map())))
      const [{ witnessCount }] = await verifyWitnesses([unhex(tx)])
      const extraWitnesses = witnessCount - expected.signers.length - expected.byronSigners.length
      expect([signed.addedWitnesses, minFee(unsigned, { ...options, extraWitnesses }).size]).toEqual([0, signed.size])
    }
  })

  test('minimum coins', () => {
    expect(feeCases('output')).toHaveLength(31)
    for (const { origin, output, parameters, expected } of feeCases('output'))
      expect(minCoin(unhex(output), { parameters }), origin).toBe(BigInt(expected.minCoin))
  })

  test("cardano-cli's estimates, less its re-encoding of the body", () => {
    expect(feeCases('cli-estimate')).toHaveLength(2)
    for (const { tx, witnessCount, byronWitnessCount, computed, ...options } of feeCases('cli-estimate')) {
      const counts = { extraWitnesses: witnessCount, extraByronWitnesses: byronWitnessCount }
      expect(minFee(unhex(tx), { ...options, ...counts }).fee).toBe(BigInt(computed.feeWithBodyKept))
    }
  })

  test('execution units and tiers', () => {
    expect([feeCases('execution').length, feeCases('tiers').length]).not.toContain(0)
    for (const { memory, steps, parameters, expected } of feeCases('execution'))
      expect(minFee(withBudgets([memory, steps]), { parameters }).parts.executionUnits).toBe(BigInt(expected.fee))
    for (const { size, costPerByte, multiplier, stride, expected } of feeCases('tiers')) {
      const tiers = {
        minFeeRefScriptCostPerByte: costPerByte,
        refScriptCostMultiplier: multiplier,
        refScriptCostStride: stride,
      }
      const found = minFee(transaction(), { parameters: { ...parameters, ...tiers }, referenceScriptSize: size })
      expect(found.parts.referenceScripts).toBe(BigInt(expected.fee))
    }
  })

  test.each(['cardano-cli', 'ogmios', 'blockfrost'])("%s's parameters, parsed and however they were saved", (name) => {
    const text = fixtureBytes(`fees/parameters/${name}.json`).toString()
    const answers = (parameters) => [
      minFee(withBudgets([123_457, 7e9]), { parameters, referenceScriptSize: 60_000 }),
      minCoin(cbor([alice.address, 1]), { parameters }),
    ]
    const expected = answers(parameters)
    for (const form of [text, JSON.parse(text), JSON.parse(text).result ?? text, ...Object.values(variantsOf(text))])
      expect(answers(form)).toEqual(expected)
  })

  test('text keeps the digits that a double loses', () => {
    const text = fixtureBytes('fees/parameters/ledger-long-decimals.json').toString()
    const [, whole, places] = /"priceSteps": *(\d+)\.(\d+)/.exec(text)
    const [steps, scale] = [10n ** 13n, 10n ** BigInt(places.length)]
    const exact = (BigInt(whole + places) * steps + scale - 1n) / scale
    const feeWith = (parameters) => minFee(withBudgets([0, steps]), { parameters }).parts.executionUnits
    expect([feeWith(text), feeWith(JSON.parse(text)) === exact]).toEqual([exact, false])
    expect(minCoin(cbor([alice.address, 1]), { parameters: text })).toBe((160n + 37n) * 568_321n)
  })
})

describe('the rule', () => {
  test('units are summed and rounded up once, exactly, and of a repeated redeemer the last counts', () => {
    const feeOf = (tx) => minFee(tx, { parameters }).parts.executionUnits
    expect([withBudgets([0, 7e9]), withBudgets([1, 0], [1, 0])].map(feeOf)).toEqual([504_700n, 1n])
    const repeated = [1_000_000, 10_000].map((memory) => [0, 0, 0, [memory, 0]])
    const asMap = new Map(repeated.map(([purpose, index, ...rest]) => [[purpose, index], rest]))
    expect([repeated, asMap].map((redeemers) => feeOf(transaction({ witnesses: { 5: redeemers } })))).toEqual([
      577n,
      577n,
    ])
  })

  test("Conway's tiers", () => {
    const feeOf = (referenceScriptSize) =>
      minFee(transaction(), { parameters, referenceScriptSize }).parts.referenceScripts
    expect([25_600, 30_000, 204_800].map(feeOf)).toEqual([384_000n, 463_200n, 6_335_648n])
  })

  test('scripts on spent and referred outputs count once each, and those on collateral do not', () => {
    const native = [0, bob.hash]
    const utxo = utxoOf(withScript([2, Buffer.alloc(700)]), withScript([0, native]), withScript([3, Buffer.alloc(9)]))
    const tx = transaction({ body: { 13: [input(3)], 18: [input(1), input(2)] } })
    expect(minFee(tx, { parameters, utxo }).referenceScriptSize).toBe(700 + cbor(native).length)
  })

  test('the estimate for any number of signers is the fee of the signed transaction', () => {
    for (const count of [0, 1, 22, 23, 24]) {
      const others = Array.from({ length: count }, (_, at) => signer(10 + at))
      const body = { 14: set([alice, ...others].map(({ hash }) => hash)) }
      const options = { parameters, utxo: utxoOf([alice.address, 1]) }
      const { fee } = minFee(transaction({ body, signers: [alice, ...others] }), { parameters })
      for (const signers of [[], [alice], others]) expect(minFee(transaction({ body, signers }), options).fee).toBe(fee)
      expect(minFee(transaction({ body }), { parameters, extraWitnesses: count + 1 }).fee).toBe(fee)
    }
  })

  test('a fee of 0 is charged at the width that the real one needs', () => {
    const feeOf = (written) => minFee(transaction({ body: { 2: written } }), { parameters, extraWitnesses: 1 }).fee
    expect(feeOf(0)).toBe(feeOf(feeOf(0)))
  })

  test('the minimum coin is that of the output once it holds it', () => {
    const coins = [0, 70_000, 2 ** 40].map((coin) => minCoin(cbor([alice.address, coin]), { parameters }))
    expect(coins).toEqual(Array(3).fill(BigInt((160 + cbor([alice.address, 849_070]).length) * 4310)))
  })

  test('the spent outputs may be an object, a Map, or the CBOR of a map', () => {
    const output = [carol.address, 1]
    const forms = [
      utxoOf(output),
      new Map([[nameOf(input(1)), hex(cbor(output))]]),
      cbor(new Map([[input(1), output]])),
    ]
    for (const utxo of forms)
      expect(sortedHex(minFee(transaction(), { parameters, utxo }).signers)).toEqual([hex(carol.hash)])
  })

  test('parameters that are changed in place are read again', () => {
    const own = { ...parameters }
    const before = minFee(transaction(), { parameters: own }).fee
    own.txFeeFixed += 1
    expect(minFee(transaction(), { parameters: own }).fee).toBe(before + 1n)
  })
})

describe('refusals', () => {
  test.each([0, 13, 18])('an output that is missing for body field %i is named', async (key) => {
    const tx = transaction({ body: { [key]: [input(1), input(7)] } })
    const error = await errorOf(() => minFee(tx, { parameters, utxo: utxoOf([alice.address, 1]) }))
    expect([error.code, error.message]).toEqual(['INPUT_NOT_FOUND', expect.stringContaining(nameOf(input(7)))])
  })

  const twoFees = changed(transaction(), ({ children: [body] }) => body.children.push(itemOf(2), field(body, 2)))
  test.each([
    ["Dijkstra's sub-transactions", transaction({ body: { 23: [] } }), {}, 'UNKNOWN_ERA'],
    ['an unknown witness field', transaction({ witnesses: { 8: [] } }), {}, 'UNKNOWN_ERA'],
    ['an unknown certificate', transaction({ body: { 4: [[19, [0, bob.hash]]] } }), {}, 'UNKNOWN_ERA'],
    ['an unknown redeemer', transaction({ witnesses: { 5: [[6, 0, 0, [1, 1]]] } }), {}, 'UNKNOWN_ERA'],
    ['an unknown script language', transaction(), { utxo: utxoOf(withScript([4, Buffer.of(1)])) }, 'UNKNOWN_ERA'],
    ['a Byron transaction', cbor([[[], [], new Map()], []]), {}, 'UNKNOWN_ERA'],
    [
      'a later protocol',
      transaction(),
      { parameters: { ...parameters, protocolVersion: { major: 12 } } },
      'UNKNOWN_ERA',
    ],
    ['a field twice', twoFees, {}, 'INVALID_TRANSACTION'],
    ['a body alone', cbor(fields({ 0: [], 1: [], 2: 0 })), {}, 'INVALID_TRANSACTION'],
    ['a cut transaction', transaction().subarray(0, 50), {}, 'INVALID_CBOR'],
    ['trailing bytes', Buffer.concat([transaction(), Buffer.of(0)]), {}, 'INVALID_CBOR'],
    [
      'a size that the outputs contradict',
      transaction(),
      { utxo: utxoOf([bob.address, 1]), referenceScriptSize: 9 },
      'INVALID_ARGUMENT',
    ],
    [
      'an output that is no CBOR',
      transaction(),
      { utxo: { [nameOf(input(1))]: { address: 'addr1' } } },
      'INVALID_ARGUMENT',
    ],
    ['a negative count', transaction(), { extraWitnesses: -1 }, 'INVALID_ARGUMENT'],
    ['units past 2^64', withBudgets([2n ** 63n, 0], [2n ** 63n, 0]), {}, 'LIMIT_EXCEEDED'],
    ['endless tiers', transaction(), { referenceScriptSize: 2 ** 50 }, 'LIMIT_EXCEEDED'],
  ])('%s', async (_, tx, options, code) => {
    expect(await codeOf(() => minFee(tx, { parameters, ...options }))).toBe(code)
  })

  test('hex or an envelope in place of the bytes is named as such', async () => {
    for (const text of [hex(transaction()), JSON.stringify({ cborHex: '' })])
      for (const call of [minFee, minCoin])
        expect((await errorOf(() => call(Buffer.from(text), { parameters }))).message).toContain('starts like text')
  })

  test('only the parameters that are needed are required, and one that is missing or wrong is named', async () => {
    const least = { txFeePerByte: 2, txFeeFixed: 100_000 }
    expect(minFee(transaction(), { parameters: least }).fee).toBe(BigInt(100_000 + 2 * (transaction().length - 1)))
    const messageOf = async (parameters) => (await errorOf(() => minFee(withBudgets([1, 1]), { parameters }))).message
    expect(await messageOf(least)).toContain('priceMemory')
    for (const wrong of [-1, 0.5, Number.NaN, 2 ** 53, '1e999999999', '1/0', true, {}])
      expect(await messageOf({ min_fee_b: 1, min_fee_a: wrong })).toContain('min_fee_a')
    const alonzo = { utxoCostPerByte: 34_482, protocolVersion: { major: 6 } }
    expect(await codeOf(() => minCoin(cbor([alice.address, 1]), { parameters: alonzo }))).toBe('UNKNOWN_ERA')
  })
})
