import { decodeHeader, inspect, inspectFile, Network, readBlocks } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { allItems, cbor, decode, embedded, fields, tagged } from '../support/cbor-model.js'
import {
  fixture,
  fixtureBytes,
  fixtureJson,
  fixtureLines,
  hex,
  makePool,
  unhex,
  variantsOf,
  withFixtures,
} from '../support/index.js'
import { blake, feeCases, signer, transaction } from '../support/transactions.js'

const partsOf = ({ children = [] }) => children.flatMap((child) => (child.key ? [child.key, child] : [child]))
const flat = (item) => [item, ...partsOf(item).flatMap(flat)]
const at = (item, ...path) =>
  path.reduce(({ children }, step) => children[step] ?? children.find(({ name }) => name === step), item)

const isKesKeyLength = (length) => [32, 36].includes(length % 96)

function expectTiling(item, bytes) {
  let position = item.offset + item.headLength
  for (const part of partsOf(item)) {
    expect(part.offset).toBe(position)
    expectTiling(part, bytes)
    position += part.length
  }
  const endMark = (bytes[item.offset] & 31) === 31 ? 1 : 0
  if (item.children) expect(position + endMark).toBe(item.offset + item.length)
}

withFixtures('outside data', () => {
  test('each vector of RFC 8949 prints its notation', async () => {
    const vectors = fixtureJson('cbor/rfc8949-appendix-a.json')
    expect(vectors).toHaveLength(81)
    for (const vector of vectors) {
      const { diagnostic, tree, damage } = await inspect(unhex(vector.hex))
      // The RFC does not mark the widths of floats.
      const unmarked = tree.type === 'float' ? diagnostic.replace(/_\d$/, '') : diagnostic
      expect([unmarked, damage, tree.length], vector.hex).toEqual([vector.diagnostic, undefined, vector.hex.length / 2])
      expect((await inspect(vector.hex)).diagnostic, vector.hex).toBe(diagnostic)
      expectTiling(tree, unhex(vector.hex))
    }
  })

  test('transactions have their ids, and their items tile the bytes where another reader finds them', async () => {
    for (const { tx, computed } of [...feeCases('transaction'), ...feeCases('signers')]) {
      const { kind, facts, tree } = await inspect(unhex(tx))
      expect([kind, facts.transactionId, tree.length]).toEqual(['transaction', computed.txId, tx.length / 2])
      expectTiling(tree, unhex(tx))
      const spans = new Set(flat(tree).map(({ offset, length }) => `${offset}+${length}`))
      expect(allItems(decode(unhex(tx))).filter(({ offset, length }) => !spans.has(`${offset}+${length}`))).toEqual([])
      expect(at(tree, 'body').children.filter(({ name }) => !name)).toEqual([])
    }
  })

  test('outputs are recognised, and headers have their hash, pool and date', async () => {
    for (const { output } of feeCases('output')) expect((await inspect(output)).kind).toBe('output')
    for (const { cborHex, network, hash, slot, epoch, blockNumber, issueNumber } of fixtureLines(
      'headers/headers.jsonl',
    )) {
      const { kind, facts, tree } = await inspect(cborHex, { network: Network[network] })
      expect({ kind, ...facts }).toMatchObject({
        kind: 'header',
        blockHash: hash,
        slot,
        epoch,
        blockNumber,
        issueNumber,
      })
      expect(at(tree, 'body', 'slot').derived).toEqual({ time: facts.time })
      expect(at(tree, 'kesSignature').derived).toEqual({ kesVerificationKey: facts.kesVerificationKey })
    }
    const [first] = fixtureLines('headers/headers.jsonl')
    expect((await inspect(first.cborHex, { network: Network.mainnet })).facts.time).toBe('2020-07-29T21:44:51Z')
    expect((await inspect(first.cborHex)).facts).not.toHaveProperty('time')
  })

  test.each(['mainnet-byron', 'preprod', 'preview'])('stored blocks of %s', async (folder) => {
    const network = Network[folder.split('-')[0]]
    let count = 0
    for await (const block of readBlocks(fixture(`headers/immutable/${folder}`))) {
      const { kind, facts, tree } = await inspect(block.bytes, { network })
      expect([kind, facts.blockHash]).toEqual(['block', hex(decodeHeader(block.bytes, { network }).hash)])
      expectTiling(tree, block.bytes)
      if (++count === 20) break
    }
    expect(count).toBeGreaterThan(1)
  })

  test("a pool's files", async () => {
    const expected = fixtureJson('credentials/pool-complete/expected.json')
    const poolId = expected.poolIdBech32
    const files = {
      'opcert.cert': ['certificate', { poolId, kesVerificationKey: expected.kesVkey, isSignedByColdKey: true }],
      'opcert.counter': ['counter', { poolId, nextIssueNumber: 1 }],
      'cold.vkey': ['verificationKey', { poolId, keyHash: expected.poolIdHex }],
      'cold.skey': ['signingKey', { poolId, verificationKey: expected.coldVkey }],
      'vrf.skey': ['signingKey', { vrfKeyHash: expected.vrfKeyHash }],
      'kes.skey': ['signingKey', { verificationKey: expected.kesVkey, evolution: 0 }],
    }
    for (const [name, [kind, facts]] of Object.entries(files))
      expect(await inspectFile(fixture(`credentials/pool-complete/${name}`)), name).toMatchObject({ kind, facts })
    expect((await inspect(expected.coldVkeyBech32)).facts.poolId).toBe(poolId)
    const dated = await inspectFile(fixture('credentials/pool-complete/opcert.cert'), { network: Network.preview })
    expect(dated.facts).toMatchObject({ validFrom: '2022-10-25T00:00:00Z', expiresAt: '2023-01-26T00:00:00Z' })
    expect((await inspectFile(fixture('credentials/oddities/opcert-bad-signature.cert'))).facts.isSignedByColdKey).toBe(
      false,
    )
  })

  test('a KES signature, bare or in a byte string, is a guess and names its key', async () => {
    const { verificationKey } = fixtureJson('kes/index.json').files.find(({ file }) => file === 'key6.bin')
    const signature = fixtureBytes('kes/key6Sig.bin')
    for (const form of [signature, hex(signature), cbor(signature)])
      expect(await inspect(form)).toMatchObject({
        kind: 'kesSignature',
        isGuess: true,
        facts: { kesVerificationKey: verificationKey },
      })
  })

  test('era histories', async () => {
    const preview = await inspectFile(fixture('eras/cardano-cli/preview.era-history.json'), {
      network: Network.preview,
    })
    expect(preview).toMatchObject({
      kind: 'eraHistory',
      facts: { babbage: 'from epoch 3, slot 259200, 2022-10-28T00:00:00Z' },
    })
    for (const name of ['bound4', 'params3', 'params4'])
      expect((await inspectFile(fixture(`eras/node-cbor/interpreter.${name}.cbor`))).kind).toBe('eraHistory')
  })
})

