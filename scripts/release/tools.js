// node scripts/release/tools.js PACKAGE@VERSION FILE
// Programs from npm that only the checks of a release need, unpacked into build/tools when first asked for.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

const folderFor = (specifier) => resolve('build/tools', specifier.replace(/[@/]/g, '-').replace(/^-/, ''))
const npm = (args, cwd) => execFileSync('npm', [...args, '--loglevel=error'], { cwd, encoding: 'utf8' }).trim()

/** The folder takes its name only when it is whole. */
function prepared(specifier, fill) {
  const folder = folderFor(specifier)
  if (existsSync(folder)) return folder
  const partial = `${folder}.partial`
  rmSync(partial, { recursive: true, force: true })
  mkdirSync(partial, { recursive: true })
  fill(partial)
  renameSync(partial, folder)
  return folder
}

/** The path of a file in a package, whichever platform that is for. */
export function toolFromNpm(specifier, file) {
  const unpack = (cwd) => execFileSync('tar', ['-xzf', npm(['pack', specifier], cwd), '--strip-components=1'], { cwd })
  return join(prepared(specifier, unpack), file)
}

/** The path of a file in a package that is installed with its dependencies. */
export function installedTool(specifier, file) {
  const install = (cwd) =>
    npm(['install', '--prefix', '.', '--ignore-scripts', '--no-audit', '--no-fund', specifier], cwd)
  return join(prepared(specifier, install), 'node_modules', file)
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log(toolFromNpm(process.argv[2], process.argv[3]))
