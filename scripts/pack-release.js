// Packs the packages as they are published, into build/release: one for each platform whose binary is in this folder,
// and the main one, which has no binary and no script and depends on them all as options.
//   --all   fail unless every platform's binary is there
import { execSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'

const OUTPUT = resolve('build/release')
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'))
const { scripts, devDependencies, napi, ...main } = readJson('package.json')

// npm's provenance needs the repository that the packages are built from.
const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: repository } = process.env
const origin = repository ? { repository: { type: 'git', url: `git+${server}/${repository}.git` } } : {}

function pack(manifest, sources) {
  const folder = join(OUTPUT, manifest.name)
  for (const [name, source] of Object.entries({ LICENSE: 'LICENSE', ...sources }))
    cpSync(source, join(folder, name), { recursive: true })
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify({ ...manifest, ...origin }, null, 2)}\n`)
  execSync('npm pack --loglevel=error --pack-destination ..', { cwd: folder, stdio: ['ignore', 'inherit', 'inherit'] })
  rmSync(folder, { recursive: true })
}

rmSync(OUTPUT, { recursive: true, force: true })
mkdirSync(OUTPUT, { recursive: true })
const optionalDependencies = {}
for (const platform of readdirSync('npm')) {
  const manifest = readJson(`npm/${platform}/package.json`)
  if (manifest.version !== main.version)
    throw new Error(`npm/${platform} is not at version ${main.version}; run npx napi version`)
  optionalDependencies[manifest.name] = main.version
  if (existsSync(manifest.main))
    pack(manifest, { [manifest.main]: manifest.main, 'README.md': `npm/${platform}/README.md` })
  else if (process.argv.includes('--all')) throw new Error(`${manifest.main} is missing`)
}
const files = main.files.filter((name) => name !== '*.node')
pack({ ...main, files, optionalDependencies }, Object.fromEntries([...files, 'README.md'].map((name) => [name, name])))
