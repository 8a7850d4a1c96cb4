// Builds whatever is older than its sources. npm runs this on a git install, and npx each time it first links a clone.
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'

const LAST_BUILT = 'dist/index.d.cts'
const BUNDLE_SOURCES = ['src', 'index.ts', 'scripts', 'package.json', 'package-lock.json', 'tsconfig.json']

function newest(paths) {
  const timeOf = (path) => {
    const found = statSync(path, { throwIfNoEntry: false })
    const inside = found?.isDirectory() ? readdirSync(path).map((name) => join(path, name)) : []
    return Math.max(found?.mtimeMs ?? 0, newest(inside))
  }
  return Math.max(0, ...paths.map(timeOf))
}

const binaries = readdirSync('.').filter((name) => name.endsWith('.node'))
const isAddonCurrent =
  Math.min(newest(binaries), newest(['src/native/binding.d.ts'])) > newest(['crates', 'Cargo.toml', 'Cargo.lock'])
const isBundleCurrent =
  newest([LAST_BUILT]) > newest(BUNDLE_SOURCES) &&
  // `.ci/run` counts on a build to put right an index.d.ts that is not what the sources give.
  existsSync('index.d.ts') &&
  readFileSync('index.d.ts').equals(readFileSync(LAST_BUILT))

if (!isAddonCurrent || !isBundleCurrent) {
  const args = isAddonCurrent ? ['--no-addon'] : []
  execFileSync(process.execPath, ['scripts/build.js', ...args], { stdio: ['ignore', 2, 2] })
}
