// The BLS files of Leios are recognised, protected and hidden. Nothing here computes with them.
import { readFileSync, writeFileSync } from 'node:fs'
import { inspect, PoolKeystore, VrfSigningKey } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { bech32 } from '../support/bech32.js'
import { cbor } from '../support/cbor-model.js'
import { cli, closing, errorOf, hex, makePool, network, START, scratch, seeded, startOf } from '../support/index.js'
import { blake, envelope } from '../support/transactions.js'

const { bytes: randomBytes } = seeded(28)
const [secret, verificationKey, proof] = [32, 96, 48].map((length) => randomBytes(length))

describe.each(['Minimal', 'Mininimal'])('with the spelling %s', (spelling) => {
  const typeOf = (stem) => `${stem}_bls12-381-BLS-Signature-${spelling}-Signature-Size`
  const files = {
    signingKey: envelope(typeOf('BlsSigningKey'), cbor(secret)),
    verificationKey: envelope(typeOf('BlsVerificationKey'), cbor(verificationKey)),
    proof: envelope(typeOf('BlsPossessionProof'), cbor(proof)),
    signingKeyInBech32: bech32('bls_sk', secret),
    verificationKeyInBech32: bech32('bls_vk', verificationKey),
    list: `[${envelope(typeOf('BlsSigningKey'), cbor(secret))}]`,
  }

  test('inspect names each file, and shows only what is public', async () => {
    for (const file of [files.verificationKey, files.verificationKeyInBech32])
      expect(await inspect(file)).toMatchObject({
        kind: 'verificationKey',
        facts: { verificationKey: hex(verificationKey), keyHash: hex(blake(verificationKey)) },
      })
    expect(await inspect(files.proof)).toMatchObject({ kind: 'possessionProof', tree: { value: proof } })
    const hidden = { kind: 'signingKey', isHidden: true, tree: undefined }
    expect(await inspect(files.signingKey)).toMatchObject({ ...hidden, type: typeOf('BlsSigningKey') })
    expect(await inspect(files.signingKeyInBech32, { showPossibleKeys: true })).toMatchObject(hidden)
    expect(await inspect(files.list, { showPossibleKeys: true })).toMatchObject({ kind: 'list', entries: [hidden] })
    for (const stem of ['BlsVerificationKey', 'BlsPossessionProof'])
      expect((await inspect(envelope(typeOf(stem), cbor(secret)))).isHidden).toBe(true)
  })

  test("a pool's registration shows the key and the proof in it", async () => {
    const hash = randomBytes(28)
    const certificate = [3, hash, blake(hash), [verificationKey, proof], 1, 2, null, hash, [], [], null]
    const { tree, hiddenItems } = await inspect(envelope('Certificate', cbor(certificate)))
    expect(hiddenItems).toBe(0)
    expect(tree.children.slice(3, 5).map(({ name }) => name)).toEqual(['blsKey', 'pledge'])
  })

  test('no result replaces one', async () => {
    const at = scratch()
    const { certificate } = await makePool()
    for (const [name, contents] of Object.entries(files)) {
      writeFileSync(at(name), contents)
      const flags = { 'stake-pool-verification-key': certificate.coldVerificationKey.toJSON(), 'out-file': at(name) }
      expect((await cli('pool-id', flags)).stderr, name).toContain('FILE_EXISTS')
      expect(readFileSync(at(name), 'utf8')).toBe(contents)
    }
  })

  async function bulkWith(fourth) {
    const at = scratch()
    const pool = await makePool()
    await VrfSigningKey.generate().toFile(at('vrf.skey'))
    const three = [pool.files.opCertFile, at('vrf.skey'), pool.files.kesKeyFile].map((path) =>
      readFileSync(path, 'utf8'),
    )
    const text = `[[${three}], [${three}, ${fourth}]]`
    writeFileSync(at('bulk'), `[[${three}, ${fourth}]]`, { mode: 0o600 })
    const open = () => PoolKeystore.open({ network, bulkFile: at('bulk'), now: () => startOf(START) })
    return { text, open, poolId: pool.certificate.poolId }
  }

  test.each(['signingKey', 'list'])('a bulk file opens with a %s as its fourth item', async (name) => {
    const { text, open, poolId } = await bulkWith(files[name])
    expect((await closing(await open()).sign(Buffer.of(1))).certificate.poolId).toBe(poolId)
    const { kind, entries } = await inspect(text)
    expect(kind).toBe('bulkCredentials')
    expect(entries).toHaveLength(7)
    expect(entries[6]).toMatchObject({ type: typeOf('BlsSigningKey'), isHidden: true })
  })

  test('any other fourth item, and a fifth, is refused without being quoted', async () => {
    const short = envelope(typeOf('BlsSigningKey'), cbor(secret.subarray(1)))
    for (const fourth of [files.verificationKey, short, `"${hex(secret)}"`, `${files.signingKey}, null`]) {
      const { code, message } = await errorOf((await bulkWith(fourth)).open())
      expect(code).toBe('INVALID_KEY_FILE')
      expect(message).toContain('BLS')
      expect(message).not.toContain(hex(secret.subarray(8, 16)))
    }
  })
})
