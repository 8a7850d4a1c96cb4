// Reads the definitions in `src` that the manual's lists are made from.
import { mkdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'

export const ROOT = resolve(import.meta.dirname, '../..')

const ENTRY = `
  export { COMMAND_GROUPS } from './src/cli/commands/index.ts'
  export { NETWORK_FLAGS } from './src/cli/flags/network.ts'
  export { passwordFlags } from './src/cli/flags/password.ts'
  export { visibleFlagGroups } from './src/cli/framework/flag-groups.ts'
  export { shellLines } from './src/cli/output/layout.ts'
  export { EVENT_LEVELS } from './src/common/log.ts'
  export * as metrics from './src/common/metric-names.ts'
  export { typeOf } from './src/common/metrics.ts'
  export { PROBLEMS } from './src/common/problems.ts'`

export const read = (path) => readFileSync(join(ROOT, path), 'utf8')

/** None of these is exported by the package, so they are bundled here. */
export function loadDefinitions() {
  // The addon's loader looks for the binary one folder above its own file.
  const outfile = join(ROOT, 'build/manual-definitions.mjs')
  mkdirSync(join(ROOT, 'build'), { recursive: true })
  const stdin = { contents: ENTRY, resolveDir: ROOT }
  buildSync({ stdin, outfile, bundle: true, external: ['yaml'], platform: 'node', format: 'esm' })
  return import(pathToFileURL(outfile).href)
}

/** The doc comment on the lines above `line` in a source file, as one line of text. */
export function commentAbove(source, line) {
  const before = source.slice(0, source.indexOf(`\n${line}`))
  if (!before.endsWith('*/')) throw new Error(`there is no doc comment above ${line.trim()}`)
  const comment = before.slice(before.lastIndexOf('/**') + '/**'.length, -'*/'.length)
  return comment.replace(/\s*\n\s*\*?\s*/g, ' ').trim()
}
