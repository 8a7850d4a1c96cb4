// Other libraries. The Ed25519 ones do less than KES does, so the comparison favours them.

import { execFileSync, spawnSync } from 'node:child_process'
import * as crypto from 'node:crypto'
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { ed25519 } from '@noble/curves/ed25519.js'
import { backend, Network } from 'cardano-kes'
import { requirePeer } from './js-peers.js'
import { check, compare, job, libsodium, race, repeated } from './measure.js'

const quietly = { stdio: ['ignore', 'pipe', 'inherit'], encoding: 'utf8' }

/** Intel ships the library and its runtime in Python packages. It is left out where that cannot be installed. */
function cryptoMb() {
  const folder = fileURLToPath(new URL('peers/target/ipp-crypto', import.meta.url))
  const library = `${folder}/lib/libcrypto_mb.so`
  if (!existsSync(library))
    spawnSync('pip', [
      'install',
      '--quiet',
      '--no-deps',
      '--ignore-installed',
      '--prefix',
      folder,
      'ipp-crypto==2026.2.0',
      'intel-cmplr-lib-rt',
    ])
  if (existsSync(library)) return { CRYPTO_MB: library, LD_LIBRARY_PATH: `${folder}/lib` }
  console.error('crypto_mb is left out: pip could not install ipp-crypto')
  return {}
}

export async function* peers() {
  const message = crypto.randomBytes(32)
  const baseline = libsodium()
  const { privateKey, publicKey } = crypto.generateKeyPairSync('ed25519')
  const noble = ed25519.keygen()
  const signatures = [crypto.sign(null, message, privateKey), ed25519.sign(message, noble.secretKey)]
  const [sign, verify] = await race([baseline.sign, baseline.verify])
  yield { work: 'sodium-native sign', micros: sign }
  yield { work: 'sodium-native verify', micros: verify }
  yield compare(
    'node:crypto sign',
    repeated(50, () => crypto.sign(null, message, privateKey)),
    baseline.sign,
  )
  yield compare(
    'node:crypto verify',
    repeated(50, () => crypto.verify(null, message, publicKey, signatures[0])),
    baseline.verify,
  )
  yield compare(
    '@noble/curves sign',
    job(1, () => ed25519.sign(message, noble.secretKey)),
    baseline.sign,
  )
  yield compare(
    '@noble/curves verify',
    job(1, () => ed25519.verify(signatures[1], message, noble.publicKey)),
    baseline.verify,
  )

  // ed25519-simd needs its CPU features when it is compiled. The others are built as their users would.
  const run = (extra, flags) =>
    execFileSync('cargo', ['run', '--quiet', '--release', '--locked', ...extra], {
      ...quietly,
      cwd: new URL('peers', import.meta.url),
      env: { ...process.env, ...flags },
    })
  const lines = run([], backend() === 'avx512ifma' ? cryptoMb() : {})
    .trim()
    .split('\n')
  if (backend() === 'avx512ifma') {
    const output = run(['--features', 'ed25519-simd', '--target-dir', 'target/simd'], {
      RUSTFLAGS: '-C target-feature=+avx512f,+avx512bw,+avx512dq,+avx512ifma',
    })
    lines.push(output.trim().split('\n').at(-1))
  }
  // These cannot take turns with the baseline, so it gets its best from before and after them.
  const after = await race([baseline.sign, baseline.verify])
  const best = { sign: Math.min(sign, after[0]), verify: Math.min(verify, after[1]) }
  for (const { peer, operation, micros } of lines.map((line) => JSON.parse(line))) {
    yield {
      work: `${peer} ${operation} (Rust)`,
      micros,
      baseline: baseline[operation].name,
      ratio: best[operation] / micros,
    }
  }
}

export async function* time() {
  const [sdk, mesh] = ['@cardano-sdk/core', '@meshsdk/common'].map(requirePeer)
  const { eras } = Network.mainnet
  const summaries = eras.summaries.map(({ start, epochLength, slotLengthMs }) => ({
    start: { slot: start.slot, time: new Date(start.posixMs) },
    parameters: { epochLength, slotLength: slotLengthMs },
  }))
  const sdkTimeOf = sdk.createSlotTimeCalc(summaries)
  const slots = Float64Array.from({ length: 1e6 }, () => crypto.randomInt(200e6))
  const results = new Float64Array(slots.length)
  check(sdkTimeOf(slots[0]).getTime() === eras.slotsToPosixMs(slots)[0], 'times')
  const each = (convert) =>
    job(1e5, () => {
      for (let at = 0; at < 1e5; at++) results[at] = convert(slots[at])
    })
  const baseline = { name: '@cardano-sdk/core', ...each((slot) => sdkTimeOf(slot).getTime()) }
  yield compare(
    'slotsToPosixMs, a million unsorted slots',
    job(slots.length, () => eras.slotsToPosixMs(slots)),
    baseline,
    [40, 40, 40],
  )
  yield compare(
    'slotToPosixMs',
    each((slot) => eras.slotToPosixMs(slot)),
    baseline,
    [0.33, 0.33, 0.33],
  )
  yield compare(
    '@meshsdk/common, which ignores Byron',
    each((slot) => mesh.slotToBeginUnixTime(slot, mesh.SLOT_CONFIG_NETWORK.mainnet)),
    baseline,
  )
}

export async function* load() {
  const source = "const start = performance.now(); require('cardano-kes'); console.log(performance.now() - start)"
  const times = Array.from({ length: 9 }, () =>
    Number(execFileSync(process.execPath, ['--input-type=commonjs', '-e', source], quietly)),
  )
  yield { work: 'loading the package', note: `${times.sort((a, b) => a - b)[4].toFixed(1)} ms median; target under 30` }
  const first = `const key = require('cardano-kes').KesSigningKey.generate()
    const start = performance.now()
    key.signBatchSync({ data: new Uint8Array(64), size: 1 })
    console.log(performance.now() - start)`
  const waits = Array.from({ length: 9 }, () =>
    Number(execFileSync(process.execPath, ['--input-type=commonjs', '-e', first], quietly)),
  )
  yield {
    work: "a process's first batch of 64",
    note: `${waits.sort((a, b) => a - b)[4].toFixed(1)} ms median; target under 5`,
  }
}
