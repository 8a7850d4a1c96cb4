// Packs the packages as they are published, into build/release, with their checksums. There is one for each binary in
// build/binaries, and the main one, which has no binary and no script and depends on all the others as options.
import { execSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { basename, join } from 'node:path'
import { requireSoundBinary } from './check-binary.js'
import { BINARIES, binaryName, platformManifest, RELEASE, readJson, TARGETS, tarballName } from './settings.js'

const { scripts, devDependencies, napi, ...main } = readJson('package.json')
const PROGRAMS = [...Object.values(main.bin), 'examples/cardano-cli']

// npm's provenance needs the repository that the packages are built from.
const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: repository } = process.env
const origin = repository ? { repository: { type: 'git', url: `git+${server}/${repository}.git` } } : {}

/** A tarball records modes, which would otherwise follow the builder's umask, or be lost in an artifact. */
function fixModes(folder) {
  for (const name of readdirSync(folder, { recursive: true })) {
    const path = join(folder, name)
    chmodSync(path, PROGRAMS.includes(name) || statSync(path).isDirectory() ? 0o755 : 0o644)
  }
}

function pack(manifest, sources) {
  const folder = join(RELEASE, 'package')
  for (const [name, source] of Object.entries({ LICENSE: 'LICENSE', ...sources })) {
    cpSync(source, join(folder, name), { recursive: true })
  }
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify({ ...manifest, ...origin }, null, 2)}\n`)
  fixModes(folder)
  execSync('npm pack --loglevel=error --pack-destination ..', { cwd: folder, stdio: ['ignore', 'inherit', 'inherit'] })
  rmSync(folder, { recursive: true })
  return join(RELEASE, tarballName(manifest))
}

rmSync(RELEASE, { recursive: true, force: true })
mkdirSync(RELEASE, { recursive: true })
const summed = []
const optionalDependencies = {}
for (const { platform } of TARGETS) {
  const manifest = platformManifest(platform)
  if (manifest.version !== main.version) {
    throw new Error(`npm/${platform} is not at version ${main.version}; run npx napi version`)
  }
  optionalDependencies[manifest.name] = main.version
  const binary = join(BINARIES, binaryName(platform))
  if (!existsSync(binary)) continue
  requireSoundBinary(platform, readFileSync(binary))
  summed.push(binary, pack(manifest, { [manifest.main]: binary, 'README.md': `npm/${platform}/README.md` }))
}
const files = main.files.filter((name) => name !== '*.node')
const sources = Object.fromEntries([...files, 'README.md'].map((name) => [name, name]))
summed.push(pack({ ...main, files, optionalDependencies }, sources))

const lineFor = (path) => `${createHash('sha256').update(readFileSync(path)).digest('hex')}  ${basename(path)}\n`
writeFileSync(join(RELEASE, 'SHA256SUMS'), summed.map(lineFor).join(''))
