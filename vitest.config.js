import { defineConfig } from 'vitest/config'

export const shared = {
  pool: 'forks',
  testTimeout: 600_000,
  hookTimeout: 600_000,
  setupFiles: ['__test__/support/setup.ts'],
}
const PER_BACKEND = '__test__/**/*.backend.test.ts'

// Tests load the built package by its name, as users do. Those whose answers come from the kernel run on each back end.
export default defineConfig({
  test: {
    projects: [
      { test: { ...shared, name: 'main', include: ['__test__/**/*.test.ts'], exclude: [PER_BACKEND] } },
      ...['avx512ifma', 'avx2', 'neon', 'portable'].map((name) => ({
        test: { ...shared, name, include: [PER_BACKEND], env: { CARDANO_KES_BACKEND: name } },
      })),
    ],
  },
})