describe('reading', () => {
  const tx = transaction({ signers: [signer(1)], body: { 3: 4_492_800 } })

  test('binary, hex and envelopes give one tree, however they were saved', async () => {
    const { tree } = await inspect(tx)
    const envelope = (type) => `${JSON.stringify({ type, description: '', cborHex: hex(tx) }, undefined, 4)}\n`
    const texts = [
      `${hex(tx).toUpperCase()}\n`,
      ...['Tx', 'Witnessed Tx', 'Unwitnessed Tx'].map((it) => envelope(`${it} ConwayEra`)),
    ]
    for (const form of texts.flatMap((text) => [text, ...Object.values(variantsOf(text))]))
      expect((await inspect(form)).tree).toEqual(tree)
  })

  test('what a person wants is derived', async () => {
    const [script, datum] = [[0, signer(2).hash], tagged(121, [2n ** 63n])]
    const output = fields({ 0: signer(0).address, 1: 1, 2: [1, embedded(datum)] })
    const { tree } = await inspect(
      transaction({ body: { 1: [output] }, witnesses: { 1: [script] }, signers: [signer(1)] }),
    )
    expect(Object.assign({}, ...flat(tree).map(({ derived }) => derived))).toMatchObject({
      address: expect.stringMatching(/^addr1v/),
      datumHash: hex(blake(cbor(datum))),
      scriptHash: hex(blake(Buffer.concat([Buffer.of(0), cbor(script)]), 28)),
      keyHash: hex(signer(1).hash),
    })
    expect(flat(tree).map(({ value }) => value)).toContain(2n ** 63n)
  })

  test('widths, chunks and repeated keys are kept, and only what is not shortest is marked', async () => {
    const vectors = {
      190001: '1_1',
      '9801f6': '[_0 null]',
      580101: "h'01'_0",
      a201020103: '{1: 2, 1: 3}',
      fa3fc00000: '1.5_2',
      d80100: '1_0(0)',
    }
    for (const [text, diagnostic] of Object.entries(vectors))
      expect((await inspect(unhex(text))).diagnostic).toBe(diagnostic)
  })

  test('a field that does not fit loses its names and nothing else, and `as` overrides the look', async () => {
    const odd = await inspect(transaction({ body: { 4: 'odd', 99: [1] } }))
    expect(at(odd.tree, 'body').children.map(({ name }) => name)).toEqual([
      'inputs',
      'outputs',
      'fee',
      'certificates',
      undefined,
    ])
    const plain = await inspect(tx, { as: 'cbor' })
    expect([plain.kind, flat(plain.tree).filter(({ name }) => name)]).toEqual(['cbor', []])
    expect((await inspect(tx, { as: 'header' })).facts).toHaveProperty('notDecoded')
  })

  test('input that is cut anywhere gives the items so far, and the offset of the first that is lost', async () => {
    const items = allItems(decode(tx))
    for (let length = 2; length < tx.length; length++) {
      const { tree, damage, isHidden, diagnostic } = await inspect(hex(tx.subarray(0, length)))
      // What is left may have the length of a key.
      expect(isHidden && ![32, 64, 96, 128].includes(length) && !isKesKeyLength(length)).toBe(false)
      if (isHidden) continue
      expect(diagnostic).toBeUndefined()
      expect(damage.offset).toBe(items.findLast(({ offset }) => offset <= length).offset)
      expect(flat(tree).map(({ offset }) => offset)).toEqual(
        items.map(({ offset }) => offset).filter((offset) => offset < damage.offset),
      )
    }
    expect((await inspect(Buffer.concat([tx, Buffer.of(1, 2)]))).damage).toEqual({
      offset: tx.length,
      message: '2 more bytes follow the item',
    })
  })

  test('so does an envelope that is cut, and an item that others follow still has its facts', async () => {
    const envelope = JSON.stringify({ type: 'Tx ConwayEra', cborHex: hex(tx) })
    expect(await inspect(envelope.slice(0, -50))).toMatchObject({
      kind: 'transaction',
      damage: { offset: expect.any(Number) },
    })
    expect(await inspect(envelope.slice(0, -1))).toMatchObject({
      tree: { length: tx.length },
      damage: { offset: undefined },
    })
    const { certificate } = await makePool()
    expect((await inspect(Buffer.concat([certificate.toCbor(), tx]))).facts.poolId).toBe(certificate.poolId)
  })

  test("a public envelope is shown though its CBOR has a key's length, and so is hex in quotes", async () => {
    const { hash } = signer(1)
    const contents = { CertificateConway: [2, [0, hash], hash], SimpleScript: [0, hash], UpdateProposalShelley: [1] }
    const shown = await Promise.all(
      Object.entries(contents).map(([type, value]) => inspect(JSON.stringify({ type, cborHex: hex(cbor(value)) }))),
    )
    expect(shown.map(({ kind, tree }) => [kind, tree.length])).toEqual([
      ['ledgerCertificate', 64],
      ['nativeScript', 32],
      ['cbor', 2],
    ])
    expect((await inspect(`"${hex(tx)}"\n`)).kind).toBe('transaction')
  })

  test('a tree is cut at 64 levels, and says so', async () => {
    const { tree, diagnostic } = await inspect(Buffer.concat([Buffer.alloc(1000, 0x81), Buffer.of(0)]))
    expect([flat(tree).length, flat(tree).at(-1).isCut, diagnostic.length]).toEqual([65, true, 2001])
  })
})
