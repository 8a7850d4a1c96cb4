// Loading the JavaScript libraries that are compared with. They are installed on first use.
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'

const FOLDER = new URL('js-peers/', import.meta.url)

export function requirePeer(name) {
  if (!existsSync(new URL(`node_modules/${name}`, FOLDER))) {
    const options = { cwd: FOLDER, stdio: ['ignore', 'ignore', 'inherit'] }
    execSync('npm ci --ignore-scripts --no-audit --no-fund --loglevel=error', options)
  }
  return createRequire(FOLDER)(name)
}
