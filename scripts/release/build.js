// node scripts/release/build.js PLATFORM [--triple TRIPLE] [-- FLAGS FOR RUSTC]
// Builds one platform's binary into build/binaries, so that the same source and tools give the same bytes anywhere.
// It takes rustup's pinned toolchain. RELEASE_TOOLCHAIN=path takes the cargo on PATH instead, for trials.
import { execFileSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { requireSoundBinary } from './check-binary.js'
import { BINARIES, binaryName, OLDEST, TOOLS, targetOf } from './settings.js'

const { values, positionals } = parseArgs({ options: { triple: { type: 'string' } }, allowPositionals: true })
const [platform, ...moreFlags] = positionals
const { triple: ownTriple } = targetOf(platform)
const triple = values.triple ?? ownTriple
const isWindows = platform.startsWith('win32')
const env = { ...process.env }
const output = (command, args) => execFileSync(command, args, { env, encoding: 'utf8' }).trim()
const run = (command, args) => execFileSync(command, args, { env, stdio: 'inherit' })

function usePinnedRust() {
  env.RUSTUP_TOOLCHAIN = TOOLS.rust
  if (!output('rustup', ['toolchain', 'list']).includes(`${TOOLS.rust}-`)) {
    run('rustup', ['toolchain', 'install', TOOLS.rust, '--profile', 'minimal'])
  }
  if (!output('rustup', ['target', 'list', '--installed']).includes(triple)) run('rustup', ['target', 'add', triple])
}

function usePinnedZig() {
  const folder = resolve(env.RELEASE_TOOLS ?? 'build/tools', `zig-${TOOLS.zig}-${TOOLS.cargoZigbuild}`)
  if (!existsSync(join(folder, 'bin/cargo-zigbuild'))) {
    run('python3', ['-m', 'venv', folder])
    const packages = [`ziglang==${TOOLS.zig}`, `cargo-zigbuild==${TOOLS.cargoZigbuild}`]
    run(join(folder, 'bin/pip'), ['install', '--quiet', '--disable-pip-version-check', ...packages])
  }
  // A linker of the builder's own would link against the builder's C library.
  delete env[`CARGO_TARGET_${triple.toUpperCase().replaceAll('-', '_')}_LINKER`]
  env.PATH = join(folder, 'bin') + delimiter + env.PATH
  env.CARGO_ZIGBUILD_PYTHON_PATH = join(folder, 'bin/python')
}

/** Rust writes the paths of source files into a binary. With its own source installed, it does so for std too. */
function fixedNamesOfFolders() {
  const [, commit] = /commit-hash: (\w+)/.exec(output('rustc', ['-vV']))
  return [
    [resolve('.'), '/cardano-kes'],
    [resolve(env.CARGO_HOME ?? join(homedir(), '.cargo')), '/cargo'],
    [join(output('rustc', ['--print', 'sysroot']), 'lib/rustlib/src/rust'), `/rustc/${commit}`],
  ]
}

function flagsOfPlatform() {
  if (platform.endsWith('musl')) return ['-Ctarget-feature=-crt-static']
  if (platform.startsWith('darwin')) return [`-Clink-arg=-Wl,-install_name,@rpath/${binaryName(platform)}`]
  // So that Windows needs no Visual C++ runtime.
  return triple.endsWith('msvc') ? ['-Ctarget-feature=+crt-static'] : []
}

if (env.RELEASE_TOOLCHAIN !== 'path') usePinnedRust()
if (!isWindows) usePinnedZig()
const folders = fixedNamesOfFolders()
const remaps = folders.map(([folder, name]) => `--remap-path-prefix=${folder}=${name}`)
// This takes the place of any flags in the environment or a Cargo config, such as one for the builder's own CPU.
env.CARGO_ENCODED_RUSTFLAGS = [...remaps, ...flagsOfPlatform(), ...moreFlags].join('\x1f')
env.MACOSX_DEPLOYMENT_TARGET = OLDEST.macOs

const target = platform.endsWith('gnu') ? `${triple}.${OLDEST.glibc}` : triple
run('cargo', [isWindows ? 'build' : 'zigbuild', '--release', '--locked', '-p', 'addon', '--target', target])

const built = join(env.CARGO_TARGET_DIR ?? 'target', triple, 'release')
const library = readdirSync(built).find((name) => /^(lib)?addon\.(so|dylib|dll)$/.test(name))
requireSoundBinary(
  platform,
  readFileSync(join(built, library)),
  folders.map(([folder]) => folder),
)
mkdirSync(BINARIES, { recursive: true })
copyFileSync(join(built, library), join(BINARIES, binaryName(platform)))
