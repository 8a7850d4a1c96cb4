// Runs the Rust tests.
//
// Compiling them takes far longer than running them. So they are built as the addon is, which lets them use what its
// build has already compiled. That build has no debug assertions, which check the limb bounds and overflows. With
// LONG_RUNS set, the tests therefore also run in a build of their own that has them.
import { execFileSync, spawnSync } from 'node:child_process'

function cargoTest(...args) {
  const { status } = spawnSync('cargo', ['test', '--workspace', '--locked', ...args], { stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)
}

// `napi build` names its target, and Cargo keeps such a build apart from one that names none.
const [, host] = /^host: (\S+)/m.exec(execFileSync('rustc', ['-vV'], { encoding: 'utf8' }))
cargoTest('--release', '--target', host)
if (process.env.LONG_RUNS) cargoTest()
