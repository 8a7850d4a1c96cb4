import { defineConfig } from 'vitest/config'
import { shared } from '../../vitest.config.js'

const timeouts = { testTimeout: 600_000, hookTimeout: 600_000 }

// These need programs that `scripts/test-peers.sh` installs, so `npm test` leaves them out.
export default defineConfig({ test: { ...shared, ...timeouts, include: ['__test__/peers/*.peer.ts'] } })
