// Installs the tools if they are missing or out of date, then builds what is out of date. Needs only Node and Rust.
import { execSync } from 'node:child_process'
import { statSync } from 'node:fs'

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

// Both write to standard error, which leaves standard output to the command that follows.
const options = { stdio: ['ignore', 2, 2] }
if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error', options)
}
execSync('node scripts/prepare.js', options)
