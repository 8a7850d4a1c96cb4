// Installs the package in each way that users do, into an empty folder outside the checkout, and runs the main job.
import { strict as assert } from 'node:assert'
import { execFileSync, execSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'

const work = mkdtempSync(join(tmpdir(), 'cardano-kes-packages-'))
const { version } = JSON.parse(readFileSync('package.json', 'utf8'))
// The git install compiles the addon again, and can reuse the crates that are already built.
const env = { ...process.env, CARGO_TARGET_DIR: resolve(process.env.CARGO_TARGET_DIR ?? 'target') }
const run = (command, cwd) => execSync(command, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })

const WITH_REQUIRE = `const { KesSigningKey } = require('cardano-kes')
const key = KesSigningKey.generate(), messages = { data: new Uint8Array(32000), size: 32 }
key.verificationKey.verifyBatch(0, messages, key.signBatchSync(messages)).then((verdicts) => console.log(verdicts.reduce((a, b) => a + b)))`

const COUNTER = '--operational-certificate-issue-counter-file counter'
const WITH_COMMAND = [
  `key-gen --cold-verification-key-file cold.vkey --cold-signing-key-file cold.skey ${COUNTER}`,
  `rotate --mainnet --slot 200000000 --cold-signing-key-file cold.skey ${COUNTER} --kes-signing-key-file kes.skey --op-cert-file cert`,
  'kes-sign --mainnet --slot 201000000 --kes-signing-key-file kes.skey --op-cert-file cert --msg-to-sign job.mjs --out-file signature',
  'kes-verify --mainnet --slot 201000000 --op-cert-file cert --msg job.mjs --signature signature',
]

function install(name, flags, specifier, overrides) {
  const folder = join(work, name)
  mkdirSync(folder)
  writeFileSync(
    join(folder, 'package.json'),
    JSON.stringify({ private: true, dependencies: { 'cardano-kes': specifier }, overrides }),
  )
  run(`npm install --no-audit --no-fund --loglevel=error ${flags}`, folder)
  copyFileSync('examples/sign-in-bulk.js', join(folder, 'job.mjs'))
  writeFileSync(join(folder, 'job.cjs'), WITH_REQUIRE)
  assert.match(run('node job.mjs 20000', folder), /Every signature is valid/)
  assert.equal(run('node job.cjs', folder), '1000\n')
  assert.match(
    WITH_COMMAND.map((words) => run(`npx --no -- cardano-kes ${words}`, folder)).at(-1),
    /signature is valid/,
  )
  console.log(`${name}: import, require and the command work`)
  return folder
}

/** Stands in for the registry: each platform's package by name, of which npm must pick this machine's. */
function platformPackages() {
  const built = readdirSync('build/release')
  const entries = readdirSync('npm').map((platform) => {
    const tarball = `cardano-kes-${platform}-${version}.tgz`
    if (!built.includes(tarball)) run(`npm pack --loglevel=error --pack-destination "${work}"`, `npm/${platform}`)
    return [`cardano-kes-${platform}`, `file:${resolve(built.includes(tarball) ? 'build/release' : work, tarball)}`]
  })
  return Object.fromEntries(entries)
}

function checkBundler(folder) {
  buildSync({
    entryPoints: [join(folder, 'job.mjs')],
    outfile: join(folder, 'out/job.mjs'),
    bundle: true,
    platform: 'node',
    format: 'esm',
    external: ['cardano-kes'],
  })
  assert.match(run('node out/job.mjs 1000', folder), /Every signature is valid/)
  console.log('esbuild, with the package external: works')
}

function checkBrokenBinary(folder) {
  const packages = join(folder, 'node_modules')
  const binary = readdirSync(packages, { recursive: true }).find((path) => path.endsWith('.node'))
  writeFileSync(join(packages, binary), 'not a library')
  const source = "try { require('cardano-kes') } catch (error) { console.log(error.code, error.message) }"
  const message = execFileSync(process.execPath, ['-e', source], { cwd: folder, encoding: 'utf8' })
  for (const part of ['BINARY_UNAVAILABLE', `${process.platform}-${process.arch}`, binary, 'too short'])
    assert.ok(message.includes(part), message)
  console.log('a broken binary: the error names the file, the platform and the cause')
}

try {
  run(`npm pack --ignore-scripts --loglevel=error --pack-destination "${work}"`)
  install('tarball', '--ignore-scripts', `file:${join(work, `cardano-kes-${version}.tgz`)}`)

  run('node scripts/pack-release.js')
  const main = resolve(`build/release/cardano-kes-${version}.tgz`)
  const published = install('published', '--ignore-scripts', `file:${main}`, platformPackages())
  assert.equal(readdirSync(join(published, 'node_modules')).filter((name) => name.startsWith('cardano-kes-')).length, 1)
  checkBundler(published)
  checkBrokenBinary(published)
  console.log(run(`npx --no -- publint run --strict "${main}"`), run(`npx --no -- attw --format ascii "${main}"`))

  install('git', '', `git+${pathToFileURL(resolve('.'))}#${run('git rev-parse HEAD').trim()}`)
} finally {
  rmSync(work, { recursive: true, force: true })
}
