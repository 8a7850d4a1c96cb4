// Forges a Praos chain with preview's k, writes it as a chunk file, and serves it both near and 50 ms away.
import { writeFileSync } from 'node:fs'
import { ChainRelay } from '../__test__/support/chain-relay.js'
import { devnet, grow, producer } from '../__test__/support/devnet.js'

export const HEADERS = 100_000
const POOLS = 200
const ROUND_TRIP_MS = 50

const { network, origin } = devnet({ securityParam: 432, epochLength: 43_200 })

export { network }

if (process.argv[2] === '--serve') {
  const pools = await Promise.all(Array.from({ length: POOLS }, (_, index) => producer(`pool ${index}`)))
  const chain = grow(origin, pools, HEADERS)
  writeFileSync(process.argv[3], Buffer.concat(chain.map(({ stored }) => stored)))
  const near = await ChainRelay.start(chain)
  const far = await ChainRelay.start(chain, { delayMs: ROUND_TRIP_MS })
  process.send({ near: near.address, far: far.address })
}
