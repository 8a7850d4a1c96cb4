// node scripts/release/install.js PLATFORM FOLDER
// Installs the packed tarballs into a new project as npm would on that platform, with scripts off, and adds the main job.
import { execFileSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { platformManifest, RELEASE, readJson, TARGETS, tarballName, targetOf } from './settings.js'

const { os, cpu, libc = [] } = platformManifest(targetOf(process.argv[2]).platform)
const folder = resolve(process.argv[3])
const npm = (args, cwd) =>
  execFileSync('npm', [...args, '--loglevel=error'], { cwd, stdio: ['ignore', 'pipe', 'inherit'] })

/** Stands in for the registry. A platform that was not built is there with its manifest alone, for npm to pass over. */
function overrideFor({ platform }) {
  const manifest = platformManifest(platform)
  const packed = resolve(RELEASE, tarballName(manifest))
  if (existsSync(packed)) return [manifest.name, `file:${packed}`]
  npm(['pack', '--pack-destination', folder], `npm/${platform}`)
  return [manifest.name, `file:${join(folder, tarballName(manifest))}`]
}

rmSync(folder, { recursive: true, force: true })
mkdirSync(folder, { recursive: true })
const dependencies = { 'cardano-kes': `file:${resolve(RELEASE, tarballName(readJson('package.json')))}` }
const overrides = Object.fromEntries(TARGETS.map(overrideFor))
writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, dependencies, overrides }))
const system = [`--os=${os}`, `--cpu=${cpu}`, ...libc.map((name) => `--libc=${name}`)]
npm(['install', '--ignore-scripts', '--no-audit', '--no-fund', ...system], folder)
copyFileSync('examples/sign-in-bulk.js', join(folder, 'job.mjs'))
