// Bundles the library into dist/: core.cjs is loaded at once, and late.cjs when one of its exports is first used.
// index.cjs and index.js are the ways in, and traced.js is for file tracers.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { buildSync, transformSync } from 'esbuild'
import { binaryName, platformManifest, TARGETS } from './release/settings.js'

/** Compiling is most of the time that loading takes, and a program that only signs needs none of these. */
const LATE_SOURCES = /src\/(agent|follow|ledger|node|tracer|pool\/(check|rotation|messages))\//

/** Bundling renames some classes. Keeping every name would add 4 ms to loading, so only the exports get theirs back. */
const NAME_EXPORTS = `for (const [name, value] of Object.entries(module.exports))
  if (typeof value === 'function' && value.name !== name) Object.defineProperty(value, 'name', { value: name });`

/** Turbopack copies `traced.js` without reading it, so it is also told where npm and pnpm put the binaries. */
const TRACED_PATHS = [
  'traced.js',
  ...TARGETS.flatMap(({ platform }) => {
    const [binary, folder] = [binaryName(platform), `../../${platformManifest(platform).name}`]
    return [`../${binary}`, `${folder}/${binary}`, `${folder}/package.json`]
  }),
]

const FOOTERS = {
  'index.cjs': `function loadLate() { return require('./late.cjs') }
// Never called. A file tracer follows it to the binaries, and a bundler leaves it alone.
function tracedFiles() {
  const path = require('path')
  return [${TRACED_PATHS.map((each) => `\n    path.join(__dirname, '${each}')`)}]
}
${NAME_EXPORTS}`,
  'late.cjs': NAME_EXPORTS,
}

/** `index.ts`, with stand-ins in the place of the late exports. */
function earlyEntry() {
  const statements = [...readFileSync('index.ts', 'utf8').matchAll(/^export (type )?\{([^}]*)\} from '\.\/(.*)'$/gm)]
  const exports = statements
    .filter(([, isType]) => !isType)
    .map(([, , list, path]) => ({ path, names: list.replace(/\btype \w+/g, '').match(/\w+/g) ?? [] }))
  const early = exports.filter(({ path }) => !LATE_SOURCES.test(path))
  const late = exports.filter(({ path }) => LATE_SOURCES.test(path)).flatMap(({ names }) => names)
  return [
    ...early.map(({ names, path }) => `export { ${names} } from '../${path}'`),
    "import { lateExports } from '../src/common/late.js'",
    `export const { ${late} } = lateExports(${JSON.stringify(late)}, loadLate)`,
  ].join('\n')
}

/** The loader works out the binary's name as it runs, which a tracer such as @vercel/nft cannot follow. */
function tracedFile() {
  const specifiers = TARGETS.flatMap(({ platform }) => {
    const { name } = platformManifest(platform)
    return [`../${binaryName(platform)}`, name, `${name}/package.json`]
  })
  const lines = ['../package.json', ...specifiers].map((each) => `try { require('${each}') } catch {}\n`)
  return `// Never run. It names each file that the loader may ask for, so that file tracers keep those that are installed.\n${lines.join('')}`
}

export function bundleLibrary(shared) {
  mkdirSync('build', { recursive: true })
  mkdirSync('dist', { recursive: true })
  writeFileSync('build/early.js', earlyEntry())
  // esbuild splits only ES modules, so each piece is then turned into CommonJS.
  const { outputFiles, metafile } = buildSync({
    ...shared,
    entryPoints: { index: 'build/early.js', late: 'index.ts' },
    format: 'esm',
    splitting: true,
    chunkNames: 'core',
    outExtension: { '.js': '.cjs' },
    define: { 'import.meta.url': '__filename' },
    metafile: true,
    write: false,
  })
  for (const { path, text } of outputFiles) {
    const { platform, target, sourcemap } = shared
    const footer = FOOTERS[basename(path)] ?? ''
    const options = { platform, target, sourcemap, footer, format: 'cjs', supported: { 'dynamic-import': false } }
    writeFileSync(path, transformSync(text, { ...options, banner: "'use strict';" }).code)
  }
  const [names, allNames] = ['index', 'late'].map((name) =>
    metafile.outputs[`dist/${name}.cjs`].exports.toSorted().join(', '),
  )
  if (names !== allNames) throw new Error("index.ts may hold only statements of the form export { … } from './…'")
  // `import` gets the same classes as `require`, so that instanceof holds across the two.
  writeFileSync(
    'dist/index.js',
    `import { createRequire } from 'node:module'
const require = createRequire(import.meta.url)
export const { ${names} } = require('./index.cjs')\n`,
  )
  writeFileSync('dist/traced.js', tracedFile())
}
