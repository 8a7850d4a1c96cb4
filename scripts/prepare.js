// Builds whatever is older than its sources. npm runs this on a git install, and npx each time it first links a clone.
import { execFileSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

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
const isBundleCurrent = newest(['dist/index.d.cts']) > newest(['src', 'index.ts', 'package.json', 'scripts'])

if (!isAddonCurrent || !isBundleCurrent) {
  const args = isAddonCurrent ? ['--no-addon'] : []
  execFileSync(process.execPath, ['scripts/build.js', ...args], { stdio: ['ignore', 2, 2] })
}
