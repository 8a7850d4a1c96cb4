// Installs the package in each way that users do, into an empty folder outside the checkout, and runs the main job.
// It needs Linux with glibc.
import { strict as assert } from 'node:assert'
import { execFileSync, execSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'

const PLATFORM = `linux-${process.arch}-gnu`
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

function install(name, flags, specifier) {
  const folder = join(work, name)
  mkdirSync(folder)
  writeFileSync(
    join(folder, 'package.json'),
    JSON.stringify({ private: true, dependencies: { 'cardano-kes': specifier } }),
  )
  run(`npm install --no-audit --no-fund --loglevel=error ${flags}`, folder)
  copyFileSync('examples/sign-in-bulk.js', join(folder, 'job.mjs'))
  runJobs(name, folder)
}

function runJobs(name, folder) {
  writeFileSync(join(folder, 'job.cjs'), WITH_REQUIRE)
  assert.match(run('node job.mjs 20000', folder), /Every signature is valid/)
  assert.equal(run('node job.cjs', folder), '1000\n')
  assert.match(
    WITH_COMMAND.map((words) => run(`npx --no -- cardano-kes ${words}`, folder)).at(-1),
    /signature is valid/,
  )
  console.log(`${name}: import, require and the command work`)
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

function checkPublished() {
  const folder = join(work, 'published')
  run(`node scripts/release/build.js ${PLATFORM}`)
  run('node scripts/release/pack.js')
  run(`node scripts/release/install.js ${PLATFORM} "${folder}"`)
  runJobs('published', folder)
  assert.deepEqual(readdirSync(join(folder, 'node_modules/@cardano-kes')), [`addon-${PLATFORM}`])
  checkBundler(folder)
  checkBrokenBinary(folder)
  const main = resolve(`build/release/cardano-kes-${version}.tgz`)
  console.log(run(`npx --no -- publint run --strict "${main}"`), run(`npx --no -- attw --format ascii "${main}"`))
}

try {
  run(`npm pack --ignore-scripts --loglevel=error --pack-destination "${work}"`)
  install('tarball', '--ignore-scripts', `file:${join(work, `cardano-kes-${version}.tgz`)}`)

  checkPublished()

  install('git', '', `git+${pathToFileURL(resolve('.'))}#${run('git rev-parse HEAD').trim()}`)
} finally {
  rmSync(work, { recursive: true, force: true })
}
