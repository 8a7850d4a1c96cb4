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

export function nativeSeeds() {
  const small = (files) => files.filter(({ length }) => length < MAX_SEED_BYTES)
  const chunks = fixturesIn('headers/immutable').map((bytes) => bytes.subarray(0, 3000))
  const headers = fixturesIn('headers').flatMap((bytes) =>
    [...`${bytes}`.matchAll(/"cborHex": ?"(\w+)"/g)]
      .filter((_, index) => index % 20 === 0)
      .map(([, hex]) => Buffer.from(hex, 'hex')),
  )
  const history = Network.mainnet.eras.withTip(170_000_000)
  return {
    envelope: [
      certificate.toText(),
      VrfSigningKey.generate().verificationKey.toText({ format: 'bech32' }),
      ...small(fixturesIn('credentials')),
    ],
    certificate: [certificate.toCbor()],
    header: [...headers, ...chunks.map((bytes) => bytes.subarray(0, 864))],
    chunk: chunks,
    era_history: [history.toCbor(), JSON.stringify(history), ...small(fixturesIn('eras'))],
  }
}
