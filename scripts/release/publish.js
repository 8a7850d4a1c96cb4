// node scripts/release/publish.js [--by-hand]
// Publishes the tarballs in build/release to npm's configured registry. It is safe to run again after a failure: what is
// already there with the same bytes is passed over. Outside the workflow it needs --by-hand, except for a rehearsal.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { platformManifest, RELEASE, readJson, TARGETS, tarballName } from './settings.js'

const npm = (args, options) => spawnSync('npm', args, { encoding: 'utf8', ...options })
const tarballOf = (manifest) => resolve(RELEASE, tarballName(manifest))

function stop(message) {
  console.error(message)
  process.exit(1)
}

function isAlreadyPublished(manifest) {
  const id = `${manifest.name}@${manifest.version}`
  const { status, stdout, stderr } = npm(['view', id, 'dist.integrity', '--json', '--prefer-online'])
  // From version 12 on, npm wraps the answer in an array.
  const [answer = null] = [JSON.parse(stdout || 'null')].flat()
  if (answer?.error?.code === 'E404' || (status === 0 && answer === null)) return false
  if (status !== 0) stop(`cannot ask the registry about ${id}: ${stderr}`)
  const own = `sha512-${createHash('sha512')
    .update(readFileSync(tarballOf(manifest)))
    .digest('base64')}`
  if (answer !== own) stop(`${id} is already published with other bytes; release a new version`)
  return true
}

const isInWorkflow = process.env.GITHUB_ACTIONS === 'true'
const isRehearsal = new URL(npm(['config', 'get', 'registry']).stdout).hostname === '127.0.0.1'
if (!isInWorkflow && !isRehearsal && !process.argv.includes('--by-hand')) stop('pass --by-hand to publish from here')

// A pre-release must not become what a plain install gets.
const tag = readJson('package.json').version.includes('-') ? ['--tag', 'next'] : []

// The platforms go first, so that the main package never lacks one.
const manifests = [...TARGETS.map(({ platform }) => platformManifest(platform)), readJson('package.json')]
const packed = manifests.filter((manifest) => existsSync(tarballOf(manifest)))
const missing = manifests.filter((manifest) => !packed.includes(manifest)).map(tarballName)
if (missing.length > 0 && !isRehearsal) stop(`nothing was published, since these are missing: ${missing.join(', ')}`)

for (const manifest of packed.filter((each) => !isAlreadyPublished(each))) {
  const provenance = isInWorkflow ? ['--provenance'] : []
  const args = ['publish', '--access', 'public', ...tag, ...provenance, tarballOf(manifest)]
  const { status } = npm(args, { stdio: 'inherit' })
  if (status !== 0) stop(`${manifest.name} was not published; deal with npm's error above, and run this again to go on`)
}
console.log(`All ${packed.length} packages are published.`)
