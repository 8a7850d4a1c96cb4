// npm run coverage [-- ARGUMENTS FOR VITEST]
// Runs the Rust and TypeScript tests on an instrumented build, and reports what they reach in both languages.
// It works in a copy of the checkout, so the ordinary build stays as it is. For Linux.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { Report } from 'c8'

const ROOT = resolve('.')
const WORK = join(ROOT, 'build/coverage')
const CHECKOUT = join(WORK, 'checkout')
const CARGO_TARGET = join(ROOT, 'target/coverage')
const ADDON = join(CARGO_TARGET, 'debug/libaddon.so')
const RUST_COUNTS = join(WORK, 'rust-counts')
const V8_COUNTS = join(WORK, 'v8-counts')

/** Counters make the kernel many times slower, so `curve` has them only in the program of its own tests. */
const INSTRUMENTED_RUSTC = `#!/bin/sh
case "$*" in
  *' --crate-name curve '*' --crate-type lib '*) exec "$@" ;;
  *) exec "$@" -C instrument-coverage -C llvm-args=-runtime-counter-relocation ;;
esac
`

const outputOf = (command, args, options) =>
  execFileSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 30, stdio: ['ignore', 'pipe', 2], ...options })
const passes = (command, args, options) => spawnSync(command, args, { stdio: 'inherit', ...options }).status === 0

/** The counts can be read only by the LLVM that this compiler was built with. */
function findLlvmTools() {
  const folder = join(outputOf('rustc', ['--print', 'target-libdir']).trim(), '../bin')
  if (existsSync(join(folder, 'llvm-cov'))) return folder
  console.error("Coverage needs Rust's LLVM tools: rustup component add llvm-tools")
  process.exit(1)
}

function copyCheckout() {
  const paths = outputOf('git', ['ls-files', '--cached', '--others', '--exclude-standard', '-z']).split('\0')
  for (const path of paths.filter(existsSync)) cpSync(path, join(CHECKOUT, path))
  symlinkSync(join(ROOT, 'node_modules'), join(CHECKOUT, 'node_modules'))
  // The tests look for the fixtures beside their checkout.
  symlinkSync(resolve('../shared'), join(WORK, 'shared'))
}

/** Builds the addon and the Rust tests together, with counters in our crates alone. Gives the tests' programs. */
function buildRust() {
  const wrapper = join(WORK, 'instrumented-rustc')
  writeFileSync(wrapper, INSTRUMENTED_RUSTC, { mode: 0o755 })
  const env = {
    ...process.env,
    CARGO_TARGET_DIR: CARGO_TARGET,
    RUSTC_WORKSPACE_WRAPPER: wrapper,
    LLVM_PROFILE_FILE: join(WORK, 'build-script.profraw'),
  }
  const args = ['build', '--workspace', '--locked', '--lib', '--tests', '--message-format=json-render-diagnostics']
  return outputOf('cargo', args, { env })
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ executable, profile }) => executable && profile.test)
    .map(({ executable, manifest_path }) => ({ executable, crate: join(manifest_path, '..') }))
}

/** Node would store a copy of the source maps with every process's counts. Gives the way to put them back. */
function takeOutSourceMaps() {
  const paths = readdirSync(join(CHECKOUT, 'dist')).map((name) => join(CHECKOUT, 'dist', name))
  const originals = paths.map((path) => ({ path, text: readFileSync(path, 'utf8') }))
  for (const { path, text } of originals) writeFileSync(path, text.replace(/^\/\/# sourceMappingURL=.*\n/m, ''))
  return () => {
    for (const { path, text } of originals) writeFileSync(path, text)
  }
}

/** Runs every test, whichever fail, and says whether all passed. */
function runTests(rustTests) {
  // With %c the counters are mapped to the file, so a process that a test kills still counts.
  const env = { ...process.env, LLVM_PROFILE_FILE: join(RUST_COUNTS, '%m%c.profraw') }
  const outcomes = rustTests.map(({ executable, crate }) => passes(executable, ['--quiet'], { cwd: crate, env }))
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)]
  const slowly = { ...env, NODE_V8_COVERAGE: V8_COUNTS, TEST_TIMEOUT_MS: '600000' }
  outcomes.push(passes(process.execPath, vitest, { cwd: CHECKOUT, env: slowly }))
  return outcomes.every(Boolean)
}

async function reportTypeScript() {
  // c8 takes its patterns, and the paths that it prints, from the current folder.
  process.chdir(CHECKOUT)
  const report = new Report({
    include: ['dist/*.cjs'],
    exclude: [],
    tempDirectory: V8_COUNTS,
    reportsDirectory: join(WORK, 'typescript'),
    reporter: ['text', 'html', 'lcovonly'],
    mergeAsync: true,
    omitRelative: true,
  })
  // The bundles also hold other people's packages.
  const files = await report.getCoverageMapFromAllCoverageFiles()
  files.filter((path) => path.startsWith(join(CHECKOUT, 'src')))
  await report.run()
}

function reportRust(llvmTools, rustTests) {
  const merged = join(WORK, 'rust.profdata')
  const counts = readdirSync(RUST_COUNTS).map((name) => join(RUST_COUNTS, name))
  outputOf(join(llvmTools, 'llvm-profdata'), ['merge', '--sparse', '--output', merged, ...counts])
  const subject = [
    `--instr-profile=${merged}`,
    '--ignore-filename-regex=/(tests|examples|benches)/|tests\\.rs$',
    ADDON,
    ...rustTests.map(({ executable }) => `--object=${executable}`),
    '--sources',
    join(ROOT, 'crates'),
  ]
  const llvmCov = (...args) => outputOf(join(llvmTools, 'llvm-cov'), [...args, ...subject])
  llvmCov('show', '--format=html', '--show-instantiations=false', `--output-dir=${join(WORK, 'rust')}`)
  writeFileSync(join(WORK, 'rust/lcov.info'), llvmCov('export', '--format=lcov'))
  console.log(llvmCov('report', '--show-branch-summary=false'))
}

const llvmTools = findLlvmTools()
rmSync(WORK, { recursive: true, force: true })
mkdirSync(CHECKOUT, { recursive: true })
copyCheckout()
const rustTests = buildRust()
cpSync(ADDON, join(CHECKOUT, `cardano-kes.linux-${process.arch}-gnu.node`))
execFileSync(process.execPath, ['scripts/build.js', '--for-coverage'], { cwd: CHECKOUT, stdio: 'inherit' })

const putBackSourceMaps = takeOutSourceMaps()
const havePassed = runTests(rustTests)
putBackSourceMaps()
await reportTypeScript()
reportRust(llvmTools, rustTests)
console.log('Line by line: build/coverage/typescript/index.html and build/coverage/rust/index.html')
if (!havePassed) {
  console.error('Some tests failed, so the figures may be too low.')
  process.exitCode = 1
}
