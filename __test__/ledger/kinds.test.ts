// What inspect makes of addresses, ids, scripts and the parts of a transaction.
import { inspect, readBlocks } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { bech32 } from '../support/bech32.js'
import { cbor, changed, decode, embedded, encode, field, fields, tagged } from '../support/cbor-model.js'
import { fixture, hex, seeded, unhex, withFixtures } from '../support/index.js'
import {
  blake,
  envelope,
  feeCases,
  input,
  PLUTUS_SCRIPT,
  scriptHash,
  signer,
  transaction,
} from '../support/transactions.js'

const [alice, bob] = [1, 2].map(signer)
const { bytes: randomBytes } = seeded(29)
const namesIn = ({ name, children = [] }) => [...(name ? [name] : []), ...children.flatMap(namesIn)]

describe('addresses and ids', () => {
  const KEY = '9493315cd92eb5d8c4304e67b7e16ae36d61d34502694657811a2c8e'
  const STAKE_KEY = '337b62cfff6403a06a3acbc34f8c46003c69fe79a3628cefa9c47251'
  const SCRIPT = 'c37b1b5dc0669f1d3c61a6fddb2e8fde96be87b881c60bce8e8d542f'
  const STAKE_ADDRESS = 'stake1uyehkck0lajq8gr28t9uxnuvgcqrc6070x3k9r8048z8y5gh6ffgw'

  test.each([
    [
      'addr1qx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzer3n0d3vllmyqwsx5wktcd8cc3sq835lu7drv2xwl2wywfgse35a3x',
      `01${KEY}${STAKE_KEY}`,
      { addressType: 'base', paymentKeyHash: KEY, stakeKeyHash: STAKE_KEY, stakeAddress: STAKE_ADDRESS },
    ],
    [
      'addr_test1yz2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzerkr0vd4msrxnuwnccdxlhdjar77j6lg0wypcc9uar5d2shsf5r8qx',
      `20${KEY}${SCRIPT}`,
      { network: 'testnet', paymentKeyHash: KEY, stakeScriptHash: SCRIPT },
    ],
    [
      'addr128phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gtupnz75xxcrtw79hu',
      `51${SCRIPT}8198bd431b03`,
      {
        addressType: 'pointer',
        paymentScriptHash: SCRIPT,
        stakePointer: 'slot 2498243, transaction 27, certificate 3',
      },
    ],
    [
      'addr1w8phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gtcyjy7wx',
      `71${SCRIPT}`,
      { addressType: 'enterprise', paymentScriptHash: SCRIPT },
    ],
    [STAKE_ADDRESS, `e1${STAKE_KEY}`, { addressType: 'reward', stakeKeyHash: STAKE_KEY }],
  ])('the vector %s of CIP-19', async (address, digits, facts) => {
    for (const form of [address, `${address.toUpperCase()}\r\n`, digits, cbor(unhex(digits))])
      expect(await inspect(form)).toMatchObject({
        kind: 'address',
        isHidden: false,
        damage: undefined,
        facts: { address, network: 'mainnet', ...facts },
      })
  })

  test("Byron's, in base58, in hex and in an output", async () => {
    const address =
      'DdzFFzCqrhsg9F1joqXWJdGKwn6MaNavCqPsrZcjADRjA4ifEtrBmREJZyCojtuexKjMKNFr6CoU7Gx6PPR7pq14JxvPZuuk2xVkzn8p'
    const { kind, container, facts, tree } = await inspect(address)
    expect({ kind, container, ...facts }).toMatchObject({ kind: 'address', container: 'text', address })
    const [root, attributes] = tree.children[0].children[0].children[0].children
    const payload = [root.value, fields({ 1: attributes.children[0].value }), 0]
    const bytes = cbor([embedded(payload), tree.children[1].value])
    expect((await inspect(hex(bytes))).facts).toEqual({ ...facts, root: hex(root.value), network: 'mainnet' })
    expect((await inspect(cbor([bytes, 1]))).tree.children[0].derived).toEqual({ address })
  })

  test('a mistyped address is called so, and a key under its prefix is not shown', async () => {
    expect((await inspect(STAKE_ADDRESS.slice(0, -1))).damage.message).toContain('mistyped')
    for (const prefix of ['addr', 'pool', 'drep'])
      expect(await inspect(bech32(prefix, randomBytes(32)))).toMatchObject({ kind: 'unknown', isHidden: true })
  })

  const withHeader = (header) => Buffer.concat([Buffer.of(header), alice.hash])
  test.each([
    ['pool', alice.hash, 'poolId', { keyHash: hex(alice.hash) }],
    ['drep', alice.hash, 'drepId', { keyHash: hex(alice.hash), drepId: bech32('drep', withHeader(0x22)) }],
    ['drep_script', alice.hash, 'drepId', { scriptHash: hex(alice.hash), drepId: bech32('drep', withHeader(0x23)) }],
    ['drep', withHeader(0x23), 'drepId', { scriptHash: hex(alice.hash) }],
    ['cc_hot', withHeader(0x02), 'committeeId', { keyHash: hex(alice.hash) }],
    ['addr_vkh', alice.hash, 'hash', { hash: hex(alice.hash) }],
  ])('%s, case %#', async (prefix, bytes, kind, facts) => {
    expect(await inspect(bech32(prefix, bytes))).toMatchObject({ kind, facts, isHidden: false, isGuess: false })
  })
})

