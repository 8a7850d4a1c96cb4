import { defineConfig } from 'vitest/config'
import { shared } from '../../vitest.config.js'

// These need programs that `scripts/test-peers.sh` installs, so `npm test` leaves them out.
export default defineConfig({ test: { ...shared, include: ['__test__/peers/*.peer.ts'] } })
