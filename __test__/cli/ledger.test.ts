import { readFileSync, writeFileSync } from 'node:fs'
import { minFee } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cbor, fields, tagged } from '../support/cbor-model.js'
import { cli, fixture, hex, scratch, withFixtures } from '../support/index.js'
import {
  envelope,
  feeCases,
  input,
  mintUnder,
  nameOf,
  PARAMETERS,
  scriptHash,
  signer,
  transaction,
} from '../support/transactions.js'

/** Runs commands in a folder with these files. */
function folderWith(files) {
  const at = scratch()
  for (const [name, contents] of Object.entries(files)) writeFileSync(at(name), contents)
  return Object.assign((words, flags, more) => cli(words, flags, { cwd: at(), ...more }), { at })
}

describe('inspect and diff', () => {
  const tx = transaction({ body: { 3: 4_492_800 } })

  test('a labelled tree with offsets and dates, from a file or from standard input', async () => {
    const run = folderWith({ tx })
    const { status, stdout } = await run('inspect tx', { mainnet: true })
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/^\d+ +invalidHereafter \(3\): 4492800 \(time 2020-07-29T21:44:51Z\)$/m),
    ])
    expect((await run('inspect -', { mainnet: true }, { input: tx })).stdout).toBe(stdout)
    const json = JSON.parse((await run('inspect tx', { 'output-json': true, as: 'transactionbody' })).stdout)
    expect(json).toMatchObject({ kind: 'transactionBody', container: 'binary' })
  })

  test("a devnet's magic is an error in a flag, and in the variable only costs the dates", async () => {
    const run = folderWith({ tx })
    expect((await run('inspect tx', { 'testnet-magic': 42 })).status).toBe(2)
    const inDevnet = await run('inspect tx', {}, { env: { CARDANO_NODE_NETWORK_ID: '42' } })
    expect(inDevnet).toMatchObject({ status: 0, stderr: expect.stringContaining('no dates') })
  })

  test("a file may be named by a transaction's id or after cborHex, but contents are no name", async () => {
    const id = 'ab'.repeat(32)
    const run = folderWith({ [id]: tx, 'tx.cborHex': hex(tx), [`cborhex-${id}`]: tx })
    expect((await run(`inspect ${id}`)).status).toBe(0)
    expect((await run(`diff tx.cborHex cborhex-${id}`)).status).toBe(0)
    expect((await run('inspect absent.cborhex')).stderr).toContain('FILE_NOT_FOUND')
    const key = 'cd'.repeat(32)
    for (const contents of [key, `{"cborHex":"5820${key}"}`, `{cborHex:5820${key}}`, `addr_xsk1${key}`]) {
      const { stderr } = await run(`inspect ${contents}`)
      expect(stderr).toContain('looks like the contents of a file')
      expect(stderr).not.toContain(key)
    }
  })

  test('integers past 2^53 are strings in JSON', async () => {
    const { stdout } = await cli('inspect -', { 'output-json': true }, { input: cbor([2n ** 64n - 1n, 7]) })
    expect(JSON.parse(stdout).tree.children.map(({ value }) => value)).toEqual(['18446744073709551615', 7])
  })

  test('damage gives the tree so far, its offset, and status 1', async () => {
    const run = folderWith({ cut: tx.subarray(0, 60) })
    expect(await run('inspect cut', { 'output-diagnostic': true })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('at byte 46'),
    })
    const { status, stdout } = await run('inspect cut')
    expect([status, stdout]).toEqual([1, expect.stringMatching(/inputs \(0\).*damaged: at byte 46, /s)])
  })

  test('diff exits as diff does', async () => {
    const run = folderWith({
      tx,
      hex: hex(tx),
      untagged: transaction({ body: { 0: [input(1)], 3: 4_492_800 } }),
      cut: tx.subarray(0, 60),
    })
    expect(await run('diff tx hex')).toMatchObject({ status: 0, stdout: '' })
    const { status, stdout } = await run('diff tx untagged')
    expect([status, stdout]).toEqual([
      1,
      expect.stringMatching(/body.inputs: encoding, with and without tag 258.*moves the transaction id/s),
    ])
    for (const absent of ['outputs', '\x1b']) expect(stdout).not.toContain(absent)
    const json = JSON.parse((await run('diff tx -', { 'output-json': true }, { input: transaction() })).stdout)
    expect(json.differences).toMatchObject([{ class: 'value', kind: 'removed', path: 'body.invalidHereafter' }])
    for (const words of ['tx cut', 'tx absent', 'tx', 'tx tx tx', '- -'])
      expect((await run(`diff ${words}`)).status, words).toBe(2)
  })

  test("a stranger's text cannot drive the terminal", async () => {
    const text = 'a\x1b[2J\x9b2J\x07\r\n\x7f\u202e\u2028\x85z'
    const withText = (value) => transaction({ auxiliary: fields({ 674: new Map([[text, value]]) }) })
    const run = folderWith({
      one: envelope('Tx ConwayEra', withText(text), text),
      two: withText(1),
      type: envelope(`Tx ${text}`, tx),
    })
    const formats = [{}, { 'output-json': true }]
    const runs = await Promise.all([
      ...['inspect one', 'inspect type', 'diff one two'].flatMap((words) => formats.map((flags) => run(words, flags))),
      run('inspect one', { 'output-diagnostic': true }),
    ])
    for (const { stdout, stderr } of runs) expect(stdout + stderr).toMatch(/^[\n -~]+$/)
    expect(JSON.parse(runs[1].stdout).description).toBe(text)
  })
})

