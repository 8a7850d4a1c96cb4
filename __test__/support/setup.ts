import { backend } from 'cardano-kes'
import { beforeEach } from 'vitest'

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
