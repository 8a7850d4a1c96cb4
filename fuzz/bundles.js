// Bundles as bytes and as JSON, and one signature as JSON.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import * as kes from 'cardano-kes'

/** The checksum is put right, or nothing behind it would be reached. A gzip file has it before its last four bytes. */
function withChecksum(body) {
  return Buffer.concat([body, gzipSync(body).subarray(-8, -4).reverse()])
}

async function use(bundle) {
  const messages = Array.from(bundle, () => new Uint8Array(1))
  await bundle.verify(messages, { network: kes.Network.mainnet, poolId: bundle.certificate.poolId })
  const again = kes.SignatureBundle.fromJSON(JSON.stringify(bundle))
  if (Buffer.compare(again.toBytes(), bundle.toBytes()) !== 0)
    throw new Error('a bundle changed on its way through JSON')
}

export async function bundles() {
  const file = readFileSync(join(import.meta.dirname, '../__test__/pool/version-1.bundles'))
  const found = []
  for await (const bundle of kes.readBundles([file])) found.push(bundle)
  const useAll = async (bytes) => {
    for await (const bundle of kes.readBundles([bytes])) await use(bundle)
  }
  const cases = [
    [file, useAll],
    ...found.map((bundle) => [Buffer.from(bundle.toBytes()).subarray(0, -4), (body) => useAll(withChecksum(body))]),
    [Buffer.from(JSON.stringify(found[0])), (text) => use(kes.SignatureBundle.fromJSON(`${text}`))],
    [
      Buffer.from(JSON.stringify(kes.kesSignatureToJSON({ ...found[0], signature: found[0].at(0) }))),
      (text) => kes.kesSignatureFromJSON(`${text}`),
    ],
  ]
  return { seeds: cases.map(([seed]) => seed), attempt: (bytes, index) => cases[index][1](bytes) }
}
