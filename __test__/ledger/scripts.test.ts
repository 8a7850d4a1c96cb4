// Native scripts, as verifyWitnesses and minFee see them.
import { createHash } from 'node:crypto'
import { minFee, verifyWitnesses } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cbor, changed, decode, embedded, encode, fields, itemOf, set } from '../support/cbor-model.js'
import { codeOf, fixtureJson, flipped, hex, unhex, withFixtures } from '../support/index.js'
import {
  blake,
  feeCases,
  input,
  mintUnder,
  nameOf,
  PARAMETERS,
  PLUTUS_SCRIPT,
  scriptHash,
  signer,
  transaction,
} from '../support/transactions.js'

const parameters = PARAMETERS
const [alice, bob, carol, dave] = [1, 2, 3, 4].map(signer)
const signature = ({ hash }) => [0, hash]
const all = (...members) => [1, members]
const any = (...members) => [2, members]
const atLeast = (count, ...members) => [3, count, members]
const hashOf = (script) => scriptHash(0, cbor(script))
const addressOf = (hash) => Buffer.concat([Buffer.of(0x71), hash])
const utxoOf = (...outputs) => Object.fromEntries(outputs.map((output, at) => [nameOf(input(at + 1)), cbor(output)]))
const ownedByAlice = utxoOf([alice.address, 1])

function minting(scripts, { body = {}, signers = [alice] } = {}) {
  return transaction({ body: { 9: mintUnder(...scripts.map(hashOf)), ...body }, witnesses: { 1: scripts }, signers })
}

async function verdictOf(tx, utxo) {
  const [{ valid, unsatisfiedScripts, missingScripts, unchecked, error }] = await verifyWitnesses([tx], { utxo })
  return { valid, unsatisfied: unsatisfiedScripts.map(hex), missing: missingScripts.map(hex), unchecked, error }
}

withFixtures('transactions that the ledger took', () => {
  const cases = () =>
    [...feeCases('transaction'), ...fixtureJson('fees/more.json')].filter(({ unsignedTx, utxo }) => unsignedTx && utxo)

  test('their scripts hold, and need no more keys than signed', async () => {
    let withScriptKeys = 0
    for (const { origin, tx, unsignedTx, utxo, extraWitnesses = 0, parameters } of cases()) {
      expect(await verdictOf(unhex(tx), utxo), origin).toMatchObject({ valid: true, unsatisfied: [], missing: [] })
      expect(minFee(unhex(tx), { parameters, utxo }).minScriptWitnesses, origin).toBe(0)
      const { minScriptWitnesses } = minFee(unhex(unsignedTx), { parameters, utxo })
      expect(minScriptWitnesses, origin).toBeLessThanOrEqual(extraWitnesses)
      if (minScriptWitnesses > 0) withScriptKeys++
    }
    expect(withScriptKeys).toBeGreaterThan(0)
  })
})

describe('verifyWitnesses', () => {
  const policy = signature(bob)

  test.each([ownedByAlice, undefined])("a mint is not valid without its policy's key, case %#", async (utxo) => {
    const unchecked = utxo ? [] : ['inputSigners']
    const unsatisfied = [hex(hashOf(policy))]
    expect(await verdictOf(minting([policy]), utxo)).toMatchObject({ valid: false, unsatisfied, unchecked })
    expect(await verdictOf(minting([policy], { signers: [alice, bob] }), utxo)).toMatchObject({
      valid: true,
      unsatisfied: [],
      unchecked,
    })
  })

  const hash = hashOf(policy)
  const account = Buffer.concat([Buffer.of(0xf1), hash])
  const anchor = ['', Buffer.alloc(32)]
  test.each([
    ['an input', { 0: [input(1), input(2)] }],
    ['a withdrawal', { 5: new Map([[account, 0]]) }],
    ['a certificate', { 4: [[1, [1, hash]]] }],
    ['a vote', { 19: new Map([[[3, hash], new Map([[input(9), [1, null]]])]]) }],
    ['a change of parameters', { 20: [[0, account, [0, null, new Map(), hash], anchor]] }],
    ['a withdrawal from the treasury', { 20: [[0, account, [2, new Map(), hash], anchor]] }],
  ])('%s needs its script, whether carried or referred to', async (_, body) => {
    const holder = fields({ 0: dave.address, 1: 1, 3: embedded([0, policy]) })
    const utxo = utxoOf([alice.address, 1], [addressOf(hash), 1], holder)
    for (const more of [{ body, witnesses: { 1: [policy] } }, { body: { ...body, 18: [input(3)] } }]) {
      expect((await verdictOf(transaction({ ...more, signers: [alice] }), utxo)).unsatisfied).toEqual([hex(hash)])
      expect((await verdictOf(transaction({ ...more, signers: [alice, bob] }), utxo)).valid).toBe(true)
    }
    expect(await verdictOf(transaction({ body, signers: [alice, bob] }), utxo)).toMatchObject({
      valid: false,
      missing: [hex(hash)],
    })
  })

  test('a script that nothing needs is not evaluated', async () => {
    const holder = fields({ 0: alice.address, 1: 1, 3: embedded([0, policy]) })
    const body = { 4: [[0, [1, hash]]], 13: [input(2)] }
    const utxo = utxoOf(holder, [addressOf(hash), 1])
    expect(await verdictOf(transaction({ body, signers: [alice] }), utxo)).toMatchObject({ valid: true, unchecked: [] })
  })

  test.each([
    [{ 8: 10, 3: 20 }, true],
    [{ 8: 9, 3: 20 }, false],
    [{ 8: 10, 3: 21 }, false],
    [{ 8: 10 }, false],
    [{ 3: 20 }, false],
  ])('a lock from slot 10 to 20, with the bounds %j', async (body, valid) => {
    const tx = minting([all([4, 10], [5, 20])], { body })
    expect((await verdictOf(tx, ownedByAlice)).valid).toBe(valid)
    expect(minFee(tx, { parameters }).unsatisfiableScripts).toHaveLength(valid ? 0 : 1)
  })

  test('script signers are unchecked for Plutus, and for a script that may be on an unknown output', async () => {
    const plutus = { 7: [PLUTUS_SCRIPT], 5: [[1, 0, 0, [1, 1]]] }
    const cases = [
      transaction({ body: { 9: mintUnder(scriptHash(3, PLUTUS_SCRIPT)) }, witnesses: plutus, signers: [alice] }),
      transaction({ body: { 9: mintUnder(hash), 18: [input(7)] }, signers: [alice] }),
    ]
    for (const tx of cases) {
      expect(await verdictOf(tx, ownedByAlice)).toMatchObject({ valid: true, unchecked: ['scriptSigners'] })
      expect(await verdictOf(tx)).toMatchObject({ valid: true, unchecked: ['scriptSigners', 'inputSigners'] })
    }
  })

  test("a later era's kind of script is refused", async () => {
    const tx = minting([[6, [0, bob.hash]]])
    expect((await verdictOf(tx)).error.code).toBe('UNKNOWN_ERA')
    expect(await codeOf(() => minFee(tx, { parameters }))).toBe('UNKNOWN_ERA')
  })
})

