import { takeCoverage } from 'node:v8'
import { backend } from 'cardano-kes'
import { afterAll, beforeEach } from 'vitest'

for (const name of Object.keys(process.env)) {
  if (/^CARDANO_(NODE|KES)_/.test(name) && name !== 'CARDANO_KES_BACKEND') delete process.env[name]
}

beforeEach(({ skip }) => {
  try {
    backend()
  } catch (error) {
    skip(error.message)
  }
})

// Vitest kills its workers, and Node writes its coverage by itself only on exit.
if (process.env.NODE_V8_COVERAGE) afterAll(() => takeCoverage())
