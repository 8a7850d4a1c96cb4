// Whole Praos chains. The nonces are worked out here from the specification, apart from the package.
import {
  ColdSigningKey,
  ERAS,
  EraHistory,
  KesSigningKey,
  Network,
  OperationalCertificate,
  signHeader,
  VrfSigningKey,
} from 'cardano-kes'
import { forgeBody, hash, storedBlock } from './forge.js'

export const SYSTEM_START = '2026-01-01T00:00:00Z'
const CONWAY = 6
const VRF_OUTPUT_HEAD = Buffer.from('825840', 'hex')

/** Conway from the start. With f = 1/2, the next nonce is fixed 8k slots before an epoch ends. */
export function devnet({
  magic = 42,
  securityParam = 10,
  epochLength = 200,
  shelleyGenesisHash = hash(Buffer.from('genesis')),
} = {}) {
  const era = ({ name }) => ({ name, startEpoch: 0, epochLength, slotLengthMs: 1000, safeZone: 6 * securityParam })
  const network = new Network({
    magic,
    eras: EraHistory.fromEras(ERAS.slice(0, CONWAY + 1).map(era), { systemStart: SYSTEM_START }),
    slotsPerKesPeriod: 10_000_000,
    maxKesEvolutions: 62,
    securityParam,
    activeSlotsCoefficient: 0.5,
    shelleyGenesisHash,
  })
  return { network, origin: originOf(network, shelleyGenesisHash) }
}

/** What `forge` takes as the parent of a chain's first block. */
export function originOf(network, genesisHash) {
  const nonces = { epoch: 0, epochNonce: genesisHash, evolving: genesisHash, candidate: genesisHash }
  return { network, slot: -1, blockNumber: -1, nonces }
}

export async function producer(name, issueNumber = 0) {
  const seed = (purpose) => hash(Buffer.from(`${name} ${purpose}`))
  const kesKey = KesSigningKey.fromSeed(seed(`kes ${issueNumber}`))
  const coldKey = ColdSigningKey.fromBytes(seed('cold'))
  const terms = { coldKey, kesVerificationKey: kesKey.verificationKey, issueNumber, startKesPeriod: 0 }
  const certificate = await OperationalCertificate.issue(terms)
  return { kesKey, coldKey, certificate, poolId: certificate.poolId, vrfKey: VrfSigningKey.fromBytes(seed('vrf')) }
}

const combined = (first, second) => (first && second ? hash(first, second) : (first ?? second))

/** The block after `parent`. `changes` go into its body, right or wrong, and `edit` changes its bytes. */
export function forge(parent, pool, slot = parent.slot + 2, { edit = (body) => body, ...changes } = {}) {
  const { network } = parent
  const { epoch, slotsLeft } = network.eras.slotToEpoch(slot)
  const nonces = { ...parent.nonces, epoch }
  if (epoch > parent.nonces.epoch) {
    nonces.epochNonce = combined(nonces.candidate, nonces.lastEpochBlock)
    nonces.lastEpochBlock = nonces.lastBlock
  }
  const blockNumber = parent.blockNumber + 1
  const body = Buffer.from(
    forgeBody({ ...pool, slot, blockNumber, epochNonce: nonces.epochNonce, prevHash: parent.hash, ...changes }),
  )
  const outputAt = body.indexOf(pool.vrfKey.verificationKey.bytes) + 32 + VRF_OUTPUT_HEAD.length
  nonces.evolving = hash(nonces.evolving, hash(hash(Buffer.from('N'), body.subarray(outputAt, outputAt + 64))))
  nonces.lastBlock = parent.hash
  const { numerator, denominator } = network.activeSlotsCoefficient
  if (slotsLeft > (4 * network.securityParam * Number(denominator)) / Number(numerator))
    nonces.candidate = nonces.evolving
  return withHeader(
    { network, slot, blockNumber, nonces, poolId: pool.poolId },
    signHeader(edit(body), { kesKey: pool.kesKey, network }),
  )
}

export function withHeader(block, header) {
  return { ...block, header, era: CONWAY, hash: new Uint8Array(hash(header)), stored: storedBlock(header) }
}

/** So many blocks after `parent`, made by the pools in turn. */
export function grow(parent, pools, count, gap = 2) {
  const blocks = []
  for (let last = parent; blocks.length < count; blocks.push(last)) {
    last = forge(last, pools[blocks.length % pools.length], last.slot + gap)
  }
  return blocks
}
