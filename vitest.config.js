import { spawnSync } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

// Node parses these certificates at every start, which takes longer than the start itself, and no test needs them.
delete process.env.NODE_EXTRA_CA_CERTS

/** Longer than the tests' own PATIENCE_MS, so that a wait that fails can say what it waited for. */
const timeoutMs = Number(process.env.TEST_TIMEOUT_MS ?? (process.env.LONG_RUNS ? 900_000 : 120_000))

export const shared = {
  pool: 'forks',
  testTimeout: timeoutMs,
  hookTimeout: timeoutMs,
  setupFiles: ['__test__/support/setup.ts'],
}
const PER_BACKEND = '__test__/**/*.backend.test.ts'
const BACKENDS_FASTEST_FIRST = ['avx512ifma', 'avx2', 'neon', 'portable']

/** It asks the Node that the workers run on, which may be another platform's. Other failures are left to the tests. */
function isLacking(backend) {
  const source = "try { require('cardano-kes').backend() } catch (error) { console.log(error.code) }"
  const { stdout } = spawnSync(process.execPath, ['--input-type=commonjs', '-e', source], {
    cwd: import.meta.dirname,
    env: { ...process.env, CARDANO_KES_BACKEND: backend },
  })
  return String(stdout).includes('BACKEND_UNAVAILABLE')
}

const available = BACKENDS_FASTEST_FIRST.filter((name) => !isLacking(name))

function backendProject(name) {
  // One file of skipped tests is enough to show that the CPU lacks a back end.
  const include = available.includes(name) ? [PER_BACKEND] : ['__test__/published.backend.test.ts']
  const env = { CARDANO_KES_BACKEND: name, IS_FASTEST_BACKEND: name === available[0] ? '1' : '' }
  return { test: { ...shared, name, include, env } }
}

// Tests load the built package by its name, as users do. Those whose answers come from the kernel run on each back end.
export default defineConfig({
  test: {
    // Many tests wait for timers, so no core need be kept free.
    maxWorkers: availableParallelism(),
    projects: [
      { test: { ...shared, name: 'main', include: ['__test__/**/*.test.ts'], exclude: [PER_BACKEND] } },
      ...BACKENDS_FASTEST_FIRST.map(backendProject),
    ],
  },
})