describe('calculate-min-fee', () => {
  const flags = { 'tx-body-file': 'tx', 'protocol-params-file': 'parameters' }
  const parameters = JSON.stringify(PARAMETERS)
  const fee = Number(minFee(transaction({ signers: [signer(1)] }), { parameters }).fee)

  test("takes cardano-cli's words and flags, and prints its formats", async () => {
    const run = folderWith({ parameters, tx: envelope('Unwitnessed Tx ConwayEra', transaction()) })
    const all = { ...flags, 'witness-count': 1, 'byron-witness-count': 0, 'tx-in-count': 1, mainnet: true }
    const outputs = {
      'output-json': `{\n    "fee": ${fee}\n}\n`,
      'output-text': `${fee} Lovelace\n`,
      'output-yaml': `fee: ${fee}\n`,
    }
    for (const [format, stdout] of Object.entries(outputs))
      expect(await run('conway transaction calculate-min-fee', { ...all, [format]: true })).toMatchObject({
        status: 0,
        stdout,
      })
    await run('calculate-min-fee', { ...all, 'out-file': 'fee' })
    expect(readFileSync(run.at('fee'), 'utf8')).toBe(outputs['output-json'])
  })

  test('works out the signers from a file of outputs, and shows the parts', async () => {
    const output = [signer(1).address, 1]
    const binary = cbor(new Map([[input(1), output]]))
    const forms = { binary, hex: `${hex(binary)}\n`, json: JSON.stringify({ [nameOf(input(1))]: hex(cbor(output)) }) }
    const run = folderWith({ parameters, tx: transaction(), ...forms })
    for (const name of Object.keys(forms)) {
      const { stdout } = await run('calculate-min-fee', { ...flags, 'utxo-file': name, 'show-parts': true })
      expect(JSON.parse(stdout)).toMatchObject({ fee, parts: { fixed: 155_381 }, signers: [hex(signer(1).hash)] })
    }
  })

  test('warns if native scripts need more keys than it pays for, or another interval', async () => {
    const minting = (script) =>
      transaction({ body: { 9: mintUnder(scriptHash(0, cbor(script))) }, witnesses: { 1: [script] } })
    const utxo = JSON.stringify([hex(cbor([input(1), [signer(1).address, 1]]))])
    const run = folderWith({ parameters, utxo, tx: minting([0, signer(2).hash]), locked: minting([4, 10]) })
    const feeWith = (more) => run('calculate-min-fee', { ...flags, 'utxo-file': 'utxo', ...more })
    expect(await feeWith({})).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^warning: .*at least 1 more key/),
    })
    expect(await feeWith({ 'witness-count': 1 })).toMatchObject({ status: 0, stderr: '' })
    expect((await feeWith({ 'tx-body-file': 'locked' })).stderr).toContain('validity interval')
  })

  test('a transaction in its wire wrapping has the same fee', async () => {
    const run = folderWith({ parameters, tx: cbor([6, tagged(24, transaction())]) })
    expect(JSON.parse((await run('calculate-min-fee', { ...flags, 'witness-count': 1 })).stdout)).toEqual({ fee })
  })

  test.each([
    ['protocol-params-file', '{"txFeePerByte": '],
    ['protocol-params-file', '{"txFeePerByte": -1}'],
    ['protocol-params-file', '{"txFeePerByte": 44}'],
    ['utxo-file', '[1]'],
    ['utxo-file', JSON.stringify({ [nameOf(input(1))]: { address: 'addr1' } })],
    ['tx-body-file', '8101'],
  ])('an error in --%s names the file: %s', async (flag, contents) => {
    const run = folderWith({ parameters, tx: transaction(), 'wrong.file': contents })
    expect(await run('calculate-min-fee', { ...flags, 'witness-count': 1, [flag]: 'wrong.file' })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('wrong.file'),
    })
  })

  test('refuses what it cannot answer', async () => {
    const run = folderWith({
      parameters,
      tx: transaction(),
      dijkstra: envelope('Tx DijkstraEra', transaction()),
      none: '{}',
    })
    const cases = [
      [{}, 'INVALID_ARGUMENT'],
      [{ 'utxo-file': 'dijkstra' }, 'dijkstra is not a file of outputs'],
      [{ 'utxo-file': 'none' }, 'INPUT_NOT_FOUND'],
      [{ 'witness-count': 1, 'tx-body-file': 'dijkstra' }, 'UNKNOWN_ERA'],
      [{ 'witness-count': 1, 'tx-body-file': 'parameters' }, 'INVALID_TRANSACTION'],
      [{ 'witness-count': 1, 'out-file': 'tx' }, 'FILE_EXISTS'],
    ]
    for (const [more, code] of cases)
      expect(await run('calculate-min-fee', { ...flags, ...more })).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(code),
      })
  })

  withFixtures('with the files of cardano-cli', () => {
    test('its golden case, with the body kept', async () => {
      const [{ tx, witnessCount, computed }] = feeCases('cli-estimate')
      const own = { 'protocol-params-file': fixture('fees/parameters/cardano-cli.json'), 'witness-count': witnessCount }
      const { stdout } = await folderWith({ tx })('calculate-min-fee', { ...flags, ...own })
      expect(JSON.parse(stdout)).toEqual({ fee: computed.feeWithBodyKept })
    })
  })
})
