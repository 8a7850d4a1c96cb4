// Finding the binary for this platform.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fail, hasCode, messageOf } from '../errors.js'

/** Guessing the C library goes wrong under Nix and in AppImages, so both are tried, the likelier first. */
function platformNames(): string[] {
  const platform = `${process.platform}-${process.arch}`
  if (process.platform !== 'linux') return [process.platform === 'win32' ? `${platform}-msvc` : platform]
  const names = [`${platform}-gnu`, `${platform}-musl`]
  return existsSync('/etc/alpine-release') ? names.reverse() : names
}

/** A binary built in this package's folder comes before the platform's package. */
export function loadBinary(): unknown {
  const require = createRequire(import.meta.url)
  const failures: string[] = []
  let manifest: string
  try {
    manifest = require.resolve('cardano-kes/package.json')
  } catch {
    return fail(
      'BINARY_UNAVAILABLE',
      'cardano-kes cannot find its own folder; when bundling, mark the package as external',
    )
  }
  for (const name of platformNames()) {
    for (const candidate of [join(dirname(manifest), `cardano-kes.${name}.node`), `@cardano-kes/addon-${name}`]) {
      let file = candidate
      try {
        file = require.resolve(candidate)
        if (candidate.endsWith('.node')) return require(file)
        const found = require(`${candidate}/package.json`).version
        const wanted = require(manifest).version
        if (found === wanted) return require(file)
        failures.push(`${file}: it is version ${found}, but cardano-kes is ${wanted}`)
      } catch (cause) {
        failures.push(`${file}: ${hasCode(cause, 'MODULE_NOT_FOUND') ? 'not installed' : messageOf(cause)}`)
      }
    }
  }
  return fail(
    'BINARY_UNAVAILABLE',
    `cannot load the cardano-kes binary for ${process.platform}-${process.arch}. Tried:\n  ${failures.join('\n  ')}\n` +
      'Install with optional dependencies on, or run `npm run build` in a checkout, which needs Rust.',
  )
}