describe('what only looks like a key', () => {
  test.each([28, 32])('a bare hash of %i bytes is shown when asked for, however it begins', async (length) => {
    for (let first = 0; first < 256; first++) {
      const digits = hex(Uint8Array.of(first, ...randomBytes(length - 1)))
      expect(await inspect(digits), digits).toMatchObject({ kind: 'possibleKey', damage: undefined })
      expect(await inspect(digits, { showPossibleKeys: true }), digits).toMatchObject({
        kind: 'hash',
        damage: undefined,
        facts: { hash: digits },
      })
    }
  })

  test.each([
    [
      'a constructor of two hashes',
      tagged(121, { major: 4, isIndefinite: true, children: decode(cbor([alice.hash, bob.hash])).children }),
    ],
    ['a list', [alice.hash, bob.hash, 256]],
    ['a byte string with its head', Buffer.alloc(62, 1)],
    ['a byte string without its head', Buffer.alloc(64, 1)],
  ])('a datum of 64 bytes is shown as one: %s', async (_, datum) => {
    expect([64, 66]).toContain(cbor(datum).length)
    expect(await inspect(hex(cbor(datum)), { as: 'datum' })).toMatchObject({
      kind: 'datum',
      hiddenItems: 0,
      facts: { datumHash: hex(blake(cbor(datum))) },
    })
  })
})

describe('scripts', () => {
  test("a Plutus envelope has the hash of the ledger's script, with two layers of CBOR or one", async () => {
    const hashOf = (language) => hex(scriptHash(language, PLUTUS_SCRIPT))
    for (const language of [1, 2, 3]) {
      for (const bytes of [cbor(PLUTUS_SCRIPT), PLUTUS_SCRIPT])
        expect(await inspect(envelope(`PlutusScriptV${language}`, bytes))).toMatchObject({
          kind: 'plutusScript',
          facts: { scriptHash: hashOf(language) },
        })
    }
    const program = decode(PLUTUS_SCRIPT).contents
    expect((await inspect(envelope('PlutusScriptV3', PLUTUS_SCRIPT))).facts.scriptHashIfUnwrapped).toBe(
      hex(scriptHash(3, program)),
    )
    expect(Object.keys((await inspect(envelope('PlutusScriptV3', program))).facts)).toEqual(['scriptProblem'])
    expect((await inspect(hex(PLUTUS_SCRIPT))).facts).toMatchObject({ scriptHashAsV2: hashOf(2) })
  })

  test("a native script in JSON has the hash of cardano-cli's encoding", async () => {
    const sig = { type: 'sig', keyHash: hex(bob.hash) }
    const locks = ['after', 'before'].map((type) => ({ type, slot: 1000 }))
    const json = { type: 'atLeast', required: 2, scripts: [...locks, { type: 'any', scripts: Array(24).fill(sig) }] }
    const long = { ...decode(cbor(Array(24).fill([0, bob.hash]))), isIndefinite: true }
    const script = [
      3,
      2,
      [
        [4, 1000],
        [5, 1000],
        [2, long],
      ],
    ]
    expect(await inspect(JSON.stringify(json))).toMatchObject({
      kind: 'nativeScript',
      facts: { scriptHash: hex(scriptHash(0, cbor(script))) },
    })
    expect((await inspect(JSON.stringify({ ...sig, keyHash: hex(bob.key) }))).kind).toBe('unknown')
  })
})