describe('bootstrap witnesses', () => {
  const [chainCode, attributes] = [Buffer.alloc(32, 7), Buffer.of(0xa0)]
  const spendingData = Buffer.concat([unhex('830082005840'), bob.key, chainCode, attributes])
  const root = blake(createHash('sha3-256').update(spendingData).digest(), 28)

  function withBootstrap(tx, ...areGood) {
    const good = bob.sign(blake(encode(decode(tx).children[0])))
    const witnesses = areGood.map((isGood) => [bob.key, isGood ? good : flipped(good, 3), chainCode, attributes])
    return changed(tx, ({ children }) => children[1].children.push(itemOf(2), set(witnesses)))
  }

  test('of two for one root, the last counts', async () => {
    const verdicts = await verifyWitnesses([
      withBootstrap(transaction(), false, true),
      withBootstrap(transaction(), true, false),
    ])
    expect(verdicts).toMatchObject([
      { valid: true, bad: [], witnessCount: 2 },
      { valid: false, bad: [new Uint8Array(root)] },
    ])
  })

  test('of two key witnesses for one key, both count', async () => {
    const spoiled = { ...bob, sign: (id) => flipped(bob.sign(id), 3) }
    expect((await verdictOf(transaction({ signers: [spoiled, bob] }))).valid).toBe(false)
  })

  test('they satisfy no native script', async () => {
    expect((await verdictOf(withBootstrap(minting([[0, root]]), true))).unsatisfied).toHaveLength(1)
  })
})

describe('minFee', () => {
  const [a, b, c, d] = [alice, bob, carol, dave].map(signature)

  test.each([
    ['one key', [b], 1],
    ["the input's own key", [a], 0],
    ['a key that is named twice', [all(b, b), any(b)], 1],
    ['two of three', [atLeast(2, b, c, d)], 2],
    ["two of three, with the input's key", [atLeast(2, a, b, c)], 1],
    ['two scripts that one key can satisfy', [any(b, c), any(d, c)], 1],
    ['two scripts with no key in common', [b, c], 2],
    ['a branch whose time has not come', [any(all([4, 10], b), all(c, d))], 2],
    ['a script that needs an interval first', [all([5, 10], b)], 1],
  ])('%s', (_, scripts, count) => {
    const options = { parameters, utxo: ownedByAlice }
    expect(minFee(minting(scripts, { signers: [] }), options).minScriptWitnesses).toBe(count)
  })

  test('paying for those keys gives the fee of the signed transaction', () => {
    const options = { parameters, utxo: ownedByAlice }
    const draft = minting([b], { signers: [] })
    const signed = minFee(minting([b], { signers: [alice, bob] }), options)
    expect(signed.minScriptWitnesses).toBe(0)
    expect(minFee(draft, options).fee).toBe(signed.fee - 101n * 44n)
    expect(minFee(draft, { ...options, extraWitnesses: 1 }).fee).toBe(signed.fee)
  })
})
