// Running a follower beside a test.
import { writeFileSync } from 'node:fs'
import { decodeHeader, followChain, Network, readBlocks } from 'cardano-kes'
import { expect, onTestFinished } from 'vitest'
import { edited } from './cbor-edit.js'
import { ChainRelay } from './chain-relay.js'
import { originOf, SYSTEM_START } from './devnet.js'
import { hash, uint } from './forge.js'
import { closing, eventually, hex, scratch, unhex } from './index.js'

export const relayOf = async (chain, options) => closing(await ChainRelay.start(chain, options))

/** `chain` is what a consumer would hold after each event, and `ended` gives the error that the loop ended with. */
export function follow(network, relays, options = {}) {
  const stopping = new AbortController()
  const run = { events: [], notices: [], chain: [] }
  const follower = followChain({
    network,
    relays: relays.map((relay) => relay.address ?? relay),
    onNotice: (notice) => run.notices.push(notice),
    signal: stopping.signal,
    ...options,
  })
  const consume = async () => {
    for await (const event of follower) {
      run.events.push(event)
      if (event.type === 'header') run.chain.push(event)
      else run.chain = run.chain.filter(({ slot }) => event.point !== 'origin' && slot <= event.point.slot)
    }
  }
  const ended = consume().catch((error) => error)
  const stop = () => {
    stopping.abort()
    return ended
  }
  onTestFinished(stop)
  return Object.assign(run, {
    ended,
    stop,
    report: () => follower.report(),
    noticesOf: (type) => run.notices.filter((notice) => notice.type === type),
    reaches: (block) => eventually(() => expect(hex(follower.report().tip?.hash ?? '')).toBe(hex(block.hash))),
    hears: (type, count = 1) => eventually(() => expect(run.noticesOf(type).length).toBeGreaterThanOrEqual(count)),
  })
}

/** Follows until the tip, and gives the run with its `error`. */
export async function followToTip(network, relays, options) {
  const run = follow(network, relays, { untilTip: true, ...options })
  return Object.assign(run, { error: await run.ended })
}

/** Changes for `forge`. */
export const withMajor = (major) => ({ edit: (body) => unhex(edited(hex(body), [9, 0], uint(major))) })
export const withBodySize = (size) => ({ edit: (body) => unhex(edited(hex(body), [6], uint(size))) })

export const hashesOf = (blocks) => blocks.map((block) => hex(block.hash))

/** The blocks of a chunk file, as a relay serves them. */
export async function chainIn(path) {
  const blocks = []
  for await (const { bytes } of readBlocks(path)) {
    const { slot, hash, blockNumber, signedBytes, kesSignature } = decodeHeader(bytes)
    const header = Buffer.concat([Buffer.of(0x82), signedBytes, Buffer.from('5901c0', 'hex'), kesSignature])
    blocks.push({ slot, hash, blockNumber, header, era: bytes[1] - 1, stored: bytes })
  }
  return blocks
}

/** As `devnet`, in the files that the commands take. */
export async function devnetInFiles() {
  const at = scratch()
  const shelley = JSON.stringify({
    systemStart: SYSTEM_START,
    networkMagic: 42,
    epochLength: 200,
    slotLength: 1,
    securityParam: 10,
    activeSlotsCoeff: 0.5,
    slotsPerKESPeriod: 10_000_000,
    maxKESEvolutions: 62,
  })
  const byron = {
    startTime: Date.parse(SYSTEM_START) / 1000,
    protocolConsts: { k: 10, protocolMagic: 42 },
    blockVersionData: { slotDuration: '1000' },
  }
  const forks = ['Shelley', 'Allegra', 'Mary', 'Alonzo', 'Babbage', 'Conway'].map((era) => [
    `Test${era}HardForkAtEpoch`,
    0,
  ])
  writeFileSync(at('shelley.json'), shelley)
  writeFileSync(at('byron.json'), JSON.stringify(byron))
  writeFileSync(
    at('config.json'),
    JSON.stringify({
      ByronGenesisFile: 'byron.json',
      ShelleyGenesisFile: 'shelley.json',
      ...Object.fromEntries(forks),
    }),
  )
  const network = await Network.fromNodeConfig(at('config.json'))
  return { at, network, config: at('config.json'), origin: originOf(network, hash(Buffer.from(shelley))) }
}
