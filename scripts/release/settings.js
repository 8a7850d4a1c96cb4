// What a release is built with, and for. Only release builds use these versions, so a clone builds with any recent Rust.
import { readFileSync } from 'node:fs'

export const TOOLS = { rust: '1.95.0', zig: '0.14.1', cargoZigbuild: '0.24.1' }

/** The oldest C library and macOS that a binary may need. */
export const OLDEST = { glibc: '2.17', macOs: '13.0' }

/** Zig links every Unix binary, on any host. */
export const TARGETS = [
  { platform: 'linux-x64-gnu', triple: 'x86_64-unknown-linux-gnu' },
  { platform: 'linux-arm64-gnu', triple: 'aarch64-unknown-linux-gnu' },
  { platform: 'linux-x64-musl', triple: 'x86_64-unknown-linux-musl' },
  { platform: 'linux-arm64-musl', triple: 'aarch64-unknown-linux-musl' },
  { platform: 'darwin-x64', triple: 'x86_64-apple-darwin' },
  { platform: 'darwin-arm64', triple: 'aarch64-apple-darwin' },
  { platform: 'win32-x64-msvc', triple: 'x86_64-pc-windows-msvc' },
]

export const BINARIES = 'build/binaries'
export const RELEASE = 'build/release'

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'))
export const binaryName = (platform) => `cardano-kes.${platform}.node`
export const platformManifest = (platform) => readJson(`npm/${platform}/package.json`)
export const tarballName = ({ name, version }) => `${name.replace('@', '').replace('/', '-')}-${version}.tgz`

export function targetOf(platform) {
  const target = TARGETS.find((each) => each.platform === platform)
  if (!target) throw new Error(`name a platform: ${TARGETS.map((each) => each.platform).join(', ')}`)
  return target
}