describe('the parts of a transaction', () => {
  const witness = [alice.key, alice.sign(Buffer.of(1))]
  const bootstrap = [...witness, bob.key, Buffer.of(0xa0)]
  const account = Buffer.concat([Buffer.of(0xe1), alice.hash])
  const value = [5, new Map([[bob.hash, new Map([[Buffer.of(), 1]])]])]
  const votes = new Map([[[2, bob.hash], new Map([[input(1), [1, null]]])]])
  const proposal = [1, account, [0, null, fields({ 33: 15 }), null], ['', bob.key]]

  test.each([
    ['witness', 'TxWitness ConwayEra', witness, 'signature'],
    ['witness', 'TxWitness BabbageEra', [1, bootstrap], 'chainCode'],
    ['votes', 'Governance voting procedures', votes, 'vote'],
    ['proposal', 'Governance proposal', proposal, 'minFeeRefScriptCostPerByte'],
    ['parameterUpdate', 'UpdateProposalShelley', [new Map([[bob.hash, fields({ 1: 5 })]]), 9], 'txFeeFixed'],
    ['transactionBody', 'TxBodyBabbage', [decode(transaction()).children[0], [], [], [], true, null], 'outputs'],
    ['value', undefined, value, 'assets'],
    ['utxo', undefined, [input(1), [alice.address, value]], 'address'],
    ['utxo', undefined, new Map([[input(1), [alice.address, 1]]]), 'address'],
    ['witnessSet', undefined, fields({ 0: [witness], 1: [[4, 1]], 2: [bootstrap] }), 'bootstrapWitnesses'],
    ['auxiliaryData', undefined, tagged(259, fields({ 0: fields({ 674: 'a' }) })), 'metadata'],
  ])('%s, case %#', async (kind, type, contents, name) => {
    for (const form of [hex(cbor(contents)), ...(type ? [envelope(type, cbor(contents))] : [])]) {
      const found = await inspect(form)
      expect(found.kind).toBe(kind)
      expect(namesIn(found.tree)).toContain(name)
    }
  })

  test('a transaction has its id in every wrapping', async () => {
    const tx = transaction({ signers: [alice] })
    const { facts } = await inspect(tx)
    for (const wrapped of [[6, tagged(24, tx)], tagged(24, tx), [6, decode(tx)]])
      expect(await inspect(cbor(wrapped))).toMatchObject({ kind: 'transaction', facts })
  })

  test("a wallet's list is shown item by item", async () => {
    const list = [cbor([input(1), [alice.address, 1]]), alice.address, randomBytes(32)].map(hex)
    expect(await inspect(JSON.stringify(list))).toMatchObject({
      kind: 'list',
      entries: [{ kind: 'utxo' }, { kind: 'address' }, { kind: 'possibleKey', isHidden: true }],
    })
  })

  test('a hash of auxiliary data that is wrong, or that lacks its data, is named', async () => {
    const auxiliary = fields({ 674: 'a' })
    const hash = blake(cbor(auxiliary))
    const problemOf = async (tx) => (await inspect(tx)).facts.auxiliaryDataProblem
    expect(await problemOf(transaction())).toBeUndefined()
    expect(await problemOf(transaction({ body: { 7: hash }, auxiliary }))).toBeUndefined()
    expect(await problemOf(transaction({ body: { 7: bob.key }, auxiliary }))).toMatch(
      `not match that data, whose hash is ${hex(hash)}`,
    )
    expect(await problemOf(transaction({ body: { 7: hash } }))).toContain('that data is missing')
    expect(await problemOf(transaction({ auxiliary }))).toContain('its hash is missing')
    const withoutFlag = changed(transaction({ body: { 7: hash } }), (root) => root.children.splice(2, 1))
    expect(await problemOf(cbor([2, tagged(24, withoutFlag)]))).toContain('that data is missing')
  })
})

withFixtures('what the ledger took', () => {
  test('no transaction has a problem with its auxiliary data, and each witness set is known as one', async () => {
    let withData = 0
    for (const { tx, origin } of feeCases('transaction')) {
      const [body, witnesses] = decode(unhex(tx)).children
      if (field(body, 7)) withData++
      expect((await inspect(tx)).facts.auxiliaryDataProblem, origin).toBeUndefined()
      expect((await inspect(encode(witnesses))).kind, origin).toBe('witnessSet')
    }
    expect(withData).toBeGreaterThan(0)
  })

  test('nor has a block, until its transaction states a hash', async () => {
    const bodiesOf = (root) => root.children[1].children[1].children
    for await (const { bytes } of readBlocks(fixture('headers/immutable/preview'))) {
      expect((await inspect(bytes)).facts.auxiliaryDataProblem).toBeUndefined()
      const added = decode(transaction({ body: { 7: bob.key } })).children[0]
      const spoiled = changed(bytes, (root) => bodiesOf(root).push(added))
      expect((await inspect(spoiled)).facts.auxiliaryDataProblem).toMatch(/^in transaction \d+, .* is missing$/)
      return
    }
    expect.unreachable('the folder has no block')
  })
})
