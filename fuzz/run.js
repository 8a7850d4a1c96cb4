// npm run fuzz -- [SECONDS] [TARGET...]
// The native targets need `cargo install cargo-fuzz` and a C++ compiler.
import { execFileSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { FACADE_TARGETS, fuzzFacade } from './facade.js'
import { nativeSeeds } from './seeds.js'

const [seconds = '120', ...named] = process.argv.slice(2)
const seeds = nativeSeeds()

function fuzzNative(name) {
  const corpus = join(import.meta.dirname, 'corpus', name)
  mkdirSync(corpus, { recursive: true })
  for (const [index, seed] of seeds[name].entries()) writeFileSync(join(corpus, `seed-${index}`), seed)
  // The parsers forbid unsafe code, so what is hunted is panics, overflows, hangs and memory.
  const limits = [
    `-max_total_time=${seconds}`,
    '-timeout=5',
    '-rss_limit_mb=512',
    '-verbosity=0',
    '-print_final_stats=1',
  ]
  execFileSync('cargo', ['fuzz', 'run', '--sanitizer=none', '--release', '--debug-assertions', name, '--', ...limits], {
    stdio: 'inherit',
  })
}

for (const name of named.length > 0 ? named : [...Object.keys(seeds), ...Object.keys(FACADE_TARGETS)]) {
  console.log(`== ${name}`)
  if (Object.hasOwn(seeds, name)) fuzzNative(name)
  else {
    const folder = mkdtempSync(join(tmpdir(), 'kes-fuzz-'))
    const end = Date.now() + 1000 * Number(seconds)
    console.log(
      `${await fuzzFacade(
        name,
        folder,
        (bound) => randomInt(Math.max(bound, 1)),
        () => Date.now() < end,
      )} inputs`,
    )
    rmSync(folder, { recursive: true })
  }
}
