// node scripts/release/unpack.js PLATFORM
// Puts the JavaScript and one binary from the packed tarballs into this checkout, so that the tests run what is published.
import { execFileSync } from 'node:child_process'
import { readdirSync, rmSync } from 'node:fs'
import { binaryName, platformManifest, RELEASE, readJson, tarballName, targetOf } from './settings.js'

const { platform } = targetOf(process.argv[2])

function extract(manifest, member) {
  execFileSync('tar', ['-xzf', `${RELEASE}/${tarballName(manifest)}`, '--strip-components=1', `package/${member}`])
}

for (const old of ['dist', ...readdirSync('.').filter((name) => name.endsWith('.node'))]) {
  rmSync(old, { recursive: true, force: true })
}
extract(readJson('package.json'), 'dist')
extract(platformManifest(platform), binaryName(platform))
