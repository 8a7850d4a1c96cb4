// Spent outputs and protocol parameters, in the forms that other programs give them.
import { inspect, minCoin, minFee, verifyWitnesses } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cbor, embedded, fields } from '../support/cbor-model.js'
import {
  errorOf,
  fixtureBytes,
  fixtureJson,
  hex,
  isLinux,
  script,
  unhex,
  variantsOf,
  withFixtures,
} from '../support/index.js'
import {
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
const [alice, bob] = [1, 2].map(signer)
const addressText = async (bytes) => (await inspect(hex(bytes))).facts.address

withFixtures('outside answers', () => {
  test("cardano-cli's JSON gives the ledger's fee, parsed and however it was saved", () => {
    const tx = unhex(fixtureJson('fees/cli-utxo/tx.raw').cborHex)
    const text = fixtureBytes('fees/cli-utxo/utxo.json').toString()
    const parsed = JSON.parse(text)
    for (const utxo of [text, parsed, new Map(Object.entries(parsed)), ...Object.values(variantsOf(text))])
      expect(minFee(tx, { parameters: fixtureBytes('fees/cli-utxo/parameters.json'), utxo }).fee).toBe(171_617n)
  })

  test('Byron addresses in JSON give the signers that their CBOR gives', async () => {
    expect(feeCases('signers')).toHaveLength(6)
    for (const { tx, utxo } of feeCases('signers')) {
      const json = {}
      for (const [name, output] of Object.entries(utxo))
        json[name] = { address: (await inspect(output)).tree.children[0].derived.address, value: {} }
      expect(minFee(unhex(tx), { parameters, utxo: json })).toEqual(minFee(unhex(tx), { parameters, utxo }))
    }
  })
})

describe("a wallet's list", () => {
  const pairs = [alice, bob].map(({ address }, at) => [input(at + 1), [address, 1]])
  const listed = pairs.map((pair) => hex(cbor(pair)))

  test.each([
    ['hex', listed],
    ['bytes', pairs.map(cbor)],
    ['the text of its JSON', JSON.stringify(listed, undefined, 2)],
    ['one list in CBOR', cbor(pairs)],
    ['one pair alone', listed[0]],
  ])('as %s', async (_, utxo) => {
    expect(minFee(transaction(), { parameters, utxo }).signers.map(hex)).toEqual([hex(alice.hash)])
    expect((await verifyWitnesses([transaction()], { utxo }))[0].missing.map(hex)).toEqual([hex(alice.hash)])
  })

  test.each([
    [[listed[0], hex(cbor([alice.address, 1]))], 'item 1 of the list'],
    [[listed[0], hex(cbor([input(1), [bob.address, 1]]))], 'two outputs'],
    [[{ txHash: '00' }], 'getUtxos'],
    [['0g'], 'hex digits'],
    ['{"a": ', 'not valid JSON'],
    [`${JSON.stringify(listed)} 1`, 'not valid JSON'],
    [JSON.stringify([listed[0], '00']), 'item 1 of the list'],
    [`{${pairs.map(([, output]) => `"${nameOf(input(1))}": "${hex(cbor(output))}"`)}}`, 'two outputs'],
    ['', 'empty'],
  ])('what is wrong is named, case %#', async (utxo, words) => {
    expect((await errorOf(() => minFee(transaction(), { parameters, utxo }))).message).toContain(words)
    expect((await errorOf(verifyWitnesses([transaction()], { utxo }))).message).toContain(words)
  })
})

test.runIf(isLinux).each([
  ['a list', '[', '0', ']'],
  ['an object', '{', '"#":0', '}'],
  ['an output', `{"${nameOf(input(1))}":{`, '"#":0', '}}'],
  ['a reference script', `{"${nameOf(input(1))}":{"address":"@","referenceScript":{`, '"#":0', '}}}'],
])('tiny values in %s take no more than a few copies of their text', async (_, start, member, end) => {
  const size = 16 << 20
  const { stdout } = await script(`
    const utxo = Buffer.alloc(${size}, ' ')
    let at = utxo.write('${start.replace('@', await addressText(alice.address))}')
    for (let index = 0; at < utxo.length - 32; index++) at += utxo.write('${member},'.replace('#', index.toString(36)), at)
    utxo.write('${member}${end}', at)
    const before = process.memoryUsage.rss()
    try {
      kes.minFee(Buffer.from('${hex(transaction())}', 'hex'), { parameters: ${JSON.stringify(parameters)}, utxo })
    } catch ({ code }) {
      console.log(code, process.resourceUsage().maxRSS * 1024 - before)
    }`).exited
  const [code, bytes] = stdout.split(' ')
  expect(code).toBe('INVALID_ARGUMENT')
  expect(Number(bytes)).toBeLessThan(5 * size)
})

describe("reference scripts in cardano-cli's JSON", () => {
  const native = [0, bob.hash]
  const referring = (body) => transaction({ body: { 18: [input(2)], ...body }, signers: [alice] })

  async function utxoWith(second) {
    const plain = { address: await addressText(alice.address), referenceScript: null, value: { lovelace: 1n } }
    return { [nameOf(input(1))]: plain, [nameOf(input(2))]: { ...plain, ...second } }
  }

  const withScript = (type, bytes) => utxoWith({ referenceScript: { script: { type, cborHex: hex(bytes) } } })

  test('a Plutus script has its exact size, with one layer of CBOR or two', async () => {
    const exact = {
      [nameOf(input(1))]: cbor([alice.address, 1]),
      [nameOf(input(2))]: cbor(fields({ 0: alice.address, 1: 1, 3: embedded([3, PLUTUS_SCRIPT]) })),
    }
    const expected = minFee(referring(), { parameters, utxo: exact })
    expect(expected.referenceScriptSize).toBe(PLUTUS_SCRIPT.length)
    for (const bytes of [PLUTUS_SCRIPT, cbor(PLUTUS_SCRIPT)])
      expect(minFee(referring(), { parameters, utxo: await withScript('PlutusScriptV3', bytes) })).toEqual(expected)
  })

  test('a native script has not, so the fee needs its size, unless its output is not used', async () => {
    for (const utxo of [await withScript('SimpleScript', cbor(native)), await utxoWith({ referenceScript: {} })]) {
      const { code, message } = await errorOf(() => minFee(referring(), { parameters, utxo }))
      expect(code).toBe('INVALID_ARGUMENT')
      expect(message).toContain(`${nameOf(input(2))} does not give the exact bytes`)
      expect(minFee(referring(), { parameters, utxo, referenceScriptSize: 33 }).parts.referenceScripts).toBe(33n * 15n)
      expect(minFee(transaction({ body: { 13: [input(2)] } }), { parameters, utxo }).referenceScriptSize).toBe(0)
    }
  })

  test('it is evaluated if its hash is the needed one, and is otherwise left unchecked', async () => {
    const hashes = [scriptHash(0, cbor(native)), Buffer.alloc(28)]
    const txs = hashes.map((hash) => referring({ 9: mintUnder(hash) }))
    expect(await verifyWitnesses(txs, { utxo: await withScript('SimpleScript', cbor(native)) })).toMatchObject([
      { valid: false, unsatisfiedScripts: [new Uint8Array(hashes[0])], unchecked: [] },
      { valid: true, missingScripts: [], unchecked: ['scriptSigners'] },
    ])
  })

  test("another program's JSON is refused, since its script would go unseen", async () => {
    const utxo = await utxoWith({ referenceScript: undefined, scriptRef: { script: '00' } })
    expect((await errorOf(() => minFee(referring(), { parameters, utxo }))).message).toContain('not the JSON of')
  })
})

describe('protocol parameters', () => {
  const shared = { minFeeA: 44, minFeeB: 155_381, priceMem: 0.0577, priceStep: 0.0000721 }
  const blaze = {
    minFeeCoefficient: 44,
    minFeeConstant: 155_381,
    coinsPerUtxoByte: 4310,
    prices: { memory: 577 / 10_000, steps: 721 / 10_000_000 },
    minFeeReferenceScripts: { base: 15, range: 25_600, multiplier: 1.2 },
    protocolVersion: { major: 10, minor: 0 },
  }
  const koios = {
    min_fee_a: 44,
    min_fee_b: 155_381,
    coins_per_utxo_size: '4310',
    price_mem: 0.0577,
    price_step: 7.21e-5,
    min_fee_ref_script_cost_per_byte: 15,
    protocol_major: 10,
  }
  const lucid = { ...shared, coinsPerUtxoByte: 4310n, minFeeRefScriptCostPerByte: 15 }
  const tx = transaction({ witnesses: { 5: [[0, 0, 0, [123_457, 7e9]]] } })
  const feeWith = (parameters) => minFee(tx, { parameters, referenceScriptSize: 60_000, extraWitnesses: 1 })
  const coinWith = (parameters) => minCoin(cbor([alice.address, 1]), { parameters })

  test.each([
    ['Koios', [koios]],
    ["one item of Koios's list", koios],
    ['Lucid Evolution', lucid],
    ['Lucid', { ...shared, coinsPerUtxoByte: 4310, minfeeRefscriptCostPerByte: 15 }],
    ['Mesh', { ...shared, coinsPerUtxoSize: 4310, minFeeRefScriptCostPerByte: 15 }],
    ['Blaze', blaze],
    ['Blaze, with the price alone', { ...blaze, minFeeReferenceScripts: undefined, minFeeRefScriptCostPerByte: 15 }],
  ])("those of %s give the answers of cardano-cli's", (_, own) => {
    const text = JSON.stringify(own, (_, value) => (typeof value === 'bigint' ? String(value) : value))
    for (const form of [own, text]) {
      expect(feeWith(form)).toEqual(feeWith(parameters))
      expect(coinWith(form)).toBe(coinWith(parameters))
    }
  })

  test.each([
    { ...parameters, protocolVersion: { major: 8 } },
    { ...blaze, protocolVersion: { major: 8 } },
    { ...lucid, protocolMajorVersion: 8 },
    { ...koios, protocol_major: 8 },
  ])('before Conway reference scripts cost nothing, though a price is there, case %#', (own) => {
    expect(feeWith(own).parts.referenceScripts).toBe(0n)
  })

  test('a minimum coin needs only its own price, and several epochs are not chosen among', async () => {
    expect(coinWith({ coinsPerUtxoSize: 4310 })).toBe(coinWith(parameters))
    expect((await errorOf(() => feeWith([koios, koios]))).message).toContain('one epoch')
  })
})
