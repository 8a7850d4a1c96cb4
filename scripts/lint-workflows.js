import { readdirSync, readFileSync } from 'node:fs'
import { createLinter } from 'actionlint'

// This build of actionlint is older than GitHub's present runners, so it knows not all of their labels.
const isNewRunner = ({ kind, message }) =>
  kind === 'runner-label' && /^label "(ubuntu-24\.04|macos-15)(-arm|-intel)?" is unknown/.test(message)

for (const name of readdirSync('.github/workflows')) {
  const path = `.github/workflows/${name}`
  for (const problem of (await createLinter())(readFileSync(path, 'utf8'), path).filter((it) => !isNewRunner(it))) {
    console.error(`${path}:${problem.line}:${problem.column}: ${problem.message}`)
    process.exitCode = 1
  }
}
