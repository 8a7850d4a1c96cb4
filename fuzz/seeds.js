// Well-formed inputs to start from: made here, with real ones added where the fixtures are at hand.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { ColdSigningKey, KesSigningKey, Network, OperationalCertificate, VrfSigningKey } from 'cardano-kes'

const FIXTURES = join(import.meta.dirname, '../../shared/fixtures')
const MAX_SEED_BYTES = 8192

function fixturesIn(folder) {
  if (!existsSync(FIXTURES)) return []
  const paths = readdirSync(join(FIXTURES, folder), { recursive: true }).map((name) => join(FIXTURES, folder, name))
  return paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path))
}

export const coldKey = ColdSigningKey.generate()
export const kesKey = KesSigningKey.generate()
export const certificate = await OperationalCertificate.issue({
  coldKey,
  kesVerificationKey: kesKey.verificationKey,
  issueNumber: 1,
  startKesPeriod: 1500,
})

/** Each transaction or output of the fee vectors, and the CBOR of the map of what it spends. */
function ledgerCases() {
  const cases = fixturesIn('fees').flatMap((bytes) => (`${bytes}`.startsWith('[') ? JSON.parse(bytes) : []))
  const entryOf = ([name, output]) =>
    `825820${name.replace(/#.*/, '')}19${hexOf(Number(name.split('#')[1]), 4)}${output}`
  const hexOf = (number, digits) => number.toString(16).padStart(digits, '0')
  return [{ tx: '84a3008001800200a0f5f6' }, ...cases]
    .filter(({ tx, output }) => tx ?? output)
    .map(({ tx, output, utxo = {} }) => [tx ?? output, `bf${Object.entries(utxo).map(entryOf).join('')}ff`])
    .map((parts) => parts.map((digits) => Buffer.from(digits, 'hex')))
}

export function nativeSeeds() {
  const small = (files) => files.filter(({ length }) => length < MAX_SEED_BYTES)
  const chunks = fixturesIn('headers/immutable').map((bytes) => bytes.subarray(0, 3000))
  const headers = fixturesIn('headers').flatMap((bytes) =>
    [...`${bytes}`.matchAll(/"cborHex": ?"(\w+)"/g)]
      .filter((_, index) => index % 20 === 0)
      .map(([, hex]) => Buffer.from(hex, 'hex')),
  )
  const history = Network.mainnet.eras.withTip(170_000_000)
  const items = small([...ledgerCases().map(([item]) => item), ...headers, certificate.toCbor(), history.toCbor()])
  return {
    envelope: [
      certificate.toText(),
      VrfSigningKey.generate().verificationKey.toText({ format: 'bech32' }),
      ...small(fixturesIn('credentials')),
    ],
    certificate: [certificate.toCbor()],
    header: [...headers, ...chunks.map((bytes) => bytes.subarray(0, 864))],
    chunk: chunks,
    cbor_tree: items,
    inspection: [...items, ...small(fixturesIn('credentials'))].map((file) => Buffer.concat([file, file])),
    transaction: small(ledgerCases().map((parts) => Buffer.concat(parts))),
    era_history: [history.toCbor(), JSON.stringify(history), ...small(fixturesIn('eras'))],
  }
}
